"""Unpack stored numbers to double precision, with NaN for missing values."""

from contextlib import suppress

import netCDF4
import numpy as np
import xarray

from radapt.base.arrays import Array

_LIMITS = ("valid_range", "valid_min", "valid_max")
# These are often used for missing values, without an attribute to say so. So are numbers as huge as the last.
_USUAL_FILLS = [
    -999,
    -999.9,
    -9999,
    -9999.9,
    -99999,
    -999999,
    -9999999,
    -32767,
    -32768,
    9999,
    99999,
    999999,
    32767,
    65535,
]
_HUGE = 1e19


def unpacked(variable: xarray.Variable) -> Array:
    """Return a variable's values.

    Unlike xarray's decoding, this honours NetCDF's default fill, valid ranges, and fill values of the wrong type.
    """
    stored = variable.values
    attributes = {str(key).lower(): value for key, value in variable.attrs.items()}
    # NetCDF 3 has only signed integers and OPeNDAP only unsigned bytes, so an attribute may say that they are not.
    meant = {"true": "u", "false": "i"}.get(str(attributes.get("_unsigned")).lower())
    kind = meant if meant and stored.dtype.kind in "iu" else stored.dtype.kind
    dtype = np.dtype(stored.dtype.str.replace(stored.dtype.kind, kind))
    packed = "scale_factor" in attributes or "add_offset" in attributes

    def numbers(key: str) -> Array:
        with suppress(KeyError, ValueError):
            found = np.atleast_1d(np.asarray(attributes[key], float))
            if dtype == stored.dtype or key in ("scale_factor", "add_offset"):
                return found
            return (found - np.iinfo(dtype).min) % 256**stored.itemsize + np.iinfo(dtype).min
        return np.empty(0)

    raw = stored.view(dtype).astype(float)
    markers = np.r_[numbers("_fillvalue"), numbers("missing_value")]
    if stored.dtype.kind == "f":  # A fill value given in double precision was rounded when it was stored.
        markers = np.r_[markers, markers.astype(np.float32), netCDF4.default_fillvals["f4"]]
    elif stored.itemsize > 1 and "_fillvalue" not in attributes:
        unwritten = float(netCDF4.default_fillvals[stored.dtype.str[1:]])
        # Packing may use the whole range of its integers, and then other values lie near this one.
        if not (packed and ((raw != unwritten) & (abs(raw - unwritten) < 0.01 * abs(unwritten))).any()):
            markers = np.r_[markers, unwritten]
    scale = [*numbers("scale_factor"), 1.0][0]
    offset = [*numbers("add_offset"), 0.0][0]
    values = raw * scale + offset if packed else raw
    missing = np.isin(raw, markers) | np.isinf(values)

    lowest = [*numbers("valid_min"), -np.inf][0]
    highest = [*numbers("valid_max"), np.inf][0]
    lowest, highest = numbers("valid_range") if len(numbers("valid_range")) == 2 else (lowest, highest)
    invalid = (raw < lowest) | (raw > highest)
    if packed and (limits := [np.asarray(attributes[key]) for key in _LIMITS if key in attributes]):
        # CF gives the limits as stored, and in that type. NOAA gives them unpacked, as floats, true to half a step.
        slack = abs(scale) / 2 if stored.dtype.kind in "iu" else 0
        other = (values < lowest - slack) | (values > highest + slack)
        if limits[0].dtype.kind not in "iu" and stored.dtype.kind != "f":
            invalid, other = other, invalid
        # A valid range that excludes most of the data was meant in the other convention.
        if 2 * (invalid & ~other & ~missing).sum() > (~missing).sum():
            invalid = other
    values[missing | invalid] = np.nan
    return values


def undeclared_fills(values: Array) -> list[float]:
    """Return the usual fill values that stand apart from the data: each is commoner than all within 5% of it."""
    is_usual = np.isin(values, np.r_[_USUAL_FILLS, np.array(_USUAL_FILLS, np.float32)]) | (abs(values) >= _HUGE)
    candidates, counts = np.unique(values[is_usual], return_counts=True)
    if len(candidates) > len(_USUAL_FILLS):  # The data themselves are huge.
        return []
    return [
        float(value)
        for value, count in zip(candidates, counts, strict=True)
        if 2 * count > (abs(values - value) <= 0.05 * abs(value)).sum()
    ]
