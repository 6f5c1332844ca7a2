"""Reuses the result of the ordered pass for packets that it could not tell apart.

While a packet is interpreted, the kernel records which of its first bits it reads and which slots it writes. If it
reads nothing else, and no value of an earlier packet, then any packet with the same length and the same bits there
takes the same path. Such a packet shares the first one's cells and marks, and only writes the same slots again.
"""

from mdb.decode.kernel import op, outcome, reg, slot
from mdb.decode.kernel.bits import copy_items, load_word, unsigned_shift
from mdb.decode.kernel.machine import Machine, Words
from mdb.runtime.jit import helper, inline
from mdb.runtime.prefetching import prefetch

_KEY_BYTES = 8 * reg.KEY_WORDS
_BUCKET_BITS = 12
_LONGEST_SEARCH = 8
PACKETS_AHEAD = 32
_PATIENCE = 256  # recordings that may fail before only every `_RETRY_INTERVAL`th packet is recorded
_RETRY_INTERVAL = 64

# The table: these words, the bits that every recorded packet read, the buckets, and then the records.
_FREE, _LATEST, _CREDIT, _COMMON = range(4)
_BUCKETS = _COMMON + reg.KEY_WORDS
_RECORDS = _BUCKETS + (1 << _BUCKET_BITS)
TABLE_SIZE = 1 << 17
# A record: these words, the bits read, their values, and (address, kind, word) for each write to a slot.
_NEXT, _LENGTH, _PACKET, _CELLS, _END, _MASK = range(6)
_KEY = _MASK + reg.KEY_WORDS
_WRITES = _KEY + reg.KEY_WORDS


@helper
def clear(table: Words) -> None:
    for index in range(_RECORDS):
        table[index] = -1 if _COMMON <= index < _BUCKETS else 0
    table[_FREE], table[_CREDIT] = _RECORDS, _PATIENCE


@inline
def start_recording(memory: Words, table: Words, start: int) -> None:
    table[_LATEST] = 0
    worthwhile = table[_CREDIT] > 0 or memory[reg.PACKET] % _RETRY_INTERVAL == 0
    has_room = table[_FREE] + _WRITES + 3 * reg.MOST_WRITES <= TABLE_SIZE
    if worthwhile and has_room and start + _KEY_BYTES <= memory[reg.DATA_SIZE]:
        table[_CREDIT] = max(table[_CREDIT] - 1, 0)
        memory[reg.RECORDING], memory[reg.WRITE_COUNT] = 1, 0
        memory[reg.CELLS_BEFORE] = memory[reg.TAPE] + memory[reg.UNWRITTEN_CELLS]
        for word in range(reg.KEY_WORDS):
            memory[reg.BITS_READ + word] = 0


@helper
def note_read(memory: Words, position: int, width: int, form: int) -> None:
    first = position - memory[reg.START]
    end = first + width
    if end > 8 * _KEY_BYTES:
        memory[reg.RECORDING] = 0
        return
    for byte in range(first >> 3, (end + 7) >> 3):
        before, after = max(first - 8 * byte, 0), max(8 * byte + 8 - end, 0)
        high, low = (after, before) if form & op.LITTLE else (before, after)
        memory[reg.BITS_READ + (byte >> 3)] |= ((0xFF >> high) & (0xFF << low)) << (8 * (byte & 7))


@inline
def note_recall(memory: Words, at: int) -> None:
    if memory[at + slot.SERIAL] != memory[reg.SERIAL]:
        memory[reg.RECORDING] = 0


@helper
def note_write(memory: Words, at: int) -> None:
    """Only a slot for one number or label can be written again from a record."""
    count = memory[reg.WRITE_COUNT]
    for index in range(count):
        if memory[reg.WRITES + index] == at:
            return
    if count == reg.MOST_WRITES or memory[at + slot.DEPTH] > 1 or memory[at + slot.CAPACITY]:
        memory[reg.RECORDING] = 0
    else:
        memory[reg.WRITES + count], memory[reg.WRITE_COUNT] = at, count + 1


