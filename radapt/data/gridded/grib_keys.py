"""What the keys of a GRIB message say of its field: the name, level, member and time, and all that sets it apart."""

from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any, NamedTuple, TypeAlias

Getter: TypeAlias = Callable[[str, Any], Any]  # It returns a key's value, or else the default, in the default's type.

_HECTOPASCALS = {"isobaricInhPa": 1.0, "isobaricInPa": 0.01}
_MISSING = 2**31 - 1  # This is ecCodes' mark for a missing integer.
_STATISTICS = {0: "mean", 2: "deviation", 4: "spread", 8: "min", 9: "max"}  # These are from GRIB 2's code table 4.7.
# Fields of one parameter may differ in these keys alone. Each has the word that then goes into the field's name.
_PLAIN_TRAITS = {
    "percentileValue": "percentile",
    "quantileValue": "quantile",
    "probabilityType": "probability",
    "clusterIdentifier": "cluster",
    "constituentType": "constituent",
    "tileIndex": "tile",
    "waveDirectionNumber": "direction",
    "waveFrequencyNumber": "frequency",
}
_SCALED_TRAITS = {
    "FirstFixedSurface": "at",
    "SecondFixedSurface": "to",
    "LowerLimit": "lower",
    "UpperLimit": "upper",
    "FirstSize": "size",
    "FirstWavelength": "wavelength",
}


class Message(NamedTuple):
    place: tuple[int, int]  # its offset in the file, and its number among the fields that share one message
    name: str
    attributes: dict[str, str]
    surface: str  # the kind of level, and for all but pressure which one
    traits: tuple[str, ...]  # words such as "spread" or "percentile90", each "" where its key does not apply
    pressure: float | None  # hPa
    member: int
    issued: datetime
    span: tuple[datetime, datetime]  # the period of accumulation or averaging, at whose end it is valid
    grid: str  # a hash of the grid's definition
    packing_error: float


def describe(codes: Any, handle: int, previous: tuple[int, int] | None) -> Message:
    """Return a message's description. `codes` is ecCodes, and `previous` is the place of the message before."""

    def get(key: str, otherwise: Any) -> Any:
        # A key that ecCodes cannot work out, such as a climatology's step, must not spoil the file's other messages.
        with suppress(codes.CodesInternalError):
            if codes.codes_is_defined(handle, key):
                found = codes.codes_get(handle, key, type(otherwise))
                return otherwise if found in ("unknown", "~", _MISSING) else found
        return otherwise

    offset = get("offset", 0)
    kind = get("typeOfLevel", "level")
    level = get("level", 0.0)
    numbers = (get(key, -1) for key in ("discipline", "parameterCategory", "parameterNumber", "indicatorOfParameter"))
    name = get("cfVarName", "") or get("shortName", "") or "_".join(["var", *(str(n) for n in numbers if n >= 0)])
    keys = {"standard_name": "cfName", "long_name": "name", "units": "units", "GRIB_stepType": "stepType"}
    attributes = {name: text for name, key in keys.items() if (text := get(key, ""))}
    attributes["GRIB_typeOfLevel"] = kind if kind in _HECTOPASCALS else f"{kind} {level:g}".removesuffix(" 0")
    if kind == "surface" and attributes.get("standard_name") == "geopotential":
        attributes["standard_name"] = "surface_geopotential"
    issued = _moment(get, "data") or datetime.min  # Constant fields may have no date.
    start = issued  # ECMWF's older accumulations are marked as instants, but run from the forecast's start.
    valid = _moment(get, "validity")
    if valid and attributes.get("GRIB_stepType", "instant") != "instant":
        with suppress(codes.CodesInternalError):
            codes.codes_set(handle, "stepUnits", "m")
            start += timedelta(minutes=get("startStep", 0))
    pressure = None
    if kind in _HECTOPASCALS:  # ecCodes cuts the `level` of GRIB 2 to whole hectopascals.
        pascals = _scaled(get, "FirstFixedSurface")
        pressure = level * _HECTOPASCALS[kind] if pascals is None else pascals / 100
    return Message(
        place=(offset, previous[1] + 1 if previous and previous[0] == offset else 0),
        name=name,
        attributes=attributes,
        surface="isobaric" if pressure is not None else f"{kind}_{level:g}".removesuffix("_0"),
        traits=_traits(get, is_isobaric=pressure is not None),
        pressure=pressure,
        member=get("number", 0),
        issued=issued,
        span=(start, valid or issued),
        grid=get("md5GridSection", ""),
        packing_error=get("packingError", 0.0),
    )


def _moment(get: Getter, kind: str) -> datetime | None:
    day = get(f"{kind}Date", 0)
    clock = get(f"{kind}Time", 0)
    with suppress(ValueError):
        return datetime(day // 10000, day // 100 % 100, day % 100, clock // 100, clock % 100)
    return None


def _scaled(get: Getter, name: str) -> float | None:
    """Return a number that GRIB 2 stores as an integer and a power of ten."""
    value = get(f"scaledValueOf{name}", _MISSING)
    return None if value == _MISSING else value / 10.0 ** get(f"scaleFactorOf{name}", 0)


def _traits(get: Getter, is_isobaric: bool) -> tuple[str, ...]:
    values = {word: _scaled(get, key) for key, word in _SCALED_TRAITS.items()}
    values |= {word: get(key, _MISSING) for key, word in _PLAIN_TRAITS.items()}
    if get("edition", 2) == 1:
        values["to"] = get("bottomLevel", _MISSING)
    if is_isobaric:  # Those levels make an axis of one field.
        values |= {"at": None, "to": None}
    statistic = get("derivedForecast", -1)
    return (
        _STATISTICS.get(statistic, f"statistic{statistic}") if statistic >= 0 else "",
        *("" if value in (None, _MISSING) else f"{word}{value:g}" for word, value in values.items()),
    )
