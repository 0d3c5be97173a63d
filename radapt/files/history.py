"""The files that grow with a run. Only their new rows are written, so a run's cost is linear in its length."""

import json
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from radapt.base.errors import InputError
from radapt.files import atomic
from radapt.files.checkpoint import to_json
from radapt.files.tables import csv_rows, to_csv

# Lists of rows, by name. Each list only ever grows, and each row is a dict or an array of numbers.
History = Mapping[str, Sequence[Any]]


class Journal:
    """The history of an unfinished run, as a line of JSON for each checkpoint.

    A checkpoint holds a *mark*: the length and the checksum of the lines up to its own. Whatever an interrupted run
    wrote beyond that is ignored, and then written over.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._length = 0
        self._checksum = 0
        self._counts: dict[str, int] = {}

    def extend(self, history: History) -> tuple[int, int]:
        """Add the rows that are new, and return the mark."""
        new_rows = {name: rows[self._counts.get(name, 0) :] for name, rows in history.items()}
        line = f"{to_json(new_rows)}\n".encode()
        atomic.append(self.path, self._length, line)
        self._length += len(line)
        self._checksum = zlib.crc32(line, self._checksum)
        self._counts = {name: len(rows) for name, rows in history.items()}
        return self._length, self._checksum

    def read_to(self, length: int, checksum: int) -> History:
        """Return the history up to a mark, and go on from there."""
        try:
            with self.path.open("rb") as file:
                lines = file.read(length)
        except OSError as error:
            raise self._unreadable(error.strerror) from None
        if zlib.crc32(lines) != checksum:
            raise self._unreadable("it is damaged, or is from another run")
        history: dict[str, list[Any]] = {}
        for line in lines.splitlines():
            for name, rows in json.loads(line).items():
                history.setdefault(name, []).extend(rows)
        self._length = length
        self._checksum = checksum
        self._counts = {name: len(rows) for name, rows in history.items()}
        return history

    def _unreadable(self, cause: str | None) -> InputError:
        return InputError(
            f"The checkpoint needs {self.path}, which cannot be read ({cause}). "
            "Restore both from one copy, or start again with --overwrite."
        )


class GrowingTable:
    """A CSV file. It is written whole at first, and again if its columns change or somebody else has altered it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._version: tuple[int, int] | None = None
        self.columns: list[str] = []
        self.count = 0  # of the rows that are written

    def update(self, columns: list[str], rows: Sequence[Any], cells_of: Callable[[Any], Iterable[object]]) -> None:
        """Bring the file up to date with all the rows so far."""
        if self._version and self._version == self._size_and_time() and columns == self.columns:
            atomic.append(self._path, self._version[0], csv_rows(map(cells_of, rows[self.count :])).encode())
        else:
            atomic.write_text(self._path, to_csv(columns, map(cells_of, rows)))
        self._version = self._size_and_time()
        self.columns = columns
        self.count = len(rows)

    def _size_and_time(self) -> tuple[int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_size, status.st_mtime_ns
