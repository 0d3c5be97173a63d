"""The commands and their flags."""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

from radapt.base.version import __version__
from radapt.files.exports.catalogue import FORMATS

_EXAMPLES = """\
examples:
  radapt run cyclone
  radapt run galewsky --set mesh.cells=40962 --set time.days=10
  radapt converge cyclone --error 0.01
  radapt remesh x4 --set monitor.latitude=52 --set monitor.longitude=0
  radapt plot runs/cyclone --follow --output cyclone.gif
  radapt configs cyclone > mine.toml

exit status: 0 done, 1 the computation failed, 2 bad input"""


class _Parser(argparse.ArgumentParser):
    """A parser that accepts no abbreviated flags, and reports a mistake in one line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # With abbreviations, a new flag could break a script.
        self._negative_number_matcher = re.compile(r"-\.?\d")  # argparse's own pattern takes -1e-4 for a flag.

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {message}. See `{self.prog} --help`.\n")


def parser() -> argparse.ArgumentParser:
    """Return the parser of the `radapt` command and its subcommands."""
    root = _Parser(
        prog="radapt",
        description="A shallow-water model on the sphere whose mesh follows the weather.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    root.add_argument("--version", action="version", version=f"radapt {__version__}")
    commands = root.add_subparsers(title="commands", dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")

    _add_job_flags(command("run", "run the model"), resumable=True)
    converge = command("converge", "run the model, and estimate its error from runs on coarser meshes")
    _add_job_flags(converge, resumable=True)
    converge.add_argument(
        "--error", type=float, metavar="E", help="choose the cells: refine until the relative error is at most E"
    )
    _add_job_flags(command("remesh", "make a variable-resolution mesh"), resumable=False)
    _add_plot_flags(command("plot", "draw a field on its mesh, or animate a run"))
    _add_export_flags(command("export", "convert results for other models and tools"))
    configs = command("configs", "list the shipped configs, or print one to copy")
    configs.add_argument("name", nargs="?", metavar="NAME")
    return root


def _add_job_flags(job: argparse.ArgumentParser, resumable: bool) -> None:
    """Add the flags that `run`, `converge` and `remesh` share."""
    flag = job.add_argument
    flag("config", metavar="CONFIG", help="a TOML file, or a name from `radapt configs`")
    flag("--output", type=_path, metavar="DIR", help="folder for the results (default: runs/<config name>)")
    flag("--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting: --set mesh.cells=2562")
    flag("--threads", type=_positive_integer, metavar="N", help="how many (default: every core; one for each MPI rank)")
    if resumable:
        flag("--resume", action="store_true", help="go on from the last checkpoint, or lengthen a finished run")
    flag("--overwrite", action="store_true", help="replace the results that are in DIR")
    flag("--quiet", action="store_true", help="show only warnings and errors")


def _add_plot_flags(plot: argparse.ArgumentParser) -> None:
    flag = plot.add_argument
    flag("source", type=_path, metavar="DIR_OR_FILE", help="an output folder, a snapshot, or a mesh")
    flag("--field", metavar="NAME", help="any in the file, or speed or spacing (default: vorticity; area for a mesh)")
    flag(
        "--output", type=_path, metavar="FILE", help=".png, .pdf or .svg; .gif or .mp4 animates (default: a .png here)"
    )
    flag("--snapshot", type=int, metavar="N", help="which of a folder's, from 0 (default: the last)")
    flag("--layer", type=int, metavar="K", help="which layer, from 0 at the top (default: the top, or a --storm's)")
    flag = plot.add_argument_group("where to look").add_argument
    views = ["hammer", "orthographic", "plate_carree"]
    flag(
        "--view",
        type=_view_name,
        choices=views,
        help="(default: hammer; orthographic with --zoom, --follow or --storm)",
    )
    flag("--centre", type=float, nargs=2, metavar=("LAT", "LON"), help="in degrees (default: the finest cells)")
    flag("--zoom", type=float, metavar="FACTOR", help="magnify the view (default: 1, or to suit a --storm)")
    flag("--follow", action="store_true", help="keep the finest cells in the centre through an animation")
    flag("--storm", metavar="NAME", help="follow this storm instead, and draw its track")
    flag = plot.add_argument_group("what to draw").add_argument
    flag("--mesh", action=argparse.BooleanOptionalAction, help="the cells' sides (default: where they can be seen)")
    flag("--arrows", action="store_true", help="the wind")
    flag("--coastlines", metavar="FILE", help="GeoJSON or a shapefile, `orography` (the default) or `none`")
    flag("--limits", type=float, nargs=2, metavar=("LOW", "HIGH"), help="of the colour scale (default: the field's)")
    flag("--colormap", metavar="NAME", help="any of Matplotlib's")
    flag("--dpi", type=float, metavar="N", help="pixels to the inch (default: 200; 100 in an animation)")
    flag("--fps", type=float, metavar="N", help="frames a second (default: 8)")


def _add_export_flags(export: argparse.ArgumentParser) -> None:
    flag = export.add_argument
    flag("source", type=_path, metavar="FILE", help="a mesh, a snapshot or an output folder")
    formats = "; ".join(f"{name}: {entry.summary}" for name, entry in FORMATS.items())
    flag("--format", type=str.lower, choices=FORMATS, required=True, help=formats)
    flag("--output", type=_path, metavar="FILE", required=True, help="the file to write")
    flag("--layer", type=int, metavar="K", help="latlon, tracks: only this layer, from 0 at the top (default: all)")
    flag("--resolution", type=float, metavar="DEGREES", help="latlon: the width of a box (default: to suit the cells)")
    flag("--keep-centres", action="store_true", help="for MPAS: move no cell's centre, even if it then cannot run")
    flag("--no-picture", action="store_true", help="for MPAS: do not draw the mesh, in a .png beside the file")
    flag("--threads", type=_positive_integer, metavar="N", help="how many (default: every core)")


def _view_name(text: str) -> str:
    """Normalise the name of a projection, so that "Plate Carrée" is accepted."""
    return text.lower().replace("-", "_").replace(" ", "_").replace("é", "e")


def _path(text: str) -> Path:
    """Parse a path, and expand a leading ~."""
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    try:
        return Path(text).expanduser()
    except RuntimeError:  # The path begins with ~name, and there is no such user.
        return Path(text)


def _positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not {text!r}")
    return int(text)
