"""This module emits the LLVM instructions for each operation on vectors.

All of them are portable: LLVM turns them into AVX-512, AVX2, SSE or NEON.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from phmm.simd.vector import Algebra

_INDEX = ir.IntType(32)
_FUSABLE = ("contract",)
_NEGLIGIBLE = -80.0  # nats: exp of anything lower is taken as 0


def _fit(function: Callable[[Any], Any], low: float, high: float, degree: int) -> list[float]:
    series = np.polynomial.Chebyshev.interpolate(function, degree, (low, high))
    return list(series.convert(kind=np.polynomial.Polynomial).coef)


_POWER_OF_TWO = _fit(np.exp2, 0, 1, 6)
_LOG1P_OVER_X = _fit(lambda x: np.log1p(x) / x, 0, 1, 9)


class Lanes:
    """Emits operations on the vectors of one element type and algebra."""

    def __init__(self, builder: Any, element: Any, algebra: Algebra) -> None:
        self.builder = builder
        self.algebra = algebra
        self.real = str(element).startswith("float")
        self.signed = str(element).startswith("int")

    def call(self, name: str, *operands: Any) -> Any:
        """Call an LLVM intrinsic that returns the type of its first operand."""
        kind = operands[0].type
        suffix = f"v{kind.count}{kind.element.intrinsic_name}" if hasattr(kind, "count") else kind.intrinsic_name
        signature = ir.FunctionType(kind, [operand.type for operand in operands])
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.{suffix}")
        return self.builder.call(function, operands)

    def pick(self, left: Any, right: Any, lanes: Sequence[int]) -> Any:
        """Choose lanes from two vectors laid end to end."""
        return self.builder.shuffle_vector(left, right, ir.VectorType(_INDEX, len(lanes))(list(lanes)))

    def spread(self, value: Any, lanes: int) -> Any:
        """Repeat a number or a one-lane vector."""
        if not isinstance(value.type, ir.VectorType):
            value = self.builder.insert_element(ir.VectorType(value.type, 1)(ir.Undefined), value, _INDEX(0))
        return value if value.type.count == lanes else self.pick(value, value, [0] * lanes)

    def add(self, left: Any, right: Any) -> Any:
        if self.algebra is Algebra.LOG_MAX:
            return self.maximum(left, right)
        if self.algebra is Algebra.LOG_SUM:
            return self._log_add(left, right)
        if self.real:
            return self.builder.fadd(left, right, flags=_FUSABLE)
        return self.call("sadd.sat", left, right) if self.signed else self.builder.add(left, right)

    def subtract(self, left: Any, right: Any) -> Any:
        if self.real:
            return self.builder.fsub(left, right)
        return self.call("ssub.sat", left, right) if self.signed else self.builder.sub(left, right)

    def multiply(self, left: Any, right: Any) -> Any:
        if self.algebra is not Algebra.PLAIN:
            return self.builder.fadd(left, right)
        return self.builder.fmul(left, right, flags=_FUSABLE) if self.real else self.builder.mul(left, right)

    def divide(self, left: Any, right: Any) -> Any:
        return self.builder.fdiv(left, right) if self.algebra is Algebra.PLAIN else self.builder.fsub(left, right)

    def bitwise_and(self, left: Any, right: Any) -> Any:
        return self.builder.and_(left, right)

    def bitwise_or(self, left: Any, right: Any) -> Any:
        return self.builder.or_(left, right)

    def greater(self, left: Any, right: Any) -> Any:
        if self.real:
            return self.builder.fcmp_ordered(">", left, right)
        return (self.builder.icmp_signed if self.signed else self.builder.icmp_unsigned)(">", left, right)

    def maximum(self, left: Any, right: Any) -> Any:
        return self.builder.select(self.greater(left, right), left, right)

    def fold(self, combine: Callable[[Any, Any], Any], value: Any) -> Any:
        """Combine all lanes into one, by halves."""
        while (half := value.type.count // 2) > 0:
            value = combine(self.pick(value, value, range(half)), self.pick(value, value, range(half, 2 * half)))
        return value

    def shift(self, value: Any, fill: Any, distance: Any, upward: bool) -> Any:
        """A shuffle needs a constant distance, so offer every power of two and let LLVM drop the unused ones."""
        lanes = value.type.count
        shifted = fill = self.spread(fill, lanes)
        for step in (1 << power for power in range(lanes.bit_length() - 1)):
            if upward:
                moved = self.pick(fill, value, range(lanes - step, 2 * lanes - step))
            else:
                moved = self.pick(value, fill, range(step, lanes + step))
            shifted = self.builder.select(self.builder.icmp_signed("==", distance, distance.type(step)), moved, shifted)
        return shifted

    def as_plain(self, value: Any) -> Any:
        single = self.builder.fptrunc(value, ir.VectorType(ir.FloatType(), value.type.count))
        return single if self.algebra is Algebra.PLAIN else self._exp(single)

    def _polynomial(self, coefficients: list[float], value: Any) -> Any:
        result = _filled(value.type, coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            product = self.builder.fmul(result, value, flags=_FUSABLE)
            result = self.builder.fadd(product, _filled(value.type, coefficient), flags=_FUSABLE)
        return result

    def _exp(self, value: Any) -> Any:
        """For float32 up to 88; NaN gives 0."""
        builder, integers = self.builder, ir.VectorType(_INDEX, value.type.count)
        bits = builder.fmul(value, _filled(value.type, 1 / math.log(2)))
        whole = self.call("floor", bits)
        exponent = builder.add(builder.fptosi(whole, integers), _filled(integers, 127))
        power = builder.bitcast(builder.shl(exponent, _filled(integers, 23)), value.type)
        result = builder.fmul(power, self._polynomial(_POWER_OF_TWO, builder.fsub(bits, whole)))
        return builder.select(self.greater(value, _filled(value.type, _NEGLIGIBLE)), result, _filled(value.type, 0))

    def _log_add(self, left: Any, right: Any) -> Any:
        """The correction to the larger is below log 2, so single precision is enough for it."""
        builder = self.builder
        ratio = self.as_plain(builder.fneg(self.call("fabs", builder.fsub(left, right))))
        correction = builder.fmul(ratio, self._polynomial(_LOG1P_OVER_X, ratio))
        return builder.fadd(self.maximum(left, right), builder.fpext(correction, left.type))


def _filled(kind: Any, value: float) -> Any:
    return kind([kind.element(value)] * kind.count)
