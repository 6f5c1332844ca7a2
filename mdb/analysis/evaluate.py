"""Evaluates expressions, conditions and calibrators on single values. `None` stands for "no value".

This is the definition that the encoder, the checks and the writers use. The decoder has its own, in compiled
code: `tests/differential` compares its kernel with this module, and `tests/decode/test_deferral.py` compares its
column pass with the kernel.
"""

import bisect
import math
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from mdb.analysis.operators import apply_operator, ieee_divide
from mdb.model.calibrators import Calibrator, Formula, Polynomial, Spline
from mdb.model.conditions import AllOf, AnyOf, Comparison, Condition, ExpressionCondition
from mdb.model.expressions import (
    COMPARISONS,
    Apply,
    Arithmetic,
    Expression,
    History,
    Literal,
    Operation,
    Operator,
    ParameterRef,
    ThisValue,
    inline_functions,
)
from mdb.model.findings import MdbError
from mdb.model.types import ScalarType
from mdb.timecodes.scales import Instant, parse_time

# Gives the value of a parameter, a list for a whole array, or None if the parameter has no value.
Recall = Callable[[ParameterRef], Any]

_FLOAT32 = struct.Struct("<f")
_MOST_COMMON = {Operator.ADD, Operator.SUBTRACT, Operator.MULTIPLY, Operator.DIVIDE}
_TAKE_ARRAYS = (Operator.IN, Operator.ELEMENT, Operator.SUM, Operator.MIN, Operator.MAX)


def no_values(reference: ParameterRef) -> None:
    """The `Recall` for an expression that refers to no parameter."""


class Float32(float):
    """The value of a 32-bit float field. In a comparison, it equals every literal that rounds to it."""

    __slots__ = ()


def to_float32(number: float) -> float:
    """Rounds to the nearest 32-bit float. A number that is too large becomes an infinity."""
    try:
        return float(_FLOAT32.unpack(_FLOAT32.pack(float(number)))[0])
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def evaluate(expression: Expression, arithmetic: Arithmetic, recall: Recall = no_values, this: Any = None) -> Any:
    """Gives the value of an expression, or None if it has none. `this` is the value that a calibrator converts."""
    try:
        result = _Evaluation(arithmetic, recall, this).value(expression)
        return float(result) if arithmetic is Arithmetic.IEEE and isinstance(result, int) else result
    except (ArithmeticError, ValueError, TypeError, LookupError):
        return None


@dataclass(slots=True)
class _Evaluation:
    """An operation that fails raises an error. A missing value is None, which can still be tested, as in Python."""

    arithmetic: Arithmetic
    recall: Recall
    this: Any

    def value(self, node: Expression) -> Any:
        match node:
            case Operation():
                return self._operation(node)
            case Literal(value):
                return value
            case ThisValue():
                return self.this
            case History(parameter, path):
                latest = self.recall(ParameterRef(parameter, path))
                return 0 if latest is None else latest
            case ParameterRef():
                value = self.recall(node)
                if value is None and self.arithmetic is Arithmetic.IEEE:
                    raise LookupError(node.parameter)
                return value
            case Apply():
                return self.value(inline_functions(node))
        raise TypeError(f"{type(node).__name__} cannot be evaluated")

    def _operation(self, operation: Operation) -> Any:
        name, operands = operation.operator, operation.operands
        if name in _MOST_COMMON:
            return apply_operator(name, [self.value(operand) for operand in operands], self.arithmetic)
        if name in _TAKE_ARRAYS:
            operands = tuple(self._with_arrays_expanded(operands))
        if name is Operator.IF:
            return self.value(operands[1] if self.value(operands[0]) else operands[2])
        if name in (Operator.AND, Operator.OR):
            for operand in operands:
                result = self.value(operand)
                if bool(result) == (name is Operator.OR):
                    break
            return bool(result) if self.arithmetic is Arithmetic.IEEE else result
        if name is Operator.IN:
            sought = self.value(operands[0])
            return any(_compare_values(sought, Operator.EQUAL, self.value(candidate)) for candidate in operands[1:])
        if name is Operator.ELEMENT:
            index = self.value(operands[0])
            if self.arithmetic is Arithmetic.IEEE:
                index = int(index + 0)
            # Python counts a tuple from its end as well, but AIT does not do that for an array field.
            if index < 0 and len(operands) != len(operation.operands):
                raise IndexError(index)
            return self.value(operands[1:][index])
        values = [self.value(operand) for operand in operands]
        if name in COMPARISONS:
            return _compare_values(values[0], name, values[1])
        if name in (Operator.NOT, Operator.BOOL):
            return bool(values[0]) == (name is Operator.BOOL)
        return apply_operator(name, values, self.arithmetic)

    def _with_arrays_expanded(self, operands: Sequence[Expression]) -> Iterator[Expression]:
        for operand in map(inline_functions, operands):
            if isinstance(operand, ParameterRef | History):
                elements = self.recall(
                    ParameterRef(operand.parameter, operand.path, getattr(operand, "calibrated", True))
                )
                if isinstance(elements, list):
                    yield from map(Literal, elements)
                    continue
            yield operand


