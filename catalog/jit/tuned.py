"""Kernels that compile quickly and are kept on disk. This rests on Numba's private classes."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core import registry, targetconfig, types

from catalog.jit.cache import keep_on_disk
from catalog.jit.link_only import LinkOnly


@cache
def _defaults(kind: Any) -> dict[str, Any]:
    return {name: option.default for name, option in kind.options.items()}


def _flag_values(self: Any) -> dict[str, Any]:
    """What Numba's method gives, but at once. Typing asks for it at every operator."""
    values: dict[str, Any] = _defaults(self.__class__) | self._values
    return values


if hasattr(targetconfig.TargetConfig(), "_values"):
    setattr(targetconfig.TargetConfig, "values", _flag_values)  # noqa: B010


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
