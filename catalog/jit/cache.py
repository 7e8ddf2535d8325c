"""Machine code on disk: where it is kept, when it is stale, and who compiles it."""

# mypy: disable-error-code="no-untyped-call"

import fcntl
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

from catalog.jit.source_digest import source_digest


def _in_turn(compile_one: Callable[[Any], Any], lock: Path) -> Callable[[Any], Any]:
    """Processes that need the same kernel take turns: one compiles it, and the rest load it.

    Only a kernel that Python calls takes a lock, so waiting cannot go in a circle.
    """

    def compile_alone(signature: Any) -> Any:
        with ExitStack() as stack:
            with suppress(OSError):  # a cache that cannot be written has nothing to share
                fcntl.flock(stack.enter_context(lock.open("a")), fcntl.LOCK_EX)
            return compile_one(signature)

    return compile_alone


def keep_on_disk(dispatcher: Any) -> None:
    """Cache a kernel's machine code, beside its module or else in NUMBA_CACHE_DIR.

    Numba drops cached code only when the kernel's own file changes, although the code holds
    copies of the kernels and constants that it uses. The stamp set here covers those too.
    """
    function, settings = dispatcher.py_func, vars(numba.config)
    store: Any = caching.FunctionCache(function)
    name, digest = (
        f"{function.__module__}.{function.__qualname__}",
        source_digest(function.__module__),
    )
    if settings["CACHE_DIR"]:  # several versions of the source may share that folder
        store._cache_path, name = settings["CACHE_DIR"], f"{name}-{digest}"
    store._cache_file = caching.IndexDataCacheFile(store._cache_path, name, digest)
    dispatcher._cache = store
    dispatcher.compile = _in_turn(dispatcher.compile, Path(store._cache_path, f"{name}.lock"))
