"""Instructions that write a tile of rows into Arrow buffers.

A null is written as 0, since the bits that were read for it may belong to another packet. A column gets its validity
bitmap when its first null is met.
"""

from mdb.decode.kernel import flag, kind, op
from mdb.decode.kernel.bits import as_word
from mdb.decode.kernel.comparing import order
from mdb.decode.kernel.machine import Words, is_integer, is_number, to_float
from mdb.decode.tables.kernel import step
from mdb.decode.tables.kernel.tiles import Tiles, spread_kinds
from mdb.runtime.jit import helper, inline
from mdb.runtime.prefetching import prefetch


@inline
def data_start(scratch: Words, data: int) -> int:
    return scratch[step.DATA_START] + data * scratch[step.DATA_UNIT]


@inline
def bitmap_start(scratch: Words, bitmap: int) -> int:
    return scratch[step.BITMAP_START] + bitmap * scratch[step.BITMAP_UNIT]


@inline
def prefetch_column(tiles: Tiles, data: int, item_bytes: int) -> None:
    """Asks early for the memory that a tile is written to, since the processor cannot foresee so many short runs."""
    first = data_start(tiles.scratch, data) + (tiles.scratch[step.FIRST_ROW] * item_bytes >> 3)
    for word in range(first, first + (tiles.scratch[step.COUNT] * item_bytes >> 3), 8):
        prefetch(tiles.out, word)


@helper
def _pack_mask(tiles: Tiles, bitmap: int) -> None:
    scratch, count = tiles.scratch, tiles.scratch[step.COUNT]
    start = bitmap_start(scratch, bitmap) + (scratch[step.FIRST_ROW] >> 6)
    for first in range(0, count, 64):
        word = 0
        for bit in range(min(count - first, 64)):
            word |= scratch[step.MASK + first + bit] << bit
        tiles.out[start + (first >> 6)] = word


@helper
def _put_validity(tiles: Tiles, node: int, bitmap: int, nulls: int) -> None:
    """If there are nulls, the mask has 1 for each row that has a value."""
    out, scratch = tiles.out, tiles.scratch
    if nulls and not out[node + step.NULL_COUNT]:
        start = bitmap_start(scratch, bitmap)
        out[node + step.NODE_SIZE] = scratch[step.ADDRESS] + 8 * start
        for word in range(scratch[step.BITMAP_UNIT]):
            out[start + word] = -1
    if nulls:
        out[node + step.NULL_COUNT] += nulls
        _pack_mask(tiles, bitmap)


@helper
def put_present(tiles: Tiles, node: int, bitmap: int, flags: int) -> int:
    """Makes the rows with any of these flags null, and returns their number."""
    scratch, nulls = tiles.scratch, 0
    for row in range(scratch[step.COUNT] if scratch[step.STATE_FLAGS] & flags else 0):
        present = scratch[step.MASK + row] = int(scratch[step.STATES + row] & flags == 0)
        nulls += 1 - present
    _put_validity(tiles, node, bitmap, nulls)
    return nulls


@inline
def _add_note(tiles: Tiles, note: int) -> None:
    tiles.out[note] = 1
    tiles.scratch[step.NOTE_COUNT] += 1


@helper
def put_numbers(tiles: Tiles, pc: int) -> None:
    code, scratch, out = tiles.code, tiles.scratch, tiles.out
    register, flags, form, count = code[pc + 4], code[pc + 5], code[pc + 6], scratch[step.COUNT]
    start, common = data_start(scratch, code[pc + 3]) + scratch[step.FIRST_ROW], scratch[register + step.COMMON_KIND]
    if form == step.AS_READ or common == (kind.INT if form >= step.AS_INTEGER else kind.FLOAT):
        for row in range(count):
            out[start + row] = scratch[register + row]
        nulls = put_present(tiles, code[pc + 1], code[pc + 2], flags)
    elif form == step.AS_FLOAT and common == kind.INT:
        for row in range(count):
            out[start + row] = as_word(to_float(kind.INT, scratch[register + row]))
        nulls = put_present(tiles, code[pc + 1], code[pc + 2], flags)
    else:
        nulls = _put_mixed_numbers(tiles, pc, start)
        _put_validity(tiles, code[pc + 1], code[pc + 2], nulls)
    for row in range(count if nulls else 0):
        out[start + row] &= -scratch[step.MASK + row]


