"""Turn a stored config of any earlier format into today's, with the meaning that it had when it was written.

A stored config is the text of `Config.to_toml`: config.toml, and the configs inside snapshots and checkpoints. It
states every key that has a value, so it is untouched by a new default for such a key. A step is needed when a key is
added or removed, or when leaving it unset comes to mean something else. The step then states the former meaning.

The numbers here are those of past releases, and so are never imported from the settings.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from radapt.base.version import FORMAT_VERSION
from radapt.upgrade import tsunamis

Table: TypeAlias = dict[str, Any]


class Evidence(NamedTuple):
    """Where earlier formats left meaning outside the table."""

    line_of: Callable[[tuple[str | int, ...]], str]  # the text of the line that sets a key
    reaches_zero: Callable[[Table], bool]  # whether the field in a monitor's file does


def upgrade(table: Table, version: int, evidence: Evidence) -> None:
    """Bring a config's table from this format to today's, in place. One that a person wrote is left as it is."""
    if version < 4 and _was_stored_unmarked(table, version):
        table["stored"] = True
    if table.get("stored") is True:
        for earlier in range(version, FORMAT_VERSION):
            _STEPS[earlier](table, evidence)


# Formats 1 to 3 wrote all of these. No job reads more than a few, so nobody would type most of them.
_ALWAYS_WRITTEN = {
    "mesh": ("domain", "optimisation"),
    "initial": ("radius_km", "wind", "flow"),
    "orography": ("keep_sea_floor",),
    "monitor": ("ratio", "transition_km", "floor", "drift", "combine", "series"),
    "remesh": ("hessian", "linear_solver", "lloyd_start", "lloyd_tolerance"),
}


def _was_stored_unmarked(table: Table, version: int) -> bool:
    """Return whether radapt wrote this table before stored configs said so. Someone may have deleted some lines."""
    if version == 1 and "inland_seas" in _section(table, "orography"):
        return False  # Format 1 had no such key, but the configs that later releases shipped claimed that format.
    stated = [key in _section(table, name) for name, keys in _ALWAYS_WRITTEN.items() for key in keys]
    return sum(stated) >= 2 / 3 * len(stated)


def _from_format_1(table: Table, evidence: Evidence) -> None:
    """Monitors of the flow had a lower cap, and less smoothing."""
    monitor, *others = _monitors(table)
    functions = table.get("python_functions")
    is_replaced = isinstance(functions, list) and "monitor" in functions
    if any(part.get("kind") in _OF_THE_FLOW for part in (others if is_replaced else [monitor, *others])):
        monitor.setdefault("cap", 100.0)
        monitor.setdefault("smoothing", 7.0)


def _from_format_2(table: Table, evidence: Evidence) -> None:
    """No monitor faded."""
    monitor = _section(table, "monitor")
    if monitor.get("kind") in _FADING:
        monitor.setdefault("fade", False)


def _from_format_3(table: Table, evidence: Evidence) -> None:
    _state_fading(_section(table, "monitor"))
    _state_fixed_scales(table)
    _unset_idle_floors(table, evidence)
    _withdraw_tsunami(table)
    if (initial := _section(table, "initial")).get("case") == "file":
        initial.setdefault("state_only", True)  # A snapshot's file gave neither its ground nor its tracers.


_STEPS = {1: _from_format_1, 2: _from_format_2, 3: _from_format_3}
_FADING = ("vorticity", "vorticity_gradient")
_OF_THE_FLOW = (*_FADING, "potential_vorticity_gradient", "surface_curvature", "tracer_gradient", "orography_slope")


def _state_fading(monitor: Table) -> None:
    """Unless `fade` was set, a monitor faded only if nothing else about it had been changed."""
    is_shaped = (monitor.get("strength", 4), monitor.get("exponent", 1.05)) != (4, 1.05)
    if monitor.get("kind") in _FADING and (is_shaped or monitor.keys() & {"cap", "smoothing", "also"}):
        monitor.setdefault("fade", False)


def _state_fixed_scales(table: Table) -> None:
    """The cap and the smoothing did not follow the size of what the flow holds."""
    monitor, *others = _monitors(table)
    functions = table.get("python_functions")
    parts = others if isinstance(functions, list) and "monitor" in functions else [monitor, *others]
    kinds = {str(part.get("kind")) for part in parts}
    has_own_rain = any(part.get("kind") == "precipitation" and "file" not in part for part in parts)
    if kinds & {*_OF_THE_FLOW, "waves"} or has_own_rain:
        monitor.setdefault("smoothing", 10.0)
    elif "storms" in kinds:
        monitor.setdefault("smoothing", 7.0)
    mesh = _section(table, "mesh")
    has_known_cap = not (kinds & {"storms", "waves"} or mesh.keys() & {"file", "spacing_km"})
    if kinds & set(_FADING) and has_known_cap and isinstance(cells := mesh.get("cells"), int):
        monitor.setdefault("cap", min(max((10 * round((cells / 10) ** 0.5) ** 2 + 2) / 15, 200.0), 400.0))


def _unset_idle_floors(table: Table, evidence: Evidence) -> None:
    """Every monitor stated the floor for rain. A "file" monitor applied it only if someone had chosen it.

    Format 3 marked that choice with a comment. Before it the only sign is a field that is refused without a floor.
    """
    for index, part in enumerate(_monitors(table)):
        key = ("monitor", "also", index - 1, "floor") if index else ("monitor", "floor")
        if part.get("floor") != 1e-5 or part.get("kind") == "precipitation":
            continue
        reads_floor = part.get("kind") == "file" and "range" not in part
        if evidence.line_of(key) == "floor = 1e-05" and not (reads_floor and evidence.reaches_zero(part)):
            del part["floor"]


def _withdraw_tsunami(table: Table) -> None:
    """Leave a plain run with coasts. Its state is in its checkpoint, so it needs no earthquake to go on."""
    table.pop("maxima", None)
    for gauge in _listed(table, "gauges"):
        gauge.pop("file", None)
    initial = _section(table, "initial")
    for key in (*tsunamis.FAULT_KEYS, "variable"):
        initial.pop(key, None)
    if initial.get("case") == tsunamis.CASE:
        table["initial"] = {"case": "rest"}
        table["began_with_earthquake"] = True


def _monitors(table: Table) -> list[Table]:
    monitor = _section(table, "monitor")
    return [monitor, *_listed(monitor, "also")]


def _section(table: Table, name: str) -> Table:
    """Return a section, or an empty one if it is missing or mistyped. The latter is reported with its line later."""
    section = table.get(name)
    return section if isinstance(section, dict) else {}


def _listed(table: Table, name: str) -> list[Table]:
    listed = table.get(name)
    return [each for each in listed if isinstance(each, dict)] if isinstance(listed, list) else []
