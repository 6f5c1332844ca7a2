"""The text of the cells that the kernel does not make by itself."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mdb.output.json_values import json_text, plain

_FORMULA = r"^(?:[\s\p{Z}\p{C}]*[=+\-@\x{FF1D}\x{FF0B}\x{FF0D}\x{FF20}]|[\t\r\n])"
_NEGATIVE_NUMBER = r"^-\d+(?:\.\d+)?(?:[eE][+-]?\d+)?$"


def inert(text: pa.Array) -> pa.Array:
    """Puts an apostrophe before text that a spreadsheet would take for a formula."""
    risky = pc.and_not(pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _NEGATIVE_NUMBER))
    return pc.if_else(risky, pc.utf8_replace_slice(text, 0, 0, "'"), text) if pc.any(risky).as_py() else text


def is_quoted(kind: pa.DataType) -> bool:
    """Returns whether cells of this type are written in quotes."""
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return not (pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind))


def as_text(column: pa.Array) -> pa.Array:
    """Converts a column of any type to large strings."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return as_text(column.dictionary).take(column.indices)
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        column = inert(column)
    elif pa.types.is_nested(kind):
        column = json_cells(column)
    elif pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind):
        column = pa.array(map(plain, column.to_pylist()), pa.large_string())
    elif pa.types.is_floating(kind):
        column = pc.replace_substring(pc.replace_substring(column.cast(pa.string()), "inf", "Infinity"), "nan", "NaN")
    return _with_text_times(column).cast(pa.large_string())


def float_text(numbers: NDArray[np.float64]) -> bytes:
    """Returns the numbers with commas between them."""
    cells = as_text(pa.array(numbers))
    joined = pc.binary_join(pa.ListArray.from_arrays([0, len(cells)], cells), pa.scalar(",", cells.type))
    return bytes(joined[0].as_buffer())


def json_cells(column: pa.Array) -> pa.Array:
    """Converts each value of a nested column to JSON text."""
    cells = _with_text_times(column).to_pylist()
    return pa.array([None if cell is None else json_text(plain(cell)) for cell in cells], pa.string())


def _with_text_times(column: pa.Array) -> pa.Array:
    """Converts times to ISO 8601 in Arrow, because Python's times have no nanoseconds."""
    kind = column.type
    if pa.types.is_timestamp(kind):
        text = column.cast(pa.timestamp(kind.unit)).cast(pa.string())
        return pc.replace_substring_regex(text, r" ([\d:]+(?:\.\d{3}(?:\d{3})*?)?)(?:000)*$", r"T\1Z")
    if not pa.types.is_nested(kind) or "timestamp" not in str(kind):
        return column
    if pa.types.is_struct(kind):
        members = [_with_text_times(member) for member in column.flatten()]
        return pa.StructArray.from_arrays(members, [member.name for member in kind], mask=column.is_null())
    lists = pa.concat_arrays([column.cast(pa.large_list(kind.value_type))])  # a slice's offsets take no mask
    return pa.LargeListArray.from_arrays(lists.offsets, _with_text_times(lists.values), mask=lists.is_null())
