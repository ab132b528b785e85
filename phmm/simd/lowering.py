"""This module teaches numba the types and operations that `vector.py` declares."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel import models
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, register_model

from phmm.simd import vector
from phmm.simd.instructions import Lanes
from phmm.simd.target import VECTOR_BYTES
from phmm.simd.vector import Algebra

_WORD = ir.IntType(64)


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any, lanes: int, algebra: Algebra) -> None:
        super().__init__(f"Vector({element}, {lanes}, {algebra.value})")
        self.element, self.lanes, self.algebra = element, lanes, algebra

    @property
    def llvm(self) -> Any:
        reals = {types.float32: ir.FloatType(), types.float64: ir.DoubleType()}
        return ir.VectorType(reals.get(self.element) or ir.IntType(self.element.bitwidth), self.lanes)

    def with_lanes(self, lanes: int) -> "VectorType":
        return VectorType(self.element, lanes, self.algebra)

    def emitter(self, builder: Any) -> Lanes:
        return Lanes(builder, self.element, self.algebra)


class GridType(types.Type):  # type: ignore[misc]
    """A contiguous array of vectors: a pointer and a shape, whose last length is `fields` if that is not 0."""

    def __init__(self, item: VectorType, dimensions: int, fields: int) -> None:
        super().__init__(f"Grid({item}, {dimensions}, {fields})")
        self.vector, self.dimensions, self.fields = item, dimensions, fields

    @property
    def llvm(self) -> Any:
        return ir.LiteralStructType([self.vector.llvm.as_pointer(), *[_WORD] * self.dimensions])

    def make(self, builder: Any, pointer: Any, shape: list[Any]) -> Any:
        return cgutils.make_anonymous_struct(builder, [pointer, *shape], self.llvm)

    def shape(self, builder: Any, grid: Any) -> list[Any]:
        shape = [builder.extract_value(grid, 1 + axis) for axis in range(self.dimensions)]
        return [*shape[:-1], _WORD(self.fields)] if self.fields else shape

    def locate(self, context: Any, builder: Any, grid: Any, index_type: Any, index: Any) -> tuple[Any, list[Any]]:
        """The pointer and the remaining shape after indexing by an integer or a tuple of them."""
        several = isinstance(index_type, types.BaseTuple)
        given = zip(cgutils.unpack_tuple(builder, index), index_type, strict=True) if several else [(index, index_type)]
        indices = [context.cast(builder, value, kind, types.int64) for value, kind in given]
        shape, offset = self.shape(builder, grid), _WORD(0)
        for axis, length in enumerate(shape):
            offset = builder.mul(offset, length)
            if axis < len(indices):
                offset = builder.add(offset, indices[axis])
                if context.enable_boundscheck:
                    cgutils.do_boundscheck(context, builder, indices[axis], length)
        return builder.gep(builder.extract_value(grid, 0), [offset]), shape[len(indices) :]


@register_model(VectorType)
@register_model(GridType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: VectorType | GridType) -> None:
        super().__init__(manager, kind, kind.llvm)


Rule = Callable[..., tuple[Any, Callable[..., Any]] | None]


def _defines(function: Any, *patterns: Any) -> Callable[[Rule], Rule]:
    """Register a rule: from argument types to the result's type and an emitter of (context, builder, *values).

    numba's `overload` would compile a wrapper for each use, which takes several times as long.
    """

    def register(rule: Rule) -> Rule:
        class Template(AbstractTemplate):  # type: ignore[misc]
            def generic(self, given: Any, _keywords: Any) -> Any:
                given = [types.unliteral(kind) for kind in given]
                if len(given) == len(patterns) and all(map(isinstance, given, patterns)) and (found := rule(*given)):
                    return found[0](*given)
                return None

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            found = rule(*signature.args)
            assert found
            result = found[1](context, builder, *values)
            return context.get_dummy_value() if found[0] == types.none else result

        infer_global(function)(Template)
        lower_builtin(function, *patterns)(lower)
        return rule

    return register


def _define_binary(function: Any, method: str) -> None:
    def rule(left: VectorType, right: Any) -> Any:
        is_vector = isinstance(right, VectorType)
        if is_vector and right.with_lanes(1) != left.with_lanes(1):
            return None
        kind = left.with_lanes(max(left.lanes, right.lanes)) if is_vector else left

        def emit(context: Any, builder: Any, a: Any, b: Any) -> Any:
            lanes = kind.emitter(builder)
            b = b if is_vector else context.cast(builder, b, right, left.element)
            result = getattr(lanes, method)(lanes.spread(a, kind.lanes), lanes.spread(b, kind.lanes))
            if method == "greater":
                return builder.zext(builder.bitcast(result, ir.IntType(kind.lanes)), _WORD)
            return result

        return types.int64 if method == "greater" else kind, emit

    _defines(function, VectorType, VectorType)(rule)
    _defines(function, VectorType, types.Number)(rule)


_define_binary(operator.add, "add")
_define_binary(operator.iadd, "add")
_define_binary(operator.sub, "subtract")
_define_binary(operator.mul, "multiply")
_define_binary(operator.imul, "multiply")
_define_binary(operator.truediv, "divide")
_define_binary(operator.and_, "bitwise_and")
_define_binary(operator.or_, "bitwise_or")
_define_binary(operator.gt, "greater")
_define_binary(vector.maximum, "maximum")


@_defines(operator.getitem, GridType, types.Integer)
@_defines(operator.getitem, GridType, types.BaseTuple)
def _get(grid: GridType, index: Any) -> Any:
    left = grid.dimensions - (len(index) if isinstance(index, types.BaseTuple) else 1)
    part = GridType(grid.vector, left, grid.fields)

    def emit(context: Any, builder: Any, value: Any, where: Any) -> Any:
        pointer, shape = grid.locate(context, builder, value, index, where)
        return part.make(builder, pointer, shape) if left else builder.load(pointer, align=1)

    return part if left else grid.vector, emit


@_defines(operator.setitem, GridType, types.Integer, VectorType)
@_defines(operator.setitem, GridType, types.BaseTuple, VectorType)
def _set(grid: GridType, index: Any, item: VectorType) -> Any:
    def emit(context: Any, builder: Any, value: Any, where: Any, new: Any) -> None:
        builder.store(new, grid.locate(context, builder, value, index, where)[0], align=1)

    return (types.none, emit) if item == grid.vector else None


@_defines(len, GridType)
def _grid_length(grid: GridType) -> Any:
    return types.int64, lambda _, builder, value: grid.shape(builder, value)[0]


@_defines(vector.registers_like, GridType)
def _registers_like(grid: GridType) -> Any:
    def emit(_context: Any, builder: Any, _value: Any) -> Any:
        block = cgutils.alloca_once(builder, ir.ArrayType(grid.vector.llvm, grid.fields))
        return grid.make(builder, builder.gep(block, [_WORD(0), _WORD(0)]), [_WORD(grid.fields)])

    return (grid, emit) if grid.dimensions == 1 and grid.fields else None


@_defines(vector.carve, GridType, types.Integer, types.Integer, types.Integer)
def _carve(grid: GridType, *integers: Any) -> Any:
    carved = GridType(grid.vector, grid.dimensions + 1, grid.fields)

    def emit(context: Any, builder: Any, value: Any, *given: Any) -> Any:
        start, *split = (context.cast(builder, *each, types.int64) for each in zip(given, integers, strict=True))
        if context.enable_boundscheck:
            stop = builder.add(start, builder.mul(*split))
            grid.locate(context, builder, value, types.int64, builder.sub(stop, _WORD(1)))
        pointer, inner = grid.locate(context, builder, value, types.int64, start)
        return carved.make(builder, pointer, [*split, *inner])

    return (carved, emit) if grid.dimensions > 1 or not grid.fields else None


def _pointer_into(context: Any, builder: Any, array: Any, value: Any, start: Any, kind: VectorType) -> Any:
    parts = context.make_array(array)(context, builder, value)
    if context.enable_boundscheck:
        for edge in (start, builder.add(start, _WORD(kind.lanes - 1))):
            cgutils.do_boundscheck(context, builder, edge, parts.nitems)
    return builder.bitcast(builder.gep(parts.data, [start]), kind.llvm.as_pointer())


@_defines(vector.load, types.Array, types.Integer)
def _load(array: Any, _start: Any) -> Any:
    kind = VectorType(array.dtype, 8 * VECTOR_BYTES // array.dtype.bitwidth, Algebra.PLAIN)
    return kind, lambda c, builder, value, at: builder.load(_pointer_into(c, builder, array, value, at, kind), align=1)


@_defines(vector.store, types.Array, types.Integer, VectorType)
def _store(array: Any, _start: Any, kind: VectorType) -> Any:
    def emit(context: Any, builder: Any, value: Any, start: Any, new: Any) -> None:
        builder.store(new, _pointer_into(context, builder, array, value, start, kind), align=1)

    return (types.none, emit) if array.dtype == kind.element else None


@_defines(len, VectorType)
def _lane_count(kind: VectorType) -> Any:
    return types.int64, lambda *_: _WORD(kind.lanes)


@_defines(operator.getitem, VectorType, types.Integer)
def _lane(kind: VectorType, _index: Any) -> Any:
    return kind.element, lambda _, builder, value, lane: builder.extract_element(value, lane)


@_defines(vector.constant, VectorType, types.Number)
def _constant(kind: VectorType, number: Any) -> Any:
    def emit(context: Any, builder: Any, _like: Any, value: Any) -> Any:
        lanes, given = kind.emitter(builder), number
        if kind.algebra is not Algebra.PLAIN:
            value, given = lanes.call("log", context.cast(builder, value, number, types.float64)), types.float64
        return lanes.spread(context.cast(builder, value, given, kind.element), kind.lanes)

    return kind, emit


@_defines(vector.is_plain, VectorType)
def _is_plain(kind: VectorType) -> Any:
    return types.boolean, lambda *_: ir.IntType(1)(kind.algebra is Algebra.PLAIN)


@_defines(vector.as_plain, VectorType)
def _as_plain(kind: VectorType) -> Any:
    return VectorType(types.float32, kind.lanes, Algebra.PLAIN), lambda _, b, value: kind.emitter(b).as_plain(value)


@_defines(vector.fused, VectorType, VectorType, VectorType)
def _fused(kind: VectorType, *others: VectorType) -> Any:
    is_plain = kind.algebra is Algebra.PLAIN and all(other == kind for other in others)
    return (kind, lambda _, builder, *values: kind.emitter(builder).call("fmuladd", *values)) if is_plain else None


@_defines(vector.total, VectorType)
def _total(kind: VectorType) -> Any:
    return kind.with_lanes(1), lambda _, builder, value: kind.emitter(builder).fold(kind.emitter(builder).add, value)


@_defines(vector.largest, VectorType)
def _largest(kind: VectorType) -> Any:
    def emit(_context: Any, builder: Any, value: Any) -> Any:
        lanes = kind.emitter(builder)
        return builder.extract_element(lanes.fold(lanes.maximum, value), _WORD(0))

    return kind.element, emit


@_defines(vector.first, VectorType)
def _first(kind: VectorType) -> Any:
    return kind.with_lanes(1), lambda _, builder, value: kind.emitter(builder).pick(value, value, [0])


@_defines(vector.last, VectorType)
def _last(kind: VectorType) -> Any:
    return kind.with_lanes(1), lambda _, builder, value: kind.emitter(builder).pick(value, value, [kind.lanes - 1])


@_defines(vector.shift_up, VectorType, VectorType, types.Integer)
def _shift_up(kind: VectorType, _fill: VectorType, _distance: Any) -> Any:
    return kind, lambda _, builder, value, fill, distance: kind.emitter(builder).shift(value, fill, distance, True)


@_defines(vector.shift_down, VectorType, VectorType, types.Integer)
def _shift_down(kind: VectorType, _fill: VectorType, _distance: Any) -> Any:
    return kind, lambda _, builder, value, fill, distance: kind.emitter(builder).shift(value, fill, distance, False)


@_defines(vector.lowest_bit, types.Integer)
def _lowest_bit(mask: Any) -> Any:
    def emit(context: Any, builder: Any, value: Any) -> Any:
        return builder.cttz(context.cast(builder, value, mask, types.int64), ir.IntType(1)(0))

    return types.int64, emit
