"""The `[mesh]` section."""

from pathlib import Path
from typing import Literal

from radapt.base.settings import Settings, setting


class MeshSettings(Settings):
    """The computational mesh: the mesh before any cell moves. Every moved mesh keeps its connectivity."""

    cells: int = setting(
        10242,
        "",
        "Number of cells. It is rounded to the nearest 10n² + 2 on the sphere, and to n² on the plane. Unset, a "
        "run takes more if its first state needs them.",
        ge=12,
    )
    spacing_km: float | None = setting(
        None, "km", "Spacing of the coarsest cells. If set, it decides the number of cells.", ge=1e-6, le=1e9
    )
    file: Path | None = setting(
        None, "", "An MPAS, UGRID, SCRIP, ESMF, Exodus or ICON mesh to use in place of the icosahedron."
    )
    domain: Literal["sphere", "plane"] = setting(
        "sphere", "", "The sphere, or the doubly periodic plane [−1, 1]², which only `radapt remesh` can use."
    )
    optimisation: Literal["centroidal", "heikes_randall"] = setting(
        "centroidal", "", "How the icosahedral mesh is optimised: by Lloyd's algorithm, or for the least skewness."
    )
