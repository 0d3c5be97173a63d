"""Compare radapt with a leapfrog model on two Pacific tsunamis, and draw docs/images/tsunami_gauges.png.

    python -m benchmarks.tsunami BATHYMETRY.nc [--tohoku FAULTS.txt]

The reference is the leapfrog model on a fine grid, with the same bathymetry and source. The figure needs both events.
The references take most of the time, which is over seven minutes.
"""

import argparse
import tempfile
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import radapt
from benchmarks import leapfrog
from benchmarks.harness import IMAGES, one_core, print_machine, print_table
from radapt.files.maxima import read_maxima
from radapt.mesh.coordinates import to_points
from radapt.plots.sheet import INK, LINES, Sheet, house_style

BUOYS = {"32412": (-17.975, -86.392), "21418": (38.711, 148.694), "51407": (19.642, -156.507)}
RIVAL_MINUTES = 15, 10
LEAST_HEIGHT = 0.01  # Maxima are compared where the reference's exceeds this, in m.
DEEP = 3000.0  # m
SHELF = 200.0  # m
TOLERANCE = 0.3


class Event(NamedTuple):
    name: str
    hours: float
    reference_minutes: float
    windows: dict  # the hours over which the record is compared and drawn, for the near buoy and the far one


CHILE = Event("Chile", 16.5, 4, {"32412": (2.5, 7.5), "51407": (13.5, 16.5)})
TOHOKU = Event("Tohoku", 11, 2.5, {"21418": (0, 3), "51407": (7, 11)})


class Answer(NamedTuple):
    """One model's answer. Its maxima are on the grid of maxima.nc, and NaN where it has none."""

    model: str
    loop: float
    hours: np.ndarray
    gauges: dict
    maxima: np.ndarray


