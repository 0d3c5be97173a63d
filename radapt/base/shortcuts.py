"""Where radapt steps inside numba. Each change is left out if numba is no longer built as expected."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.cpu import CPUTargetOptions


def known(**flags: Any) -> dict[str, Any]:
    """Those of the flags that numba still has."""
    return {flag: value for flag, value in flags.items() if hasattr(CPUTargetOptions, flag)}


def inlining_only() -> dict[str, Any]:
    """Flags for a function that is only ever compiled into others, and so needs no machine code of its own."""
    return _finishing_with(_hide)


def self_contained() -> dict[str, Any]:
    """Flags for a kernel that runs its own copies of all that it calls.

    Else it would run whichever copy was loaded first. Copies fuse their multiplies differently, so a run that compiled
    its kernels would differ in its last bits from one that found them on disk.
    """

    def enclose(library: Any, optimise: Any) -> None:
        for function in library._final_module.functions:
            if not function.is_declaration and function.linkage.name in ("linkonce_odr", "weak_odr"):
                function.linkage = "internal"
        optimise(library)

    return _finishing_with(enclose)


def _hide(library: Any, _: Any) -> None:
    whole, library._finalized = library._final_module, True
    library._final_module = whole.clone()
    library._get_module_for_linking()  # which keeps the code for its callers
    library._final_module, library._finalized = whole, False
    for function in whole.functions:
        if not function.is_declaration:
            function.linkage = "available_externally"


def _finishing_with(finish: Callable[[Any, Any], None]) -> dict[str, Any]:
    """`finish(library, optimise)` takes the place of the last optimisation."""
    try:
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler, Flags

        optimise, _ = JITCodeLibrary._optimize_final_module, JITCodeLibrary._get_module_for_linking
        _ = Compiler.compile_extra, Flags.auto_parallel
    except (ImportError, AttributeError):
        return {}

    class Library(JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            finish(self, optimise)

    class Passage(JITCodeLibrary):
        """A `prange` loop passes through three libraries on the way to its kernel's, and each would compile it."""

        def _optimize_final_module(self) -> None:
            if "parfor" in self.name:  # the loop's body, which runs slower if it is optimised only with its kernel
                optimise(self)
            _hide(self, optimise)

    class Pipeline(Compiler):
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            self.state.library = Library(self.state.targetctx.codegen(), "kernel")
            self.state.library.enable_object_caching()

        def compile_extra(self, function: Any) -> Any:
            if not self.state.flags.auto_parallel.enabled:
                return super().compile_extra(function)
            codegen = self.state.targetctx.codegen()
            usual = codegen.create_library
            codegen.create_library = lambda name: Passage(codegen, name) if "gufunc" in name.lower() else usual(name)
            try:
                return super().compile_extra(function)
            finally:
                codegen.create_library = usual

    return {"pipeline_class": Pipeline}


def load_without_the_compiler(compiled: Any) -> None:
    """Before it reads its cache, numba imports all that it could compile: a third of a second."""
    with suppress(ImportError, AttributeError):
        from numba.core.runtime import rtsys

        cache, load, initialise = compiled._cache, compiled._cache._load_overload, rtsys.initialize

        def load_overload(signature: Any, context: Any) -> Any:
            initialise(context)
            return load(signature, context)

        cache.load_overload = load_overload
