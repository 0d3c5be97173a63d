"""A hash of everything that the compiler can read when it compiles a function.

numba freezes the values of a function's globals into its machine code, wherever those values came from. So the hash
follows the same references: from a function to its code and to the value of each name that it uses, and from those
values onwards. What a function cannot reach, such as the plotting code, does not count.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

# The functions of these packages are identified by their names alone. The cache records the packages' versions.
_LIBRARIES = frozenset({*sys.stdlib_module_names, "llvmlite", "numba", "numpy"})


def fingerprint(value: object) -> str:
    """Return a hash of a value and of all that it refers to, which is the same in every process."""
    walk = _Walk()
    walk.visit(value)
    walk.visit_module_attributes()
    return walk.hash.hexdigest()


class _Walk:
    """A depth-first traversal that adds each value that it meets to one hash."""

    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self._functions: dict[FunctionType, int] = {}
        self._modules: list[ModuleType] = []
        self._names: set[str] = set()

    def visit(self, value: Any) -> None:
        """Add a value, and whatever it contains or calls."""
        if value is None or isinstance(value, (str, bytes, int, float, complex)):
            self._add(value)
        elif isinstance(value, (np.ndarray, np.generic)):
            self._add(value.dtype, value.shape, value.strides, hashlib.sha256(value.tobytes()).digest())
        elif isinstance(value, (tuple, list)):
            self._visit_all(len(value), (type(value), *value))
        elif isinstance(value, dict):
            self._visit_all("dict", value.items())
        elif isinstance(value, (set, frozenset)):
            self._add(sorted(map(fingerprint, value)))
        elif isinstance(value, numba.types.Type):
            self._visit_numba_type(value)
        elif isinstance(value, ModuleType):
            self._visit_module(value)
        elif isinstance(value, CodeType):
            self._visit_code(value)
        elif callable(value):
            self._visit_callable(value)
        else:
            self._add(value)

    def visit_module_attributes(self) -> None:
        """Add every attribute of a visited module that any function names, since modules can be arguments too."""
        visited: set[tuple[ModuleType, str]] = set()
        while True:
            pairs = [(module, name) for module in self._modules for name in sorted(self._names)]
            pending = [pair for pair in pairs if pair not in visited]
            if not pending:
                return
            visited.update(pending)
            for module, name in pending:
                if hasattr(module, name):
                    self._visit_all(name, [getattr(module, name)])

    def _visit_module(self, module: ModuleType) -> None:
        self._add(module.__name__)
        if not _is_library(module.__name__) and module not in self._modules:
            self._modules.append(module)

    def _visit_callable(self, value: Any) -> None:
        module = getattr(value, "__module__", None)
        self._add(module, getattr(value, "__qualname__", None) or value)
        if _is_library(module):
            return
        if isinstance(value, type):  # A NamedTuple or an Enum.
            self.visit([getattr(value, name, None) for name in ("_fields", "_field_defaults")])
            self.visit(dict(getattr(value, "__members__", {})))
        elif isinstance(value, FunctionType):
            self._visit_function(value)
        else:  # A kernel, or a function under another of numba's decorators.
            self.visit(getattr(value, "__wrapped__", None))

    def _visit_function(self, function: FunctionType) -> None:
        if function in self._functions:
            self._add(self._functions[function])
            return
        self._functions[function] = len(self._functions)
        code = function.__code__
        # The source file holds what the bytecode does not: the decorators' flags, and any `overload` of the function.
        self._add(_hash_of_file(code.co_filename))
        self.visit([code, function.__defaults__, function.__kwdefaults__, closure_of(function)])
        names = sorted(set(_names_in(code)))
        self._names.update(names)
        self.visit({name: function.__globals__[name] for name in names if name in function.__globals__})

    def _visit_code(self, code: CodeType) -> None:
        self._add(code.co_code, code.co_names, code.co_varnames, code.co_exceptiontable)
        self.visit(code.co_consts)

    def _visit_numba_type(self, kind: Any) -> None:
        """Add the type of an argument. Its name leaves out the fields of a NamedTuple and the code of a function."""
        if isinstance(kind, numba.types.Dispatcher):
            self.visit(kind.dispatcher)
        else:
            self._visit_all(type(kind).__name__, [kind.key])

    def _visit_all(self, label: object, values: Iterable[Any]) -> None:
        self._add(label)
        for value in values:
            self.visit(value)

    def _add(self, *values: object) -> None:
        self.hash.update(repr(values).encode())


def closure_of(function: Any) -> dict[str, Any]:
    """Return the values that a nested function has captured, by name."""
    cells = function.__closure__ or ()
    return {name: cell.cell_contents for name, cell in zip(function.__code__.co_freevars, cells, strict=True)}


def _names_in(code: CodeType) -> Iterator[str]:
    """Yield the globals and attributes that code may use, in its nested functions and through `getattr` too."""
    yield from code.co_names
    for constant in code.co_consts:
        if inspect.iscode(constant):
            yield from _names_in(constant)
        elif isinstance(constant, str) and constant.isidentifier():
            yield constant


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


@cache
def _hash_of_file(path: str) -> bytes:
    try:
        return hashlib.sha256(Path(path).read_bytes()).digest()
    except OSError:  # The function was typed at a prompt, or is in a zip archive.
        return b""
