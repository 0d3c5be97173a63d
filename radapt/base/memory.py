"""Giving memory back."""

import contextlib
import ctypes


def release_freed_memory() -> None:
    """The GNU C library keeps what set-up and output have freed, which a long run would then hold for nothing."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
