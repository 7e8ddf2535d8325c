"""The one way in which numerical kernels are compiled and cached."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core import registry, types

from catalog.jit.cache import keep_on_disk
from catalog.jit.link_only import LinkOnly

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fastmath except the assumptions that no value is NaN or infinite.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}


def _without_loop_vectoriser(compile_one: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Our loops are short, or use vectors outright. Vectorising them only slows the compiler."""

    def compile_plainly(signature: Any) -> Any:
        settings: Any = numba.config
        before, settings.LOOP_VECTORIZE = settings.LOOP_VECTORIZE, 0
        try:
            return compile_one(signature)
        finally:
            settings.LOOP_VECTORIZE = before

    return compile_plainly


class _Kernel(registry.CPUDispatcher):
    """Called from Python it runs its own machine code. Other kernels call its `inner` twin."""

    inner: Any

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.inner)


def _compile(function: Function, **options: bool) -> Function:
    """Compile `function` on first use, and keep the machine code on disk.

    Division by zero gives infinity or NaN, as in NumPy.
    """
    common = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": _FAST_MATH,
        "no_cfunc_wrapper": True,
    }
    jit = partial(cast(Any, numba.njit), **common, **options)
    compiled: Any = jit()(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        keep_on_disk(compiled)
        compiled.compile = _without_loop_vectoriser(compiled.compile)
        compiled.__class__ = _Kernel
        compiled.inner = jit(no_cpython_wrapper=True, pipeline_class=LinkOnly)(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """A compiled function."""
    return _compile(function, _nrt=True)


def lean_kernel(function: Function) -> Function:
    """A kernel that neither makes nor receives new arrays, and so counts no references to them.

    The counting is atomic, and can cost more than a small kernel's arithmetic.
    """
    return _compile(function, _nrt=False)
