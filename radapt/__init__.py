"""A shallow-water model on the sphere whose mesh follows the weather.

    import radapt
    results = radapt.run("cyclone")
    results.plot(output="cyclone.png")

Only these names are public. Each is imported when first used, which keeps `import radapt` instant.
"""

import atexit
import importlib
from typing import TYPE_CHECKING

from radapt.base.ranks import leave_job as _leave_job
from radapt.base.version import __version__ as __version__

if TYPE_CHECKING:
    from radapt.base.errors import (
        ComputationError as ComputationError,
        InputError as InputError,
        RadaptError as RadaptError,
    )
    from radapt.config.loading import Config as Config, load_config as load_config
    from radapt.convergence import converge as converge
    from radapt.files.exports.export import export as export
    from radapt.files.ugrid import write_snapshot as write_snapshot
    from radapt.plots.pictures import plot as plot
    from radapt.remeshing.mesher import make_mesh as make_mesh, remesh as remesh
    from radapt.results import Results as Results, Snapshot as Snapshot, read_snapshot as read_snapshot
    from radapt.simulation.interface import Simulation as Simulation, run as run
    from radapt.simulation.starts import balanced as balanced
    from radapt.transport.moving.mover import Mover as Mover

_MODULES = {
    "base.errors": ("ComputationError", "InputError", "RadaptError"),
    "config.loading": ("Config", "load_config"),
    "convergence": ("converge",),
    "files.exports.export": ("export",),
    "files.ugrid": ("write_snapshot",),
    "plots.pictures": ("plot",),
    "remeshing.mesher": ("make_mesh", "remesh"),
    "results": ("Results", "Snapshot", "read_snapshot"),
    "simulation.interface": ("Simulation", "run"),
    "simulation.starts": ("balanced",),
    "transport.moving.mover": ("Mover",),
}
__all__ = sorted(name for names in _MODULES.values() for name in names)

atexit.register(_leave_job)  # A rank may fail before its first call to radapt.


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"radapt.{module}"), name)
    raise AttributeError(f"module 'radapt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
