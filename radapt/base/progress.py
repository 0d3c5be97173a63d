"""What a long job tells whoever is watching."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias


class Progress(NamedTuple):
    fraction: float  # of the whole job, from 0 to 1
    status: str  # such as "day 2.50 of 5, cell sizes 1:6.8"


Watcher: TypeAlias = Callable[[Progress], None]
