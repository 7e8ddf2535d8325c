"""The one way in which numerical kernels are compiled and cached."""

import hashlib
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, registry, types

from catalog.astro.link_only import LinkOnly

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(r"^from (catalog(?:\.\w+)+) import", re.MULTILINE)
# Everything in fastmath except the assumptions that no value is NaN or infinite.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}


@cache
def _source_digest(path: Path) -> str:
    """A digest of a module and of every module of ours that it imports names from."""
    source = path.read_text(encoding="utf-8")
    imported = (_ROOT / f"{name.replace('.', '/')}.py" for name in _IMPORT.findall(source))
    parts = [source, *(_source_digest(other) for other in imported if other.exists())]
    return hashlib.sha256("".join(parts).encode()).hexdigest()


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

    Numba drops cached code only when the kernel's own file changes, although the code holds
    copies of the kernels and constants that it uses. The stamp set here covers those too.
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
        store: Any = caching.FunctionCache(function)
        store._cache_file._source_stamp = _source_digest(Path(function.__code__.co_filename))
        compiled._cache = store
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
