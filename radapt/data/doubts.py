"""Refuse doubtful input for a new job. A stored run has already begun from its input, and so may go on."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from radapt.base.errors import InputError

logger = logging.getLogger(__name__)

_is_resumed: ContextVar[bool] = ContextVar("is_resumed", default=False)


@contextmanager
def tolerating_doubts(is_resumed: bool) -> Iterator[None]:
    token = _is_resumed.set(is_resumed)
    try:
        yield
    finally:
        _is_resumed.reset(token)


def doubt(message: str) -> None:
    """Refuse input that can be read, but probably not as its maker meant."""
    if not _is_resumed.get():
        raise InputError(message)
    logger.warning("The run goes on as it began, though a new one would be refused: %s", message)
