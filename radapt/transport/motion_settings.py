"""The `[motion]` section."""

from radapt.base.settings import Settings, setting


class MotionSettings(Settings):
    """How the mesh follows its monitor through a run."""

    enabled: bool = setting(True, "", "If false, the mesh is adapted to the initial state and then stays put.")
    every_minutes: float = setting(120.0, "min", "Longest time between remeshes.", ge=0.1)
    max_speed: float = setting(150.0, "m/s", "A remesh that would move a vertex faster is shortened.", gt=0)
    tracking_steps: int = setting(3, "", "Steps of the transport solver in each remesh.", ge=1, le=100)
