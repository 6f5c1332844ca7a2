"""A serialized `ValueBatch` as `Reading`s, a column at a time.

Reading ten fields from each message takes several microseconds. But protobuf merges the occurrences of a message that
is declared singular, and appends those of a field that is declared repeated. So with the two declared the other way
round, a batch parses as a list for each field.
"""

import functools
import struct
from collections.abc import Iterable
from itertools import repeat
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from mdb.readings import Reading
from mdb.v1 import values_pb2 as pb
from mdb.wire import LEVELS, SIDES, time_of, value_of

_Field = descriptor_pb2.FieldDescriptorProto
_INT_TAG, _FLOAT_TAG = pb.Value.INT_VALUE_FIELD_NUMBER << 3 | 1, pb.Value.FLOAT_VALUE_FIELD_NUMBER << 3 | 1
_read_int, _read_float = struct.Struct("<xq").unpack, struct.Struct("<xd").unpack


def _declare() -> list[Any]:
    file = descriptor_pb2.FileDescriptorProto(name="unpacking.proto", syntax="proto3")
    columns = file.message_type.add(name="Columns")
    for field in pb.ParameterValue.DESCRIPTOR.fields:
        kind = {_Field.TYPE_MESSAGE: _Field.TYPE_BYTES, _Field.TYPE_ENUM: _Field.TYPE_INT32}.get(field.type, field.type)
        columns.field.add(name=field.name, number=field.number, type=kind, label=_Field.LABEL_REPEATED)
    file.message_type.add(name="Batch").field.add(name="values", number=1, type_name="Columns")
    file.message_type.add(name="Response").field.add(name="batch", number=1, type=_Field.TYPE_BYTES)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return [message_factory.GetMessageClass(pool.FindMessageTypeByName(name)) for name in ("Batch", "Response")]


_Batch, _Response = _declare()


def split_response(data: bytes) -> tuple[bytes, bytes]:
    """The batch of a response, which is its first field, and the rest of it. Neither is parsed."""
    response = _Response.FromString(data)
    batch, response.batch = response.batch, b""
    return batch, response.SerializeToString()


def readings_in(batch: bytes) -> list[Reading]:
    columns = _Columns(batch)
    raws, engs = columns.serialized("raw"), columns.serialized("eng")
    raw_values = list(map(_value, raws))
    shareable = engs == raws and set(map(type, raw_values)).isdisjoint((list, dict))
    fields = zip(
        columns.names,
        raw_values,
        raw_values if shareable else map(_value, engs),
        columns.scalars("valid"),
        map(LEVELS.__getitem__, columns.scalars("monitoring")),
        map(SIDES.__getitem__, columns.scalars("side")),
        columns.times("generation_time"),
        columns.times("reception_time"),
        columns.scalars("stream"),
        columns.times("expiry_time"),
        strict=True,
    )
    return list(map(tuple.__new__, repeat(Reading), fields))


class _Columns:
    """A field at its default is not sent. So a column that is neither whole nor empty needs the messages after all."""

    def __init__(self, batch: bytes) -> None:
        self._batch, self._merged = batch, _Batch.FromString(batch).values
        self.names: list[str] = self._merged.name[:]

    @functools.cached_property
    def _messages(self) -> list[pb.ParameterValue]:
        return pb.ValueBatch.FromString(self._batch).values[:]

    def scalars(self, field: str) -> list[Any]:
        column = getattr(self._merged, field)
        if len(column) in (0, len(self.names)):
            return column[:] or [getattr(pb.ParameterValue(), field)] * len(self.names)
        return [getattr(message, field) for message in self._messages]

    def serialized(self, field: str) -> list[bytes | None]:
        column = getattr(self._merged, field)
        if len(column) in (0, len(self.names)):
            return column[:] or [None] * len(self.names)
        present = iter(column[:])
        return [next(present) if message.HasField(field) else None for message in self._messages]

    def times(self, field: str) -> Iterable[Any]:
        column = self.serialized(field)
        known = {data: None if data is None else time_of(pb.Time.FromString(data)) for data in set(column)}
        return map(known.__getitem__, column)


def _value(data: bytes | None) -> Any:
    if not data:
        return None
    if data[0] == _INT_TAG:
        return _read_int(data)[0]
    return _read_float(data)[0] if data[0] == _FLOAT_TAG else value_of(pb.Value.FromString(data))
