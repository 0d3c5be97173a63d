"""The snapshots and tables in an output folder, read as they are needed."""

import copy
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self, overload

from radapt.base.arrays import Array, Scalars
from radapt.base.errors import InputError
from radapt.base.signatures import checked
from radapt.data.netcdf import PathLike, reading
from radapt.files.meshes import read_other_format
from radapt.files.snapshot import MeshFields
from radapt.files.tables import columns_of_layer, from_csv
from radapt.files.ugrid import Fields, holds_snapshot, read_ugrid
from radapt.upgrade import tsunamis
from radapt.upgrade.diagnostics import upgraded_diagnostics
from radapt.upgrade.tracks import upgraded_tracks

_FILE_PATTERNS = (r"snapshot_\d+\.nc", r"mesh_\d+\.nc", r"mesh\.nc")  # a run, a series of meshes, one mesh


class Series(Sequence[Fields]):
    """The snapshots or meshes in a folder, in order."""

    _kind: Any = MeshFields
    _layer: int | None = None  # the only one that is shown, of several

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.path = Path(folder).expanduser()
        try:
            names = sorted((path.name for path in self.path.iterdir()), key=lambda name: (len(name), name))
        except OSError as error:
            raise InputError(f"Cannot open the folder {folder}: {error.strerror}. Check the path.") from None
        found = next(
            filter(None, ([name for name in names if re.fullmatch(form, name)] for form in _FILE_PATTERNS)), []
        )
        if not found:
            raise InputError(f"{folder} holds no snapshot or mesh. Give a folder that a run or a remesh wrote.")
        self._files = [self.path.absolute() / name for name in found]

    def __len__(self) -> int:
        return len(self._files)

    @overload
    def __getitem__(self, index: int) -> Fields: ...

    @overload
    def __getitem__(self, index: slice) -> list[Fields]: ...

    def __getitem__(self, index: int | slice) -> Fields | list[Fields]:
        if isinstance(index, slice):
            return [self._read(path) for path in self._files[index]]
        return self._read(self._files[index])

    @checked
    def layer(self, k: int) -> Self:
        """Return the snapshots, gauges and tracks of layer k, counted from 0 at the top, as if it were the only one."""
        first = self[0]
        if first.layer(k) is first:
            return self
        shown = copy.copy(self)
        shown._layer = k % first.layers
        return shown

    def _read(self, path: Path) -> Fields:
        snapshot = read_ugrid(path, self._kind)
        return snapshot if self._layer is None else snapshot.layer(self._layer)

    @property
    def diagnostics(self) -> dict[str, Scalars]:
        """The columns of diagnostics.csv, with NaN where a value is blank."""
        return upgraded_diagnostics(self._columns("diagnostics.csv"))

    @property
    def gauges(self) -> dict[str, Scalars]:
        """The columns of gauges.csv, if the run has gauges."""
        return self._readings("gauges.csv")

    @property
    def tracks(self) -> dict[str, Array]:
        """The columns of tracks.csv, if the run has storms."""
        return (columns := self._readings("tracks.csv")) and upgraded_tracks(columns)

    def _readings(self, file: str) -> dict[str, Array]:
        columns = self._columns(file) if self._files[0].with_name(file).exists() else {}
        return columns if self._layer is None else columns_of_layer(columns, self._layer)

    def _columns(self, file: str) -> dict[str, Scalars]:
        text = self._text(file)
        if not self._files[0].with_name("summary.json").exists():  # An unfinished run may be part way through a row.
            text = text[: text.rfind("\n") + 1]
        try:
            return from_csv(text)
        except (ValueError, TypeError) as error:
            raise InputError(f"The {file} in {self.path} is not as radapt wrote it ({error}).") from None

    def _text(self, name: str) -> str:
        try:
            return self._files[0].with_name(name).read_text(encoding="utf-8-sig", errors="replace")
        except OSError as error:
            raise InputError(f"Cannot read {self.path / name}: {error.strerror}. Has the command finished?") from None


def layer_of(snapshots: Sequence[MeshFields], k: int) -> Sequence[MeshFields]:
    """Return one layer of each snapshot. Those of a folder are still read only as they are needed."""
    return snapshots.layer(k) if isinstance(snapshots, Series) else [snapshot.layer(k) for snapshot in snapshots]


def snapshots_in(
    source: MeshFields | Sequence[MeshFields] | PathLike, allow_regional: bool = False
) -> Sequence[MeshFields]:
    """Return the snapshots of a folder, a file or a list. Another program's mesh is a snapshot too."""
    if isinstance(source, MeshFields):
        return [source]
    if not isinstance(source, str | os.PathLike):
        listed = isinstance(source, Sequence)
        if isinstance(source, Series) or (listed and all(isinstance(each, MeshFields) for each in source)):
            return source
        raise InputError("`source` must be one path, a snapshot, or a list of snapshots that have been read.")
    if Path(source).expanduser().is_dir():
        return Series(source)
    with reading(source) as dataset:
        ours = holds_snapshot(dataset)
    if not ours and Path(source).name == tsunamis.MAXIMA_FILE:
        raise InputError(tsunamis.WITHDRAWN)
    return [read_ugrid(source, MeshFields) if ours else read_other_format(source, allow_regional)]
