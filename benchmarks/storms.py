"""Compare the shipped `typhoon` and `jupiter` with the spectral model of `rival.py`, on one core.

    python -m benchmarks.storms [FILE] [--set KEY=VALUE ...] [--end LAT LON WIND] [--only typhoon|jupiter]

FILE is a global analysis for the typhoon, and `--set` changes its config, as in --set storms.0.latitude=-15. Both
models start from the same interpolant of that file. The typhoon's reference is the spectral model at T383, which takes
about a minute and is kept in runs/references, unless `--end` gives the true end. Jupiter's is stored, and is at T511.
"""

import argparse
import hashlib
import math
import tempfile
from pathlib import Path

import ducc0
import numba
import numpy as np

import radapt
from benchmarks import harness, rival, score
from radapt.cases.catalogue import CASES
from radapt.mesh.coordinates import angle_between, east_and_north, normalised, to_degrees, to_points, wind_components
from radapt.storms.adding import with_storms

# Each is a truncation and a number of steps.
TYPHOON_RIVAL = 255, 720
TYPHOON_REFERENCE = 383, 1200
JUPITER_RIVAL = 341, 900


def spectral(config, truncation, steps):
    """Return the spectral model's solution of a config, and the seconds that its loop took.

    That model knows only the Earth, so it runs the flow there that has the same Rossby and Froude numbers.
    """
    planet = config.planet
    time_scale = planet.rotation / rival.EARTH.rotation
    speed_scale = rival.RADIUS / planet.radius / time_scale
    height_scale = speed_scale**2 * planet.gravity / rival.GRAVITY
    problem = CASES[config.initial.case].load()(config.initial, planet)
    problem = with_storms(problem, config.storms, planet, check=True)

    def initial(lat, lon):
        points = to_points(lat, lon)
        return height_scale * problem.surface(points), *wind_components(points, speed_scale * problem.wind(points))

    days = time_scale * config.time.days
    solution, seconds = rival.integrate(initial, days, truncation, days * 86400 / steps)
    return solution | {"wind": solution["wind"] / speed_scale}, seconds


def moving(config, repeats=3):
    """Run radapt, and return the least seconds of its time loop, with the last snapshot and the tracks."""
    config = radapt.load_config(config, {"output.plots": False})
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(repeats):
            results = radapt.run(config, folder, overwrite=True)
            times.append(results.summary["seconds"]["dynamics"] + results.summary["seconds"]["remesh"])
        return min(times), results[-1], results.tracks


def vortex_near(solution, guess):
    """Return the point of greatest |ζ| within about 10° of a guess, and the peak wind within 2° of that point."""
    lmax = int(solution["lmax"])
    degree = np.concatenate([np.arange(order, lmax + 1) for order in range(lmax + 1)])
    vorticity = (np.sqrt(degree * (degree + 1.0)) * solution["wind"][1])[None]

    def square(centre, degrees):
        east, north = east_and_north(centre)
        offsets = math.radians(degrees) * np.linspace(-1, 1, 121)
        return normalised(centre + offsets[:, None, None] * east + offsets[:, None] * north).reshape(-1, 3)

    for degrees in 10, 1 / 3:
        points = square(guess, degrees)
        latitude, longitude = np.radians(to_degrees(points))
        where = np.column_stack([np.pi / 2 - latitude, longitude % (2 * np.pi)])
        values = ducc0.sht.synthesis_general(alm=vorticity, spin=0, lmax=lmax, loc=where, epsilon=1e-8)
        guess = points[np.abs(values).argmax()]
    return guess, np.linalg.norm(score.wind_at(solution, square(guess, 2)), axis=1).max()


def typhoon_reference(config):
    problem = repr((config.initial, config.storms, config.time.days, config.planet, TYPHOON_REFERENCE))
    key = hashlib.sha256(problem.encode() + config.initial.file.read_bytes()).hexdigest()[:16]
    path = harness.ROOT / "runs" / "references" / f"typhoon_{key}.npz"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, **spectral(config, *TYPHOON_REFERENCE)[0])
    return dict(np.load(path))


def typhoon(overrides, end):
    config = radapt.load_config("typhoon", overrides)
    ours, _, tracks = moving(config)
    latitude, longitude, wind = (column[-1] for column in list(tracks.values())[1:4])
    if np.isnan(wind):
        raise SystemExit("The storm did not last to the end of the run.")
    centre = to_points(latitude, longitude)
    true_centre, true_wind = (to_points(*end[:2]), end[2]) if end else vortex_near(typhoon_reference(config), centre)
    solution, theirs = spectral(config, *TYPHOON_RIVAL)

    def errors(centre, wind):
        return f"{angle_between(centre, true_centre) * config.planet.radius / 1e3:.0f}", f"{wind / true_wind - 1:+.1%}"

    print("The reference ends at {:.2f}, {:.2f}, with {:.1f} m/s.\n".format(*to_degrees(true_centre), true_wind))
    rows = [
        ["spectral T{}, {} steps".format(*TYPHOON_RIVAL), *errors(*vortex_near(solution, centre)), f"{theirs:.2f}", 1],
        [f"radapt, {config.mesh.cells:,} cells", *errors(centre, wind), f"{ours:.2f}", f"{ours / theirs:.2f}"],
    ]
    harness.print_table(["typhoon", "error of the track, km", "of the peak wind", "time, s", "ratio of times"], rows)


def jupiter():
    config = radapt.load_config("jupiter")
    truth = score.reference("jupiter")
    ours, last, _ = moving(config)
    solution, theirs = spectral(config, *JUPITER_RIVAL)
    their_errors = (
        f"{score.pointwise_error(solution, truth):.3f}",
        f"{score.error_on_cells(solution, truth, last.mesh):.3f}",
    )
    our_errors = f"{score.sampled_error(last, truth):.3f}", f"{score.snapshot_error(last, truth):.3f}"
    rows = [
        ["spectral T{}, {} steps".format(*JUPITER_RIVAL), *their_errors, f"{theirs:.2f}", 1],
        [f"radapt, {config.mesh.cells:,} cells", *our_errors, f"{ours:.2f}", f"{ours / theirs:.3f}"],
    ]
    harness.print_table(["Jupiter", "error at points", "on radapt's cells", "time, s", "ratio of times"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("file", type=Path, nargs="?", help="a global analysis; without one, the typhoon is left out")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change the typhoon's config")
    parser.add_argument("--end", type=float, nargs=3, metavar=("LAT", "LON", "WIND"), help="from a finer reference")
    parser.add_argument("--only", choices=["typhoon", "jupiter"])
    options = parser.parse_args()
    if options.only == "typhoon" and not options.file:
        parser.error("the typhoon needs a FILE")
    harness.print_machine()
    numba.set_num_threads(1)
    with harness.one_core():
        if options.file and options.only != "jupiter":
            typhoon({"initial.file": options.file} | dict(each.split("=", 1) for each in options.set), options.end)
        if options.only != "typhoon":
            jupiter()


if __name__ == "__main__":
    main()
