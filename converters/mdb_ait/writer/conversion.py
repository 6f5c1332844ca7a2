"""Giving each field its condition, and its `enum` or equation."""

from dataclasses import replace
from typing import TypeVar

from mdb.model.calibrators import NO_VALUE, Calibrator, Formula, Polynomial
from mdb.model.conditions import Condition, conjuncts
from mdb.model.encodings import FloatEncoding, IntegerEncoding, SecondsEncoding, StringEncoding
from mdb.model.expressions import Apply, Arithmetic, Expression, Literal, ParameterRef
from mdb.model.types import (
    AbsoluteTimeType,
    BinaryType,
    BooleanType,
    EnumeratedType,
    Label,
    RelativeTimeType,
    StringType,
)
from mdb_ait.datatypes import COMPLEX
from mdb_ait.writer.fields import Codes, Field, own_type
from mdb_ait.writer.formulas import NOTHING, X, from_ieee, may_fail, operation, piecewise, polynomial, spline
from mdb_ait.writer.losses import Losses, Unheld
from mdb_ait.writer.names import identifier, note, units_text
from mdb_ait.writer.slots import Slot, Slots
from mdb_ait.writer.storage import enum_of
from mdb_ait.writer.translation import Translator, all_of, within_limits

PartT = TypeVar("PartT")


