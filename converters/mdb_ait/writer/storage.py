"""Reading any run of bits with AIT's whole-byte types: by a mask where that is enough, else by an equation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mdb.model.encodings import (
    ByteOrder,
    Encoding,
    FloatEncoding,
    FloatForm,
    IntegerEncoding,
    IntegerForm,
    SecondsEncoding,
    StringEncoding,
)
from mdb.model.expressions import Apply, Expression, Function, Literal
from mdb.model.types import DataType, EnumeratedType, FloatType, IntegerType, Label, ScalarType
from mdb_ait.datatypes import COMPLEX, PRIMITIVES
from mdb_ait.writer.formulas import helper, operation
from mdb_ait.writer.losses import Unheld

_NAMES: dict[Encoding, str] = {encoding: name for name, encoding in PRIMITIVES.items()}
_NAMES |= {COMPLEX[name]: name for name in ("TIME40", "TIME64")}
_PLAIN_CHARSETS = ("utf-8", "ascii", "us-ascii")
_MOST_IN_RANGE = 256  # numbers of one label that are listed one by one
_IEEE_WIDTHS = {16: (5, 10), 32: (8, 23), 64: (11, 52)}  # bits of the exponent and of the fraction
_SIGNS = {
    IntegerForm.TWOS_COMPLEMENT: ("TwosComplement", "x - (1 << bits - 1) - (1 << bits - 1)"),
    IntegerForm.ONES_COMPLEMENT: ("OnesComplement", "x - (1 << bits - 1) - (1 << bits - 1) + 1"),
    IntegerForm.SIGN_MAGNITUDE: ("SignMagnitude", "(1 << bits - 1) - x"),
}


@dataclass(frozen=True, slots=True)
class Word:
    """What one `!Field` reads."""

    type: str
    start: int  # bytes
    size: int
    mask: int | None = None
    weight: int = 0  # the place of its lowest bit in the whole value


def type_name(encoding: Encoding | None) -> str | None:
    """AIT's type for this encoding on a byte boundary, its mask aside."""
    if isinstance(encoding, StringEncoding):
        plain = (
            encoding.terminator in (None, b"\0") and not encoding.length_bits and encoding.charset in _PLAIN_CHARSETS
        )
        size = encoding.size if isinstance(encoding.size, int) else 0
        return f"S{size // 8}" if plain and size > 0 and size % 8 == 0 else None
    if isinstance(encoding, IntegerEncoding):
        order = ByteOrder.BIG if encoding.bits == 8 else encoding.byte_order
        encoding = replace(encoding, mask=None, byte_order=order)
    return _NAMES.get(encoding) if isinstance(encoding, IntegerEncoding | FloatEncoding | SecondsEncoding) else None


def enum_of(labels: Sequence[Label], encoding: Encoding | None) -> dict[int, str] | None:
    """The label of each number that can occur, unless ranges make them too many."""
    low, high = -(2**63), 2**63 - 1
    if isinstance(encoding, IntegerEncoding):
        low, high = encoding.bounds
    enum: dict[int, str] = {}
    for label in sorted(labels, key=lambda label: label.max_value is not None):
        first, last = max(label.value, low), min(label.value if label.max_value is None else label.max_value, high)
        if last - first >= _MOST_IN_RANGE:
            return None
        for number in range(first, last + 1):
            enum[number] = label.label if label.max_value is None else enum.get(number, label.label)
    return dict(sorted(enum.items())) if any(label.max_value is not None for label in labels) else enum


def stays_array(element: DataType, in_record: bool) -> bool:
    """AIT itself gives every element the same result of an equation, and cannot load an array of strings."""
    if not isinstance(element, ScalarType) or type_name(element.encoding) is None:
        return False
    if in_record:
        return True
    if isinstance(element, EnumeratedType):
        return isinstance(element.encoding, IntegerEncoding) and enum_of(element.labels, element.encoding) is not None
    plain = isinstance(element, IntegerType | FloatType) and not element.has_calibrator
    return plain and isinstance(element.encoding, IntegerEncoding | FloatEncoding)


def pattern_words(start: int, bits: int, little: bool, packet_bytes: int) -> list[Word]:
    """The unsigned fields that hold these bits: one, unless no type covers them within the packet."""
    first, end = start // 8, (start + bits + 7) // 8
    size = next((size for size in (1, 2, 4, 8) if size >= end - first), None)
    if size is not None and max(end, size) <= packet_bytes:
        # Bytes before the field are sure to be in the packet.
        return [_word(max(end - size, 0), size, start, bits, little)]
    words = []
    while first < end:
        size = next(size for size in (8, 4, 2, 1) if size <= end - first)
        low, high = max(start, 8 * first), min(start + bits, 8 * (first + size))
        weight = low - start if little else start + bits - high
        words.append(replace(_word(first, size, low, high - low, little), weight=weight))
        first += size
    return words


