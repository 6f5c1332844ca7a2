"""Writes the rows of a record batch as lines of CSV. It reads the batch through Arrow's C data interface.

The text is that of PyArrow's own writer, which is several times slower. The digits of floats are not made here:
`survey` lists the floats, a library turns the list into text, and `write_lines` copies each into its place.
"""

from typing import Any, NamedTuple

import numba
from numba import int64, uint64

from mdb.common.packets import Bytes, Integers
from mdb.decode.kernel.bits import (
    as_float,
    copy_items,
    load_byte_at,
    load_half_at,
    load_word,
    load_word_at,
    span,
    trailing_zeros,
)
from mdb.decode.tables.kernel import step
from mdb.decode.words import wrap
from mdb.runtime.jit import BYTES, INTEGER, INTEGERS, READ_BYTES, entry, helper, inline

# The kinds of column. TEXT is a large string, and BARE is one that needs no quotes. LABEL is a dictionary of strings.
FLOAT, INT64, UINT64, INT32, BOOLEAN, LABEL, TEXT, BARE = range(8)
# What is kept for each column: its kind, whether the kernel cannot write it, and its offset and buffers' addresses.
KIND, REFUSED, _OFFSET, _VALIDITY, _VALUES, _TEXT_OFFSETS, _TEXT_BYTES = range(7)
COLUMN_SIZE = 7
LONGEST_NUMBER = 32  # bytes; this many are copied at once, so the lists of floats must be padded by as many

_COMMA, _QUOTE, _MINUS, _POINT, _ZERO, _NEWLINE = b',"-.0\n'
_BOOLEANS, _FALSE_SIZE = tuple(b"falsetrue"), 5
_ONES = 0x0101010101010101
_COMMAS, _HIGH_BITS = _COMMA * _ONES, wrap(_ONES << 7)


class _Text(NamedTuple):
    address: int
    size: int


@inline
def _field(node: int, word: int) -> int:
    return load_word_at(node + 8 * word)


@inline
def _buffer(node: int, number: int) -> int:
    return load_word_at(_field(node, step.BUFFERS) + 8 * number)


@inline
def _bit(bitmap: int, index: int) -> bool:
    return load_byte_at(bitmap + (index >> 3)) >> (index & 7) & 1 != 0


@inline
def _is_present(columns: Any, column: int, index: int) -> bool:
    return columns[column + _VALIDITY] == 0 or _bit(columns[column + _VALIDITY], index)


@inline
def _label(columns: Any, column: int, number: int) -> _Text:
    offsets = columns[column + _TEXT_OFFSETS] + 4 * number
    start = load_half_at(offsets)
    return _Text(columns[column + _TEXT_BYTES] + start, load_half_at(offsets + 4) - start)


@inline
def _is_usual(number: float) -> bool:
    """Whether a float is finite, and both orjson and Arrow write it with no exponent."""
    return number == 0 or 1e-4 <= abs(number) < 1e10


@helper
def _longest_label(columns: Any, column: int, dictionary: int) -> int:
    """Refuses the column unless each label begins with a letter or a digit, and has no quote."""
    columns[column + _TEXT_OFFSETS] = _buffer(dictionary, 1) + 4 * _field(dictionary, step.OFFSET)
    columns[column + _TEXT_BYTES] = _buffer(dictionary, 2)
    longest, is_harmless = 0, _field(dictionary, step.NULL_COUNT) == 0
    for number in range(_field(dictionary, step.LENGTH)):
        address, size = _label(columns, column, number)
        first = load_byte_at(address) if size else _ZERO
        is_harmless &= ord("0") <= first <= ord("9") or ord("a") <= first | 0x20 <= ord("z")
        for at in range(address, address + size):
            is_harmless &= load_byte_at(at) != _QUOTE
        longest = max(longest, size)
    columns[column + REFUSED] = not is_harmless
    return longest


