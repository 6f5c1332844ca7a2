"""Finds where on the tape the packets of a table have their values."""

from mdb.decode.kernel import flag, outcome
from mdb.decode.kernel.bits import copy_items, span
from mdb.decode.kernel.machine import Words
from mdb.decode.kernel.strings import padded_byte
from mdb.runtime.jit import BYTES, FLAGS, INTEGER, INTEGERS, READ_BYTES, READ_INTEGERS, SHORT_INTEGERS, entry, inline
from mdb.runtime.prefetching import prefetch

_AHEAD = 12

# What `sort_packets` reports of each container
END, HAS_FAULT, IS_VARIED, FIRST_PACKET, GROUP_SIZE = range(5)
# What `locate_occurrences` needs to know of a parameter in each block. The cell and the anchor are -1 for none.
CELL, ANCHOR, OFFSET, PLACE_SIZE = range(4)


@entry(SHORT_INTEGERS, INTEGERS, INTEGERS)
def sort_packets(outcomes: Words, groups: Words, order: Words) -> bool:
    """Lists the packets container by container. Returns False if one matched several siblings.

    `groups` comes as zeros. A container's packets are varied unless they all share one packet's cells and marks.
    """
    rows, total, size = len(order), 0, len(groups)
    outcomes, order, groups = span(outcomes), span(order), span(groups)
    packet = 0
    while packet < rows:
        row, after = packet * outcome.WIDTH, _end_of_like(outcomes, packet, rows)
        if outcomes[row + outcome.CONTAINER] != outcomes[row + outcome.LAST_ENTERED]:
            return False
        group = GROUP_SIZE * outcomes[row + outcome.CONTAINER]
        if groups[group + END] == 0:
            groups[group + FIRST_PACKET] = packet
        groups[group + END] += after - packet
        groups[group + HAS_FAULT] |= outcomes[row + outcome.FAULT]
        groups[group + IS_VARIED] |= not _is_like(outcomes, packet, groups[group + FIRST_PACKET])
        packet = after
    for group in range(0, size, GROUP_SIZE):
        if groups[group + END] == rows:
            for packet in range(rows):
                order[packet] = packet
            for later in range(group, size, GROUP_SIZE):
                groups[later + END] = rows
            return True
        groups[group + END], total = total, total + groups[group + END]
    for packet in range(rows):
        group = GROUP_SIZE * outcomes[packet * outcome.WIDTH + outcome.CONTAINER]
        order[groups[group + END]] = packet
        groups[group + END] += 1
    return True


@inline
def _is_like(outcomes: Words, packet: int, other: int) -> bool:
    difference = 0
    for column in range(outcome.WIDTH):
        difference |= outcomes[packet * outcome.WIDTH + column] ^ outcomes[other * outcome.WIDTH + column]
    return difference == 0


@inline
def _end_of_like(outcomes: Words, first: int, rows: int) -> int:
    after = first + 1
    while after < rows and _is_like(outcomes, after, first):
        after += 1
    return after


@inline
def _look_ahead(outcomes: Words, marks: Words, packets: Words, row: int, rows: int) -> None:
    """A table's packets are scattered through the batch, in a way that the processor cannot foresee."""
    if row + 2 * _AHEAD < rows:
        prefetch(outcomes, packets[row + 2 * _AHEAD] * outcome.WIDTH + outcome.FIRST_MARK)
        prefetch(marks, outcomes[packets[row + _AHEAD] * outcome.WIDTH + outcome.FIRST_MARK])


@entry(SHORT_INTEGERS, SHORT_INTEGERS, READ_INTEGERS, READ_INTEGERS, READ_INTEGERS, INTEGERS)
def locate_blocks(outcomes: Words, marks: Words, packets: Words, owners: Words, lines: Words, positions: Words) -> bool:
    """Notes where on the tape each packet has each block, or -1. Returns whether every packet has every block.

    `lines` gives a block's line of `positions`, or -1. `owners` says which containers belong to the table.
    """
    rows, missing = len(packets), len(positions)
    packets, outcomes, marks = span(packets), span(outcomes), span(marks)
    owners, lines, positions = span(owners), span(lines), span(positions)
    for index in range(missing):
        positions[index] = -1
    for row in range(rows):
        _look_ahead(outcomes, marks, packets, row, rows)
        packet = packets[row] * outcome.WIDTH
        first, end = outcomes[packet + outcome.FIRST_MARK], outcomes[packet + outcome.END_MARK]
        for mark in range(first, end, outcome.MARK_WIDTH):
            line = lines[marks[mark + outcome.MARK_BLOCK] + 1]
            if line >= 0 and owners[marks[mark + outcome.MARK_OWNER] + 1]:
                missing -= positions[line * rows + row] < 0
                positions[line * rows + row] = outcomes[packet + outcome.TAPE] + marks[mark + outcome.MARK_POSITION]
    return missing == 0


