"""Types of parameters and arguments."""

import functools
import re
from collections import defaultdict
from dataclasses import replace
from functools import partial

from mdb.formats.names import unique_name
from mdb.formats.report import NotRepresentable
from mdb.model.encodings import (
    BITS_LEFT,
    BinaryEncoding,
    ByteOrder,
    FloatEncoding,
    FloatForm,
    IntegerEncoding,
    IntegerForm,
    StringEncoding,
)
from mdb.model.expressions import ParameterRef
from mdb.model.findings import Severity
from mdb.model.items import Ancillary, Item
from mdb.model.sizes import fixed_count
from mdb.model.types import (
    AbsoluteTimeType,
    AggregateType,
    ArrayType,
    BinaryType,
    BooleanType,
    DataType,
    EnumeratedType,
    FaultyType,
    FloatType,
    IntegerType,
    RelativeTimeType,
    ScalarType,
    StringType,
    Unit,
)
from mdb_xtce.durations import format_duration
from mdb_xtce.tree import XtceSource, parse_number
from mdb_xtce.vocabulary import BITS_LEFT_MARK, FORMAT, KEPT, ORIGINAL, REFERENCE, TIME_UNITS
from mdb_xtce.writer.alarms import adapt_alarms, write_alarms, write_interval, write_valid_ranges
from mdb_xtce.writer.calibrators import write_calibrators
from mdb_xtce.writer.conditions import write_dimensions, write_reference
from mdb_xtce.writer.context import WriteContext, with_fault
from mdb_xtce.writer.encodings import write_encoding
from mdb_xtce.writer.markup import Element, Value, add_ancillary, listing, tag, unless
from mdb_xtce.writer.serialisation import COMMANDS, TELEMETRY, Serialiser

_NOTHING = BinaryType(encoding=BinaryEncoding(size=0), initial_value="")
_NOT_IN_TYPE_NAMES = re.compile(r"[^A-Za-z0-9_-]")
_INTEGER_NAMES = {IntegerForm.UNSIGNED: "uint", IntegerForm.TWOS_COMPLEMENT: "int"}
_UNITS = {seconds: word for word, seconds in TIME_UNITS.items()}


