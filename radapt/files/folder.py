"""The output folder: one writer at a time, whole files only, and nothing removed that radapt did not write."""

import errno
import fcntl
import json
import logging
import math
import os
import re
import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from radapt.base.arrays import Array
from radapt.base.errors import InputError
from radapt.base.version import FORMAT_VERSION, __version__
from radapt.data.dates import date_after
from radapt.data.netcdf import PathLike
from radapt.dynamics.problem import Date
from radapt.files import atomic, checkpoint
from radapt.files.history import GrowingTable, History, Journal
from radapt.files.netcdf import has_stamp
from radapt.files.ugrid import is_snapshot
from radapt.upgrade.tracks import upgrade_track_rows
from radapt.upgrade.tsunamis import MAXIMA_FILE

logger = logging.getLogger(__name__)

CHECKPOINT = "checkpoint.npz"
JOURNAL = "checkpoint.jsonl"
DIAGNOSTICS = "diagnostics.csv"
# This is the lock file. It is empty until radapt first writes to the folder, and then marks the folder as radapt's.
MARKER = ".radapt"
FINER = ".radapt-finer"  # In this folder, a run is made that is to replace the one beside it.
# The checkpoint is removed first, so that it never outlives the snapshots that it follows.
_RECORDS = (CHECKPOINT, JOURNAL, "summary.json", "overview.png", DIAGNOSTICS, "config.toml")
GAUGES = "gauges.csv"
TRACKS = "tracks.csv"
CONVERGENCE = "convergence.png"
PICTURE_STAMP = "Drawn by radapt converge"  # It is in the header of that picture.
# A user's own file may well have one of these names, so they are told apart by their contents.
_COMMON_NAMES = (GAUGES, TRACKS, MAXIMA_FILE, CONVERGENCE)
_SNAPSHOT = re.compile(r"snapshot_(\d{4,})\.nc")
_MESH = re.compile(r"mesh(_\d{4,})?\.nc")


