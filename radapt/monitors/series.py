"""The monitors of a remesh, one for each mesh that it makes. All are read and checked before any mesh is made."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from radapt.base.arrays import Field
from radapt.base.errors import InputError
from radapt.cases.settings import OrographySettings
from radapt.data.functions import UserFunction
from radapt.mesh.settings import MeshSettings
from radapt.monitors.building import Monitor, probe_points
from radapt.monitors.parts import Part, part_of
from radapt.monitors.settings import MonitorPart, MonitorSettings

MAX_MESHES = 10_000
MAX_VALUES_HELD = 50_000_000  # Fields of a series beyond this many values are read again when needed.


class Monitors:
    """An iterable of fields. A user's function, or each of a list of them in turn, replaces `monitor.kind`."""

    def __init__(
        self,
        settings: MonitorSettings,
        radius: float,
        mesh: MeshSettings,
        ground: OrographySettings,
        functions: UserFunction | Sequence[UserFunction] | None,
    ) -> None:
        self._settings = settings
        self._radius = radius
        self._mesh = mesh
        self._plane = mesh.domain == "plane"
        self._part_of = partial(part_of, radius=radius, plane=self._plane, ground=ground)
        self.is_series = isinstance(functions, list | tuple) or (functions is None and settings.series)
        circle = settings.kind == "region" and not settings.file
        self.has_centre = functions is None and (circle or settings.kind == "ringler")
        self.kinds = {part.kind for part in (*([] if functions is not None else [settings]), *settings.also)}
        self._others = [self._checked(part) for part in settings.also]
        self._main_parts: Sequence[Part | MonitorPart]
        if functions is None and self.is_series:
            self.labels, self._main_parts = self._series()
        else:
            listed: Any = functions if self.is_series else [settings if functions is None else functions]
            self._main_parts = [self._checked(source) for source in listed]
            self.labels = [f"mesh {index}" if self.is_series else "" for index in range(len(listed))]
        if not self._main_parts:
            raise InputError("The list of monitors is empty. Give at least one function.")
        first = self._monitor(self._main_parts[0])
        self.in_km = first.in_km
        self.mesh = first.mesh  # A series keeps the number of cells that it starts with.
        self._first_field = first.field

    def __len__(self) -> int:
        return len(self._main_parts)

    def __iter__(self) -> Iterator[Field]:
        yield self._first_field
        for main in self._main_parts[1:]:
            yield self._monitor(main).field

    def _monitor(self, main: Part | MonitorPart) -> Monitor:
        part = main if isinstance(main, Part) else self._part_of(main)
        return Monitor(self._settings, [part, *self._others], self._radius, self._mesh)

    def _checked(self, source: MonitorPart | UserFunction) -> Part:
        """Return a part. A user's function is evaluated once, so that bad values are refused early."""
        part = self._part_of(source)
        if not part.kind:
            part.field(probe_points(self._plane))
        return part

    def _series(self) -> tuple[list[str], list[Part | MonitorPart]]:
        """Return a label for each time of a series, and its part, or its settings if the part is too large to keep."""
        from radapt.data.fields import field_times
        from radapt.monitors.gridded import file_of, source_of

        settings = self._settings
        if settings.kind not in ("precipitation", "file") or self._plane:
            raise InputError(
                'monitor.series takes its times from a file. Set monitor.kind to "precipitation" or "file".'
            )
        labels = field_times(*file_of(settings), settings.variable)
        start = settings.time or 0
        first = source_of(settings.model_copy(update={"time": start}))
        is_index = isinstance(start, int) and start < len(labels)  # A larger number is a date, such as 2020082600.
        start = int(start) % len(labels) if is_index else labels.index(first.taken.time or "")
        times = range(start, len(labels))[: settings.series_length]
        if len(times) > MAX_MESHES:
            raise InputError(
                f"The series has {len(times):,} times. Set monitor.series_length to {MAX_MESHES:,} or less."
            )
        parts: list[Part | MonitorPart] = []
        for time in times:
            built = self._part_of(part := settings.model_copy(update={"time": time}))
            parts.append(built if len(parts) * first.values.size < MAX_VALUES_HELD else part)
        return [labels[time] for time in times], parts
