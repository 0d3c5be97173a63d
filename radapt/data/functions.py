"""Call users' functions of latitude and longitude in degrees, and check what they return."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from radapt.base.arrays import Array, Field, Vectors
from radapt.base.errors import InputError
from radapt.base.signatures import described
from radapt.mesh.coordinates import place, to_degrees

UserFunction = Callable[..., Any]

# Reading a signature takes longer than a simple forcing does, so what each function wants is remembered.
_WANTED: WeakKeyDictionary[UserFunction, dict[tuple[str, ...], Any]] = WeakKeyDictionary()


def scalar_field(function: UserFunction, name: str, layers: int | None = None) -> Field:
    """Return a user's function as a function of (n, 3) unit vectors. `name` identifies it in messages.

    With `layers`, its values are (n, layers).
    """
    return lambda points: called(function, name, "one value", points, layers=layers)[0].T


def called(
    function: UserFunction,
    name: str,
    returns: str,
    points: Vectors,
    third: Callable[[], Any] | None = None,
    degrees: tuple[Array, Array] | None = None,
    seconds: float | None = None,
    layers: int | None = None,
) -> list[Array]:
    """Call a user's function at the points, and return its results as arrays of shape (n,), or (layers, n).

    It is passed latitude, longitude and, if it asks for one more argument, the value of `third()`. A step's
    length in `seconds` may follow that. `returns` lists the results expected, separated by commas. Constants are
    broadcast.
    """
    require_function(function, name)
    offered: dict[str, Callable[[], Any]] = {"state": third, "time": lambda: _time_of(third())} if third else {}
    if seconds is not None:
        offered["seconds"] = lambda: seconds
    arguments, keywords = _further_arguments(function, name, offered)
    # The angles are copied, since the function may alter them.
    latitude, longitude = (angle.copy() for angle in degrees) if degrees else to_degrees(points)
    result = function(latitude, longitude, *arguments, **keywords)
    count = 1 + returns.count(",")
    try:
        parts = list(result) if count > 1 else [result]
        values = [_in_layers(part, layers, len(points)) if layers else _numbers(part, len(points)) for part in parts]
    except (TypeError, ValueError):
        values = []
    if len(values) != count:
        more = f", with a first axis of {layers} if they differ with height" if layers else ""
        raise InputError(
            f"The function `{name}` must return {returns}: numbers, or arrays shaped like its latitudes{more}."
        )
    for part in filter(np.ma.is_masked, parts):
        where = place(points[np.ma.getmaskarray(part).argmax() % len(points)])
        raise InputError(
            f"The function `{name}` returns a masked value at {where}. Fill its gaps, as with numpy.ma.filled."
        )
    return values


def takes_time(function: UserFunction, name: str) -> bool:
    """Return whether a function has a parameter called `time`, or a third one with no default."""
    offered = {"state": lambda: 0.0, "time": lambda: 0.0}
    arguments, keywords = _further_arguments(function, name, offered)
    return bool(arguments or keywords)


def require_function(function: object, name: str) -> None:
    if not callable(function):
        raise InputError(f"`{name}` must be a function of latitude and longitude, not {described(function)}.")


def _numbers(part: Any, count: int) -> Array:
    if isinstance(part, int | float):  # This and the next are quicker than broadcasting.
        return np.full(count, float(part))
    if type(part) is np.ndarray and part.shape == (count,) and part.dtype == float:
        view = part.view()
        view.flags.writeable = False
        return view
    if part is None or np.iscomplexobj(part):  # NumPy would turn None into NaN, and drop an imaginary part.
        raise TypeError
    return np.broadcast_to(np.asarray(part, float), count)


def _in_layers(part: Any, layers: int, count: int) -> Array:
    """Return (layers, count) numbers, from one entry for each layer or from one for all."""
    if isinstance(part, list | tuple) or np.ndim(part) > 1 or np.shape(part) == (layers,) != (count,):
        return np.broadcast_to([_numbers(entry, count) for entry in part], (layers, count))
    return np.broadcast_to(_numbers(part, count), (layers, count))


def _time_of(third: Any) -> float:
    """Return the time from a third argument, which is a state or else the time itself."""
    return float(getattr(third, "time", third))


def _further_arguments(
    function: UserFunction, name: str, offered: Mapping[str, Callable[[], Any]]
) -> tuple[list[Any], dict[str, Any]]:
    """Return the arguments to pass after latitude and longitude."""
    try:
        known = _WANTED.setdefault(function, {})
    except TypeError:  # Not every callable has a hash and can be weakly referred to.
        known = {}
    if (names := tuple(offered)) not in known:
        known[names] = _wanted_arguments(function, name, names)
    arguments, keywords = known[names]
    return [offered[wanted]() for wanted in arguments], {key: offered[wanted]() for key, wanted in keywords.items()}


def _wanted_arguments(function: UserFunction, name: str, offered: tuple[str, ...]) -> tuple[list[str], dict[str, str]]:
    """Return the names of the offered values to pass by position, and by keyword.

    A parameter that has the name of an offered value gets that value. Otherwise, if they have no default, the third
    gets the state and the fourth the seconds. Others keep their defaults.
    """
    try:
        signature = inspect.signature(function)
    except ValueError:  # A compiled function may have no signature.
        return [], {}
    arguments: list[str] = []
    keywords = {}
    fixed = function.keywords if isinstance(function, partial) else ()
    for index, (key, parameter) in enumerate(signature.parameters.items()):
        positional = parameter.kind <= parameter.POSITIONAL_OR_KEYWORD
        if (positional and index < 2) or key in fixed:
            continue
        wanted = key
        if key not in offered and positional and parameter.default is parameter.empty:
            wanted = {2: "state", 3: "seconds"}.get(index, key)
        if wanted not in offered:
            continue
        if positional and index == 2 + len(arguments):
            arguments.append(wanted)
        else:
            keywords[key] = wanted
    try:
        signature.bind(None, None, *arguments, **keywords)
    except TypeError:
        given = "latitude, longitude and one more" if offered else "latitude and longitude alone"
        if "seconds" in offered:
            given = "latitude, longitude, the state and the step's seconds"
        raise InputError(
            f"The function `{name}` takes {signature}, but is given {given} here. Give any others a default."
        ) from None
    return arguments, keywords
