"""What the compiler works out about a dictionary whatever is selected, so that a change of selection is cheap."""

import functools
import weakref
from typing import NamedTuple

from mdb.analysis.layout import Layouts
from mdb.analysis.roots import root_signatures
from mdb.common.limits import MAX_COUNT
from mdb.decode.compiler.deferral import DeferredSize, deferred_size
from mdb.decode.shapes import Leaf, Producer, Shape, leaves, shape_of
from mdb.model.conditions import Quantity
from mdb.model.containers import Anchor, Container, Entry, ParameterEntry
from mdb.model.database import Database
from mdb.model.encodings import (
    FLOAT_BITS,
    Encoding,
    FloatEncoding,
    IntegerEncoding,
    SecondsEncoding,
    StringEncoding,
)
from mdb.model.sizes import fixed_bits, fixed_count
from mdb.model.types import AggregateType, ArrayType, DataType, Parameter, ScalarType

# Bits; no packet comes near it, and sums of such sizes stay far inside a word.
LARGEST_SIZE = 2**48


class ParameterFacts(NamedTuple):
    shape: Shape
    checked: bool  # it has a validity condition or an alarm
    deferred: DeferredSize | None  # if it can be deferred, in which case it refers to no other value


class PlainList(NamedTuple):
    """A container that is only a list of parameters, each of which can be skipped."""

    names: frozenset[str]
    bits: int


class Facts:
    """Caches for one dictionary. Threads may share them, since an entry is the same whoever makes it."""

    def __init__(self, database: Database, monitor: bool) -> None:
        self.database, self.monitor = database, monitor
        self.layouts = Layouts(database)
        self.root_signatures = functools.cache(functools.partial(root_signatures, self.layouts))
        self._parameters: dict[tuple[int, Producer | None, bool], ParameterFacts] = {}
        self._plain_lists: dict[str, PlainList | None] = {}

    @functools.cached_property
    def has_entries_from_end(self) -> bool:
        anchors = {entry.anchor for container in self.database.containers.values() for entry in container.entries}
        return Anchor.END in anchors

    def of_parameter(self, parameter: Parameter, producer: Producer | None) -> ParameterFacts:
        conditional = parameter.valid_when is not None
        key = (id(parameter.type), producer, conditional)
        facts = self._parameters.get(key)
        if facts is None:
            shape = shape_of(parameter.type, producer or Producer.NOTHING, conditional, self.monitor)
            monitored = shape.monitored if isinstance(shape, Leaf) else any(leaf.monitored for leaf in leaves(shape))
            size = None if conditional or producer else deferred_size(shape)
            facts = self._parameters.setdefault(key, ParameterFacts(shape, conditional or monitored, size))
        return facts

    def plain_list(self, container: Container) -> PlainList | None:
        if container.name not in self._plain_lists:
            self._plain_lists[container.name] = self._plain_list(container)
        return self._plain_lists[container.name]

    def _plain_list(self, container: Container) -> PlainList | None:
        names, total = [], 0
        for entry in container.entries:
            if not (isinstance(entry, ParameterEntry) and follows_plainly(entry)):
                return None
            bits = skippable_bits(self.database.parameters[entry.parameter].type)
            if not bits:
                return None
            names.append(entry.parameter)
            total += bits
        is_plain = names and total < LARGEST_SIZE and not container.record
        return PlainList(frozenset(names), total) if is_plain else None


_in_use = weakref.WeakValueDictionary[tuple[int, bool], Facts]()  # by the id of the database, which each keeps alive


def facts_of(database: Database, monitor: bool) -> Facts:
    """Returns the facts that the decoders of this dictionary share. A server makes a decoder for every query."""
    if not database.as_loaded:  # a caller may still change it
        return Facts(database, monitor)
    key = id(database), monitor
    return _in_use.get(key) or _in_use.setdefault(key, Facts(database, monitor))


def follows_plainly(entry: Entry) -> bool:
    """Returns whether an entry comes once, always, and straight after the previous one."""
    is_placed = entry.anchor is not Anchor.PREVIOUS or entry.offset != 0
    return not (is_placed or entry.repeat or entry.condition or getattr(entry, "dimensions", None))


def why_unreadable(encoding: Encoding | None) -> str | None:
    """Returns why the kernel cannot read an encoding, or None if it can."""
    if encoding is None:
        return "its type has no encoding"
    if isinstance(encoding, IntegerEncoding | FloatEncoding):
        widths = FLOAT_BITS[encoding.form] if isinstance(encoding, FloatEncoding) else range(1, 65)
        if encoding.bits not in widths:
            return f"{encoding.form} numbers of {encoding.bits} bits are not supported"
        order = encoding.byte_order
        if isinstance(order, tuple) and (encoding.bits % 8 or sorted(order) != list(range(encoding.bits // 8))):
            return "its byte order does not name each byte once"
    if isinstance(encoding, SecondsEncoding):
        widths_fit = 0 < encoding.whole_bits < 64 and 0 < encoding.tick_bits < 64
        return None if widths_fit and encoding.ticks_per_second > 0 else "its seconds and ticks do not fit"
    if isinstance(encoding, StringEncoding) and not 0 <= (encoding.length_bits or 0) <= 64:
        return "its leading size is wider than 64 bits"
    return None


def skippable_bits(data_type: DataType, dimensions: tuple[Quantity, ...] = ()) -> int | None:
    """Returns the size of a value whose reading can fail only by running past the packet's end."""
    bits = fixed_bits(data_type, dimensions)
    if bits is None or not 0 <= bits < LARGEST_SIZE:
        return None
    if isinstance(data_type, ArrayType):
        dimensions = dimensions or data_type.dimensions
        counted = all(isinstance(count, int) and count >= 0 for count in dimensions)
        valid = (
            counted and (fixed_count(dimensions) or 0) <= MAX_COUNT and skippable_bits(data_type.element) is not None
        )
    elif isinstance(data_type, AggregateType):
        valid = all(skippable_bits(member.type) is not None for member in data_type.members)
    else:
        assert isinstance(data_type, ScalarType)
        valid = not why_unreadable(data_type.encoding) and not getattr(data_type.encoding, "length_bits", None)
    return bits if valid else None