class Converter:
    def __init__(self, slots: Slots, fields: dict[str, Field], codes: Codes, losses: Losses) -> None:
        self._slots, self._codes, self._losses = slots, codes, losses
        self._translator = Translator(fields)

    def guard(self, field: Field) -> None:
        slot = field.slot
        tests = [within_limits(self._translator.condition(each)) for each in slot.guards]
        if slot.own_condition is not None:
            tests.append(self._translator.condition(self._slots.bind_in_record(slot.own_condition, slot)))
        field.when = all_of(tests) if tests else None

    def convert(self, field: Field) -> None:
        """A conversion that is lost leaves no engineering value, since the raw one would pass for it."""
        slot = field.slot
        field.units = units_text(slot.type.units)
        try:
            if slot.expression is not None:
                self._derive(field, slot.expression)
            elif field.raw is not None and not self._has_own_type(field):
                self._convert(field, field.raw)
        except Unheld as reason:
            field.equation, field.equation_when, field.enum, field.faithful = NOTHING, None, {}, False
            self._warn(slot, "ait-write-conversion", f"it has no engineering value: {reason}")

    def _warn(self, slot: Slot, code: str, message: str) -> None:
        self._losses.warning(code, slot.parameter, message, slot.member)

    def _has_own_type(self, field: Field) -> bool:
        data_type = field.slot.type
        if field.words[0].type != own_type(data_type, self._codes):
            return False
        if isinstance(data_type, AbsoluteTimeType):
            field.faithful = False  # in a condition it would have to be text
            if data_type.leap_seconds:
                self._warn(
                    field.slot, "ait-write-option", "AIT counts its time without leap seconds, unlike --gps-time"
                )
        return True

    def _bound(self, part: PartT, slot: Slot) -> PartT:
        if slot.record:
            return self._slots.bind_in_record(part, slot)
        return self._slots.bind(self._slots.with_constants(part), slot.facts, slot.index, first=slot.start is None)

    def _derive(self, field: Field, expression: Expression) -> None:
        slot = field.slot
        if slot.record:
            field.equation = self._translator.expression(self._bound(expression, slot))
            if isinstance(slot.type, EnumeratedType):
                field.equation = self._label(field, field.equation, slot.type.labels) or field.equation
            return
        value = self._from_ieee(self._bound(expression, slot), slot, None)
        field.equation = within_limits(self._finished(field, value) or value)
        if field.when is not None:  # AIT itself fails on a derivation's `when`
            field.equation, field.when = operation("if", field.when, field.equation, NOTHING), None

    def _convert(self, field: Field, raw: Expression) -> None:
        data_type = field.slot.type
        calibrators = [data_type.calibrator, *(each.calibrator for each in data_type.context_calibrators)]
        if any(calibrators) and all(map(_is_python, calibrators)):
            self._restore(field, raw)
            return
        if isinstance(data_type.encoding, StringEncoding):
            if not isinstance(data_type, StringType) or any(calibrators):
                raise Unheld("AIT cannot read a number from text")
            return
        if isinstance(data_type, StringType | BinaryType):
            raise Unheld("AIT cannot turn a number into text or bytes")
        value = raw if isinstance(data_type, EnumeratedType) else self._calibrated(field, raw)
        value = self._finished(field, value) or value
        # Without an equation, TIME40 and TIME64 would become dates.
        if value is not raw or not field.direct or isinstance(data_type.encoding, SecondsEncoding):
            field.equation = within_limits(value)

    def _restore(self, field: Field, raw: Expression) -> None:
        """Equations that were AIT's. Their result has the field's kind already."""
        slot, data_type = field.slot, field.slot.type
        contexts, name = data_type.context_calibrators, note(data_type, "type")
        encoding = data_type.encoding
        if field.direct and COMPLEX.get(name) == (
            replace(encoding, mask=None) if isinstance(encoding, IntegerEncoding) else encoding
        ):
            field.words[0] = replace(field.words[0], type=name)
        if len(contexts) == 1 and data_type.calibrator == NO_VALUE:
            field.equation_when = self._context(contexts[0].when, slot, raw)
            field.equation = self._calibrator(contexts[0].calibrator, slot, raw)
        else:
            field.equation = self._calibrated(field, raw)
        if isinstance(data_type, AbsoluteTimeType | RelativeTimeType | EnumeratedType):
            value = raw if isinstance(data_type, EnumeratedType) else field.equation
            field.equation = self._finished(field, value) or (None if field.direct and value is raw else value)
        if field.equation == NOTHING:
            self._warn(slot, "ait-write-conversion", "it has no engineering value in the original either")

    def _calibrated(self, field: Field, raw: Expression) -> Expression:
        slot = field.slot
        value = self._calibrator(slot.type.calibrator, slot, raw)
        for context in reversed(slot.type.context_calibrators):
            test = self._context(context.when, slot, raw)
            value = operation("if", test, self._calibrator(context.calibrator, slot, raw), value)
        return value

    def _context(self, condition: Condition, slot: Slot, raw: Expression) -> Expression:
        """A later part may rely on an earlier one for the presence of its values."""
        tests = []
        for part in conjuncts(condition):
            bound = self._bound(part, slot)
            tests.append(self._translator.condition(bound, raw))
            slot = slot if slot.record else replace(slot, facts=(*slot.facts, (bound, True)))
        return all_of(tests)

    def _calibrator(self, calibrator: Calibrator | None, slot: Slot, raw: Expression) -> Expression:
        if calibrator is None:
            return raw
        if isinstance(calibrator, Polynomial):
            return polynomial(calibrator.coefficients, raw)
        if not isinstance(calibrator, Formula):
            return spline(calibrator, raw, f"{identifier(slot.type.short_name or slot.described.short_name)}_spline")
        expression = self._bound(calibrator.expression, slot)
        if _is_python(calibrator):
            return self._translator.expression(expression, raw)
        return self._from_ieee(expression, slot, raw)

    def _from_ieee(self, expression: Expression, slot: Slot, raw: Expression | None) -> Expression:
        if may_fail(expression):
            message = "its equation differs from the formula only where that gives infinity or NaN, or outgrows 64 bits"
            self._losses.info("ait-write-arithmetic", slot.parameter, message, slot.member)
        return self._translator.expression(from_ieee(expression), raw, numeric=True)

    def _finished(self, field: Field, value: Expression) -> Expression | None:
        """The calibrated number as a label, a truth or a time, where that takes an equation."""
        slot, data_type = field.slot, field.slot.type
        if isinstance(data_type, EnumeratedType):
            return self._label(field, value, data_type.labels)
        if isinstance(data_type, BooleanType):
            return operation("bool", value)
        if not isinstance(data_type, RelativeTimeType | AbsoluteTimeType):
            return None
        field.units, unit = "s", data_type.unit_seconds
        if isinstance(data_type, AbsoluteTimeType):
            epoch = data_type.epoch
            start = epoch.parameter.rpartition("/")[2] if isinstance(epoch, ParameterRef) else f"the epoch {epoch}"
            leaps = ", leap seconds included" if data_type.leap_seconds else ""
            field.faithful, field.remark = False, f"Seconds after {start}{leaps}."
            self._warn(slot, "ait-write-time", f"AIT has no such time type, so it is a number of seconds after {start}")
        scaled = (data_type.offset, data_type.scale, unit) != (0, 1, 1)
        return polynomial((data_type.offset * unit, data_type.scale * unit), value) if scaled else None

    def _label(self, field: Field, value: Expression, labels: tuple[Label, ...]) -> Expression | None:
        slot, encoding = field.slot, field.slot.type.encoding
        enum = enum_of(labels, encoding)
        whole = slot.record or not (isinstance(encoding, FloatEncoding | SecondsEncoding) or slot.start is None)
        if enum is not None and whole and (field.direct or slot.start is None):
            field.enum = enum
            return None
        if not labels:
            return None
        message = "a function labels it, since `enum` cannot; a number with no label has no engineering value"
        self._warn(slot, "ait-write-conversion", message)
        pieces: list[tuple[Expression, Expression]] = [
            (_covers(label), Literal(label.label))
            for label in sorted(labels, key=lambda each: each.max_value is not None)
        ]
        name = f"{identifier(slot.type.short_name or slot.described.short_name)}_label"
        return Apply(piecewise(name, pieces), (value if whole else operation("int", value),))


def _covers(label: Label) -> Expression:
    if label.max_value is None:
        return operation("==", X, label.value)
    return operation("and", operation("<=", label.value, X), operation("<=", X, label.max_value))


def _is_python(calibrator: Calibrator | None) -> bool:
    return calibrator == NO_VALUE or (isinstance(calibrator, Formula) and calibrator.arithmetic is Arithmetic.PYTHON)