class TypeWriter:
    """Writes the types. One that has no name gets a neutral name if it is only an encoding, or else its user's."""

    def __init__(self, context: WriteContext, serialiser: Serialiser) -> None:
        self.made_up: dict[str, list[str]] = defaultdict(list)  # by space system
        self._context, self._serialiser = context, serialiser
        self._listed = {False: context.database.parameter_types, True: context.database.argument_types}
        self._taken = {False: set(self._listed[False]), True: set(self._listed[True])}
        self._unlisted: dict[tuple[str, bool, object], str] = {}
        self._depth = 0

    def write_listed(self) -> None:
        for commanding, types in self._listed.items():
            for name, data_type in types.items():
                self._write(name, data_type, commanding, data_type)

    def reference(self, data_type: DataType, user: str, commanding: bool) -> str:
        """Returns the name by which an item refers to its type, and writes the type if it is not written yet."""
        context = self._context
        if isinstance(data_type, FaultyType) and (unresolved := data_type.annotation(FORMAT, REFERENCE)):
            return unresolved
        listed = self._listed[commanding].get(data_type.name) or self._listed[not commanding].get(data_type.name)
        if listed is data_type or (listed and listed == data_type):
            return context.reference(data_type.name)
        shared_name = data_type.short_name or _neutral_name(data_type)
        # Aggregates inside aggregates stay shared, as a few of them can stand for an enormous tree.
        is_shared = shared_name or (self._depth > 1 and isinstance(data_type, AggregateType))
        key = context.scope, commanding, data_type if is_shared else object()
        if (name := self._unlisted.get(key)) is None:
            name = self._new_name(shared_name or f"{user}_Type", commanding)
            if is_shared:
                self._unlisted[key] = name
            if not data_type.name:
                self.made_up[context.scope].append(name.rpartition("/")[2])
            self._depth += 1
            self._write(name, data_type, commanding, context.item)
            self._depth -= 1
        return context.reference(name)

    def _new_name(self, wanted: str, commanding: bool) -> str:
        """One list marks the made-up names of both kinds of type, so such a name is never that of a listed type."""
        stem = f"{self._context.scope}/{_NOT_IN_TYPE_NAMES.sub('_', wanted)}"
        while (name := unique_name(stem, self._taken[commanding])) in self._listed[not commanding]:
            pass
        return name

    def _write(self, name: str, data_type: DataType, commanding: bool, blamed: Item) -> None:
        context = self._context
        system, _, short_name = name.rpartition("/")
        with context.writing(blamed, system):
            try:
                element = self._element(short_name, data_type, commanding)
            except NotRepresentable as error:
                element = self._faulty(short_name, FaultyType(reason=context.disabled(error)), commanding)
            side, set_tag = (COMMANDS, "ArgumentTypeSet") if commanding else (TELEMETRY, "ParameterTypeSet")
            self._serialiser.add_item(system, side, set_tag, context.schema.enforce(element))

    def _element(self, name: str, data_type: DataType, commanding: bool) -> Element:
        context = self._context
        if isinstance(data_type, FaultyType):
            return self._faulty(name, data_type, commanding)
        if isinstance(data_type, IntegerType) and data_type.encoding == BITS_LEFT:
            message = "XTCE cannot count the bits that are left in a packet, so other tools stop decoding here"
            context.report(Severity.WARNING, "xtce-write-lost", message, "give the packet a length field")
            data_type = replace(data_type, encoding=None, ancillary=(*data_type.ancillary, Ancillary(BITS_LEFT_MARK)))
        attributes: dict[str, Value | None] = {}
        stem = name.removesuffix("_Type")
        if isinstance(data_type, ArrayType):
            attributes["arrayTypeRef"] = self.reference(data_type.element, f"{stem}_Element", commanding)
            parts: list[Element | None] = [_dimensions(context, data_type, commanding)]
        elif isinstance(data_type, AggregateType):
            parts = [self._members(data_type, stem, commanding)]
        elif isinstance(data_type, AbsoluteTimeType | RelativeTimeType):
            parts = [*_time_parts(context, data_type), *write_alarms(context, data_type)]
        else:
            attributes = _attributes(data_type)
            parts = [*_scalar_parts(context, data_type, commanding), *write_alarms(context, data_type)]
        element_name = self._tag(type(data_type).__name__.removesuffix("Type"), commanding)
        element = tag(element_name, *parts, name=name, **attributes, initialValue=_initial_value(data_type))
        context.describe(element, data_type)
        if context.version == "1.2":
            adapt_alarms(context, element)
        return element

    def _tag(self, family: str, commanding: bool) -> str:
        if commanding and (family, self._context.version) == ("RelativeTime", "1.2"):
            return "RelativeTimeAgumentType"  # a misspelling in the schema
        return f"{family}{'Argument' if commanding else 'Parameter'}Type"

    def _faulty(self, name: str, data_type: FaultyType, commanding: bool) -> Element:
        """Writes a faulty type: its original markup if the schema allows that, or else a type with no encoding."""
        context, original = self._context, data_type.annotation(FORMAT, ORIGINAL)
        placeholder = with_fault(tag(self._tag("Binary", commanding), name=name), data_type.reason)
        if original is not None:
            element = context.fragment(original)
            element.set("name", name)
            if context.schema.accepts(element) and str(element.tag).endswith("ParameterType") != commanding:
                return element
            add_ancillary(placeholder, Ancillary(KEPT, original))
        return context.describe(placeholder, data_type)

    def _members(self, data_type: AggregateType, stem: str, commanding: bool) -> Element:
        def filler() -> Element:
            return tag("MemberList", tag("Member", name="empty", typeRef=self.reference(_NOTHING, "Empty", commanding)))

        members = tag("MemberList")
        if not data_type.members and isinstance(data_type.source, XtceSource):
            return self._context.schema.leave_unchanged(members, "the aggregate has no members")
        for member in data_type.members:
            reference = self.reference(member.type, f"{stem}_{member.name}", commanding)
            element = tag("Member", name=member.name, typeRef=reference, initialValue=member.initial_value)
            members.append(self._context.describe(element, member))
        return self._context.schema.offer(members, filler, equivalent=True)


def _neutral_name(data_type: DataType) -> str:
    """A name such as `uint16` or `float32_le` for a type that is nothing but its encoding; else ""."""
    if isinstance(data_type, ArrayType):
        count, element = fixed_count(data_type.dimensions), _neutral_name(data_type.element)
        is_bare = data_type == ArrayType(element=data_type.element, dimensions=(count or 0,))
        return f"{element}_array{count}" if element and is_bare else ""
    if type(data_type) not in (IntegerType, FloatType, StringType) or not isinstance(data_type, ScalarType):
        return ""
    if data_type.units or data_type.calibrator or data_type.alarm:  # a quick way out for most types
        return ""
    return _name_of_encoding(data_type)


@functools.lru_cache(1024)
def _name_of_encoding(data_type: ScalarType) -> str:
    declared = {key: getattr(data_type, key) for key in ("signed", "bits") if hasattr(data_type, key)}
    encoding = data_type.encoding
    if data_type != type(data_type)(encoding=encoding, **declared):
        return ""
    if isinstance(encoding, StringEncoding) and isinstance(data_type, StringType) and isinstance(encoding.size, int):
        return f"string{encoding.size // 8}"
    if isinstance(encoding, IntegerEncoding) and isinstance(data_type, IntegerType):
        family = _INTEGER_NAMES.get(encoding.form, encoding.form.replace("-", "_"))
    elif isinstance(encoding, FloatEncoding) and isinstance(data_type, FloatType):
        family = "float" if encoding.form is FloatForm.IEEE_754 else "mil1750a_"
    else:
        return ""
    return f"{family}{encoding.bits}{'_le' if encoding.byte_order is ByteOrder.LITTLE else ''}"


