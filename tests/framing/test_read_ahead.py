"""Reading ahead changes no packet, offset or finding."""

import io
import random
import struct

import pytest

import mdb
from mdb.framing.read_ahead import ReadAhead
from mdb.framing.reading import read_packets


def damaged_stream(chance):
    parts = []
    for count in range(3000):
        size = chance.choice([1, 60, 60, 900, 65_536 if count % 500 == 7 else 10])
        parts.append(struct.pack(">3H", 0x0800 | count % 3, 0xC000 | count // 3, size - 1) + chance.randbytes(size))
        if count % 1100 == 1000:
            parts.append(b"\xff" * chance.randint(1, 300))
    return b"".join(parts)[:-3]


def outline(batches):
    return [(list(batch), batch.offsets.tolist(), batch.skipped) for batch in batches]


def flat(batches):
    return [[item for part in parts for item in part] for parts in zip(*outline(batches), strict=True)]


@pytest.mark.parametrize("seed", range(6))
def test_the_same_packets_come_however_far_ahead_the_file_is_read(seed):
    chance = random.Random(seed)
    data, ahead, batches = damaged_stream(chance), ReadAhead(), []
    size = [5000, 100_000, 300_000, len(data), len(data) // 2, 2**22][seed]
    for batch in read_packets(io.BytesIO(data), batch_bytes=size, read_ahead=ahead):
        batches.append(batch)
        for _ in range(chance.randint(0, 3)):
            ahead.read_next()
    expected = flat(read_packets(io.BytesIO(data)))
    assert len(expected[0]) > 2900
    assert len(expected[2]) == 3
    assert flat(batches) == expected


def test_a_read_error_comes_after_the_packets_before_it():
    class FailingDisk(io.BytesIO):
        def readinto(self, buffer):
            if self.tell() >= 16:
                raise OSError(5, "Input/output error")
            return super().readinto(buffer)

    ahead = ReadAhead()
    batches = read_packets(FailingDisk(bytes(range(64))), "fixed:8", batch_bytes=8, read_ahead=ahead)
    assert list(next(batches)) == [bytes(range(8))]
    ahead.read_next()
    ahead.read_next()
    assert list(next(batches)) == [bytes(range(8, 16))]
    with pytest.raises(mdb.MdbError, match="cannot be read: Input/output error"):
        next(batches)


def test_nothing_is_read_after_the_file_is_closed(tmp_path):
    (tmp_path / "packets.bin").write_bytes(bytes(range(64)))
    ahead = ReadAhead()
    batches = read_packets(tmp_path / "packets.bin", "fixed:8", batch_bytes=8, read_ahead=ahead)
    next(batches)
    batches.close()
    ahead.read_next()
    assert not ahead._ready
