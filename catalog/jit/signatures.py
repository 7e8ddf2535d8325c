"""The types with which Python calls each kernel, so that kernels can be compiled before any data.

signatures.jsonl lists them, largest first. It is only a hint: a kernel that it misses is compiled
on first use. After changing a kernel's arguments, run the tests, which leave every kernel in the
cache, and then `python -m catalog.jit.signatures` to write the list anew.
"""

import ast
import json
import pickle
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages
from typing import Any

from numba import types
from numba.extending import is_jitted

LIST = Path(__file__).with_name("signatures.jsonl")
_PACKAGE = Path(__file__).parents[1]

# "float64" is a number and "float64 2 C" an array, a list is a tuple, and {"module:Class": fields}
# is a named tuple.
Described = str | list["Described"] | dict[str, dict[str, "Described"]]


def _named(path: str) -> Any:
    module, _, name = path.partition(":")
    return getattr(import_module(module), name)


def describe(kind: Any) -> Described:
    if isinstance(kind, types.BaseNamedTuple):
        named: Any = kind
        path = f"{named.instance_class.__module__}:{named.instance_class.__name__}"
        return {path: dict(zip(named.fields, map(describe, named), strict=True))}
    if isinstance(kind, types.Tuple | types.UniTuple):
        return [describe(part) for part in kind.types]
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}{'' if kind.mutable else ' readonly'}"
    return str(kind)


def _type_of(described: Described) -> Any:
    numba_types: Any = types
    if isinstance(described, list):
        return numba_types.BaseTuple.from_types([_type_of(part) for part in described])
    if isinstance(described, dict):
        [(path, fields)] = described.items()
        if tuple(fields) != _named(path)._fields:
            raise LookupError(f"{path} has other fields")
        parts = [_type_of(part) for part in fields.values()]
        return numba_types.BaseTuple.from_types(parts, _named(path))
    name, *shape = described.split()
    element = types.boolean if name == "bool" else getattr(types, name)
    if not shape:
        return element
    return numba_types.Array(element, int(shape[0]), shape[1], readonly="readonly" in shape)


def resolve(line: str) -> tuple[Any, tuple[Any, ...]]:
    """A line's kernel and the types of its arguments. A LookupError if the code has moved on."""
    path, arguments = json.loads(line)
    try:
        kernel, signature = _named(path), tuple(map(_type_of, arguments.values()))
        code = kernel.py_func.__code__
    except (ImportError, AttributeError) as error:
        raise LookupError(str(error)) from error
    if tuple(arguments) != code.co_varnames[: code.co_argcount]:
        raise LookupError(f"{path} has other arguments")
    return kernel, signature


def _meaning(node: ast.AST, scope: dict[str, Any]) -> Any:
    """What a name, dotted or not, stands for in a module."""
    if isinstance(node, ast.Attribute):
        return getattr(_meaning(node.value, scope), node.attr, None)
    return scope.get(node.id) if isinstance(node, ast.Name) else None


def outermost_kernels() -> list[str]:
    """The kernels that plain Python names. The others are only ever linked into these."""
    found = set()
    for module in walk_packages([str(_PACKAGE)], f"{_PACKAGE.name}."):
        scope = vars(import_module(module.name))
        for statement in ast.parse(Path(scope["__file__"]).read_bytes()).body:
            defined: Any = scope.get(getattr(statement, "name", ""))
            if not is_jitted(defined):
                named = (_meaning(node, scope) for node in ast.walk(statement))
                found |= {f"{it.__module__}:{it.py_func.__name__}" for it in named if is_jitted(it)}
    return sorted(found)


def _cached(path: str) -> Iterator[str]:
    kernel = _named(path)
    for signature in set(kernel.files.signatures()):
        names = kernel.py_func.__code__.co_varnames
        yield json.dumps([path, dict(zip(names, map(describe, signature), strict=False))])


def _size(line: str) -> int:
    """A stand-in for the time to compile, which should be spent on the slowest first."""
    kernel, signature = resolve(line)
    key = kernel._cache._index_key(signature, kernel.targetctx.codegen())
    return len(pickle.dumps(kernel.files.load(key)))


def write_list() -> None:
    """From what the cache holds for today's source."""
    lines = []
    for path in outermost_kernels():
        if not (found := sorted(_cached(path))):
            print(f"Not in the cache, and so not listed: {path}", file=sys.stderr)
        lines += found
    LIST.write_text("".join(f"{line}\n" for line in sorted(lines, key=_size, reverse=True)))


if __name__ == "__main__":
    write_list()
