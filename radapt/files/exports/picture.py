"""Where the picture of an exported mesh goes, and the stamp by which a later export knows it."""

from contextlib import suppress
from pathlib import Path

from PIL import Image

from radapt.base.errors import InputError

STAMP = "radapt export"


def free_picture_path(mesh_file: Path) -> Path:
    """Return where the picture of a mesh file goes. Only an earlier export's picture may be there."""
    path = mesh_file.parent / (mesh_file.name.removesuffix(".nc") + ".png")
    with suppress(OSError), Image.open(path) as earlier:
        if earlier.info.get("Software") == STAMP:
            return path
    if path.exists():
        raise InputError(
            f"{path} is in the way of this mesh's picture, and writing there would lose it. "
            "Move it, choose another --output, or add --no-picture."
        )
    return path
