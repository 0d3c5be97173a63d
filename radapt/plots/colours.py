"""What a map shows, and in which colours."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.ticker import FuncFormatter, MaxNLocator

from radapt.base.arrays import Array, Scalars
from radapt.base.errors import InputError
from radapt.files.snapshot import DEFINED_ON_LAND, DERIVED_FROM_WIND, MeshFields, recorded_setting
from radapt.mesh.quality import hexagon_spacing
from radapt.plots.sheet import plain_number, superscript, tick_logarithmically
from radapt.upgrade import tsunamis

_SIGNED = {"u", "v", "vorticity", "potential_vorticity", "mesh_potential", *DERIVED_FROM_WIND}
_LOGARITHMIC = {"area", "spacing", "monitor"}
_SEQUENTIAL = {
    "area": ("YlGnBu", 0.75, 0.0),
    "spacing": ("YlGnBu", 0.75, 0.0),
    "orography": ("YlOrBr", 0.0, 0.85),
    "precipitation": ("GnBu", 0.0, 0.95),
}


def field_names(snapshot: MeshFields) -> list[str]:
    """Return the names of the snapshot's fields, and of those that can be derived from them."""
    derived = ["area", "spacing", *(["speed"] if "u" in snapshot and "v" in snapshot else [])]
    return list(dict.fromkeys([*snapshot.fields, *derived, *snapshot.names]))


def chosen_field(snapshot: MeshFields, wanted: str | None) -> str:
    """Return the field's name, matched in any letter case, or the snapshot's default field if none is wanted."""
    names = field_names(snapshot)
    if wanted is None:
        return _default_field(snapshot)
    for name in (wanted, *(name for name in names if name.lower() == str(wanted).lower())):
        if name in names:
            return name
    if str(wanted).lower() in tsunamis.MAXIMA_FIELDS:
        raise InputError(tsunamis.WITHDRAWN)
    raise InputError(f"There is no field called {wanted}. Choose from {', '.join(names)}.")


def field_values(snapshot: MeshFields, name: str) -> Scalars:
    """Return a field's values on the cells, in the units of `field_label`, with NaN on land."""
    mesh = snapshot.mesh
    km = snapshot.radius / 1000
    if name == "area":
        return np.abs(mesh.areas) * (1 if mesh.period else km**2)
    if name == "spacing":
        return np.sqrt(np.abs(mesh.areas)) if mesh.period else hexagon_spacing(np.abs(mesh.areas)) * km
    values = snapshot[name] if chosen_field(snapshot, name) in snapshot else np.hypot(snapshot["u"], snapshot["v"])
    return np.where(snapshot.at_sea | (name in DEFINED_ON_LAND), values, np.nan)


def extremes(snapshots: Sequence[MeshFields], field: str, shown: Sequence[Array] | None = None) -> tuple[float, float]:
    """Return the least and the greatest finite value of a field over the snapshots, or each one's `shown` cells."""
    least, most = math.inf, -math.inf
    for index, snapshot in enumerate(snapshots):
        values = field_values(snapshot, field)[shown[index] if shown else slice(None)]
        least = values.min(where=np.isfinite(values), initial=least)
        most = values.max(where=np.isfinite(values), initial=most)
    if least > most and shown:  # Only land is in view.
        return extremes(snapshots, field)
    if least > most:
        raise InputError(f"The field {field} has no finite value to draw. Choose another.")
    return least, most


def field_label(snapshot: MeshFields, name: str, exponent: int = 0) -> str:
    """Return a field's name and units, such as "relative vorticity (10⁻⁴ s⁻¹)"."""
    words = snapshot.describe(name)["long_name"]
    units = snapshot.describe(name)["units"]
    if name in ("area", "spacing"):
        words = f"cell {name}"
        units = "1" if snapshot.mesh.period else {"area": "km2", "spacing": "km"}[name]
    elif name == "speed" and name not in snapshot:
        words = "wind speed"
        units = "m s-1"
    units = "" if units == "1" else re.sub(r"-?\d", lambda power: superscript(power[0]), units)
    units = f"10{superscript(exponent)} {units}".strip() if exponent else units
    return f"{words} ({units})" if units else words


