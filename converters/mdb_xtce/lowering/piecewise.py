"""Piecewise equations as context calibrators or as a spline, and comparisons solved for the raw value."""

import bisect
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from mdb.analysis.evaluate import evaluate, interpolate
from mdb.model.calibrators import Spline
from mdb.model.expressions import COMPARISONS, Arithmetic, Expression, History, Literal, Operation, ParameterRef
from mdb.model.traversal import nodes
from mdb_xtce.lowering.arithmetic import EXACT, Leaf, Op, Term
from mdb_xtce.lowering.logic import NONE, TRUE, domain, every, negation, operation
from mdb_xtce.lowering.polynomials import TOLERANCE

_CHOICES = {Op.IF, Op.MIN, Op.MAX}
_MAX_PIECES = 256
_MIN_SPLINE_PIECES = 3  # two pieces are easier to read as two polynomials
_LINEAR_IN_FIRST = (Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE, Op.NEGATE, Op.FLOAT)
_STEPPED_IN_FIRST = (Op.FLOOR_DIVIDE, Op.SHIFT_RIGHT, Op.FLOOR, Op.CEIL, Op.INT, Op.ROUND)


class Piece(NamedTuple):
    """The value of an equation where these tests hold, and those of no earlier piece do."""

    tests: tuple[Expression, ...]
    value: Expression


class ValueRun(NamedTuple):
    """The consecutive raw values that one piece converts."""

    first: int
    last: int
    piece: Piece


def pieces_of(expression: Expression) -> list[Piece]:
    """Splits an expanded equation at its choices. The last piece has no tests."""
    if not _may_choose(expression):
        return [Piece((), expression)]
    match expression:
        case Operation(Op.IF, (test, value, otherwise)):
            pieces = [Piece((test, *piece.tests), piece.value) for piece in pieces_of(value)]
            if domain(test) == TRUE:
                pieces += pieces_of(otherwise)
            else:  # where the test has no value, the equation has none
                pieces += [Piece((negation(test), *piece.tests), piece.value) for piece in pieces_of(otherwise)]
                pieces.append(Piece((), NONE))
        case Operation(Op.MIN | Op.MAX as operator, (first, second)):
            is_second = operation(Op.LESS if operator is Op.MIN else Op.GREATER, second, first)
            if domain(is_second) != TRUE:
                return [Piece((), expression)]
            pieces = pieces_of(operation(Op.IF, is_second, second, first))
        case Operation(operator, operands) if operator not in (Op.AND, Op.OR):
            parts = [pieces_of(operand) for operand in operands]
            if not 1 < math.prod(map(len, parts)) <= _MAX_PIECES:
                return [Piece((), expression)]
            pieces = [_combined(operator, chosen) for chosen in itertools.product(*parts)]
        case _:
            return [Piece((), expression)]
    return pieces if len(pieces) <= _MAX_PIECES else [Piece((), expression)]


def _may_choose(expression: Expression) -> bool:
    """A quick test that spares most equations the search for pieces."""
    if not isinstance(expression, Operation):
        return False
    return expression.operator in _CHOICES or any(map(_may_choose, expression.operands))


def _combined(operator: Op, chosen: Sequence[Piece]) -> Piece:
    values = tuple(piece.value for piece in chosen)
    tests = tuple(test for piece in chosen for test in piece.tests)
    return Piece(tests, NONE if NONE in values else Operation(operator, values))


def runs_of(pieces: Sequence[Piece], leaf: ParameterRef, raw: Term) -> list[ValueRun] | None:
    """Divides the range of an integer raw value among the pieces, if their tests only compare it with numbers."""
    starts = {raw.low}
    for piece in pieces:
        if not all(_add_boundaries(test, leaf, starts) for test in piece.tests):
            return None
    if not raw.whole:
        return None
    firsts = sorted(int(start) for start in starts if raw.low <= start <= raw.high)
    runs: list[ValueRun] = []
    for first, end in itertools.pairwise([*firsts, int(raw.high) + 1]):
        piece = next(piece for piece in pieces if all(_holds(test, first) for test in piece.tests))
        if runs and runs[-1].piece is piece:
            first = runs.pop().first
        runs.append(ValueRun(first, end - 1, piece))
    return runs


def _add_boundaries(test: Expression, leaf: ParameterRef, starts: set[float]) -> bool:
    if not isinstance(test, Operation):
        return False
    if test.operator in (Op.AND, Op.OR, Op.NOT):
        return all(_add_boundaries(operand, leaf, starts) for operand in test.operands)
    numbers: list[Any] = [operand.value for operand in test.operands if isinstance(operand, Literal)]
    if test.operator not in COMPARISONS or leaf not in test.operands or not numbers:
        return False
    if isinstance(numbers[0], int | float) and math.isfinite(numbers[0]):
        starts.update((math.ceil(numbers[0]), math.floor(numbers[0]) + 1))
    return isinstance(numbers[0], int | float)


