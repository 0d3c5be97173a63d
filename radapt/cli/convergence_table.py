"""The closing lines of `radapt converge`: the ladder's table, and what it shows."""

from typing import TYPE_CHECKING, Any

from radapt.base.errors import listing
from radapt.cli.report import scientific

if TYPE_CHECKING:
    from radapt.results import Results


def convergence_report(results: "Results") -> str:
    summary = results.summary
    picture = ["convergence.png shows where the last two runs differ."] * _has_picture(results)
    return "\n".join([*_table(summary["ladder"]), "", *_verdict(summary, results[0].layers), *picture])


def _has_picture(results: "Results") -> bool:
    return results.config.output.plots and (results.path / "convergence.png").exists()


def _table(ladder: dict[str, Any]) -> list[str]:
    """Lay out a column for each run and a row for each quantity, with its difference from the run before."""
    rows = [
        ["cells", *(f"{cells:,}" for cells in ladder["cells"]), "order", "estimated error"],
        ["seconds", *("failed" if seconds is None else f"{seconds:.1f}" for seconds in ladder["seconds"]), "", ""],
    ]
    for row in ladder["rows"]:
        order = "-" if row["order"] is None else f"{row['order']:.1f}"
        error = scientific(row["error"], "none")
        differences = (scientific(each, "-") for each in row["differences"])
        rows.append([f"difference in {row['quantity']}", "", *differences, order, error])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([label.ljust(first), *map(str.rjust, cells, widths)]).rstrip() for label, *cells in rows]


def _verdict(summary: dict[str, Any], layers: int) -> list[str]:
    if failure := summary["ladder"]["failure"]:
        return [failure, "So the error cannot be estimated. Use more cells."]
    errors = summary["estimated_error"]
    lines = []
    if not summary["converging"]:
        names = ", ".join(name for name, error in errors.items() if error is None)
        what = "a tracer" if summary.get("only_tracers_under_resolved") else "the flow"
        cause = f", on a mesh that does not resolve {what}" if summary["under_resolved"] else ""
        lines.append(
            f"NOT CONVERGING in {names}{cause}. The error may be far larger than the differences. "
            "Use more cells, another monitor or a shorter run."
        )
    if any(error is not None for error in errors.values()):
        lines.append(
            f"The estimates are for the run on {summary['cells']:,} cells. Those of the fields are relative l2 "
            f"errors at its end{', over all the layers' * (layers > 1)}; the surface's is relative to its variation."
        )
    tracks = summary.get("estimated_track_error", {})
    if unknown := [name for name, track in tracks.items() if track["km"] is None]:
        lines.append(f"NO ESTIMATE for the track of {listing(unknown)}: the runs disagree on it. Use more cells.")
    if len(unknown) < len(tracks):
        lines.append("A track's estimate is a root mean square over time, and does not need the fields to converge.")
    return lines
