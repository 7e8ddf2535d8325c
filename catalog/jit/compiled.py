"""The one way in which numerical kernels are compiled and cached.

The quick way rests on Numba's private classes. If they have changed, which may show on import, on
declaring a kernel or on compiling one, kernels are compiled by Numba's public means alone. That
gives the same results, but takes longer and keeps nothing on disk.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",  # division by zero gives infinity or NaN
    # Everything in fastmath except the assumptions that no value is NaN or infinite.
    "fastmath": {"contract", "reassoc", "arcp", "nsz", "afn"},
}
_CHANGED = (ImportError, AttributeError, TypeError)

log = logging.getLogger(__name__)
_tuned: list[Any] = []  # the kernels that were declared the quick way
_failure: Exception | None = None  # why that way was given up


def _give_up_tuning(error: Exception) -> None:
    global _failure
    if _failure is None:
        _failure = error
        log.warning(
            "Numba %s is not as orbcat expects (%s), so kernels are compiled the slow way at each "
            "start. Install the version that orbcat requires.",
            numba.__version__,
            str(error).partition("\n")[0],
        )


try:
    from catalog.jit.tuned import tuned_kernel
except _CHANGED as _error:
    _give_up_tuning(_error)


def _plain_kernel(function: Callable[..., Any]) -> Any:
    return cast(Any, numba.njit)(**_OPTIONS)(function)


def _make_twins_plain() -> None:
    for each in _tuned:
        each.inner = _plain_kernel(each.py_func)


def _with_fallback(compiled: Any) -> Callable[[Any], Any]:
    compile_tuned = compiled.compile

    def compile_either_way(signature: Any) -> Any:
        if _failure is not None:
            return _compile_plainly(compiled, signature)
        try:
            return compile_tuned(signature)
        except Exception as error:
            twins = [each.inner for each in _tuned]
            _make_twins_plain()
            try:
                entry_point = _compile_plainly(compiled, signature)
            except Exception:  # so the fault is the kernel's own
                for each, twin in zip(_tuned, twins, strict=False):
                    each.inner = twin
                raise error from None
            _give_up_tuning(error)
            return entry_point

    return compile_either_way


def _compile_plainly(compiled: Any, signature: Any) -> Any:
    entry_point = compiled.inner.compile(signature)
    if signature not in compiled.overloads:
        compiled.add_overload(compiled.inner.overloads[signature])
    return entry_point


def _declare(function: Function, *, counted: bool) -> Function:
    """The function is compiled on first use."""
    if _failure is None and not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        try:
            compiled = tuned_kernel(function, _OPTIONS, counted)
        except _CHANGED as error:
            _give_up_tuning(error)
            _make_twins_plain()
        else:
            compiled.compile = _with_fallback(compiled)
            _tuned.append(compiled)
            return cast(Function, compiled)
    return cast(Function, _plain_kernel(function))


def kernel(function: Function) -> Function:
    """A compiled function."""
    return _declare(function, counted=True)


def lean_kernel(function: Function) -> Function:
    """A kernel that neither makes nor receives new arrays, and so counts no references to them.

    The counting is atomic, and can cost more than a small kernel's arithmetic.
    """
    return _declare(function, counted=False)