def _compare_values(left: Any, comparison: Operator, right: Any) -> bool:
    """Text is compared as its UTF-8 bytes. Raises `TypeError` for values that have no order."""
    left, right = (side.encode(errors="replace") if isinstance(side, str) else side for side in (left, right))
    return bool(COMPARISONS[comparison](left, right))


def holds(condition: Condition | None, recall: Recall) -> bool | None:
    """Whether a condition is true, or None if it is undecided because a value is missing."""
    if isinstance(condition, AllOf | AnyOf):
        deciding, undecided = isinstance(condition, AnyOf), False
        for part in condition.conditions:
            if (outcome := holds(part, recall)) is deciding:
                return deciding
            undecided |= outcome is None
        return None if undecided else not deciding
    if isinstance(condition, Comparison) and isinstance(condition.left, ParameterRef):
        left = recall(condition.left)
        if isinstance(condition.right, ParameterRef):
            # Only a literal is rounded to the width of a 32-bit field.
            return compare(
                float(left) if isinstance(left, Float32) else left, condition.operator, recall(condition.right)
            )
        return compare(left, condition.operator, condition.right)
    if isinstance(condition, ExpressionCondition):
        truth: bool | None = evaluate(Operation(Operator.BOOL, (condition.expression,)), Arithmetic.PYTHON, recall)
        return truth
    return True if condition is None else None


def compare(value: Any, comparison: Operator, literal: Any) -> bool | None:
    """Compares a parameter's value with a literal. Gives None if one is missing, or if the two have no order."""
    if value is None or literal is None:
        return None
    try:
        if isinstance(value, Instant) and isinstance(literal, str):
            literal = parse_time(literal)
        elif isinstance(value, Float32) and isinstance(literal, float) and math.isfinite(to_float32(literal)):
            literal = to_float32(literal)
        return _compare_values(value, comparison, literal)
    except (TypeError, MdbError):
        return None


def calibrator_for(data_type: ScalarType, recall: Recall) -> Calibrator | None:
    """The calibrator of the first context that holds, or else the default one."""
    applying = (case.calibrator for case in data_type.context_calibrators if holds(case.when, recall))
    return next(applying, data_type.calibrator)


def calibrate(calibrator: Calibrator | None, raw: Any, recall: Recall = no_values) -> Any:
    """Applies a calibrator. The result is None if the calibration fails, and it may be an infinity or NaN."""
    if calibrator is None:
        return raw
    if isinstance(calibrator, Formula):
        return evaluate(calibrator.expression, calibrator.arithmetic, recall, raw)
    if not isinstance(raw, int | float):
        return None
    if isinstance(calibrator, Polynomial):
        return horner(calibrator.coefficients, float(raw))
    return interpolate(calibrator, float(raw))


def horner(coefficients: Sequence[float], x: float) -> float:
    """Evaluates a polynomial by Horner's rule. The constant term comes first; zeros at the end are ignored."""
    degree = max((power for power, coefficient in enumerate(coefficients) if coefficient != 0), default=0)
    total = float(coefficients[degree]) if coefficients else 0.0
    for coefficient in reversed(coefficients[:degree]):
        total = total * x + coefficient
    return total


def interpolate(spline: Spline, x: float) -> float | None:
    """Evaluates a spline. Gives None for NaN, and outside the points unless the spline extrapolates.

    Where several points have the raw value `x` (a jump), the first counts, as in Yamcs. In a spline of order 0,
    the last counts, because each point starts a step.
    """
    points = spline.points
    if not points or math.isnan(x) or not (spline.extrapolate or points[0][0] <= x <= points[-1][0]):
        return None
    before = max(bisect.bisect_right(points, x, key=lambda point: point[0]) - 1, 0)
    order = min(spline.order, len(points) - 1)
    if order <= 0:
        return float(points[before][1])
    if x == points[before][0]:
        return float(next(calibrated for raw, calibrated in points if raw == x))
    # Start with the two points around x, and add whichever neighbour is nearer.
    first = min(before, len(points) - 2)
    last = first + 1
    while last - first < order:
        if last == len(points) - 1 or (first > 0 and x - points[first - 1][0] <= points[last + 1][0] - x):
            first -= 1
        else:
            last += 1
    # Lagrange's form, on the differences from the first point, so that a flat stretch stays exact.
    nearest = points[first : last + 1]
    total = start = float(nearest[0][1])
    for index, (raw, calibrated) in enumerate(nearest):
        term = calibrated - start
        for other, _ in (*nearest[:index], *nearest[index + 1 :]):
            term *= ieee_divide(x - other, raw - other)
        total += term
    return total
