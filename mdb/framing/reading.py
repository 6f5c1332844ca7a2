"""Reading packets from a file or a pipe, in batches and in bounded memory."""

import contextlib
import dataclasses
import io
import itertools
import os
import re
import select
import sys
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO, cast

from mdb.common.packets import PacketBatch, Skipped
from mdb.files import marked_encoding
from mdb.framing.base import Framing, Layered, Splitter
from mdb.framing.captures import Pcap
from mdb.framing.captures.files import is_capture
from mdb.framing.captures.network import Protocol
from mdb.framing.frames.fprime import FPrime
from mdb.framing.frames.radio import Kiss
from mdb.framing.hex_listing import HexListing
from mdb.framing.kernels.flow import Flow
from mdb.framing.read_ahead import FREE_BYTES, ReadAhead
from mdb.framing.splitters import ANY_VERSION, Ccsds, Fixed, LengthField
from mdb.model.findings import MdbError

__all__ = ["FRAMING_FORMS", "Framing", "parse_framing", "read_packets"]

FRAMING_FORMS = (
    "ccsds, ccsds:prefix=N, hex, pcap, pcap:port=N, kiss, fprime, fixed:N or "
    "length:offset=N,size=N,adjust=N,strip=N,max=N,order=little"
)

_FRAMINGS: dict[str, Any] = {"ccsds": Ccsds, "hex": HexListing, "pcap": Pcap, "fixed": Fixed, "length": LengthField}
_FRAMINGS |= {"pcapng": Pcap, "kiss": Kiss, "fprime": FPrime}
_OPTION_FIELDS = {"order": "little_endian", "from": "from_port", "to": "to_port"}
_OPTION_WORDS = {"order=big": False, "order=little": True, "version=any": ANY_VERSION}
_OPTION_WORDS |= {"protocol=udp": Protocol.UDP, "protocol=tcp": Protocol.TCP}
_GZIP = b"\x1f\x8b\x08"
_SAMPLE_BYTES = 1024
_OTHER_KINDS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0\xa1\xb1": "a spreadsheet or another Office document",
    b"\xfd7zXZ\x00": "compressed with xz; only gzip is read directly",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; only gzip is read directly",
    b"BZh91AY": "compressed with bzip2; only gzip is read directly",
    b"SQLite format 3": "an SQLite database",
    b"PAR1\x15": "a Parquet file",
    b"%PDF-": "a PDF document",
    b"\x89PNG\r\n": "a PNG image",
    b"\x89HDF\r\n": "an HDF5 file",
    b"<?xml": "an XML document",
}

_Chunks = Iterator[tuple[bytes, Flow]]


def parse_framing(text: str) -> Framing:
    """Parses one of `FRAMING_FORMS`, or OUTER+INNER. A number without a name is the first option."""
    outer, plus, inner = text.partition("+")
    if plus:
        return parse_framing(outer).carrying(parse_framing(inner))
    name, _, options = text.strip().lower().partition(":")
    try:
        kind = _FRAMINGS[name]
        values: dict[str, int] = {}
        for option in filter(None, options.replace(" ", "").split(",")):
            key, _, value = option.rpartition("=")
            field = _OPTION_FIELDS.get(key, key) or dataclasses.fields(kind)[0].name
            values[field] = _OPTION_WORDS[option] if option in _OPTION_WORDS else int(value)
        return cast(Framing, kind(**values))
    except (LookupError, TypeError, ValueError):
        raise MdbError(f"{text!r} is not a framing; use {FRAMING_FORMS}") from None


def read_packets(
    source: str | os.PathLike[str] | BinaryIO,
    framing: str | Framing = "ccsds",
    *,
    batch_bytes: int = 1 << 20,
    read_ahead: ReadAhead | None = None,
) -> Iterator[PacketBatch]:
    """Yields the packets of a file, which may be gzipped. "-" is standard input. A batch may have no packets."""
    framing = parse_framing(framing) if isinstance(framing, str) else framing
    if source == "-":
        source = sys.stdin.buffer
    if isinstance(source, io.TextIOBase | bytes | bytearray):
        raise TypeError("packets are read from a path or a binary file; wrap bytes in io.BytesIO")
    is_path = isinstance(source, str | os.PathLike)
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else str(getattr(source, "name", "input"))
    try:
        with open(name, "rb", buffering=0) if is_path else contextlib.nullcontext(source) as file:
            for batch in _batches(file, name, framing, max(batch_bytes, 1), read_ahead):
                if len(batch) or batch.skipped or batch.stage_counts:
                    yield batch
    except OSError as error:
        raise MdbError(f"{name}: cannot be read: {error.strerror or error}") from error


def _batches(file: Any, name: str, framing: Framing, size: int, ahead: ReadAhead | None) -> Iterator[PacketBatch]:
    if hasattr(file, "readinto") and file.seekable():
        origin = file.tell()
        start = file.read(_SAMPLE_BYTES)
        file.seek(origin)
        if not start.startswith(_GZIP):
            _refuse_other_kinds(start, name, framing)
            yield from _split_file(file, framing.splitter(name), size, ahead)
            return
    reader = _ChunkReader(file, size)
    start, chunks = _peek(reader.chunks())
    if start.startswith(_GZIP):
        start, chunks = _peek(reader.unzipped(chunks, name))
    _refuse_other_kinds(start, name, framing)
    yield from reader.split(chunks, framing.splitter(name))


