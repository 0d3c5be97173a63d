"""`state.storms`: where each storm is at any instant, for a user's function that follows it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from radapt.base.arrays import Array, Vectors
from radapt.base.errors import listing
from radapt.mesh.coordinates import normalised, to_degrees


class Place(NamedTuple):
    """A storm's centre in degrees. One that has ended stays where it was then."""

    latitude: float
    longitude: float


@dataclass(frozen=True, eq=False)
class Places(Mapping[str, Place]):
    """The storms' places at one time, by their names."""

    numbers: Mapping[str, int]
    records: Array  # the tracker's
    time: float
    planet_radius: float

    def __getitem__(self, name: str) -> Place:
        if name not in self.numbers:
            choices = f"Choose from {listing(list(self))}." if self else "List it under [[storms]]."
            raise KeyError(f"There is no storm called {name!r}. {choices}")
        centre = smooth_centres(self.records[self.numbers[name]], self.time, self.planet_radius)
        return Place(*map(float, to_degrees(centre)))

    def __iter__(self) -> Iterator[str]:
        return iter(self.numbers)

    def __len__(self) -> int:
        return len(self.numbers)

    def __repr__(self) -> str:
        return repr(dict(self))


def smooth_centres(records: Array, time: float, planet_radius: float) -> Vectors:
    """Return the centres at a time after the storms were last seen, on paths that have no jumps.

    Each goes on at its velocity. What its path had missed it by is made up at the rate at which its core turns.
    """
    radians_per_speed = (time - records["seen"]) / planet_radius
    remaining = np.exp(-radians_per_speed * records["most_swirl"] / records["window"])
    travel = radians_per_speed[..., None] * records["velocity"]
    return normalised(records["centre"] + travel + remaining[..., None] * records["miss"])
