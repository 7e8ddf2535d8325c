"""A number type for kernels that holds one value for each of `WIDTH` objects.

Arithmetic on `Lanes` compiles to the processor's vector instructions, so a formula written for one
object runs for eight, with its intermediate values in registers. A plain number stands for the
same value in every lane. All of this exists only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8  # fills a 256-bit register in single precision

_FLAGS = ("contract",)


class Lanes(Protocol):
    """What the type checker may assume of a value with `WIDTH` lanes."""

    def __add__(self, other: "Lanes | float") -> "Lanes": ...
    def __radd__(self, other: float) -> "Lanes": ...
    def __sub__(self, other: "Lanes | float") -> "Lanes": ...
    def __rsub__(self, other: float) -> "Lanes": ...
    def __mul__(self, other: "Lanes | float") -> "Lanes": ...
    def __rmul__(self, other: float) -> "Lanes": ...
    def __truediv__(self, other: "Lanes | float") -> "Lanes": ...
    def __rtruediv__(self, other: float) -> "Lanes": ...


class _LanesType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes({element})")


_DOUBLES, _SINGLES = _LanesType(types.float64), _LanesType(types.float32)


def _vector(element: Any) -> Any:
    return ir.VectorType(ir.DoubleType() if element == types.float64 else ir.FloatType(), WIDTH)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _vector(kind.element))  # type: ignore[no-untyped-call]


def _pack(builder: Any, element: Any, values: list[Any]) -> Any:
    vector = _vector(element)(ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _convert(context: Any, builder: Any, value: Any, kind: Any, wanted: _LanesType) -> Any:
    if kind == wanted:
        return value
    if isinstance(kind, _LanesType):
        resize = builder.fpext if wanted == _DOUBLES else builder.fptrunc
        return resize(value, _vector(wanted.element))
    number = context.cast(builder, value, kind, wanted.element)
    return _pack(builder, wanted.element, [number] * WIDTH)


def _lower_lane_by_lane(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code that brings all arguments to the type of the result, then calls `emit` on them."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(
            builder, *(_convert(context, builder, *p, signature.return_type) for p in pairs)
        )

    return lower


def _common_type(*kinds: Any) -> Any:
    """The one lane type among the arguments; precisions never mix unasked."""
    found = {kind for kind in kinds if not isinstance(kind, types.Number)}
    return found.pop() if found in ({_DOUBLES}, {_SINGLES}) else None


def _define_operator(function: Any, instruction: str) -> None:
    type_callable(function)(lambda context: lambda left, right: _common_type(left, right))
    lower = _lower_lane_by_lane(lambda b, x, y: getattr(b, instruction)(x, y, flags=_FLAGS))
    for kinds in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(function, *kinds)(lower)


for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _llvm_function(name: str) -> Callable[[Lanes], Lanes]:
    def emit(builder: Any, value: Any) -> Any:
        full_name = f"llvm.{name}.v{WIDTH}{value.type.element.intrinsic_name}"
        kind = ir.FunctionType(value.type, [value.type])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, full_name), [value]
        )

    return _built_in(lambda context, value: (value(value), _lower_lane_by_lane(emit)))


def _built_in(definition: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels, from one that gives its signature and the writer of its code."""
    function: Callable[..., Any] = intrinsic(definition)
    return function


sqrt, exp, floor, absolute = map(_llvm_function, ("sqrt", "exp", "floor", "fabs"))


@_built_in
def doubles(context: Any, value: Any) -> Any:
    """A number, or lanes of either precision, as lanes of double precision."""
    return _DOUBLES(value), _lower_lane_by_lane(lambda builder, converted: converted)


@_built_in
def singles(context: Any, value: Any) -> Any:
    """A number, or lanes of either precision, as lanes of single precision."""
    return _SINGLES(value), _lower_lane_by_lane(lambda builder, converted: converted)


@_built_in
def if_less(context: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` where left < right, and `otherwise` in the other lanes, those with NaN included."""

    def emit(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)

    kinds = left, right, then, otherwise
    return _common_type(*kinds)(*kinds), _lower_lane_by_lane(emit)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Where the element lies that the first two arguments name: an array and a flat index."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(array.data, [index])


def _row_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    rows = builder.bitcast(array.data, _vector(types.float64).as_pointer())
    return builder.gep(rows, [context.cast(builder, arguments[1], signature.args[1], types.intp)])


@_built_in
def load(context: Any, array: Any, row: Any) -> Any:
    """A row of a C-ordered float64 array of shape (n, WIDTH)."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _row_address(context, builder, signature, arguments)
        return builder.load(address, align=8, typ=_vector(types.float64))

    return _DOUBLES(array, row), lower


@_built_in
def store(context: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a row of a C-ordered float64 array of shape (n, WIDTH)."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, row, _DOUBLES), lower


@_built_in
def gather(context: Any, array: Any, offset: Any, index: Any) -> Any:
    """`array.flat[offset + index]` for each lane's own whole `index`. Bounds are not checked."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = _address(context, builder, signature, arguments)
        whole = builder.fptosi(arguments[2], ir.VectorType(ir.IntType(32), WIDTH))
        steps = (builder.extract_element(whole, ir.IntType(32)(lane)) for lane in range(WIDTH))
        return _pack(builder, array.dtype, [builder.load(builder.gep(start, [s])) for s in steps])

    return _LanesType(array.dtype)(array, offset, index), lower
