"""The `[motion]` section."""

from radapt.base.settings import Settings, setting

MOST_STEPS = 30  # A remesh usually takes two or three iterations, and a first mesh up to twenty in each round.


class MotionSettings(Settings):
    """How the mesh follows its monitor through a run. Each update of the mesh is called a remesh."""

    enabled: bool = setting(True, "", "If false, the mesh is adapted to the initial state and then held fixed.")
    every_minutes: float | None = setting(
        None,
        "min",
        "Longest time between remeshes. If this and `minutes_per_100km` are unset, it follows the speed of the flow.",
        ge=0.001,
    )
    minutes_per_100km: float | None = setting(
        None,
        "min",
        "Time between remeshes for each 100 km of mean cell spacing, if `every_minutes` is unset.",
        ge=0.001,
    )
    max_speed: float | None = setting(
        None,
        "m/s",
        "Greatest speed of a vertex. If unset, it follows from the speeds of the flow and its waves.",
        gt=0,
    )
    tracking_steps: int = setting(
        MOST_STEPS,
        "",
        "The most iterations of the optimal-transport solver in a remesh, which stops once it has converged.",
        ge=1,
        le=100,
    )
