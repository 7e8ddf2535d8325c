"""Kernels that compile quickly and are kept on disk. This rests on Numba's private classes."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import registry, types

from catalog.jit.cache import keep_on_disk
from catalog.jit.link_only import LinkOnly


def _without_loop_vectoriser(compile_one: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Our loops are short, or use vectors outright. Vectorising them only slows the compiler."""

    def compile_scalar(signature: Any) -> Any:
        settings: Any = numba.config
        before, settings.LOOP_VECTORIZE = settings.LOOP_VECTORIZE, 0
        try:
            return compile_one(signature)
        finally:
            settings.LOOP_VECTORIZE = before

    return compile_scalar


class Kernel(registry.CPUDispatcher):
    """Called from Python it runs its own machine code. Other kernels call its `inner` twin."""

    inner: Any

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.inner)


def tuned_kernel(function: Callable[..., Any], options: dict[str, Any], counted: bool) -> Any:
    """`options` are those of `numba.njit`. Unless `counted`, references to arrays are not."""
    njit: Any = numba.njit
    options = options | {"no_cfunc_wrapper": True, "_nrt": counted}
    compiled = njit(**options)(function)
    keep_on_disk(compiled)
    compiled.compile = _without_loop_vectoriser(compiled.compile)
    compiled.__class__ = Kernel
    compiled.inner = njit(**options, no_cpython_wrapper=True, pipeline_class=LinkOnly)(function)
    return compiled
