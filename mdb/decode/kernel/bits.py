"""Machine operations that Python lacks. Integers are int64 throughout, also where read as unsigned."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import float64, int64, types
from numba.core import cgutils
from numba.extending import intrinsic

_WORD = ir.IntType(64)


def _unary(signature: Any, build: Callable[[Any, Any], Any]) -> Any:
    def typer(typing_context: Any, a: Any) -> Any:
        return signature, lambda context, builder, signature, values: build(builder, *values)

    return intrinsic(typer)


def _dyadic(signature: Any, build: Callable[[Any, Any, Any], Any]) -> Any:
    def typer(typing_context: Any, a: Any, b: Any) -> Any:
        return signature, lambda context, builder, signature, values: build(builder, *values)

    return intrinsic(typer)


def _widen_single(builder: Any, word: Any) -> Any:
    single = builder.bitcast(builder.trunc(word, ir.IntType(32)), ir.FloatType())
    return builder.bitcast(builder.fpext(single, ir.DoubleType()), _WORD)


def _product_error(builder: Any, a: Any, b: Any) -> Any:
    return builder.fma(a, b, builder.fneg(builder.fmul(a, b)))


def _loader(bits: int, is_signed: bool) -> Any:
    """Reads an integer at an address, for memory that no array describes."""

    def build(builder: Any, address: Any) -> Any:
        number = builder.load(builder.inttoptr(address, ir.IntType(bits).as_pointer()), align=1)
        return (builder.sext if is_signed else builder.zext)(number, _WORD)

    return _unary(int64(int64), build)


load_byte_at: Callable[[int], int] = _loader(8, is_signed=False)
load_half_at: Callable[[int], int] = _loader(32, is_signed=True)
load_word_at: Callable[[int], int] = _loader(64, is_signed=True)
as_float: Callable[[int], float] = _unary(float64(int64), lambda builder, a: builder.bitcast(a, ir.DoubleType()))
as_word: Callable[[float], int] = _unary(int64(float64), lambda builder, a: builder.bitcast(a, _WORD))
widen_single: Callable[[int], int] = _unary(int64(int64), _widen_single)
swap_bytes: Callable[[int], int] = _unary(int64(int64), lambda builder, a: builder.bswap(a))
reverse_bits: Callable[[int], int] = _unary(int64(int64), lambda builder, a: builder.bitreverse(a))
trailing_zeros: Callable[[int], int] = _unary(int64(int64), lambda builder, a: builder.cttz(a, cgutils.true_bit))
unsigned_to_float: Callable[[int], float] = _unary(
    float64(int64), lambda builder, a: builder.uitofp(a, ir.DoubleType())
)
float_to_unsigned: Callable[[float], int] = _unary(int64(float64), lambda builder, a: builder.fptoui(a, _WORD))
unsigned_shift: Callable[[int, int], int] = _dyadic(int64(int64, int64), lambda builder, a, b: builder.lshr(a, b))
unsigned_divide: Callable[[int, int], int] = _dyadic(int64(int64, int64), lambda builder, a, b: builder.udiv(a, b))
unsigned_less: Callable[[int, int], bool] = _dyadic(
    types.boolean(int64, int64), lambda builder, a, b: builder.icmp_unsigned("<", a, b)
)
product_overflows: Callable[[int, int], bool] = _dyadic(
    types.boolean(int64, int64), lambda builder, a, b: builder.extract_value(builder.umul_with_overflow(a, b), 1)
)
product_error: Callable[[float, float], float] = _dyadic(float64(float64, float64), _product_error)
fmod: Callable[[float, float], float] = _dyadic(float64(float64, float64), lambda builder, a, b: builder.frem(a, b))


def _span(typing_context: Any, array: Any) -> Any:
    """A bare pointer, which is one register to pass and has no test for a negative index.

    Under NUMBA_BOUNDSCHECK it is the array itself, so that every access is checked.
    """
    if numba.config.BOUNDSCHECK:
        return array(array), lambda context, builder, signature, values: values[0]

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), build


def _address(context: Any, builder: Any, kind: Any, span: Any, index: Any, size: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, span)
        with builder.if_then(builder.icmp_signed(">", size, _WORD(0))):
            for place in (index, builder.add(index, builder.sub(size, _WORD(1)))):
                cgutils.do_boundscheck(context, builder, place, array.nitems)
        span = array.data
    return builder.gep(span, [index])


def _load_word(typing_context: Any, data: Any, index: Any) -> Any:
    """Eight bytes from any index, the first being the least significant."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, data, values[0], values[1], _WORD(8))
        return builder.load(builder.bitcast(address, _WORD.as_pointer()), align=1)

    return int64(data, int64), build


def _copy_items(typing_context: Any, target: Any, at: Any, source: Any, start: Any, size: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        to = _address(context, builder, target, values[0], values[1], values[4])
        origin = _address(context, builder, source, values[2], values[3], values[4])
        cgutils.raw_memcpy(builder, to, origin, values[4], target.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(target, int64, source, int64, int64), build


span: Callable[[Any], Any] = intrinsic(_span)
load_word: Callable[[Any, int], int] = intrinsic(_load_word)
copy_items: Callable[[Any, int, Any, int, int], None] = intrinsic(_copy_items)
