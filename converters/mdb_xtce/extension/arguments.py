"""The types of command arguments and table columns."""

from dataclasses import replace
from typing import TypeVar

from mdb.model.alarms import Interval
from mdb.model.calibrators import Formula
from mdb.model.commands import Argument
from mdb.model.encodings import IntegerEncoding, SecondsEncoding
from mdb.model.expressions import Literal, ThisValue
from mdb.model.items import Item
from mdb.model.types import (
    AbsoluteTimeType,
    DataType,
    EnumeratedType,
    FloatType,
    IntegerType,
    Member,
    RelativeTimeType,
    ScalarType,
)
from mdb_xtce.extension.alarms import finite_ends
from mdb_xtce.extension.arithmetic import Op, Term, translate
from mdb_xtce.extension.logic import operation
from mdb_xtce.extension.notes import clean_units, lower_notes, own, restore_notes
from mdb_xtce.extension.readings import (
    LONGS,
    Reading,
    is_binary,
    plain_integer,
    split_time,
    standard_labels,
    standard_time,
)
from mdb_xtce.extension.remainders import Remainders, attach
from mdb_xtce.extension.report import Report
from mdb_xtce.extension.sealing import Surroundings, restored, seal
from mdb_xtce.extension.views import CONVERSION, DETAILS, ENCODING, element_of, type_of, view_of, with_element
from mdb_xtce.quantities import whole_numbers

Typed = TypeVar("Typed", Argument, Member)
_NOWHERE = Surroundings("")


def lower_typed(item: Typed, report: Report, blame: Item) -> Typed:
    element = element_of(item.type)
    if isinstance(element, ScalarType) and (standard := _standard(item, element, report, blame)) != element:
        original, said = view_of(element), view_of(standard)
        value = CONVERSION if said.get("encoding") == element.encoding else ENCODING
        changes = ((aspect, aspect.differences(original, said)) for aspect in (value, *DETAILS))
        remainders = [seal(aspect, values, said, _NOWHERE) for aspect, values in changes if values]
        item = attach(replace(item, type=with_element(item.type, replace(standard, name=""))), remainders)
    return lower_notes(item, report, blame)


def restore_typed(item: Typed, report: Report, blame: Item) -> Typed:
    if not item.ancillary:
        return item
    remainders = Remainders(item, report, blame)
    view = restored(view_of(item.type), remainders, (ENCODING, CONVERSION, *DETAILS), _NOWHERE)
    return restore_notes(replace(item, type=type_of(view, item.type), ancillary=remainders.rest), report, blame)


def _standard(item: Item, element: ScalarType, report: Report, blame: Item) -> DataType:
    element = replace(element, annotations=own(element.annotations), units=clean_units(element.units))
    encoding = element.encoding
    if isinstance(element, AbsoluteTimeType):
        if isinstance(encoding, SecondsEncoding) and not is_binary(encoding):
            if isinstance(item, Argument):
                message = f"in other tools the time {item.name} has two members, its seconds and their fraction"
                report.add("to-xtce-argument-split", blame, message)
            return split_time(element, encoding)
        return replace(standard_time(element), units=())
    if isinstance(element, RelativeTimeType) and isinstance(encoding, IntegerEncoding) and not element.offset:
        return _seconds(element, encoding)
    if isinstance(element, EnumeratedType):
        return _labelled(item, element, report, blame)
    return _with_ranges(element, element.valid_ranges)


def _with_ranges(element: ScalarType, ranges: tuple[Interval, ...]) -> ScalarType:
    ranges = tuple(map(finite_ends, ranges))
    if isinstance(element, IntegerType):
        whole = map(whole_numbers, ranges)
        ends = ([None if end is None or end not in LONGS else end for end in (each.low, each.high)] for each in whole)
        ranges = tuple(Interval(low, high) for low, high in ends)
    return replace(element, valid_ranges=ranges)


def _labelled(item: Item, element: EnumeratedType, report: Report, blame: Item) -> ScalarType:
    """An enumeration has no range in XTCE, where it takes only labels; so those outside the range go."""
    ranges = element.valid_ranges
    allowed = tuple(label for label in element.labels if not ranges or any(label.value in each for each in ranges))
    labels = standard_labels(allowed, Reading(element.encoding))
    if len(labels) < len(allowed):
        message = f"other tools lack the labels of {item.name} for numbers that XTCE cannot write"
        report.add("to-xtce-labels-left-out", blame, message)
    if labels:
        return replace(element, labels=labels, valid_ranges=(), valid_ranges_are_raw=False)
    encoding = element.encoding
    number = plain_integer(encoding) if isinstance(encoding, IntegerEncoding) else FloatType(encoding=encoding)
    return _with_ranges(replace(number, units=element.units), ranges)


def _seconds(time: RelativeTimeType, encoding: IntegerEncoding) -> ScalarType:
    """Yamcs has no relative times. An argument's calibrator leads to the raw value, here rounding down."""
    tick = time.scale * time.unit_seconds
    end = tick * 2**encoding.bits
    ticks = operation(Op.FLOOR, operation(Op.DIVIDE, ThisValue(), Literal(tick)))
    calibrator = Formula(translate(ticks, lambda leaf: Term(leaf, 0, end)).expression)
    given = time.valid_ranges[0] if time.valid_ranges else Interval()
    low, high = max(0, given.low or 0), end if given.high is None else min(end, given.high)
    ranges = (Interval(low, high, high_inclusive=high < end),)
    return FloatType(encoding=encoding, bits=64, units=time.units, calibrator=calibrator, valid_ranges=ranges)