def _holds(test: Any, raw: int) -> bool:
    if test.operator in COMPARISONS:
        left, right = test.operands
        return bool(COMPARISONS[test.operator](getattr(left, "value", raw), getattr(right, "value", raw)))
    results = [_holds(operand, raw) for operand in test.operands]
    return {Op.AND: all(results), Op.OR: any(results), Op.NOT: not results[0]}[test.operator]


def _value_at(expression: Expression, raw: int) -> Any:
    return evaluate(expression, Arithmetic.PYTHON, lambda _: raw)


def as_spline(runs: Sequence[ValueRun], thresholds: Sequence[float], allows_jumps: bool) -> Spline | None:
    """Returns the spline for straight pieces, unless its rounding would move a value across a threshold."""
    if len(runs) < (2 if allows_jumps else _MIN_SPLINE_PIECES) or runs[-1].last - runs[0].first > EXACT:
        return None
    points: list[tuple[float, float]] = []
    for index, (first, last, piece) in enumerate(runs):
        ends = _value_at(piece.value, first), _value_at(piece.value, last)
        if not _is_straight(piece.value, _LINEAR_IN_FIRST) or None in ends or not all(map(math.isfinite, ends)):
            return None
        if index and _is_near(_value_at(runs[index - 1].piece.value, first), ends[0]):
            points[-1:] = points[-1:] * (runs[index - 1].first == runs[index - 1].last)
        elif index and last > first and _is_near(_value_at(piece.value, first - 1), points[-1][1]):
            points.append((float(last), float(ends[1])))
            continue
        elif index and not allows_jumps:
            return None
        points += dict.fromkeys([(float(first), float(ends[0])), (float(last), float(ends[1]))])
    spline = Spline(tuple(points))
    return None if any(_crosses(spline, runs, threshold) for threshold in thresholds) else spline


def _is_near(a: float | None, b: float) -> bool:
    return a is not None and math.isclose(a, b, rel_tol=TOLERANCE * 1e-2, abs_tol=TOLERANCE * 1e-3)


def _crosses(spline: Spline, runs: Sequence[ValueRun], threshold: float) -> bool:
    for (x0, y0), (x1, y1) in itertools.pairwise(spline.points):
        if y0 != y1 and min(y0, y1) <= threshold <= max(y0, y1):
            raw = round(x0 + (threshold - y0) / (y1 - y0) * (x1 - x0))
            original = _value_at(next(run for run in runs if raw <= run.last).piece.value, raw)
            rounded: Any = interpolate(spline, raw)
            if (original < threshold, original > threshold) != (rounded < threshold, rounded > threshold):
                return True
    return False


def _is_constant(expression: Expression) -> bool:
    return isinstance(expression, Literal) or not any(nodes(expression, (ParameterRef, History)))


def _is_straight(expression: Expression, operators: Sequence[Op]) -> bool:
    """Whether one leaf goes through these operators only, with constants as their other operands."""
    if not isinstance(expression, Operation):
        return True
    varying = [operand for operand in expression.operands if not _is_constant(operand)]
    if len(varying) != 1:
        return not varying
    may_be_second = expression.operator in (Op.ADD, Op.SUBTRACT, Op.MULTIPLY)
    is_allowed = expression.operator in operators and (may_be_second or varying[0] is expression.operands[0])
    return is_allowed and _is_straight(varying[0], operators)


def as_raw_comparison(comparison: Operation, term: Callable[[Leaf], Term]) -> Expression | None:
    """Solves a comparison such as `raw.x / 400 > 7` for the raw value, if one side only rises or falls with it."""
    leaves: list[Any] = list(nodes(comparison, (ParameterRef, History)))
    sides = [side for side in comparison.operands if not _is_constant(side)]
    if len(leaves) != 1 or len(sides) != 1 or getattr(leaves[0], "calibrated", True):
        return None
    leaf, raw = leaves[0], term(leaves[0])
    is_solved = sides[0] is leaf and any(isinstance(side, Literal) for side in comparison.operands)
    if is_solved or not raw.whole or raw.magnitude > EXACT:
        return None
    if not _is_straight(sides[0], (*_LINEAR_IN_FIRST, *_STEPPED_IN_FIRST)):
        return None
    values = range(int(raw.low), int(raw.high) + 1)

    def solved(operator: Op) -> Expression | None:
        test = Operation(operator, comparison.operands)
        at_low, at_high = _value_at(test, values[0]), _value_at(test, values[-1])
        if at_low == at_high or None in (at_low, at_high):
            return Literal(at_low) if at_low == at_high is not None else None
        change = values[bisect.bisect_left(values, True, key=lambda value: _value_at(test, value) == at_high)]
        return operation(Op.GREATER_OR_EQUAL if at_high else Op.LESS, leaf, Literal(change))

    if comparison.operator not in (Op.EQUAL, Op.NOT_EQUAL):
        return solved(comparison.operator)
    at_least, at_most = solved(Op.GREATER_OR_EQUAL), solved(Op.LESS_OR_EQUAL)
    if at_least is None or at_most is None:
        return None
    return every(at_least, at_most) if comparison.operator is Op.EQUAL else negation(every(at_least, at_most))
