"""Distinguish orography from the heights of pressure levels, which reanalyses give the same names."""

import numpy as np

from radapt.base.arrays import Array
from radapt.base.errors import InputError, listing
from radapt.data.angles import attribute
from radapt.data.gridded.source import Source
from radapt.data.heights import has_sea, is_geopotential
from radapt.data.quantities import QUANTITIES, likeness

HIGHEST_COAST = 200.0  # Global orography comes down to this height in m somewhere.
LOWEST_LEVEL = -1000.0  # No pressure level lies below this height in m, though the sea floor does.


def ground_slice(source: Source, name: str, named: bool) -> tuple[int, str | None]:
    """Return the time and the member to read. Reanalyses repeat the orography for each."""
    stack = source.stack(name)
    subject = source.subject(name)
    if stack.levels is not None and (len(stack.levels) > 1 or not named):
        levels = listing([f"{level:g}" for level in stack.levels])
        raise InputError(
            f"{subject} lies on pressure levels ({levels} hPa), not on the ground. Give a file of orography."
        )
    member, last_member = (stack.members[0], stack.members[-1]) if stack.members else (None, None)
    for other, change, what in (((-1, member), "in time", "time"), ((0, last_member), "between members", "member")):
        slices = [stack.choose(None, time, "", each).indices for time, each in ((0, member), other)]
        if slices[0] != slices[1]:
            first, last = (source.load(name, indices)[1] for indices in slices)
            if not np.array_equal(first, last, equal_nan=True):
                raise InputError(
                    f"{subject} changes {change}, which orography cannot. Cut out the {what} that you want."
                )
    return 0, member


def require_ground(source: Source, name: str, heights: Array, key: str) -> None:
    """Refuse heights that look like a pressure level's. Files of one level often omit it, so the values decide."""
    attributes = source.dataset.variables[name].attrs
    described = f"{attribute(attributes, 'standard_name')} {attribute(attributes, 'long_name')}"
    if "surface" in described or not likeness(QUANTITIES["height"], name, attributes):
        return
    lowest = heights.min()
    highest = heights.max()
    no_sea = is_geopotential(attributes) and lowest > LOWEST_LEVEL and not has_sea(heights)
    if lowest > HIGHEST_COAST or no_sea:
        raise InputError(
            f"{source.subject(name)} runs from {lowest:.0f} to {highest:.0f} m with no sea, like the height of a "
            f'pressure level and unlike the ground. Give a file of orography or, if this is one, set {key} = "{name}".'
        )