def grid_of(config):
    """Return the latitudes and longitudes of maxima.nc, as two arrays of its shape."""
    middles = np.arange(config.maxima.resolution / 2, 360, config.maxima.resolution)
    return tuple(np.meshgrid(middles[: len(middles) // 2] - 90, middles, indexing="ij"))


def by_radapt(config):
    """Return radapt's answer, and where it marks the wave as unresolved."""
    with tempfile.TemporaryDirectory() as folder:
        results = radapt.run(config, folder)
        maxima = read_maxima(results.path / "maxima.nc")
        summary = results.summary
        record = results.gauges
    loop = summary["seconds"]["dynamics"] + summary["seconds"]["remesh"]
    gauges = {gauge.name: record[f"{gauge.name}_surface"] for gauge in config.gauges}
    model = f"radapt, {summary['cells']:,} cells"
    return Answer(model, loop, record["seconds"] / 3600, gauges, maxima.heights), maxima.unresolved


def by_leapfrog(problem, config, minutes):
    solution = leapfrog.solve(problem, config, minutes)
    sponge = round(60 * leapfrog.SPONGE_WIDTH / minutes)
    inner = slice(sponge, -sponge)
    axes = solution.latitudes[inner], solution.longitudes[inner]
    nearest = RegularGridInterpolator(axes, solution.max_surface[inner, inner], "nearest", bounds_error=False)
    maxima = nearest(grid_of(config))
    return Answer(f"leapfrog, {minutes:g}′", solution.loop, solution.seconds / 3600, solution.gauges, maxima)


def gauge_scores(answer, reference, buoy, window):
    """Return the highest crest over the reference's, and the relative l2 error of the record in a window of hours."""
    during = (reference.hours >= window[0]) & (reference.hours <= window[1])
    exact = reference.gauges[buoy][during]
    found = np.interp(reference.hours[during], answer.hours, answer.gauges[buoy])
    return found.max() / exact.max(), np.linalg.norm(found - exact) / np.linalg.norm(exact)


def maxima_rows(problem, config, answers, unresolved):
    """Yield, for each range of depth, how many maxima radapt keeps, and how they compare with the reference."""
    ours, *_, reference = answers
    depth = -problem.orography(to_points(*grid_of(config)).reshape(-1, 3)).reshape(unresolved.shape)
    reached = (reference.maxima > LEAST_HEIGHT) & (depth > 0)
    classes = {
        f"over {DEEP:,.0f}": depth > DEEP,
        f"{SHELF:.0f} to {DEEP:,.0f}": (depth >= SHELF) & (depth <= DEEP),
        f"under {SHELF:.0f}": depth < SHELF,
    }
    for name, within in classes.items():
        points = reached & within
        kept = points & ~unresolved
        ratios = ours.maxima[kept] / reference.maxima[kept]
        scores = ["", "", ""]
        if kept.any():
            right = np.mean(abs(ratios - 1) < TOLERANCE)
            scores = [f"{np.median(ratios):.2f}", f"{right:.0%}", f"{np.mean(ratios < 0.5):.0%}"]
        yield name, int(points.sum()), int(kept.sum()), *scores


def draw(answers):
    """Draw each event's near and far records, from radapt, the finer rival and the reference."""
    with house_style():
        sheet = Sheet(8, 4.5, 110)
        for row, (event, (ours, *_, rival, reference)) in enumerate(answers):
            for column, (buoy, window) in enumerate(event.windows.items()):
                axes = sheet.panel(0.65 + 3.95 * column, 0.3 + 2.2 * row, 3.25, 1.5)
                for answer, colour, width in ((reference, INK, 0.7), (rival, LINES[1], 0.7), (ours, LINES[0], 1.4)):
                    during = (answer.hours >= window[0]) & (answer.hours <= window[1])
                    record = answer.hours[during], answer.gauges[buoy][during]
                    axes.plot(*record, color=colour, linewidth=width, label=answer.model)
                title = f"{event.name}, {('near', 'far')[column]}: DART {buoy}"
                axes.set(title=title, xlabel="hours", ylabel="surface (m)", xlim=window)
                axes.spines[["top", "right"]].set_visible(False)
                if column == 0:
                    axes.legend(loc="upper right")
        sheet.image().quantize(64).save(IMAGES / "tsunami_gauges.png", optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bathymetry", help="a global file of the sea floor and the land")
    parser.add_argument("--tohoku", help="a finite-fault model of Tohoku 2011; without it, only Chile is run")
    arguments = parser.parse_args()
    common = {"orography.file": arguments.bathymetry, "output.plots": False, "output.every_hours": 24}
    events = [(CHILE, {})] + [(TOHOKU, {"initial.file": arguments.tohoku})] * bool(arguments.tohoku)
    print_machine()
    every_answer = []
    records = []
    maxima = []
    with one_core():
        by_radapt(radapt.load_config("tsunami", common | {"mesh.cells": 642}))  # This compiles the kernels.
        for event, source in events:
            gauges = [{"name": name, "latitude": BUOYS[name][0], "longitude": BUOYS[name][1]} for name in event.windows]
            config = radapt.load_config("tsunami", common | source | {"time.days": event.hours / 24, "gauges": gauges})
            ours, unresolved = by_radapt(config)
            problem = leapfrog.problem_of(config)
            spacings = *RIVAL_MINUTES, event.reference_minutes
            answers = [ours, *(by_leapfrog(problem, config, minutes) for minutes in spacings)]
            for answer in answers:
                scores = [gauge_scores(answer, answers[-1], *item) for item in event.windows.items()]
                records.append(
                    (event.name, answer.model, f"{answer.loop:.2f}", *(f"{x:.2f}" for x in np.ravel(scores)))
                )
            maxima += [(event.name, *row) for row in maxima_rows(problem, config, answers, unresolved)]
            every_answer.append((event, answers))
    print_table(("event", "model", "seconds", "near crest", "near error", "far crest", "far error"), records)
    right = f"within {TOLERANCE:.0%}"
    print_table(("event", "depth, m", "points", "kept", "median ratio", right, "under half"), maxima)
    if arguments.tohoku:
        draw(every_answer)


if __name__ == "__main__":
    main()
