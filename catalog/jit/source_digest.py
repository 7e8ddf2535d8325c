"""A digest of all the source that a kernel's machine code depends on."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType


def _behaviour(code: CodeType) -> Iterator[object]:
    """What a piece of code does, apart from where it stands in its file."""
    yield from (code.co_name, code.co_code, code.co_names, code.co_varnames)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _behaviour(constant)
        else:
            yield sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant


def _imported(tree: ast.Module | ast.Try, package: str | None) -> Iterator[str]:
    """The names that may be modules, in every spelling of an import at the top of a file."""
    for node in tree.body:
        if isinstance(node, ast.Try):
            yield from _imported(node, package)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            yield origin
            yield from (f"{origin}.{alias.name}" for alias in node.names)


@cache
def source_digest(module_name: str) -> str:
    """Covers a loaded module and all that it imports from its own top-level package.

    Comments and docstrings are left out, so that editing them compiles nothing again.
    """
    module, root = sys.modules[module_name], module_name.partition(".")[0]
    tree = ast.parse(Path(module.__file__ or "").read_bytes())
    parts = list(_behaviour(compile(tree, "", "exec", dont_inherit=True, optimize=2)))
    for name in _imported(tree, module.__package__):
        is_ours = name.partition(".")[0] == root and name != module_name
        if is_ours and getattr(sys.modules.get(name), "__file__", None):
            parts.append(source_digest(name))
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]
