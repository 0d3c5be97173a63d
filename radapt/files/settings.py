"""The `[output]` section."""

from radapt.base.settings import Settings, setting


class OutputSettings(Settings):
    """What is written, and how often."""

    every_hours: float = setting(24.0, "h", "Time between snapshots; the first and last are always written.", gt=0)
    checkpoint_seconds: float = setting(60.0, "s", "Wall-clock time between checkpoints.", ge=0)
    plots: bool = setting(True, "", "Draw overview.png.")