@dataclass(frozen=True)
class Colouring:
    """One scale of colour for a field, which several snapshots may share."""

    field: str
    label: str
    exponent: int  # the scale is marked in units of this power of ten
    scale: ScalarMappable
    overflow: Any  # the ends of the scale that values pass: "neither", "min", "max" or "both"

    @classmethod
    def spanning(
        cls,
        snapshots: Sequence[MeshFields],
        field: str,
        limits: tuple[float, float] | None = None,
        colormap: str | None = None,
        shown: Sequence[Array] | None = None,
    ) -> "Colouring":
        """Return a scale for the field's range. It is centred on zero if signed, and logarithmic for cell sizes."""
        least, most = extremes(snapshots, field, shown)
        snapshot = snapshots[0]
        low, high = limits or (least, most)
        about_zero = field in _SIGNED or (field == "surface" and "sea" in snapshot)
        signed = (about_zero and not limits) or min(-low, high) > 0.2 * max(-low, high)
        if signed and not limits:
            high = max(-low, high) or 1.0
            low = -high
        if high - low <= 1e-9 * abs(high):  # The field is constant to round-off.
            low, high = low - (0.01 * abs(high) or 1), high + (0.01 * abs(high) or 1)
        logarithmic = field in _LOGARITHMIC and low > 0
        size = max(abs(low), abs(high))
        exponent = 0 if logarithmic or 0.01 <= size < 1e5 else math.floor(math.log10(size))
        colours = matplotlib.colormaps[colormap] if colormap else _default_colours(field, signed)
        scale = ScalarMappable((LogNorm if logarithmic else Normalize)(low, high), colours.with_extremes(bad="0.6"))
        overflow = (("neither", "max"), ("min", "both"))[bool(least < low)][bool(most > high)]
        return cls(field, field_label(snapshot, field, exponent), exponent, scale, overflow)

    def of_cells(self, snapshot: MeshFields) -> Array:
        """Return the cells' colours as RGBA bytes (cells, 4)."""
        return self.scale.to_rgba(np.ma.masked_invalid(field_values(snapshot, self.field)), bytes=True)

    def draw_colour_bar(self, axes: Axes) -> None:
        vertical = axes.bbox.height > axes.bbox.width
        bar = Colorbar(axes, self.scale, orientation="vertical" if vertical else "horizontal", extend=self.overflow)
        axis = axes.yaxis if vertical else axes.xaxis
        if isinstance(self.scale.norm, LogNorm):
            tick_logarithmically(axis, *self.scale.get_clim())
        else:
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda value, _: plain_number(value / 10.0**self.exponent)))
        bar.set_label(self.label, labelpad=3)


def _default_colours(field: str, signed: bool) -> Colormap:
    """Return a field's colour map. A sequential one stops short of its dark end, which would hide the mesh."""
    if signed:
        return matplotlib.colormaps["RdBu_r"]
    name, start, end = _SEQUENTIAL.get(field, ("viridis", 0.22, 1.0))
    return ListedColormap(matplotlib.colormaps[name](np.linspace(start, end, 256)))


def _default_field(snapshot: MeshFields) -> str:
    """Return the field that says most about this kind of run."""
    if "vorticity" not in snapshot:
        return "area"
    case = recorded_setting(snapshot, "initial.case")
    if "sea" in snapshot or case == "dam_break":
        return "surface"
    if snapshot.is_moist:
        return "precipitation" if snapshot["precipitation"].any() else "water"
    monitor_kinds = [recorded_setting(snapshot, "monitor.kind")]
    monitor_kinds += [part.get("kind") for part in recorded_setting(snapshot, "monitor.also") or ()]
    if snapshot.tracers and ("tracer_gradient" in monitor_kinds or case in ("williamson1", "moving_vortices")):
        return snapshot.tracers[0]
    return "orography" if "orography" in snapshot and case == "lake_at_rest" else "vorticity"
