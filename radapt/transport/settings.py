"""The `[remesh]` section."""

from typing import Literal

from radapt.base.settings import Settings, setting


class RemeshSettings(Settings):
    """How the transport problem is discretised and solved."""

    solver: Literal["newton", "fixed_point", "lloyd"] = setting("newton", "", "How a static mesh is found.")
    gradient: Literal["goldilocks", "goldilocks_linear", "small", "large"] = setting(
        "goldilocks", "", "The gradient of the potential at a vertex."
    )
    hessian: Literal["geometric", "finite_difference"] = setting("geometric", "", "How a change of area is measured.")
    tolerance: float = setting(1e-6, "", "Largest |r m / c − 1| of a finished static mesh.", gt=0)
    voronoi: bool = setting(False, "", "Re-tessellate the finished mesh.")
