"""The `[output]` and `[[gauges]]` sections."""

from radapt.base.settings import Settings, setting


class OutputSettings(Settings):
    """What is written, and how often."""

    every_hours: float = setting(24.0, "h", "Time between snapshots; the first and last are always written.", gt=0)
    checkpoint_seconds: float = setting(60.0, "s", "Wall-clock time between checkpoints.", ge=0)
    plots: bool = setting(True, "", "Draw overview.png when the job ends.")


class GaugeSettings(Settings):
    """A fixed point at which gauges.csv records the surface and the wind, at every remesh."""

    name: str = setting(..., "", "The prefix of its columns in gauges.csv.", min_length=1, max_length=64)
    latitude: float = setting(..., "degrees", "The gauge's latitude.", ge=-90, le=90)
    longitude: float = setting(..., "degrees", "The gauge's longitude.", ge=-360, le=360)
