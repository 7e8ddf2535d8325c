"""Compile a kernel for other kernels to call, and no further than they need.

Numba makes every function callable from Python, and optimises and assembles it together with all
that it calls. Its callers then do the same again. Stopping at unoptimised LLVM code leaves that
work to the outermost kernel alone. This rests on Numba's internals, so its version is pinned.
"""

# mypy: disable-error-code="no-untyped-call"

from typing import Any

from numba.core import codegen, compiler


class _NoMachineCode:
    """A code generator that has no compiled function to hand an environment to."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, name: str, environment: object) -> None:
        """The outermost kernel brings its own."""


class _Library(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Left to the outermost kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class LinkOnly(compiler.Compiler):
    """Numba's pipeline, with a library that can only be linked into others."""

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(
            typing, target, _Library(_NoMachineCode(target.codegen()), "kernel"), *rest
        )
