"""Calibrators and unusual encodings as expressions in Python's arithmetic."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mdb.model.calibrators import Spline
from mdb.model.expressions import (
    COMPARISONS,
    Apply,
    Expression,
    Function,
    Literal,
    Operation,
    Operator,
    Variable,
    inline_functions,
)
from mdb.model.traversal import nodes
from mdb_ait.equations import Parser, first_true
from mdb_ait.writer.losses import Unheld

X = Variable("x")
NOTHING = Literal(None)
_MOST_PIECES = 40  # of one function, so that long tables stay within the limit on depth

_ON_INTEGERS = {Operator(symbol) for symbol in ("<<", ">>", "&", "|", "^", "~", "factorial", "gcd")}
_GIVE_TRUTH = {*COMPARISONS, Operator.NOT, Operator.IN, Operator.BOOL}
_GIVE_INTEGER = {Operator(symbol) for symbol in ("int", "floor", "ceil", "round")}
_KEEP_INTEGERS = {Operator(symbol) for symbol in ("+", "-", "*", "//", "%", "negate", "abs", "min", "max", "sum", "if")}
_PARTIAL = {
    Operator(symbol)
    for symbol in "/ // % fmod ** pow sqrt log log2 log10 log1p asin acos acosh atanh exp sinh cosh factorial".split()  # noqa: SIM905
}


def operation(symbol: str, *operands: Expression | int | float) -> Operation:
    return Operation(
        Operator(symbol), tuple(Literal(each) if isinstance(each, int | float) else each for each in operands)
    )


@dataclass(frozen=True, slots=True)
class _NoNames:
    """The scope of a function that sees only its variables."""

    constants: Mapping[str, Any] = field(default_factory=dict)
    allows_external: bool = False

    def names(self) -> list[str]:
        return []

    def value(self, *_: object) -> None:
        return None

    attribute = count = function = value


@functools.cache
def helper(name: str, variables: str, *cases: str) -> Function:
    """A function from its body's text, or from pieces written as `condition: value`."""
    parser = Parser(_NoNames(), variables=tuple(variables.split()))
    pieces = [tuple(map(parser.parse, case.split(": "))) for case in cases]
    body = pieces[0][0] if len(pieces[0]) == 1 else first_true([(test, value) for test, value in pieces])
    return Function(name, tuple(variables.split()), body)


def piecewise(name: str, pieces: Sequence[tuple[Expression, Expression]]) -> Function:
    """A function of x with the value beside the first true test. A long one goes on in further functions."""
    if len(pieces) <= _MOST_PIECES:
        return Function(name, (X.name,), first_true(list(pieces)))
    if len(pieces) > _MOST_PIECES**2:
        raise Unheld(f"its equation would have {len(pieces):,} pieces")
    groups = [pieces[start : start + _MOST_PIECES] for start in range(0, len(pieces), _MOST_PIECES)]
    parts = [Apply(piecewise(f"{name}_{number}", group), (X,)) for number, group in enumerate(groups, 1)]
    tests = [_covering([test for test, _ in group]) for group in groups]
    return Function(name, (X.name,), first_true(list(zip(tests, parts, strict=True))))


def _covering(tests: list[Expression]) -> Expression:
    """Among a spline's rising bounds, the last covers the others."""
    last = tests[-1]
    rising = isinstance(last, Operation) and last.operator in (Operator.LESS, Operator.LESS_OR_EQUAL)
    return last if rising or len(tests) == 1 else Operation(Operator.OR, tuple(tests))


def _plus(total: Expression, number: float) -> Expression:
    return total if number == 0 else operation("-" if number < 0 else "+", total, abs(number))


def polynomial(coefficients: Sequence[float], x: Expression) -> Expression:
    """In Horner's form, which rounds exactly as the decoder does."""
    terms = [float(each) for each in coefficients] or [0.0]
    while len(terms) > 1 and terms[-1] == 0:
        terms.pop()
    total: Expression = Literal(terms.pop())
    for term in reversed(terms):
        total = _plus(x if total == Literal(1.0) and len(terms) == 1 and term else operation("*", total, x), term)
    return total