def _word(first: int, size: int, start: int, bits: int, little: bool) -> Word:
    name = "U8" if size == 1 else f"{'LSB' if little else 'MSB'}_U{8 * size}"
    shift = start - 8 * first if little else 8 * (first + size) - start - bits
    return Word(name, first, size, None if bits == 8 * size else (2**bits - 1) << shift)


def decoded(pattern: Expression, encoding: IntegerEncoding | FloatEncoding) -> Expression:
    """The raw value, from the field's bits read as an unsigned number."""
    bits, order = encoding.bits, encoding.byte_order
    if encoding.reverse_bits and bits > 1:
        places = [bit ^ 7 if bits % 8 == 0 else bits - 1 - bit for bit in range(bits)]
        pattern = Apply(_rearranged(f"ReverseBits{bits}", places, 1), (pattern,))
    if isinstance(order, tuple):
        if sorted(order) != list(range(bits // 8)) or bits % 8:
            raise Unheld("its byte order does not name each byte once")
        pattern = Apply(_rearranged(f"ByteOrder{''.join(map(str, order))}", order[::-1], 8), (pattern,))
    if isinstance(encoding, FloatEncoding):
        return Apply(_float_function(encoding), (pattern,))
    if encoding.form in _SIGNS:
        pattern = _signed(pattern, encoding.form, bits)
    elif encoding.form is not IntegerForm.UNSIGNED:
        pattern = Apply(_decimal_function(bits, 8 if encoding.form is IntegerForm.BCD else 4), (pattern,))
    if encoding.mask is None:
        return pattern
    return operation(
        ">>", operation("&", pattern, encoding.mask), max((encoding.mask & -encoding.mask).bit_length() - 1, 0)
    )


def _signed(pattern: Expression, form: IntegerForm, bits: int) -> Expression:
    """Half the span is taken off twice, since all of it may not fit a word."""
    name, negative = _SIGNS[form]
    if bits < 63:
        negative = negative.replace("(1 << bits - 1) - (1 << bits - 1)", "(1 << bits)")
    function = helper(name if bits < 63 else f"{name}Wide", "x bits", f"{negative} if x >> bits - 1 else x")
    return Apply(function, (pattern, Literal(bits)))


def _rearranged(name: str, places: Sequence[int], width: int) -> Function:
    """`places` says where each group of `width` bits goes, from the lowest."""
    moves = (f"{_bits_at(width * index, width)} << {width * place}" for index, place in enumerate(places))
    return helper(name, "x", f"sum([{', '.join(move.removesuffix(' << 0') for move in moves)}])")


def _bits_at(shift: int, width: int) -> str:
    return f"(x >> {shift} & {2**width - 1})" if shift else f"(x & {2**width - 1})"


def _decimal_function(bits: int, width: int) -> Function:
    def number(digits: list[str]) -> tuple[str, str]:
        terms = (f"{digit} * {10**place}" if place else digit for place, digit in enumerate(digits))
        return f"max([{', '.join(digits)}]) <= 9", f"sum([{', '.join(terms)}])"

    digits = [_bits_at(shift, width) for shift in range(0, bits, width)]
    cases = ["{}: {}".format(*number(digits))]
    if width == 4 and len(digits) > 1:
        test, value = number(digits[1:])
        cases += [f"{test} and {digits[0]} in [11, 13]: -{value}", f"{test}: {value}"]
    return helper(f"{'PackedBcd' if width == 4 else 'Bcd'}{bits}", "x", *cases)


def _float_function(encoding: FloatEncoding) -> Function:
    bits = encoding.bits
    if encoding.form is FloatForm.MIL_1750A and bits in (32, 48):
        low = bits - 32
        mantissa = "(x >> 24 << 16 | x & 65535) - (x >> 47 << 40)" if low else "(x >> 8) - (x >> 31 << 24)"
        power = f"{_bits_at(low, 8)} - {_bits_at(low + 7, 1)} * 256 - {23 + low}"
        return helper(f"Float1750A{bits}", "x", f"ldexp({mantissa}, {power})")
    if encoding.form is not FloatForm.IEEE_754 or bits not in _IEEE_WIDTHS:
        raise Unheld(f"there are no {encoding.form} numbers of {bits} bits")
    width, places = _IEEE_WIDTHS[bits]
    sign, exponent, fraction = f"(-1.0 if x >> {bits - 1} else 1.0)", _bits_at(places, width), _bits_at(0, places)
    bias = 2 ** (width - 1) - 1 + places
    return helper(
        f"Float{bits}",
        "x",
        f"{exponent} == 0: {sign} * ldexp({fraction}, {1 - bias})",
        f"{exponent} < {2**width - 1}: {sign} * ldexp({fraction} + {2**places}, {exponent} - {bias})",
        f"{fraction} == 0: {sign} * inf",
        "True: nan",
    )
