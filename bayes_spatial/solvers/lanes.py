"""Sixteen floats that numba treats as one number, with a vectorised exp and log.

LLVM maps them onto whatever vector registers the processor has. Numba's own loops cannot be
relied on to keep running sums in registers, and its exp and log take one float at a time.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
HALF = LANES // 2
Lanes = Any  # in annotations; a plain float may stand wherever lanes are expected

_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094173e-06  # n × the first is exact
_ROUNDER = 1.5 * 2**52  # adding it leaves a float's nearest integer in the low bits
# Of e^r where |r| ≤ ln(2)/2: Taylor's series, economised by Chebyshev's polynomials.
_EXP_SERIES = [
    1.0, 1.0000000000000067, 0.5000000000000019, 0.16666666666554392, 0.04166666666648808,
    0.008333333385671316, 0.0013888888952318045, 0.0001984117026651832,
    2.4801485479216512e-05, 2.7640182247362162e-06, 2.763264067539136e-07,
]  # fmt: skip


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"Lanes{LANES}")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, _FLOATS)


register_model(_LanesType)(_LanesModel)
_LANES = _LanesType()


def _each(number: float) -> Any:
    return ir.Constant(_BITS if isinstance(number, int) else _FLOATS, [number] * LANES)


def _llvm(builder: Any, name: str, *values: Any) -> Any:
    prototype = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
    function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.v16f64")
    return builder.call(function, values)


def _pick(builder: Any, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", left, right), if_less, otherwise)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Horner's rule on the even and the odd terms apart, so that half as many steps must wait."""
    square, halves = builder.fmul(x, x), []
    for half in (coefficients[1::2], coefficients[0::2]):
        result = _each(half[-1])
        for coefficient in reversed(half[:-1]):
            result = _llvm(builder, "fmuladd", result, square, _each(coefficient))
        halves.append(result)
    return _llvm(builder, "fmuladd", halves[0], x, halves[1])


def _exp(builder: Any, x: Any) -> Any:
    """e^x = 2^n · e^r with |r| ≤ ln(2)/2."""
    shifted = _llvm(builder, "fmuladd", x, _each(1 / math.log(2)), _each(_ROUNDER))
    n = builder.fsub(shifted, _each(_ROUNDER))
    r = _llvm(builder, "fmuladd", n, _each(-_LN2_HIGH), x)
    r = _llvm(builder, "fmuladd", n, _each(-_LN2_LOW), r)
    power = builder.shl(builder.add(builder.bitcast(shifted, _BITS), _each(1023)), _each(52))
    series = _polynomial(builder, r, _EXP_SERIES)
    result = builder.fmul(series, builder.bitcast(power, _FLOATS))
    result = _pick(builder, x, _each(-708.0), _each(0.0), result)
    return _pick(builder, _each(709.0), x, _each(math.inf), result)


def _log(builder: Any, x: Any) -> Any:
    """ln x = n·ln(2) + 2·atanh((m − 1)/(m + 1)), with x = 2^n · m and √½ ≤ m < √2."""
    bits = builder.bitcast(x, _BITS)
    n = builder.ashr(builder.sub(bits, builder.bitcast(_each(0.5**0.5), _BITS)), _each(52))
    m = builder.bitcast(builder.sub(bits, builder.shl(n, _each(52))), _FLOATS)
    s = builder.fdiv(builder.fsub(m, _each(1.0)), builder.fadd(m, _each(1.0)))
    series = _polynomial(builder, builder.fmul(s, s), [2 / i for i in range(1, 21, 2)])
    whole = builder.fmul(builder.sitofp(n, _FLOATS), _each(math.log(2)))
    result = _llvm(builder, "fmuladd", series, s, whole)
    result = _pick(builder, x, _each(2.3e-308), _each(-math.inf), result)
    return _pick(builder, x, _each(math.inf), result, x)


def _pack(builder: Any, first: Any, second: Any) -> Any:
    """Two numbers in the room of one. Each keeps its upper half, rounded: six digits, and unlike
    single precision the whole range."""
    one, other = (builder.add(builder.bitcast(x, _BITS), _each(2**31)) for x in (first, second))
    both = builder.or_(builder.and_(one, _each(-(2**32))), builder.lshr(other, _each(32)))
    return builder.bitcast(both, _FLOATS)