def spline(curve: Spline, x: Expression, name: str) -> Expression:
    points = [(float(raw), float(value)) for raw, value in curve.points]
    order = min(max(curve.order, 0), len(points) - 1)
    if not points or not all(math.isfinite(number) for point in points for number in point):
        raise Unheld("its spline has no usable points")
    if order > 1:
        raise Unheld(f"its spline is of order {order}")
    pieces: list[tuple[Expression, Expression]] = []
    if not curve.extrapolate:
        pieces.append((operation("<", X, points[0][0]), NOTHING))
    for (x0, y0), (x1, y1) in itertools.pairwise(points):
        if x0 < x1:
            pieces.append((operation("<", X, x1), _line(x0, y0, x1, y1) if order else Literal(y0)))
    last, value = points[-1]
    pieces.append((operation("<=", X, last), Literal(value)))
    if curve.extrapolate and (not order or points[-2][0] < last):
        pieces.append((operation("<=", X, Literal(math.inf, "inf")), pieces[-2][1] if order else Literal(value)))
    return Apply(piecewise(name, pieces), (x,))


def _line(x0: float, y0: float, x1: float, y1: float) -> Expression:
    if y0 == y1:
        return Literal(y0)
    return _plus(operation("*", y1 - y0, operation("/", _plus(X, -x0), x1 - x0)), y0)


def from_ieee(expression: Expression) -> Expression:
    """The same value as in arithmetic on 64-bit floats, wherever that value is finite."""
    return _translated(inline_functions(expression))[0]


def may_fail(expression: Expression) -> bool:
    """Whether Python may refuse what IEEE arithmetic answers with infinity or NaN, or may outgrow 64 bits."""

    def safe(node: Operation) -> bool:
        last = node.operands[-1]
        number = last.value if isinstance(last, Literal) and isinstance(last.value, int | float) else None
        if node.operator in _ON_INTEGERS - _PARTIAL:
            computed = any(isinstance(each, Operation) and each.operator not in _ON_INTEGERS for each in node.operands)
            return not computed and (node.operator is not Operator.SHIFT_LEFT or (number is not None and number < 32))
        if node.operator in (Operator.POWER, Operator.POW):
            return number is not None and number >= 0 and float(number).is_integer()
        return node.operator not in _PARTIAL or (len(node.operands) == 2 and bool(number))

    return not all(map(safe, nodes(expression, Operation)))


def _translated(node: Expression) -> tuple[Expression, bool]:
    """The expression, and whether its value is sure to be a float."""
    if isinstance(node, Literal) and isinstance(node.value, int | float):
        return Literal(float(node.value), node.name), True
    if not isinstance(node, Operation):
        return node, False
    symbol, parts = node.operator, [_translated(operand) for operand in node.operands]
    operands = [operand for operand, _ in parts]
    if symbol is Operator.NEGATE and isinstance(operands[0], Literal) and isinstance(operands[0].value, float):
        return Literal(-operands[0].value), True
    if symbol in _ON_INTEGERS:
        return _on_integers(symbol, operands), False
    if symbol in (Operator.AND, Operator.OR):
        return operation("int", operation("bool", Operation(symbol, tuple(operands)))), False
    if symbol in _GIVE_TRUTH:
        return operation("int", Operation(symbol, tuple(operands))), False
    if symbol is Operator.POWER:  # a negative number to a fraction is complex with **
        whole = isinstance(operands[1], Literal) and not may_fail(operation("**", 1, operands[1]))
        return Operation(symbol if whole else Operator.POW, tuple(operands)), True
    if symbol in (Operator.ELEMENT, Operator.LDEXP) or (symbol is Operator.ROUND and len(operands) == 2):
        index = 0 if symbol is Operator.ELEMENT else 1
        operands[index] = _integer(operands[index])
        return Operation(symbol, tuple(operands)), False
    floats = [is_float for _, is_float in parts]
    if symbol is Operator.MULTIPLY and not any(floats):  # two integers may outgrow a word
        return operation("*", operation("float", operands[0]), operands[1]), True
    arithmetic = symbol in _KEEP_INTEGERS and len(operands) == 2 and symbol not in (Operator.MIN, Operator.MAX)
    is_float = any(floats) if arithmetic else all(floats) if symbol in _KEEP_INTEGERS else symbol not in _GIVE_INTEGER
    return Operation(symbol, tuple(operands)), is_float


def _on_integers(symbol: Operator, operands: list[Expression]) -> Expression:
    whole = [_integer(operand) for operand in operands]
    if symbol in (Operator.SHIFT_LEFT, Operator.SHIFT_RIGHT):  # the decoder counts places modulo 64
        places = whole[1]
        known = isinstance(places, Literal) and isinstance(places.value, int) and 0 <= places.value < 64
        whole[1] = places if known else operation("&", places, 63)
    return Operation(symbol, tuple(whole))


def _integer(node: Expression) -> Expression:
    if isinstance(node, Literal) and isinstance(node.value, float) and math.isfinite(node.value):
        return Literal(int(node.value))
    if isinstance(node, Operation) and (node.operator in _ON_INTEGERS or node.operator is Operator.INT):
        return node
    return operation("int", node)
