"""The picture of a mesh that was exported for MPAS, drawn from the file that MPAS will read."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from PIL.PngImagePlugin import PngInfo

from radapt.files.atomic import replacing
from radapt.files.exports.picture import STAMP
from radapt.files.meshes import read_other_format
from radapt.files.snapshot import MeshFields
from radapt.mesh.coordinates import to_degrees
from radapt.plots import maps
from radapt.plots.colours import Colouring, field_values
from radapt.plots.page import DPI, Page
from radapt.plots.sheet import house_style
from radapt.plots.views import PROJECTIONS, View, close_ups

CELLS_ACROSS = 70  # The close-up is as wide as this many of the finest cells.


def draw_exported(mesh_file: Path, path: Path) -> None:
    """Draw the spacing over the globe, and the finest cells close up."""
    snapshot = read_other_format(mesh_file)
    mesh = snapshot.mesh
    spacings = field_values(snapshot, "spacing")
    colouring = Colouring.spanning([snapshot], "spacing")
    globe = View(PROJECTIONS["hammer"], 0.0, maps.middle_longitude(snapshot, "spacing"))
    # The middle of a long, thin region may be far from it, so the view is of the fine cell that is nearest to that.
    finest = mesh.centres[spacings <= 1.2 * spacings.min()]
    latitude, longitude = to_degrees(finest[np.argmax(finest @ finest.mean(0))])
    zoom = float(np.clip(2 * snapshot.radius / 1000 / (CELLS_ACROSS * spacings.min()), 1, 1000))
    (close_up,) = close_ups(PROJECTIONS["orthographic"], [(float(latitude), float(longitude))], zoom)

    page = Page(4.1)
    title = f"{mesh.cells:,} cells, {spacings.min():,.4g} to {spacings.max():,.4g} km apart"
    page.add((0.45, 0.45, 5.4, 2.7), _map, snapshot, colouring, globe, title, False)
    page.add((6.6, 0.45, 3.2, 3.2), _map, snapshot, colouring, close_up, "the finest cells", True)
    page.add_colour_bar((1.8, 3.5, 2.7, 0.1), colouring)
    stamp = PngInfo()
    stamp.add_text("Software", STAMP)
    with house_style(), replacing(path) as partial:
        page.sheet().image().save(partial, "PNG", dpi=(DPI, DPI), compress_level=1, pnginfo=stamp)


def _map(axes: Axes, snapshot: MeshFields, colouring: Colouring, view: View, title: str, sides: bool) -> None:
    maps.draw_map(axes, snapshot, colouring, view, maps.Overlays(sides))
    axes.set_title(title)
