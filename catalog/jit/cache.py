"""Machine code on disk: where it is kept, when it is stale, and who compiles it."""

# mypy: disable-error-code="no-untyped-call"

import fcntl
import logging
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

from catalog.jit.source_digest import source_digest

# What reading gives for a file that a crash cut short, or that names a class which has moved.
_SPOILT = (EOFError, pickle.UnpicklingError, ImportError, AttributeError)

log = logging.getLogger(__name__)


def _places(function: Any) -> Iterator[Path]:
    """Where a kernel's files may be, best first: each a folder and the start of their names.

    A folder that several versions of the source may share has the digest in its names.
    """
    name = f"{function.__module__}.{function.__qualname__}"
    versioned = f"{name}-{source_digest(function.__module__)}"
    if chosen := vars(numba.config)["CACHE_DIR"]:
        yield Path(chosen, versioned)
    else:
        yield Path(function.__code__.co_filename).parent / "__pycache__" / name
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if users.is_absolute():  # an account may have no home
        yield users / "orbcat" / versioned


@cache
def _warn_of_no_cache() -> None:
    log.warning(
        "Compiled kernels cannot be kept, so each start compiles them again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write to."
    )


class KernelFiles:
    """One kernel's machine code: read from any of its places, written to the first that allows.

    Numba drops cached code only when the kernel's own file changes, although the code holds
    copies of the kernels and constants that it uses. The stamp here covers those too.
    """

    def __init__(self, function: Any) -> None:
        digest = source_digest(function.__module__)
        self._files: dict[Path, Any] = {
            place: caching.IndexDataCacheFile(str(place.parent), place.name, digest)
            for place in _places(function)
        }

    def load(self, key: object) -> object:
        for files in self._files.values():
            with suppress(OSError, *_SPOILT):
                if (code := files.load(key)) is not None:
                    return code
        return None

    def save(self, key: object, code: object) -> None:
        for place, files in self._files.items():
            with suppress(OSError):
                place.parent.mkdir(parents=True, exist_ok=True)
                try:
                    files.save(key, code)
                except _SPOILT:
                    files.flush()
                    files.save(key, code)
                return
        _warn_of_no_cache()

    def can_save(self) -> bool:
        """Whether one of the places can be written."""
        for place in self._files:
            with suppress(OSError):
                place.parent.mkdir(parents=True, exist_ok=True)
                if os.access(place.parent, os.W_OK):
                    return True
        return False

    def signatures(self) -> Iterator[tuple[Any, ...]]:
        """The types of the arguments for which there is code."""
        for files in self._files.values():
            with suppress(OSError, *_SPOILT):
                yield from (key[0] for key in files._load_index())

    def in_turn(self, compile_one: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """Processes that need the same kernel take turns: one compiles it, and the rest load it.

        Only a kernel that Python calls takes a lock, so waiting cannot go in a circle.
        """

        def compile_alone(signature: Any) -> Any:
            with ExitStack() as stack:
                for place in self._files:
                    with suppress(OSError):  # a folder that cannot be written has nothing to share
                        place.parent.mkdir(parents=True, exist_ok=True)
                        lock = stack.enter_context(Path(f"{place}.lock").open("a"))
                        fcntl.flock(lock, fcntl.LOCK_EX)
                        break
                return compile_one(signature)

        return compile_alone


class _Store(caching.FunctionCache):
    """Numba's cache, without its search for a folder, which fails if none can be written."""

    def __init__(self, function: Any, files: KernelFiles) -> None:
        self._py_func, self._name = function, repr(function)
        self._impl: Any = object.__new__(caching.CompileResultCacheImpl)  # packs and unpacks code
        self._impl._lineno = function.__code__.co_firstlineno
        self._cache_path = ""
        self._cache_file: Any = files
        self.enable()

    def _save_overload(self, signature: Any, result: Any) -> None:
        if self._impl.check_cachable(result):
            key = self._index_key(signature, result.codegen)
            self._cache_file.save(key, self._impl.reduce(result))


def keep_on_disk(dispatcher: Any) -> None:
    """Cache a kernel's machine code, beside its module or else in NUMBA_CACHE_DIR."""
    dispatcher.files = KernelFiles(dispatcher.py_func)
    dispatcher._cache = _Store(dispatcher.py_func, dispatcher.files)
    dispatcher.compile = dispatcher.files.in_turn(dispatcher.compile)
