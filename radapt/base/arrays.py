"""Names for the arrays and functions that the parts hand to each other."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Scalars: TypeAlias = NDArray[Any]  # (n,) float
Vectors: TypeAlias = NDArray[Any]  # (n, 3) float; positions are unit vectors
Indices: TypeAlias = NDArray[Any]  # int32; rows of unequal length end in −1

# A function of position: (n, 3) unit vectors to (n,) or (n, k) values. One that was read from a grid has the
# attribute `spacing`, in radians, which tells those who average it how finely to sample.
Field: TypeAlias = Callable[[Vectors], Array]
