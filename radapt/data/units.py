"""Parse units as people spell them: "METERS", "m**2 s**-2", "Kg/m^2/s", "mm per day", "mm/(3 h)"."""

import re
import unicodedata
from typing import NamedTuple, TypeAlias

Dimensions: TypeAlias = tuple[int, int, int]  # powers of kg, m and s

MASS = (1, 0, 0)
LENGTH = (0, 1, 0)
TIME = (0, 0, 1)
MASS_PER_AREA = (1, -2, 0)
SPEED = (0, 1, -1)
GEOPOTENTIAL = (0, 2, -2)
MASS_FLUX = (1, -2, -1)
PRESSURE = (1, -1, -2)


class Unit(NamedTuple):
    size: float  # in SI
    dimensions: Dimensions


_SPELLINGS = {
    "kg kilogram": Unit(1, MASS),
    "g gram": Unit(1e-3, MASS),
    "m meter metre gpm mgp": Unit(1, LENGTH),
    "mm millimeter millimetre": Unit(1e-3, LENGTH),
    "cm centimeter centimetre": Unit(1e-2, LENGTH),
    "dam gpdam decameter decametre": Unit(10, LENGTH),
    "km kilometer kilometre": Unit(1e3, LENGTH),
    "in inch inches": Unit(0.0254, LENGTH),
    "ft foot feet": Unit(0.3048, LENGTH),
    "ns nanosecond": Unit(1e-9, TIME),
    "us microsecond microsec": Unit(1e-6, TIME),
    "ms millisecond millisec msec": Unit(1e-3, TIME),
    "s sec second": Unit(1, TIME),
    "min minute": Unit(60, TIME),
    "h hr hour": Unit(3600, TIME),
    "d dy day": Unit(86400, TIME),
    "pentad": Unit(5 * 86400, TIME),
    "wk week": Unit(7 * 86400, TIME),
    "mo mon month": Unit(86400 * 365.25 / 12, TIME),
    "a yr year": Unit(86400 * 365.25, TIME),
    "kt kn knot": Unit(1852 / 3600, SPEED),
    "j joule": Unit(1, (1, 2, -2)),
    "pa pascal": Unit(1, PRESSURE),
    "hpa hectopascal mb mbar millibar": Unit(100, PRESSURE),
    "kpa kilopascal": Unit(1e3, PRESSURE),
    "cb cbar centibar": Unit(1e3, PRESSURE),
    "dbar decibar": Unit(1e4, PRESSURE),
    "atm": Unit(101325, PRESSURE),
    "bar": Unit(1e5, PRESSURE),
}
_UNITS = {word: unit for words, unit in _SPELLINGS.items() for word in words.split()}
_PLURALS = {f"{word}s": unit for word, unit in _UNITS.items() if len(word) > 1}
_REMARKS = r"geopotential|(above )?(mean )?sea level|\ba?m?sl\b|of water( equivalent)?|\*\*|[\^{}\0]"
_NUMBER = r"(?<![a-z)])(\d+(?:\.\d+)?(?:e[+-]?\d\d?)?)-?(?![\d.])"
_TOKEN = re.compile(rf"\s*(?:([/(])|{_NUMBER}|([a-z]+|\))([+-]?\d(?!\d))?|[.*·])")
_LONGEST = 200  # No unit has more characters, and the patterns would be slow on a long run of digits.
_ONE = Unit(1.0, (0, 0, 0))


def parse_units(text: str) -> Unit | None:
    """Return the unit's size and dimensions, or None if the text is not a product of known units and numbers.

    All that follows a slash divides, up to the end of its bracket: kg/m2 s is kg m-2 s-1, and mm/3 h is mm (3 h)-1.
    """
    if len(text) > _LONGEST:
        return None
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-").replace("_", " ")
    text = re.sub(r"\bper\b", "/", re.sub(_REMARKS, "", text)).replace("[", "(").replace("]", ")")
    text = re.sub(r"\b(c?m)s(?=-\d)", r"\1 s", text)  # In these files, ms-1 never means per millisecond.
    # This handles m^(-2), and the empty brackets left by "(above sea level)".
    text = re.sub(r"\(([+-]?\d?)\)", r"\1", text)
    text = re.sub(r"(?<![\d.])10([+-]\d)(?!\d)", r"1e\1", text)  # This handles 10^-3 m.
    text = re.sub(r"(?<=[a-z\d] )(\d+[ -]?[hdm][a-z]*)(?=-1)", r"(\1)", text)  # mm 6h-1 means mm (6 h)-1.
    if not re.search("[a-z]", text) or _TOKEN.sub("", text).strip():
        return None
    brackets = [(_ONE, 1)]  # Each open bracket has its product so far, and a sign that is −1 after a slash.
    for mark, number, word, exponent in _TOKEN.findall(text):
        if mark == "(":
            brackets.append((_ONE, 1))
        elif mark == "/":
            brackets[-1] = brackets[-1][0], -1
        elif number or word:
            if word == ")":
                unit = brackets.pop()[0] if len(brackets) > 1 else None
            else:
                unit = _ONE._replace(size=float(number)) if number else _UNITS.get(word) or _PLURALS.get(word)
            if unit is None or not 1e-30 < unit.size < 1e30:
                return None
            product, sign = brackets[-1]
            brackets[-1] = _times(product, unit, sign * int(exponent or 1)), sign
    return brackets[0][0] if len(brackets) == 1 and 1e-30 < brackets[0][0].size < 1e30 else None


def _times(product: Unit, unit: Unit, power: int) -> Unit:
    mass, length, time = (total + power * own for total, own in zip(product.dimensions, unit.dimensions, strict=True))
    return Unit(product.size * float(unit.size) ** power, (mass, length, time))
