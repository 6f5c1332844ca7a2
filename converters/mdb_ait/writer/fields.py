"""A slot as a `!Field` or a `!Derivation`: what it reads, and how that becomes the engineering value."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from mdb.model.calibrators import Polynomial
from mdb.model.encodings import BinaryEncoding, ByteOrder, FloatEncoding, IntegerEncoding, StringEncoding
from mdb.model.expressions import Expression, ParameterRef
from mdb.model.sizes import fixed_bits
from mdb.model.types import AbsoluteTimeType, BinaryType, EnumeratedType, FloatType, Label, ScalarType
from mdb_ait.datatypes import COMPLEX
from mdb_ait.writer.formulas import operation
from mdb_ait.writer.losses import Losses, Unheld
from mdb_ait.writer.names import note
from mdb_ait.writer.slots import Slot
from mdb_ait.writer.storage import Word, decoded, pattern_words, type_name

Codes = Mapping[str, tuple[Label, ...]]  # the labels of CMD16 and EVR16

_TIME8 = Polynomial((0.0, 1 / 256))


@dataclass(slots=True, eq=False)
class Field:
    """With no `words` it is a derivation. Each word after the first is a field of its own, with a key of its own."""

    slot: Slot
    words: list[Word] = field(default_factory=list)
    raw: Expression | None = None  # the raw value that the model means, if AIT can compute it
    direct: bool = False  # that is AIT's raw value too
    faithful: bool = True  # AIT's engineering value is the one that the model means
    enum: dict[int, str] = field(default_factory=dict)
    when: Expression | None = None
    equation: Expression | None = None
    equation_when: Expression | None = None
    remark: str = ""  # for its description
    units: str = ""

    def word_key(self, index: int) -> str:
        return f"{self.slot.key}.{index}" if index else self.slot.key

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return tuple(each for each in (self.when, self.equation, self.equation_when) if each is not None)


def own_type(data_type: ScalarType, codes: Codes) -> str | None:
    """The name of the time or code type that means just this. An annotation is only a hint."""
    name, encoding = note(data_type, "type"), data_type.encoding
    bare = replace(encoding, mask=None) if isinstance(encoding, IntegerEncoding) else encoding
    converted = data_type.has_calibrator
    if isinstance(data_type, AbsoluteTimeType):
        counted = (data_type.epoch, data_type.scale, data_type.offset, data_type.unit_seconds) == ("GPS", 1, 0, 1)
        found = next((each for each in ("TIME32", "TIME40", "TIME64") if COMPLEX[each] == encoding), None)
        # AIT would print true GPS time as a UTC that is wrong by the leap seconds, unless that is where it came from.
        return found if counted and not converted and (name == found or not data_type.leap_seconds) else None
    if name == "TIME8" and encoding == COMPLEX[name] and isinstance(data_type, FloatType):
        return name if data_type.calibrator == _TIME8 and not data_type.context_calibrators else None
    if name in codes and bare == COMPLEX[name] and isinstance(data_type, EnumeratedType):
        return name if data_type.labels == codes[name] else None
    return None


def stored(slot: Slot, packet_bytes: int, codes: Codes, losses: Losses) -> Field:
    """The field with its bytes and its raw value, and as yet no conversion."""
    if slot.start is None:
        return Field(slot)
    encoding, bits = slot.type.encoding, fixed_bits(slot.type) or 0
    own = ParameterRef(slot.key, calibrated=False)
    name = type_name(encoding) if slot.start % 8 == 0 else None
    if name is not None:
        word = Word(own_type(slot.type, codes) or name, slot.start // 8, bits // 8, getattr(encoding, "mask", None))
        return Field(slot, [word], own, direct=True)
    if isinstance(encoding, IntegerEncoding | FloatEncoding) and 0 < bits <= 64:
        return _from_pattern(slot, encoding, packet_bytes, losses)
    if slot.start % 8 == 0 and bits % 8 == 0:
        return _as_bytes(slot, bits // 8, losses)
    if not isinstance(encoding, BinaryEncoding) or bits > 64:
        raise Unheld("it does not lie on whole bytes")
    words = pattern_words(slot.start, bits, False, packet_bytes)
    if len(words) > 1:
        raise Unheld("it does not lie on whole bytes")
    losses.warning("ait-write-bytes", slot.parameter, f"its {bits} bits are read as a number", slot.member)
    return Field(slot, words, faithful=False)


def _from_pattern(slot: Slot, encoding: IntegerEncoding | FloatEncoding, packet_bytes: int, losses: Losses) -> Field:
    assert slot.start is not None
    made = Field(slot, pattern_words(slot.start, encoding.bits, encoding.byte_order is ByteOrder.LITTLE, packet_bytes))
    parts: list[Expression] = []
    for index, word in enumerate(made.words):
        part = ParameterRef(made.word_key(index), calibrated=False)
        parts.append(operation("<<", part, word.weight) if word.weight else part)
    made.raw = decoded(functools.reduce(lambda high, low: operation("|", high, low), parts), encoding)
    made.direct = isinstance(made.raw, ParameterRef)
    if not made.direct:
        share = "the field's bits" if len(parts) == 1 else f"some of the field's bits, which take {len(parts)} fields"
        message = f"AIT has no type for it, so an equation decodes it, and its raw value is {share}"
        losses.info("ait-write-raw", slot.parameter, message, slot.member)
    return made


def _as_bytes(slot: Slot, size: int, losses: Losses) -> Field:
    assert slot.start is not None
    binary = isinstance(slot.type, BinaryType)
    if binary and slot.record and size > 1:  # as it was written
        return Field(slot, [Word("U8", slot.start // 8, size)], faithful=False)
    if binary:
        losses.info("ait-write-bytes", slot.parameter, "its bytes are read as a list of numbers", slot.member)
    else:
        what = (
            "character set, terminator or leading size"
            if isinstance(slot.type.encoding, StringEncoding)
            else "encoding"
        )
        message = f"AIT has no type with its {what}, so its bytes are read as a list of numbers"
        losses.warning("ait-write-bytes", slot.parameter, message, slot.member)
    return Field(slot, [Word(f"U8[{size}]", slot.start // 8, size)], faithful=False)
