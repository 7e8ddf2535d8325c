"""Processes that need the same kernel take turns: one compiles it, and the rest load the result.

Unlocked, each would compile it, and two that saved at once could mix up Numba's index.
"""

import fcntl
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from numba.core.dispatcher import Dispatcher


def compile_in_turns() -> None:
    """Give a lock to each kernel that is imported by now. Call this once."""
    modules = [module for name, module in sys.modules.items() if name.startswith("catalog.")]
    named = (it for module in modules for it in vars(module).values())
    kernels: set[Any] = {it for it in named if isinstance(it, Dispatcher)}
    for kernel in kernels:
        lock = Path(kernel.stats.cache_path, f"{kernel.__module__}.{kernel.__name__}.lock")
        kernel.compile = in_turn(kernel.compile, lock)


def in_turn(compile_one: Callable[[Any], Any], lock: Path) -> Callable[[Any], Any]:
    """Only a kernel that Python calls takes a lock, so waiting cannot go in a circle."""

    def compile_alone(signature: Any) -> Any:
        with ExitStack() as stack:
            with suppress(OSError):  # a cache that cannot be written has nothing to share
                fcntl.flock(stack.enter_context(lock.open("a")), fcntl.LOCK_EX)
            return compile_one(signature)

    return compile_alone
