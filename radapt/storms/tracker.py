"""Follow each storm from one remesh to the next, until it decays, merges or is lost."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from radapt.base.arrays import Array, Vectors
from radapt.dynamics.layer import Layer
from radapt.dynamics.settings import DAY, PlanetSettings
from radapt.mesh.coordinates import normalised, place, to_degrees
from radapt.storms.adding import centre_of, radius_of
from radapt.storms.finding import first_vortices
from radapt.storms.measuring import SAME_CENTRE, Cells, Vortex, cells_near, measure, measure_at
from radapt.storms.places import Places, smooth_centres
from radapt.storms.settings import StormPart, StormSettings

log = logging.getLogger(__name__)

FATES = "tracked", "decayed", "merged", "lost", "absent"
TRACKED, DECAYED, MERGED, LOST, ABSENT = range(len(FATES))
DECAYED_SWIRL = 0.2  # of the most that the storm has had
# A storm counts as moving at this fraction of its swirl or more, since it can change within one turn of its core.
LEAST_SPEED = 0.4
# These lengths are in windows, each of which is about 1.4 radii of maximum wind.
LONGEST_TRAVEL = 1.0  # in one remesh interval
LONGEST_JUMP = 1.0  # from where the storm was expected
REACH = 4.0  # of the search
GRIP = 2.5  # A storm that is torn apart within this distance of another has merged into it.

RECORD = np.dtype(
    [
        ("radius", float),  # as the user gave it, in radians
        ("centre", float, 3),
        ("velocity", float, 3),  # in m/s
        ("window", float),
        ("sense", float),  # 1 if anticlockwise, and −1 if not
        ("most_swirl", float),
        ("peak_wind", float),
        ("fate", int),  # an index of FATES
        ("ended", float),  # the time in seconds, unless it is still tracked
        ("absorber", int),  # the storm that it merged into
        ("least_window", float),
        ("wind_radius", float),  # in radians
        ("central_depth", float),
        ("seen", float),  # the time in seconds at which it was last looked for
        ("miss", float, 3),  # from its centre to where users' functions were then told that it was
    ]
)
MEASURES = "centre", "velocity", "window", "peak_wind", "wind_radius", "central_depth"


def tracked(records: Array) -> Array:
    """Return the records of the storms that have not ended."""
    return records[records["fate"] == TRACKED]


def columns_of(storms: Sequence[StormSettings]) -> list[str]:
    """Return the headings of the tracker's readings."""
    groups = ("latitude", "longitude", "wind"), ("radius_km", "depth")
    return [f"{storm.name}_{part}" for parts in groups for storm in storms for part in parts]