@entry(INTEGER, INTEGERS, numba.float64[::1], numba.float64[::1])
def survey(batch: int, columns: Integers, usual: Any, unusual: Any) -> tuple[int, int, int]:
    """Fills in `columns`, and lists the floats row by row. Returns a bound on the text's size, and the lists' sizes."""
    rows, size, usual_count, unusual_count = _field(batch, step.LENGTH), 0, 0, 0
    for column in range(0, len(columns), COLUMN_SIZE):
        node, kind = _field(_field(batch, step.CHILDREN), column // COLUMN_SIZE), columns[column + KIND]
        offset = columns[column + _OFFSET] = _field(node, step.OFFSET)
        columns[column + _VALIDITY] = _buffer(node, 0) if _field(node, step.NULL_COUNT) else 0
        values = columns[column + _VALUES] = _buffer(node, 1)
        if kind == LABEL:
            size += rows * (_longest_label(columns, column, _field(node, step.DICTIONARY)) + len('"",'))
        elif kind >= TEXT:
            columns[column + _TEXT_BYTES] = _buffer(node, 2)
            size += 2 * (_field(values, offset + rows) - _field(values, offset)) + rows * len('"",')
        else:
            size += rows * LONGEST_NUMBER
    table = span(columns)
    for row in range(rows):
        for column in range(0, len(columns), COLUMN_SIZE):
            index = table[column + _OFFSET] + row
            if table[column + KIND] == FLOAT and _is_present(table, column, index):
                number = as_float(_field(table[column + _VALUES], index))
                usual[usual_count] = unusual[unusual_count] = number
                usual_count += _is_usual(number)
                unusual_count += not _is_usual(number)
    return size + LONGEST_NUMBER, usual_count, unusual_count


@inline
def _size_before_comma(listed: Any, start: int) -> int:
    size, commas = -8, 0
    while not commas:
        size += 8
        difference = load_word(listed, start + size) ^ _COMMAS
        commas = (difference - _ONES) & ~difference & _HIGH_BITS  # the lowest bit marks the first zero byte
    return size + (trailing_zeros(commas) >> 3)


@inline
def _put_digits(out: Any, at: int, number: Any) -> int:
    end, rest, ten = at + 1, number, uint64(10)
    while rest >= ten:
        end, rest = end + 1, rest // ten
    for place in range(end - 1, at - 1, -1):
        out[place] = _ZERO + int64(number % ten)
        number //= ten
    return end


@inline
def _put_integer(out: Any, at: int, number: int, is_signed: bool) -> int:
    is_negative = is_signed and number < 0
    out[at] = _MINUS
    return _put_digits(out, at + is_negative, uint64(-number if is_negative else number))


@inline
def _put_label(out: Any, at: int, label: _Text) -> int:
    out[at] = out[at + 1 + label.size] = _QUOTE
    for index in range(label.size):
        out[at + 1 + index] = load_byte_at(label.address + index)
    return at + label.size + 2


@helper
def _put_text(out: Any, at: int, text: _Text, is_quoted: bool) -> int:
    out[at] = _QUOTE
    at += is_quoted
    for address in range(text.address, text.address + text.size):
        byte = out[at] = out[at + 1] = load_byte_at(address)
        at += 1 + (byte == _QUOTE)
    out[at] = _QUOTE
    return at + is_quoted


@entry(INTEGER, INTEGERS, READ_BYTES, READ_BYTES, BYTES)
def write_lines(rows: int, surveyed: Integers, usual_text: Bytes, unusual_text: Bytes, lines: Bytes) -> int:
    """Returns the size of the lines. In both texts, each float is followed by a comma."""
    columns, usual, unusual, out = span(surveyed), span(usual_text), span(unusual_text), span(lines)
    at = next_usual = next_unusual = 0
    for row in range(rows):
        for column in range(0, len(surveyed), COLUMN_SIZE):
            kind, values, index = columns[column + KIND], columns[column + _VALUES], columns[column + _OFFSET] + row
            if not _is_present(columns, column, index):
                pass
            elif kind == FLOAT and _is_usual(as_float(_field(values, index))):
                size = _size_before_comma(usual, next_usual)
                copy_items(out, at, usual, next_usual, LONGEST_NUMBER)
                next_usual += size + 1
                is_whole = usual[next_usual - 3] == _POINT and usual[next_usual - 2] == _ZERO
                at += size - len(".0") * is_whole
            elif kind == FLOAT:
                size = _size_before_comma(unusual, next_unusual)
                copy_items(out, at, unusual, next_unusual, LONGEST_NUMBER)
                at, next_unusual = at + size, next_unusual + size + 1
            elif kind <= INT32:
                number = load_half_at(values + 4 * index) if kind == INT32 else _field(values, index)
                at = _put_integer(out, at, number, kind != UINT64)
            elif kind == LABEL:
                at = _put_label(out, at, _label(columns, column, load_half_at(values + 4 * index)))
            elif kind == BOOLEAN:
                is_true = _bit(values, index)
                for letter in range(_FALSE_SIZE * is_true, len(_BOOLEANS) if is_true else _FALSE_SIZE):
                    out[at] = _BOOLEANS[letter]
                    at += 1
            else:
                start = _field(values, index)
                text = _Text(columns[column + _TEXT_BYTES] + start, _field(values, index + 1) - start)
                at = _put_text(out, at, text, kind == TEXT)
            out[at] = _COMMA
            at += 1
        out[at - 1] = _NEWLINE
    return at
