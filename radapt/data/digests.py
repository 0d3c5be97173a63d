"""Checksums of the data that were taken from each file, by which a resumed run knows that they are still the same.

They cover the values that were read, and not the file. So a large file costs nothing more, and it may be copied, have
its history rewritten or have further times appended.
"""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from radapt.base.arrays import Array

_DECIMALS = 5  # Rounding hides the last bits, in which one processor's sines differ from another's.

_digests: ContextVar[dict[Path, str]] = ContextVar("digests")


@contextmanager
def collecting_digests() -> Iterator[dict[Path, str]]:
    """Yield a dictionary that gets a checksum for each file from which data are read within this context."""
    token = _digests.set({})
    try:
        yield _digests.get()
    finally:
        _digests.reset(token)


def note_read(path: Path, values: Iterable[Array] = (), positions: Iterable[Array] = ()) -> None:
    """Add to a file's checksum, if one is wanted. The `positions`, in degrees or unit vectors, need not be exact."""
    if (digests := _digests.get(None)) is None:
        return
    digest = hashlib.sha256(digests.get(path, "").encode())
    for array in (*values, *(np.round(each, _DECIMALS) for each in positions)):
        # Adding 0 makes −0 into 0, and every NaN is made the same.
        digest.update(np.ascontiguousarray(np.where(np.isnan(array), np.inf, array + 0.0), "<f8").data)
    digests[path] = digest.hexdigest()