class OutputFolder:
    """A context manager that checks, creates and locks a folder. The lock dies with the process.

    With `overwrite`, earlier results stay until the first write, so that input which proves bad costs nothing.
    """

    def __init__(
        self, path: PathLike, *, overwrite: bool = False, resume: bool = False, inputs: Iterable[Path] = ()
    ) -> None:
        if overwrite and resume:
            raise InputError("--resume keeps the results and --overwrite removes them. Give only one of the two.")
        self.path = Path(path).expanduser()
        self._overwrite = overwrite
        self._resume = resume
        self._has_written = False
        self._inputs = {path.resolve() for path in inputs}
        self._created: list[Path] = []
        self._lock: int | None = None
        self._journal = Journal(self.path / JOURNAL)
        self._tables: dict[str, GrowingTable] = {}

    def __enter__(self) -> Self:
        try:
            self._created = [folder for folder in (self.path, *self.path.parents) if not folder.exists()]
            self.path.mkdir(parents=True, exist_ok=True)
            self._take_lock()
            self._check()
        except BaseException as error:
            self.__exit__()
            if isinstance(error, OSError):
                cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
                raise InputError(f"Cannot write to the folder {self.path}: {cause}. Choose another --output.") from None
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # A folder that was never written to is left as it was found.
            if self._lock is not None and not os.fstat(self._lock).st_size:
                (self.path / MARKER).unlink()
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None
        for folder in self._created:
            with suppress(OSError):
                folder.rmdir()

    def __repr__(self) -> str:
        return f"OutputFolder({str(self.path)!r})"

    @property
    def resumes(self) -> bool:
        """Whether the next run is to go on from the checkpoint."""
        return self._resume

    def finer(self, resume: bool) -> "OutputFolder":
        """Return the folder for a run that is to replace this one, which stays whole until `adopt_finer`."""
        return OutputFolder(self.path / FINER, overwrite=not resume, resume=resume)

    def adopt_finer(self) -> None:
        """Replace the results with those of the finer run. It is copied, so that one of the two is always whole."""
        last = CHECKPOINT, "summary.json"  # These two vouch for the rest.
        files = [path for path in sorted((self.path / FINER).iterdir()) if not path.name.startswith(".")]
        targets = {path: self.path_for(path.name) for path in sorted(files, key=lambda path: path.name in last)}
        self._remove(self._results())
        for path, target in targets.items():
            with atomic.replacing(target) as partial:
                shutil.copyfile(path, partial)
        self._discard_finer()

    def path_for(self, name: str) -> Path:
        """Return the path at which to write a file now. The first call removes the results to be overwritten."""
        self.require_free(name)
        if not self._has_written:
            self._before_first_write()
        return self.path / name

    def require_free(self, name: str) -> None:
        """Raise InputError if a file of that name exists and radapt did not write it."""
        path = self.path / name
        if (path.suffix == ".nc" or name in _COMMON_NAMES) and path.exists() and not _written_by_radapt(path):
            raise self._in_the_way(path)

    def snapshot_path(self, index: int) -> Path:
        return self.path_for(f"snapshot_{index:04d}.nc")

    def snapshots_from(self, index: int) -> list[Path]:
        numbered = ((path, _SNAPSHOT.fullmatch(path.name)) for path in self._contents())
        return [path for path, match in numbered if match and int(match[1]) >= index and is_snapshot(path)]

    def discard_snapshots_from(self, index: int) -> None:
        """Remove the snapshots that an interrupted run wrote after its last checkpoint."""
        self._remove(self.snapshots_from(index))

    def discard_conclusions(self) -> None:
        """Remove the summary and the pictures of a run that is about to go further."""
        self._remove([self.path_for(name) for name in ("summary.json", "overview.png")])
        self.discard_convergence_picture()

    def discard_convergence_picture(self) -> None:
        self._remove(list(filter(_written_by_radapt, [self.path / CONVERGENCE])))

    def read_summary(self) -> dict[str, Any]:
        """Return the contents of summary.json, or nothing if it is missing or damaged."""
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads((self.path / "summary.json").read_bytes()))
        return {}

    def write_text(self, name: str, text: str) -> None:
        atomic.write_text(self.path_for(name), text)

    def write_summary(self, summary: dict[str, Any]) -> None:
        versions = {"format_version": FORMAT_VERSION, "radapt_version": __version__}
        self.write_text("summary.json", json.dumps(_json_safe(summary | versions), indent=2) + "\n")

    def write_table(self, name: str, columns: Sequence[str], rows: Sequence[Any]) -> None:
        """Bring a CSV file up to date with all the rows so far, with every number at full precision.

        The rows are sequences in the order of the `columns` or, if none are given, dicts.
        """
        table = self._table(name)
        if columns:
            table.update(list(columns), rows, lambda row: np.asarray(row, object).tolist())
        else:
            names = list({name: None for row in (table.columns, *rows[table.count :]) for name in row})
            table.update(names, rows, lambda row: map(row.get, names))

    def write_checkpoint(
        self, arrays: dict[str, Array], state: dict[str, Any], history: History | None = None, is_last: bool = True
    ) -> None:
        """Write a checkpoint. A run's last one holds the `history` itself, and the others leave it to the journal."""
        path = self.path_for(CHECKPOINT)
        if is_last:
            checkpoint.write_checkpoint(path, arrays, state | dict(history or {}))
            self._remove([self._journal.path])
            self._journal = Journal(self._journal.path)
        else:
            checkpoint.write_checkpoint(path, arrays, state | {"journal": self._journal.extend(history or {})})

    def read_checkpoint(self) -> tuple[dict[str, Array], dict[str, Any]] | None:
        """Return the last checkpoint's arrays and its state, history included, or None if there is no checkpoint."""
        path = self.path / CHECKPOINT
        if not path.exists() or (self._overwrite and not self._has_written):
            return None
        arrays, state = checkpoint.read_checkpoint(path)
        if mark := state.pop("journal", None):
            state.update(self._journal.read_to(*mark))
        upgrade_track_rows(arrays, state, lambda start, seconds: date_after(Date(*start), seconds))
        return arrays, state

    def _table(self, name: str) -> GrowingTable:
        return self._tables.setdefault(name, GrowingTable(self.path_for(name)))

    def _take_lock(self) -> None:
        marker = self.path / MARKER
        while self._lock is None:
            descriptor = os.open(marker, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    os.close(descriptor)
                    raise InputError(
                        f"Another radapt is writing to {self.path}. Wait for it to end, or choose another --output."
                    ) from None
                logger.warning(
                    "The file system of %s has no locks: take care that only one run writes there.", self.path
                )
            if marker.exists() and os.path.samestat(os.fstat(descriptor), marker.stat()):
                self._lock = descriptor
            else:  # Its last holder removed it while this process was opening it.
                os.close(descriptor)

    def _check(self) -> None:
        """Raise an error if writing here is impossible, or would lose a file."""
        if not os.access(self.path, os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        results = self._results()
        for path in () if self._resume else results:
            if path.resolve() in self._inputs:
                raise InputError(
                    f"{path} is an input, and writing to its folder would lose it. Choose another --output."
                )
        if results and not (self._overwrite or self._resume):
            resume = "--resume to go on with them, " if self.path / CHECKPOINT in results else ""
            raise InputError(
                f"{self.path} already holds results. Give {resume}--overwrite to replace them, or another --output."
            )
        for path in (self.path / name for name in _RECORDS):
            if path.exists() and path not in results:
                raise self._in_the_way(path)

    def _results(self) -> list[Path]:
        """Return the files that radapt wrote. NetCDF files have a stamp; the rest count only in a marked folder."""
        named = (path for path in self._contents() if _SNAPSHOT.fullmatch(path.name) or _MESH.fullmatch(path.name))
        marked = bool((self.path / MARKER).stat().st_size)
        meshes = [path for path in named if is_snapshot(path)]
        records = [path for name in _RECORDS if (path := self.path / name).is_file()]
        # A copy of the folder may lack the hidden marker.
        is_output_folder = marked or (meshes and self.path / DIAGNOSTICS in records)
        records += filter(_written_by_radapt, (self.path / name for name in _COMMON_NAMES))
        return records + meshes if is_output_folder else meshes

    def _before_first_write(self) -> None:
        """Remove partial files and the results to be overwritten, and mark the folder as radapt's."""
        assert self._lock is not None, "use OutputFolder in a with statement"
        stale = [path for path in self._contents() if path.name.endswith(atomic.PARTIAL)]
        if self._overwrite:
            self._discard_finer()
        self._remove(stale + (self._results() if self._overwrite else []))
        try:
            os.pwrite(self._lock, b"radapt writes its results in this folder, and locks this file meanwhile.\n", 0)
        except OSError as error:
            raise atomic.write_failure(self.path, error) from error
        self._has_written = True

    def _discard_finer(self) -> None:
        self._remove([self.path / FINER / CHECKPOINT])  # What is left without this is never resumed.
        shutil.rmtree(self.path / FINER, ignore_errors=True)

    def _contents(self) -> list[Path]:
        try:
            return sorted(self.path.iterdir())
        except OSError as error:
            raise atomic.write_failure(self.path, error) from error

    def _remove(self, paths: list[Path]) -> None:
        for path in paths:
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                raise atomic.write_failure(path, error) from error

    def _in_the_way(self, path: Path) -> InputError:
        return InputError(
            f"{path} is in the way, and is not a file that radapt knows as its own, so it is left alone. "
            "Move it, or choose another --output."
        )


def _written_by_radapt(path: Path) -> bool:
    """Return whether a file's contents show that radapt wrote it."""
    if path.suffix == ".nc":
        return has_stamp(path) if path.name == MAXIMA_FILE else is_snapshot(path)
    with suppress(OSError), path.open("rb") as file:
        if path.name == CONVERGENCE:
            return PICTURE_STAMP.encode() in file.read(1024)
        if path.name == TRACKS:
            return bool(re.match(rb'(?s)seconds,.*_latitude"?,.*_longitude"?,.*_wind\b', file.read(1024)))
        return bool(re.match(rb'(?s)seconds,.*_surface"?,.*_u"?,.*_v\b', file.read(1024)))
    return False


def _json_safe(value: Any) -> Any:
    """Convert NumPy's numbers to Python's, and NaN and infinity to None, since JSON has neither."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _json_safe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_safe(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