class StormTracker:
    """Keeps a `RECORD` for each storm's part in each layer. Every rank holds them all, and makes the same calls.

    The `records` are all of the tracker's state. They are replaced, and never changed in place.
    """

    def __init__(self, storms: Sequence[StormPart], planet: PlanetSettings) -> None:
        self._numbers = {storm.name: number for number, storm in enumerate(storms)}
        self._layers = np.array([storm.layer for storm in storms], int)
        self._storms = storms
        self._planet = planet
        self._announced: set[int] = set()  # A cycle that is taken twice should not report an end twice.
        self.records: Array = np.zeros(len(storms), RECORD)
        for storm, record in zip(storms, self.records, strict=True):
            record["radius"] = record["window"] = radius_of(storm, planet)
            record["centre"] = centre_of(storm)

    def find(self, layer: Layer) -> bool:
        """Find the storms in the initial state. Return whether any is far enough off to need another first mesh."""
        if not self._storms:
            return False
        senses, least_windows, vortices, are_present = zip(*first_vortices(self._storms, layer), strict=True)
        before = self.records.copy()
        before["sense"] = senses
        before["least_window"] = least_windows
        before["window"] = [vortex.window for vortex in vortices]
        centres = np.array([vortex.centre for vortex in vortices])
        before["fate"][~np.array(are_present)] = ABSENT
        present = {k: vortex for k, vortex in enumerate(vortices) if are_present[k]}
        self.records = self._judged(before, present, centres, layer.time)
        return bool((np.linalg.norm(self.records["centre"] - before["centre"], axis=1) > before["radius"] / 2).any())

    def report_findings(self) -> None:
        """Say what was found of each storm that was not added, so that a wrong vortex is noticed."""
        for storm, record in zip(self._storms, self.records, strict=True):
            if not storm.wind and record["fate"] == TRACKED:
                radius_km = record["wind_radius"] * self._planet.radius / 1e3
                turning = "anticlockwise" if record["sense"] > 0 else "clockwise"
                size = f"a radius of about {radius_km:,.0f} km and a peak wind of {record['peak_wind']:.3g} m/s"
                log.info(
                    "Found the storm %r at %s, turning %s, with %s.", storm.name, place(record["centre"]), turning, size
                )

    def expected(self, seconds: float) -> Array:
        """Return the records, with each storm where it should be in so many seconds."""
        records = self.records.copy()
        if self._storms:
            records["centre"] = normalised(records["centre"] + seconds / self._planet.radius * records["velocity"])
        return records

    def places(self, time: float) -> Places:
        """Return where the storms are at a time before the next remesh, for users' functions."""
        is_absent = self.records["fate"] == ABSENT
        present = {storm.whole: k for k, storm in enumerate(self._storms) if not is_absent[k]}  # The lowest part wins.
        return Places(self._numbers | present, self.records, time, self._planet.radius)

    def escape_time(self) -> float:
        """Return the longest time, in seconds, after which every storm can be found again."""
        if not self._storms:
            return math.inf
        records = tracked(self.records)
        speeds = np.maximum(np.linalg.norm(records["velocity"], axis=1), LEAST_SPEED * records["most_swirl"])
        rate = (speeds / records["window"]).max(initial=0.0)
        return float(LONGEST_TRAVEL * self._planet.radius / rate) if rate else math.inf

    def follow(self, layer: Layer, seconds: float, at_remesh: bool) -> None:
        """Find the storms again, after the fluid has advanced by so many seconds.

        A storm can end only at a remesh, so that its fate does not depend on when snapshots are taken. Until then, one
        that is not found is measured where it should be.
        """
        records = self.records
        if not (numbers := np.flatnonzero(records["fate"] == TRACKED)).size:
            return
        expected = self.expected(seconds)["centre"].copy()
        reaches = REACH * records["window"]
        cells: dict[int, Cells] = {}  # for each storm, those of its layer
        for each in layer.stack:
            if (within := numbers[self._layers[numbers] == each.number]).size:
                cells |= dict.fromkeys(within.tolist(), cells_near(each, expected[within], reaches[within]))
        windows, senses, least_windows = records["window"], records["sense"], records["least_window"]
        vortices = {
            k: measure(cells[k], expected[k], windows[k], senses[k], least_windows[k], reaches[k])
            for k in numbers.tolist()
        }
        shown = smooth_centres(records, layer.time, self._planet.radius)
        if at_remesh:
            records = self._judged(records, vortices, expected, layer.time)
        else:
            records = records.copy()
            for k, vortex in vortices.items():
                record = records[k]
                if not vortex.is_closed or _has_jumped(vortex, expected[k], record):
                    vortex = measure_at(cells[k], tuple(expected[k]), record["window"], record["sense"])
                _take_up(record, vortex)
        has_ended = records["fate"] != TRACKED
        records["centre"][has_ended] = shown[has_ended]
        records["miss"] = shown - records["centre"]
        records["seen"] = layer.time
        self.records = records

    def readings(self) -> list[float]:
        """Return the present values, in the order of `columns_of`."""
        records = self.records
        radii_km = records["wind_radius"] * self._planet.radius / 1e3
        values = np.array([*to_degrees(records["centre"]), records["peak_wind"], radii_km, records["central_depth"]]).T
        values[records["fate"] != TRACKED] = np.nan
        return [*values[:, :3].ravel().tolist(), *values[:, 3:].ravel().tolist()]

    def fates(self) -> dict[str, dict[str, Any]]:
        """Return each storm's fate by its name, with the day of its end and any storm that absorbed it."""
        fates: dict[str, dict[str, Any]] = {}
        for storm, record in zip(self._storms, self.records, strict=True):
            fates[storm.name] = {"fate": FATES[record["fate"]]}
            if record["fate"] != TRACKED:
                fates[storm.name]["day"] = float(record["ended"] / DAY)
            if record["fate"] == MERGED:
                fates[storm.name]["into"] = self._storms[record["absorber"]].name
        return fates

    def _judged(self, before: Array, vortices: dict[int, Vortex], expected: Vectors, time: float) -> Array:
        """Return the records with the vortices found, by the storms' numbers, and the ends of those that are over."""
        records = before.copy()
        found = expected.copy()
        found[list(vortices)] = [vortex.centre for vortex in vortices.values()]
        has_absorbed = np.zeros(len(records), bool)
        # The weakest come first, so that of two storms with one vortex, the greater circulation keeps its name.
        for k in sorted(vortices, key=lambda k: (before["most_swirl"][k] * before["radius"][k], -k)):
            vortex = vortices[k]
            record = records[k]
            has_decayed = not vortex.is_closed or vortex.swirl < DECAYED_SWIRL * record["most_swirl"]
            has_jumped = _has_jumped(vortex, expected[k], record) and not has_absorbed[k]
            is_torn = has_jumped or not vortex.is_closed
            if (absorber := _absorber(k, records, found, is_torn, self._layers == self._layers[k])) is not None:
                has_absorbed[absorber] = True
                record["absorber"] = absorber
                self._end(k, record, MERGED, time)
            elif has_decayed or has_jumped:
                self._end(k, record, LOST if has_jumped or not record["most_swirl"] else DECAYED, time)
            else:
                _take_up(record, vortex)
        return records

    def _end(self, k: int, record: Any, fate: int, time: float) -> None:
        record["fate"] = fate
        record["ended"] = time
        record["velocity"] = 0
        if k in self._announced:
            return
        self._announced.add(k)
        news = f"The storm {self._storms[k].name!r} {'was lost' if fate == LOST else FATES[fate]}"
        news += f" on day {time / DAY:.2f} near {place(record['centre'])}"
        if fate == LOST:
            log.warning(
                "%s: no vortex is where it should be. More cells, or more frequent remeshes, may keep it.", news
            )
        elif fate == MERGED:
            log.info("%s, into %r.", news, self._storms[record["absorber"]].name)
        else:
            log.info("%s.", news)


def _has_jumped(vortex: Vortex, expected: Vectors, record: Any) -> bool:
    return math.dist(vortex.centre, expected) > LONGEST_JUMP * record["window"]


def _take_up(record: Any, vortex: Vortex) -> None:
    for name in MEASURES:
        record[name] = getattr(vortex, name)
    record["most_swirl"] = max(record["most_swirl"], vortex.swirl)


def _absorber(k: int, records: Array, found: Vectors, is_torn: bool, shares_layer: Array) -> int | None:
    """Return the storm that storm k has merged into, if any. `found` is where each storm's search ended.

    Two storms have merged if their searches end at one centre. One that has been torn apart has also merged if
    its search ended near the other.
    """
    windows = records["window"]
    limits = GRIP * windows if is_torn else SAME_CENTRE * np.minimum(windows, windows[k])
    distances = np.linalg.norm(found - found[k], axis=1) / limits
    distances[(records["fate"] != TRACKED) | (records["sense"] != records["sense"][k]) | ~shares_layer] = np.inf
    distances[k] = np.inf
    return int(distances.argmin()) if distances.min() < 1 else None