def _split_file(file: Any, splitter: Splitter, size: int, ahead: ReadAhead | None) -> Iterator[PacketBatch]:
    flow = Flow.MORE
    if ahead is None:
        while flow is not Flow.END:
            batch, flow = splitter.pull(file.readinto, size)
            yield batch
        return
    with ahead.reading(file.readinto, size) as take:
        while flow is not Flow.END:
            part = take()
            flow = Flow.MORE if len(part) == FREE_BYTES + size else Flow.END
            yield splitter.feed_in_place(part, FREE_BYTES, flow)


class _ChunkReader:
    """Input that cannot be read straight into a batch: a pipe, or a gzipped file."""

    def __init__(self, file: Any, size: int) -> None:
        self._file, self._size = file, size
        self._consumed = 0
        self._cut_off = False

    def chunks(self) -> _Chunks:
        """Yields the bytes that have arrived, up to the size of a batch. Waits only when there are none."""
        read = getattr(self._file, "read1", self._file.read)
        flow = Flow.MORE
        while flow is not Flow.END:
            parts, room, flow = [], self._size, Flow.MORE
            while room > 0 and flow is Flow.MORE:
                part = read(room)
                parts.append(part)
                room -= len(part)
                flow = self._flow_after(part)
            self._consumed += self._size - room
            yield b"".join(parts), flow

    def _flow_after(self, part: bytes) -> Flow:
        with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):  # not every stream can be polled
            if part and (self._file.seekable() or select.select([self._file], [], [], 0)[0]):
                return Flow.MORE
        return Flow.PAUSED if part else Flow.END

    def unzipped(self, chunks: _Chunks, name: str) -> _Chunks:
        member = None
        for chunk, flow in chunks:
            filled = False
            while filled or (chunk := chunk if member else chunk.lstrip(b"\0")):  # zeros may pad a member
                member = member or zlib.decompressobj(zlib.MAX_WBITS | 16)
                try:
                    data = member.decompress(chunk, self._size)
                except zlib.error as error:
                    raise MdbError(f"{name}: the gzip data is damaged, so its packets may be too: {error}") from None
                filled = len(data) == self._size and not member.eof
                chunk, member = (member.unused_data, None) if member.eof else (member.unconsumed_tail, member)
                yield data, Flow.MORE
            self._cut_off = flow is Flow.END and member is not None
            if flow is not Flow.MORE:
                yield b"", flow

    def split(self, chunks: _Chunks, splitter: Splitter) -> Iterator[PacketBatch]:
        for chunk, flow in chunks:
            batch = splitter.feed(chunk, flow)
            cut = (Skipped(batch.consumed, 0, "the gzip data is cut off"),) if self._cut_off else ()
            yield dataclasses.replace(batch, consumed=self._consumed, skipped=batch.skipped + cut)


def _peek(chunks: _Chunks) -> tuple[bytes, _Chunks]:
    """Returns the first bytes that are available without waiting, and an iterator of all the chunks."""
    taken = []
    start = b""
    for chunk, flow in chunks:
        taken.append((chunk, flow))
        start += chunk[:_SAMPLE_BYTES]
        if len(start) >= _SAMPLE_BYTES or (flow is Flow.PAUSED and not _GZIP.startswith(start)):
            break
    return start[:_SAMPLE_BYTES], itertools.chain(taken, chunks)


def _refuse_other_kinds(start: bytes, name: str, framing: Framing) -> None:
    while isinstance(framing, Layered):
        framing = framing.outer
    kind = next((kind for magic, kind in _OTHER_KINDS.items() if start.startswith(magic)), None)
    if kind is None and is_capture(start) and not isinstance(framing, Pcap):
        kind = "a pcap file; use --framing pcap"
    if kind is None and not isinstance(framing, Fixed | LengthField):
        kind = _mismatch_of_text(start, wanted=isinstance(framing, HexListing))
    if kind:
        raise MdbError(f"{name}: cannot be read as packets in this framing: it is {kind}")


def _mismatch_of_text(start: bytes, wanted: bool) -> str | None:
    text = start.decode(marked_encoding(start) or "utf-8", "replace")
    controls = len(re.findall("[\0-\x08\x0e-\x19\x1b-\x1f]", text))
    if wanted:
        return "binary data; use --framing ccsds, or another binary framing" if controls * 20 > len(text) else None
    if controls or len(text) < 12 or len(re.findall("[^\t-~]", text)) * 10 > len(text):
        return None
    if re.search(r"^(?:(?:0x)?[0-9a-f]{2}[ ,:]*){4}", text, re.IGNORECASE | re.MULTILINE):
        return "a hex listing; use --framing hex"
    return "text; a dictionary is given with -d"