def _dimensions(context: WriteContext, data_type: ArrayType, commanding: bool) -> Element | None:
    if data_type.dimensions:
        return write_dimensions(context, data_type.dimensions, commanding)
    # As in XTCE 1.1, the entries give the sizes.
    placeholder = write_dimensions(context, (1,), commanding)
    assert placeholder is not None
    return context.schema.offer(tag("DimensionList"), lambda: placeholder, equivalent=True)


def _initial_value(data_type: DataType) -> str | None:
    text = data_type.initial_value
    if isinstance(data_type, RelativeTimeType) and text is not None and (seconds := parse_number(text)) is not None:
        return format_duration(seconds)
    return text


def _attributes(data_type: ScalarType) -> dict[str, Value | None]:
    if isinstance(data_type, IntegerType):
        return {"signed": data_type.signed, "sizeInBits": data_type.bits}
    if isinstance(data_type, FloatType):
        return {"sizeInBits": data_type.bits}
    if isinstance(data_type, BooleanType):
        one, zero = unless(data_type.true_label, "True"), unless(data_type.false_label, "False")
        return {"oneStringValue": one, "zeroStringValue": zero}
    return {}


def _scalar_parts(context: WriteContext, data_type: ScalarType, commanding: bool) -> list[Element | None]:
    parts = [listing("UnitSet", list(map(_unit, data_type.units))), _encoding(context, data_type, commanding)]
    if isinstance(data_type, IntegerType | FloatType):
        parts.append(write_valid_ranges(context, data_type, commanding))
    elif isinstance(data_type, EnumeratedType):
        parts.append(_labels(context, data_type))
    elif isinstance(data_type, StringType) and data_type.length:
        parts.append(write_interval("SizeRangeInCharacters", data_type.length))
    return parts


def _encoding(context: WriteContext, data_type: ScalarType, commanding: bool) -> Element | None:
    if data_type.valid_ranges and not isinstance(data_type, IntegerType | FloatType):
        raise NotRepresentable("a valid range on what is not a number")
    calibrators = write_calibrators(context, data_type)
    if data_type.encoding is None:
        if calibrators:
            context.lost("a calibrator on a value that has no encoding")
        return None
    element = write_encoding(context, data_type.encoding, commanding)
    element.extend(calibrators)
    return element


def _unit(unit: Unit) -> Element:
    power, factor, form = unless(unit.power, 1), unless(unit.factor, "1"), unless(unit.form, "calibrated")
    return tag("Unit", text=unit.text, description=unit.description or None, power=power, factor=factor, form=form)


def _labels(context: WriteContext, data_type: EnumeratedType) -> Element:
    labels = (
        tag(
            "Enumeration",
            value=one.value,
            maxValue=one.max_value,
            label=one.label,
            shortDescription=one.summary or None,
        )
        for one in data_type.labels
    )
    # A value with no label has its number for one, so this changes nothing.
    filler = tag("EnumerationList", tag("Enumeration", value=0, label="0"))
    return context.schema.offer(tag("EnumerationList", *labels), lambda: filler, equivalent=not data_type.labels)


def _time_parts(context: WriteContext, data_type: AbsoluteTimeType | RelativeTimeType) -> list[Element | None]:
    if data_type.units:
        context.lost("the units of a time")
    encoding = _time_encoding(context, data_type)
    if isinstance(data_type, RelativeTimeType):
        return [encoding]
    if isinstance(data_type.epoch, ParameterRef):
        return [encoding, tag("ReferenceTime", write_reference(context, "OffsetFrom", data_type.epoch))]
    if data_type.leap_seconds != (data_type.epoch != "UNIX"):
        raise NotRepresentable(
            f"a time from {data_type.epoch} {'with' if data_type.leap_seconds else 'without'} leap seconds"
        )
    return [encoding, tag("ReferenceTime", tag("Epoch", text=data_type.epoch))]


def _time_encoding(context: WriteContext, data_type: AbsoluteTimeType | RelativeTimeType) -> Element | None:
    def scaled(units: str | None, factor: float) -> Element:
        scale, offset = unless(data_type.scale * factor, 1), unless(data_type.offset * factor, 0)
        return tag("Encoding", _encoding(context, data_type, commanding=False), units=units, scale=scale, offset=offset)

    if data_type.encoding is None:
        return _encoding(context, data_type, commanding=False)
    in_seconds = partial(scaled, None, data_type.unit_seconds)
    units = _UNITS.get(data_type.unit_seconds, "seconds")
    if units == "seconds":
        return in_seconds()
    # XTCE 1.2 lacks most of the units.
    return context.schema.offer(scaled(units, 1), in_seconds, whole=True, equivalent=True)
