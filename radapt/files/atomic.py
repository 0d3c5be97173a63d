"""Files, and additions to them, that appear whole or not at all."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from radapt.base.errors import ComputationError

PARTIAL = ".radapt-partial"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden name beside `path` to write to. It takes the place of `path` once it is safely on disk."""
    partial = path.with_name(f".{path.name[:60]}.{os.getpid()}{PARTIAL}")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise write_failure(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file atomically."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="")


def append(path: Path, length: int, data: bytes) -> None:
    """Put data after the first `length` bytes of a file, safely on disk. If that fails, those bytes alone are left."""
    try:
        with path.open("ab", buffering=0) as file:
            file.truncate(length)
            try:
                while data:
                    data = data[file.write(data) :]
                os.fsync(file.fileno())
            except BaseException:
                file.truncate(length)
                raise
    except OSError as error:
        raise write_failure(path, error) from error


def write_failure(path: Path, error: OSError) -> ComputationError:
    """Return the error that explains a failed write, and its remedy."""
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "Make room on the disk" if full else "Check the folder and its permissions"
    return ComputationError(
        f"Cannot write {path}: {error.strerror or error}. The files written before it are whole. "
        f"{remedy}, then try again; a run goes on with --resume."
    )
