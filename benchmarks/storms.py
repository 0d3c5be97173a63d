"""Compare the shipped `typhoon` and `jupiter` with the spectral model of `rival.py`, on one core.

    python -m benchmarks.storms [FILE] [--set KEY=VALUE ...] [--end LAT LON WIND] [--only typhoon|jupiter]
    python -m benchmarks.storms FILE [--set KEY=VALUE ...] --only others

FILE is a global analysis for the typhoon, and `--set` changes its config, as in --set storms.0.latitude=-15. Both
models start from the same interpolant of that file. The typhoon's reference is the spectral model at T383, which takes
about a minute and is kept in runs/references, unless `--end` gives the true end. Jupiter's is stored, and is at T511.
`--only others` puts the typhoon in each of eighteen other places, and takes half an hour the first time.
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

# The monitor's hump over the steering weather was chosen on the typhoon and on all but the last four of these.
OTHER_KEYS = "latitude", "longitude", "radius_km", "wind"
OTHERS = [
    (14, -110, 80, 40),
    (-14, 165, 150, 35),
    (18, -50, 120, 50),
    (-15, 70, 100, 45),
    (12, 88, 100, 45),
    (-12, 115, 100, 45),
    (20, 130, 120, 45),
    (15, -140, 100, 45),
    (22, -65, 100, 45),
    (-18, -150, 100, 45),
    (10, 160, 100, 45),
    (-20, 45, 120, 40),
    (16, 115, 100, 50),
    (-16, -25, 100, 40),
    (17, -80, 100, 50),
    (-13, -175, 120, 45),
    (18, 60, 100, 45),
    (19, 165, 120, 40),
]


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


def compare_typhoon(config, end=None, repeats=3):
    """Return a row for the spectral model and one for radapt: the track's error in km, the wind's, and the seconds."""
    ours, _, tracks = moving(config, repeats)
    latitude, longitude, wind = (column[-1] for column in list(tracks.values())[1:4])
    if np.isnan(wind):
        raise SystemExit("The storm did not last to the end of the run.")
    centre = to_points(latitude, longitude)
    true_centre, true_wind = (to_points(*end[:2]), end[2]) if end else vortex_near(typhoon_reference(config), centre)
    print("The reference ends at {:.2f}, {:.2f}, with {:.1f} m/s.\n".format(*to_degrees(true_centre), true_wind))
    solution, theirs = spectral(config, *TYPHOON_RIVAL)

    def errors(centre, wind):
        return angle_between(centre, true_centre) * config.planet.radius / 1e3, wind / true_wind - 1

    return np.array([[*errors(*vortex_near(solution, centre)), theirs], [*errors(centre, wind), ours]])


def model_names(config):
    return "spectral T{}, {} steps".format(*TYPHOON_RIVAL), f"radapt, {config.mesh.cells:,} cells"


def typhoon(config, end):
    found = compare_typhoon(config, end)
    rows = [
        [name, f"{km:.0f}", f"{wind:+.1%}", f"{seconds:.2f}", f"{seconds / found[0, 2]:.2f}"]
        for name, (km, wind, seconds) in zip(model_names(config), found, strict=True)
    ]
    harness.print_table(["typhoon", "error of the track, km", "of the peak wind", "time, s", "ratio of times"], rows)


def others(config):
    changes = [{f"storms.0.{key}": value for key, value in zip(OTHER_KEYS, each, strict=True)} for each in OTHERS]
    found = np.array([compare_typhoon(radapt.load_config(config, each), repeats=1) for each in changes])
    rows = [
        [name, f"{np.median(km):.0f}", f"{km.max():.0f}", (km > 60).sum(), f"{abs(wind).max():.1%}"]
        for name, (km, wind, _) in zip(model_names(config), found.transpose(1, 2, 0), strict=True)
    ]
    harness.print_table(["others", "median error, km", "largest", "over 60 km", "largest of the peak wind"], rows)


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
    parser.add_argument("--only", choices=["typhoon", "jupiter", "others"])
    options = parser.parse_args()
    if options.only in ("typhoon", "others") and not options.file:
        parser.error("the typhoon needs a FILE")
    harness.print_machine()
    numba.set_num_threads(1)
    with harness.one_core():
        if options.file and options.only != "jupiter":
            overrides = {"initial.file": options.file} | dict(each.split("=", 1) for each in options.set)
            config = radapt.load_config("typhoon", overrides)
            if options.only == "others":
                others(config)
            else:
                typhoon(config, options.end)
        if options.only in (None, "jupiter"):
            jupiter()


if __name__ == "__main__":
    main()
