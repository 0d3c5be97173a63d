"""The search for a pulse in time that is so brief that it could fall between the samples of a step."""

import math

import numpy as np

from radapt.base.arrays import Array
from radapt.dynamics.stepping.control import scan_intervals
from radapt.dynamics.stepping.stepper import Span
from radapt.dynamics.user.means import ROUND_OFF, TOTAL_TOLERANCE, CellMeans
from radapt.dynamics.user.points import CellPoints
from radapt.dynamics.user.quantities import largest
from radapt.dynamics.user.shown import ShownState

ABRUPT = 0.25  # A change is abrupt if a second difference is this fraction of the whole step's change. A jump's is 1.


@np.errstate(invalid="ignore", over="ignore")
def changes_abruptly(
    means: CellMeans, span: Span, pulse: float, end: ShownState, last: Array, points: CellPoints
) -> bool:
    """Scan a step for a pulse of this length, going back from the `last` values, which are those of the state `end`.

    The state is held as it is, so that even the far tail of a narrow pulse shows.
    """
    patch = points.patch
    finish = span.time + span.seconds
    if finish - end.layer.time > TOTAL_TOLERANCE * pulse:  # Too much of a pulse would fit after the last sample.
        end = end.at_time(math.nextafter(finish, 0))
        last = means(end, points)
    count = scan_intervals(span.seconds, pulse)
    # The step's start has been sampled already, but a second difference needs three values.
    times = np.linspace(end.layer.time, span.time, 1 + count)[1 : max(count, 3)].tolist()
    samples = (means(end.at_time(time), points) for time in times)
    before, latest = last, next(samples)
    change, bend = abs(latest - last), np.zeros_like(last)
    for values in samples:
        np.maximum(change, abs(values - last), out=change)
        np.maximum(bend, abs(values - 2 * latest + before), out=bend)
        before, latest = latest, values
    # Round-off is judged cell by cell, or a broad part would hide the tail.
    excess = largest(patch, bend * (bend > ROUND_OFF * abs(last))) - ABRUPT * largest(patch, change)
    return bool((excess > 0).any() and (excess > 4 * means.noise(end, means.function(end))).any())