@entry(
    *(SHORT_INTEGERS, SHORT_INTEGERS, READ_INTEGERS, FLAGS, READ_INTEGERS),
    *(READ_INTEGERS, READ_INTEGERS, READ_INTEGERS, SHORT_INTEGERS, INTEGERS),
)
def locate_occurrences(
    outcomes: Words,
    marks: Words,
    tape: Words,
    flags: Words,
    starts: Words,
    packets: Words,
    owners: Words,
    places: Words,
    offsets: Words,
    positions: Words,
) -> bool:
    """Lists every value of one parameter. Returns False if `positions` has too little room.

    The first half of `positions` gets each value's place on the tape, and the second half its bit in the data.
    """
    rows, room, found = len(packets), len(positions) >> 1, 0
    outcomes, marks, tape, flags, starts = span(outcomes), span(marks), span(tape), span(flags), span(starts)
    packets, owners, places, offsets = span(packets), span(owners), span(places), span(offsets)
    for row in range(rows):
        offsets[row] = found
        _look_ahead(outcomes, marks, packets, row, rows)
        packet = packets[row] * outcome.WIDTH
        first, end = outcomes[packet + outcome.FIRST_MARK], outcomes[packet + outcome.END_MARK]
        for mark in range(first, end, outcome.MARK_WIDTH):
            place = PLACE_SIZE * (marks[mark + outcome.MARK_BLOCK] + 1)
            if places[place + CELL] < 0 or not owners[marks[mark + outcome.MARK_OWNER] + 1]:
                continue
            frame = outcomes[packet + outcome.TAPE] + marks[mark + outcome.MARK_POSITION]
            if flags[frame + places[place + CELL]] & flag.ABSENT:
                continue
            if found == room:
                return False
            span(positions)[found] = frame + places[place + CELL]
            if places[place + ANCHOR] >= 0:
                segment = 8 * starts[packets[row]] + tape[frame + places[place + ANCHOR]]
                span(positions)[room + found] = segment + places[place + OFFSET]
            found += 1
    offsets[rows] = found
    return True


@entry(READ_INTEGERS, SHORT_INTEGERS, INTEGER, INTEGERS)
def locate_elements(starts: Words, offsets: Words, stride: int, positions: Words) -> None:
    """Lists the position of each element of some arrays, on the tape or in the data."""
    rows, starts, offsets, positions = len(starts), span(starts), span(offsets), span(positions)
    for row in range(rows):
        first, start = offsets[row], starts[row]
        for index in range(offsets[row + 1] - first):
            positions[first + index] = start + index * stride


@entry(READ_BYTES, READ_INTEGERS, READ_INTEGERS, READ_INTEGERS, BYTES)
def gather_bytes(data: Words, positions: Words, bits: Words, offsets: Words, joined: Words) -> None:
    """Copies strings or binary values from the packets, one after another."""
    data, joined = span(data), span(joined)
    for row in range(len(positions)):
        size, following = offsets[row + 1] - offsets[row], positions[min(row + 1, len(positions) - 1)] >> 3
        for line in range(0, min(size, 1024), 64):  # the processor takes over once a copy has begun
            prefetch(data, following + line)
        if (positions[row] | bits[row]) & 7 == 0:
            copy_items(joined, offsets[row], data, positions[row] >> 3, size)
        else:
            for index in range(size):
                joined[offsets[row] + index] = padded_byte(data, positions[row], bits[row], index)


@entry(SHORT_INTEGERS, READ_INTEGERS, FLAGS, INTEGERS, FLAGS)
def copy_packets(outcomes: Words, words: Words, flags: Words, new_words: Words, new_flags: Words) -> None:
    """Gives each packet cells of its own on a new tape, and changes its outcome to say where they are."""
    size, position = len(new_flags), 0
    words, flags, new_words, new_flags = span(words), span(flags), span(new_words), span(new_flags)
    for row in range(0, len(outcomes), outcome.WIDTH):
        start, cells = outcomes[row + outcome.TAPE], outcomes[row + outcome.CELLS]
        copy_items(new_words, position, words, start, cells)
        copy_items(new_flags, position, flags, start, cells)
        outcomes[row + outcome.TAPE] = position
        position += cells
    for cell in range(position, size):
        new_flags[cell] = 0
