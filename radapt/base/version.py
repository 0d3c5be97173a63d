"""The version of radapt, and that of the format of its files."""

from pathlib import Path

from radapt.base.errors import InputError

__version__ = "0.4.0"
FORMAT_VERSION = 4


def require_known_format(path: Path, version: object) -> None:
    """Raise InputError if this release cannot read a file of this format version."""
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {version}, and this radapt ({__version__}) reads up to {FORMAT_VERSION}. "
            "Upgrade radapt."
        )
