"""A line of JSON for each packet."""

from typing import Any, BinaryIO

from mdb.decode.results import Batch, Packet, Status
from mdb.output.json_values import dumps, plain
from mdb.timecodes.scales import format_time

_STATUS_NAMES = {status: status.name for status in Status}


class JsonLinesWriter:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def write(self, batch: Batch) -> None:
        times = batch.packets.generation_times
        for index, packet in enumerate(batch):
            line = {"container": packet.container, "status": _STATUS_NAMES[packet.status], "error": packet.error}
            if times is not None:
                line["generation_time"] = format_time(times[index])
            self._stream.write(dumps({**line, "values": _values(packet)}) + b"\n")
        self._stream.flush()


def _values(packet: Packet) -> list[dict[str, Any]]:
    # This runs for every value, so integers, the most common, are spared the call.
    values = []
    for name, raw, eng, valid, monitoring, side, _ in packet.values:
        value = {
            "name": name,
            "raw": raw if type(raw) is int else plain(raw),
            "eng": eng if type(eng) is int else plain(eng),
            "valid": valid,
            "monitoring": monitoring,
        }
        if side:
            value["side"] = side
        values.append(value)
    return values