@helper
def _put_mixed_numbers(tiles: Tiles, pc: int, start: int) -> int:
    """Adds a note if a number does not fit the column exactly. Returns the number of nulls."""
    code, scratch, nulls = tiles.code, tiles.scratch, 0
    register, flags, form = code[pc + 4], code[pc + 5], code[pc + 6]
    spread_kinds(scratch, register)
    for row in range(scratch[step.COUNT]):
        value_kind = kind.NONE if scratch[step.STATES + row] & flags else scratch[register + step.KINDS + row]
        word = scratch[register + row]
        if form >= step.AS_INTEGER:
            present = value_kind == kind.INT or value_kind == kind.BOOL
            lost = form == step.AS_INTEGER and value_kind != kind.NONE and not present
        else:
            present, nearest = is_number(value_kind), as_word(to_float(value_kind, word))
            must_be_exact = form == step.AS_EXACT_FLOAT and is_integer(value_kind)
            lost, word = must_be_exact and order(code, value_kind, word, kind.FLOAT, nearest) != op.SAME, nearest
        if lost:
            _add_note(tiles, code[pc + 7])
        tiles.out[start + row], scratch[step.MASK + row] = word, present
        nulls += not present
    return nulls


@helper
def put_booleans(tiles: Tiles, node: int, bitmap: int, values: int, register: int) -> None:
    scratch, nulls = tiles.scratch, 0
    spread_kinds(scratch, register)
    for row in range(scratch[step.COUNT]):
        present = (scratch[register + step.KINDS + row] != kind.NONE) & (scratch[step.STATES + row] & flag.ABSENT == 0)
        scratch[step.MASK + row] = present
        nulls += not present
    _put_validity(tiles, node, bitmap, nulls)
    for row in range(scratch[step.COUNT]):
        scratch[step.MASK + row] &= scratch[register + row] != 0
    _pack_mask(tiles, values)


@helper
def put_valid(tiles: Tiles, node: int, bitmap: int, values: int) -> None:
    scratch = tiles.scratch
    put_present(tiles, node, bitmap, flag.ABSENT)
    for row in range(scratch[step.COUNT]):
        scratch[step.MASK + row] = scratch[step.STATES + row] & (flag.INVALID | flag.ABSENT) == 0
    _pack_mask(tiles, values)


@helper
def put_levels(tiles: Tiles, node: int, bitmap: int, data: int) -> None:
    scratch, nulls = tiles.scratch, 0
    start = 2 * data_start(scratch, data) + scratch[step.FIRST_ROW]
    for row in range(scratch[step.COUNT]):
        level = (scratch[step.STATES + row] & flag.LEVEL) >> flag.LEVEL_SHIFT
        tiles.out_halves[start + row] = max(level, 1) - 1
        nulls += level == 0
    for row in range(scratch[step.COUNT] if nulls else 0):
        scratch[step.MASK + row] = scratch[step.STATES + row] & flag.LEVEL != 0
    _put_validity(tiles, node, bitmap, nulls)


@helper
def put_labels(tiles: Tiles, pc: int) -> None:
    """A value with no label gets the index -1 and a note, so that Python adds its number to the dictionary."""
    code, scratch, combined = tiles.code, tiles.scratch, 0
    register, start = code[pc + 4], 2 * data_start(scratch, code[pc + 3]) + scratch[step.FIRST_ROW]
    if put_present(tiles, code[pc + 1], code[pc + 2], flag.ABSENT | flag.NO_RAW):
        for row in range(scratch[step.COUNT]):
            scratch[register + row] &= -scratch[step.MASK + row]
    for row in range(scratch[step.COUNT]):
        tiles.out_halves[start + row] = scratch[register + row]
        combined |= scratch[register + row]
    if combined < 0:
        _add_note(tiles, code[pc + 5])


@helper
def put_elements(tiles: Tiles, pc: int) -> None:
    """Writes the offsets of a list column, and where each array's first element is on the tape or in the data."""
    code, scratch, first = tiles.code, tiles.scratch, tiles.scratch[step.FIRST_ROW]
    offsets, starts = 2 * data_start(scratch, code[pc + 1]) + first, data_start(scratch, code[pc + 2]) + first
    counts, cell, offset = code[pc + 3], code[pc + 4], code[pc + 5]
    total = tiles.out_halves[offsets] if first else 0
    tiles.out_halves[offsets] = total
    for row in range(scratch[step.COUNT]):
        if not scratch[step.STATES + row] & flag.ABSENT:
            total += scratch[counts + row]
            position = scratch[step.FRAMES + row] + cell
            tiles.out[starts + row] = (
                position + tiles.tape[position] if cell >= 0 else scratch[step.BITS + row] + offset
            )
        tiles.out_halves[offsets + row + 1] = total


@helper
def put_packets(tiles: Tiles, data: int, packets: Words) -> None:
    scratch, first_row, first_packet = tiles.scratch, tiles.scratch[step.FIRST_ROW], tiles.scratch[step.FIRST_PACKET]
    start = data_start(scratch, data) + first_row
    for row in range(scratch[step.COUNT]):
        tiles.out[start + row] = first_packet + packets[first_row + row]