def _on_bits(instruction: str, operand: int) -> Callable[..., Any]:
    return lambda builder, x: builder.bitcast(
        getattr(builder, instruction)(builder.bitcast(x, _BITS), _each(operand)), _FLOATS
    )


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_each(0.0), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _lane_by_lane(emit: Callable[..., Any], arguments: int) -> Callable[..., Lanes]:
    def typed(*kinds: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            given = zip(values, signature.args, strict=True)
            return emit(builder, *(_as_lanes(context, builder, *pair) for pair in given))

        return _LANES(*kinds), generate

    # Numba reads an intrinsic's arity from its Python signature.
    definitions = {
        1: lambda _, a: typed(a),
        2: lambda _, a, b: typed(a, b),
        4: lambda _, a, b, c, d: typed(a, b, c, d),
    }
    function: Callable[..., Lanes] = intrinsic(definitions[arguments])
    return function


splat = _lane_by_lane(lambda builder, x: x, 1)
exp = _lane_by_lane(_exp, 1)
log = _lane_by_lane(_log, 1)
sqrt = _lane_by_lane(lambda builder, x: _llvm(builder, "sqrt", x), 1)
absolute = _lane_by_lane(lambda builder, x: _llvm(builder, "fabs", x), 1)
smaller = _lane_by_lane(lambda builder, a, b: _pick(builder, b, a, b, a), 2)  # keeps a's NaN
larger = _lane_by_lane(lambda builder, a, b: _pick(builder, a, b, b, a), 2)
if_less = _lane_by_lane(_pick, 4)  # if_less(a, b, then, otherwise)
pack = _lane_by_lane(_pack, 2)
first_of = _lane_by_lane(_on_bits("and_", -(2**32)), 1)
second_of = _lane_by_lane(_on_bits("shl", 32), 1)


def _define(python_operator: Any, instruction: str) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=["contract"])

    apply = _lane_by_lane(emit, 2)

    def implementation(a, b):  # type: ignore[no-untyped-def]
        return (lambda a, b: apply(a, b)) if _LANES in (a, b) else None

    overload(python_operator)(implementation)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]])


def _load(_: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return builder.load(builder.bitcast(address, _FLOATS.as_pointer()), align=8)

    return (_LANES(array, types.intp), generate) if array.layout == "C" else None


def _peek(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values))

    return (types.float64(array, types.intp), generate) if array.layout == "C" else None


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        byte, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        prototype = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, signature, values), byte)
        builder.call(function, [address, flag(0), flag(2), flag(1)])  # to read, soon, as data
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


def _transpose(_: Any, out: Any, start: Any, array: Any, index: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        half = ir.VectorType(ir.DoubleType(), HALF)

        def row(argument: int, number: int) -> Any:
            data = context.make_array(signature.args[argument])(context, builder, values[argument])
            offset = builder.mul(values[4], values[4].type(number))
            address = builder.gep(data.data, [builder.add(values[argument + 1], offset)])
            return builder.bitcast(address, half.as_pointer())

        rows = [builder.load(row(2, number), align=8) for number in range(HALF)]
        zipped = [i // 2 + HALF * (i % 2) for i in range(LANES)]
        masks = [ir.VectorType(ir.IntType(32), HALF)(zipped[i : i + HALF]) for i in (0, HALF)]
        for _ in range(3):  # three perfect shuffles of eight rows transpose them
            pairs = zip(rows[: HALF // 2], rows[HALF // 2 :], strict=True)
            rows = [builder.shuffle_vector(*pair, mask) for pair in pairs for mask in masks]
        for number, flipped in enumerate(rows):
            builder.store(flipped, row(0, number), align=8)
        return context.get_dummy_value()

    return types.void(out, types.intp, array, types.intp, types.intp), generate


def _store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        builder.store(values[2], builder.bitcast(address, _FLOATS.as_pointer()), align=8)
        return context.get_dummy_value()

    writable = array.layout == "C" and array.mutable
    return (types.void(array, types.intp, _LANES), generate) if writable else None


def _store_some(_: Any, array: Any, start: Any, lanes: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(
            _address(context, builder, signature, values), _FLOATS.as_pointer()
        )
        limit = _as_lanes(context, builder, values[3], types.intp)
        mask = builder.fcmp_ordered("<", _FLOATS([float(i) for i in range(LANES)]), limit)
        arguments = [values[2], address, ir.IntType(32)(8), mask]
        prototype = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        name = "llvm.masked.store.v16f64.p0"
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), arguments)
        return context.get_dummy_value()

    writable = array.layout == "C" and array.mutable
    return (types.void(array, types.intp, _LANES, types.intp), generate) if writable else None


def _total(_: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prototype = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _FLOATS])
        name = "llvm.vector.reduce.fadd.v16f64"
        function = cgutils.get_or_insert_function(builder.module, prototype, name)
        return builder.call(function, [ir.DoubleType()(-0.0), values[0]], fastmath=["reassoc"])

    return types.float64(_LANES), generate


def _as_built(_: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.nrt.incref(builder, signature.return_type, values[0])
        return values[0]

    return array.copy(readonly=False)(array), generate


# Drops an array's read-only type, so that its readers are not compiled a second time.
as_built: Callable[[Any], Any] = intrinsic(_as_built)

# These index a C-ordered array as if it were flat, and check no bounds.
load: Callable[[Any, int], Lanes] = intrinsic(_load)
peek: Callable[[Any, int], float] = intrinsic(_peek)
store: Callable[[Any, int, Lanes], None] = intrinsic(_store)
store_some: Callable[[Any, int, Lanes, int], None] = intrinsic(_store_some)  # the first so many
prefetch: Callable[[Any, int], None] = intrinsic(_prefetch)
# transpose(out, start, array, start, width of both) copies one square of HALF × HALF.
transpose: Callable[[Any, int, Any, int, int], None] = intrinsic(_transpose)
total: Callable[[Lanes], float] = intrinsic(_total)