@helper
def finish_recording(vm: Machine, table: Words) -> None:
    memory, record, start = vm.memory, table[_FREE], vm.memory[reg.START] >> 3
    length = (memory[reg.PACKET_END] >> 3) - start
    table[record + _LENGTH], table[record + _PACKET] = length, memory[reg.PACKET]
    table[record + _CELLS] = memory[reg.TAPE] + memory[reg.UNWRITTEN_CELLS] - memory[reg.CELLS_BEFORE]
    for word in range(reg.KEY_WORDS):
        mask = table[record + _MASK + word] = memory[reg.BITS_READ + word]
        table[record + _KEY + word] = load_word(vm.data, start + 8 * word) & mask
        table[_COMMON + word] &= mask
    write = record + _WRITES
    for index in range(memory[reg.WRITE_COUNT]):
        entry = table[write] = memory[reg.WRITES + index] + slot.HEADER
        table[write + 1], table[write + 2] = memory[entry + slot.KIND], memory[entry + slot.WORD]
        write += 3
    table[_FREE] = table[record + _END] = write
    bucket = _bucket(vm.data, table, start, length)
    table[record + _NEXT], table[bucket] = table[bucket], record
    table[_LATEST] = record
    table[_CREDIT] += 1


@inline
def _bucket(data: Words, table: Words, start: int, length: int) -> int:
    mixed = length
    for word in range(reg.KEY_WORDS):
        mixed = (mixed * 0x2545F4914F6CDD1D) ^ (load_word(data, start + 8 * word) & table[_COMMON + word])
    return _BUCKETS + unsigned_shift(mixed * 0x2545F4914F6CDD1D, 64 - _BUCKET_BITS)


@inline
def _matches(data: Words, table: Words, record: int, start: int, length: int) -> bool:
    difference = length ^ table[record + _LENGTH]
    for word in range(reg.KEY_WORDS):
        difference |= (load_word(data, start + 8 * word) & table[record + _MASK + word]) ^ table[record + _KEY + word]
    return difference == 0


@inline
def _find(data: Words, table: Words, start: int, length: int) -> int:
    record = table[_bucket(data, table, start, length)]
    for _ in range(_LONGEST_SEARCH):
        if not record or _matches(data, table, record, start, length):
            return record
        record = table[record + _NEXT]
    return 0


@helper
def take_known_packets(
    vm: Machine, table: Words, starts: Words, lengths: Words, count: int, outcomes: Words, enough_cells: int
) -> None:
    """Gives the next packets the outcomes of earlier ones, until one comes that must be interpreted."""
    memory, latest = vm.memory, table[_LATEST]
    first = packet = memory[reg.PACKET]
    size, cells, room = memory[reg.DATA_SIZE], memory[reg.UNWRITTEN_CELLS], enough_cells - memory[reg.TAPE]
    while packet < count and cells < room:
        start, length = starts[packet], lengths[packet]
        if not 0 <= start <= size - max(length, _KEY_BYTES):
            break
        prefetch(vm.data, starts[min(packet + PACKETS_AHEAD, count - 1)])
        if not (latest and _matches(vm.data, table, latest, start, length)):
            record = _find(vm.data, table, start, length)
            if not record:
                break
            latest = record
            for write in range(record + _WRITES, table[record + _END], 3):
                memory[table[write] + slot.KIND], memory[table[write] + slot.WORD] = table[write + 1], table[write + 2]
        copy_items(outcomes, packet * outcome.WIDTH, outcomes, table[latest + _PACKET] * outcome.WIDTH, outcome.WIDTH)
        cells += table[latest + _CELLS]
        packet += 1
    memory[reg.PACKET], memory[reg.UNWRITTEN_CELLS], table[_LATEST] = packet, cells, latest
    memory[reg.SERIAL] += packet - first
    table[_CREDIT] += packet - first
