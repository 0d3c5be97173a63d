"""The closing lines of each command, and its explanations of errors."""

import shlex
import signal
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from radapt.base.errors import RadaptError
from radapt.base.ranks import world
from radapt.config.shipped import Shipped

if TYPE_CHECKING:
    from radapt.results import Results


def run_report(results: "Results", resumed: bool) -> str:
    summary = results.summary
    spent = duration(summary["seconds"]["total"]) + (", counting earlier starts" if resumed else "")
    layers = results[0].layers
    size = f"{summary['cells']:,} cells" + (f" in {layers} layers" if layers > 1 else "")
    lines = [
        f"Ran {_counted(summary['days'], 'day')} on {size}: {_counted(summary['steps'], 'step')} in {spent}.",
        f"Cell spacing {_spacing(summary)}; {_convexity(summary['nonconvex_cells'])}.",
        f"Relative change of mass {scientific(summary['mass_error'])}. {_energy_loss(results)}",
    ]
    if summary["under_resolved"]:
        what = "a tracer" if summary.get("only_tracers_under_resolved") else "the flow"
        lines.append(
            f"UNDER-RESOLVED from day {summary['under_resolved_from_day']:.3g}: the mesh was too coarse for {what}, "
            "and the results may be far off."
        )
    if summary["unstable"]:
        lines.append(
            f"UNSTABLE from day {summary['unstable_from_day']:.2f}: the flow gained {summary['energy_gain']:.1%} "
            "in energy that nothing gave it."
        )
    if "storms" in summary:
        lines.append(_fates(summary["storms"], layers))
    for field, norms in summary.get("errors", {}).items():
        lines.append(f"Error of {field}: {', '.join(f'{name} {scientific(error)}' for name, error in norms.items())}.")
    return "\n".join([*lines, _where_to_look(results.path, _counted(len(results), "snapshot"))])


def remesh_report(results: "Results") -> str:
    summary = results.summary
    count = len(results)
    # With the finite-difference Hessian, or re-tessellation, the final areas differ from those that were solved for.
    error = scientific(summary["equidistribution_error"])
    solved = scientific(summary["solver_error"])
    lines = [
        f"Made {'a mesh' if count == 1 else f'{count} meshes'} of {summary['cells']:,} cells: "
        f"{_counted(summary['iterations'], 'iteration')} in {duration(summary['seconds']['total'])}.",
        f"Equidistribution error {error}{'' if error == solved else f' in the finished cells, {solved} as solved'}; "
        f"{_convexity(summary['nonconvex_cells'])}.",
    ]
    if summary.get("min_spacing_km"):
        lines.append(f"Cell spacing {_spacing(summary)}.")
    return "\n".join([*lines, _where_to_look(results.path, "mesh.nc" if count == 1 else f"{count} meshes")])


def stop_report(number: int, folder: Path | None, command: str | None, argv: Sequence[str]) -> str:
    stopped = f"Stopped by {'Ctrl-C' if number == signal.SIGINT else signal.Signals(number).name}."
    if command != "run" or folder is None:
        return stopped
    if not (folder / "checkpoint.npz").exists():
        return f"{stopped} There is no checkpoint yet, so --resume would start from the beginning."
    launcher = ["mpiexec", "-n", str(world().size)] if world().size > 1 else []
    words = [word for word in argv if word not in ("--overwrite", "--resume")]
    again = shlex.join([*launcher, "radapt", *words, "--resume"])
    return f"{stopped} What was written is kept in {folder}. To go on from its last checkpoint:\n  {again}"


def explanation(error: BaseException) -> str:
    if isinstance(error, RadaptError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The machine ran out of memory. Use fewer cells, or a machine with more."
    if isinstance(error, UnicodeEncodeError):
        return f"A path or a name has letters that {error.encoding} cannot hold. Rename it, or set PYTHONUTF8=1."
    if isinstance(error, OSError):
        return (
            f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}. Check the path and the disk."
        )
    cause = str(error).strip().partition("\n")[0]
    return (
        f"radapt met a fault of its own ({type(error).__name__}: {cause}). "
        "Please report it, with what the command prints when RADAPT_TRACEBACK=1 is set."
    )


def config_listing(configs: Sequence[Shipped]) -> str:
    width = max(len(config.name) for config in configs)
    lines = []
    for command in ("run", "remesh"):
        lines.append(f"radapt {command} NAME")
        lines += [f"  {name:{width}}  {summary.rstrip('.')}" for name, kind, summary in configs if kind == command]
        lines.append("")
    return "\n".join([*lines, "To change one, copy it: radapt configs NAME > mine.toml"])


def duration(seconds: float, rough: bool = False) -> str:
    """Format a time as 0.8 s, 42 s, 3 min 20 s or 2 h 05 min."""
    if seconds < 10 and not rough:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(max(round(seconds), 1), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02d} min"
    return f"{minutes} min {rest:02d} s" if minutes else f"{rest} s"


def _energy_loss(results: "Results") -> str:
    loss = results.summary["numerical_energy_loss"]
    if "energy_from_wind" in results.diagnostics:
        return "The wind is prescribed, so its energy says nothing of the error."
    if loss is None:
        return "The release that made this run kept no energy budget."
    percent = f"{100 * abs(loss):.2g}%" if 1e-5 <= abs(loss) < 0.1 else f"{abs(loss):.0%}"
    verb = "added" if loss <= -1e-5 else "took"
    return f"Numerics {verb} {percent} of the flow's kinetic and available potential energy."


def _fates(storms: dict[str, dict[str, Any]], layers: int) -> str:
    counts = Counter(storm["fate"] for storm in storms.values())
    words = {"tracked": "tracked to the end", "absent": "absent from the start"}
    fates = ", ".join(f"{count:,} {words.get(fate, fate)}" for fate, count in counts.items())
    return f"Storms{', counted in each layer' * (layers > 1)}: {fates}; see tracks.csv."


def _where_to_look(folder: Path, contents: str) -> str:
    picture = " Start with overview.png." if (folder / "overview.png").exists() else ""
    return f"Results are in {folder} ({contents}).{picture}"


def _counted(number: float, noun: str) -> str:
    return f"{number:,.8g} {noun}{'' if number == 1 else 's'}"


def scientific(value: float | None, missing: str = "undefined") -> str:
    return missing if value is None else f"{value:.1e}" if value else "0"


def _spacing(summary: dict[str, float]) -> str:
    low, high = (
        f"{km:,.0f}" if km >= 10 else f"{km:.2g}" for km in (summary["min_spacing_km"], summary["max_spacing_km"])
    )
    return f"from {low} to {high} km"


def _convexity(nonconvex: int) -> str:
    return _counted(nonconvex, "non-convex cell") if nonconvex else "every cell convex"
