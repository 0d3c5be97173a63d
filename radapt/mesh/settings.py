"""The `[mesh]` section."""

from pathlib import Path

from radapt.base.settings import Settings, setting


class MeshSettings(Settings):
    """The computational mesh, whose connectivity every moved mesh keeps."""

    cells: int = setting(10242, "", "Number of cells; on the sphere, rounded to the nearest 10n² + 2.", ge=12)
    file: Path | None = setting(None, "", "An MPAS or UGRID mesh to use in place of the icosahedron.")
