"""The two ways in which radapt fails. Each message names the cause and the remedy."""

from collections.abc import Sequence


class RadaptError(Exception):
    """The base class of the errors that radapt can explain."""


class InputError(RadaptError, ValueError):
    """A setting, file or function cannot be used. The command exits with status 2."""


class ComputationError(RadaptError, RuntimeError):
    """A computation began and could not finish. The command exits with status 1."""


def listing(choices: Sequence[str], most: int = 24) -> str:
    """Return the choices for a message, with the middle of a long list left out."""
    return ", ".join(choices if len(choices) <= most else [*choices[:6], "…", *choices[-3:]])
