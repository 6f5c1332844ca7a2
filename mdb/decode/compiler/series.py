"""Recognises the commonest equation, such as `-60 + 0.003 * raw + 1e-9 * raw**2`, which is then one instruction.

The terms keep their order, and every integer in them is exact as a float, so the result is Python's to the last bit.
"""

from mdb.model.encodings import Encoding, IntegerEncoding
from mdb.model.expressions import Expression, Literal, Operation, Operator, ThisValue

Term = tuple[float, int]  # a coefficient and a power

_EXACT_BITS = 53


def as_series(expression: Expression, encoding: Encoding | None) -> list[Term] | None:
    if not isinstance(encoding, IntegerEncoding):
        return None
    bits = encoding.bits if encoding.mask is None else (encoding.mask % 2**64).bit_length()
    terms = _terms(expression)
    if terms is None or all(isinstance(coefficient, int) for coefficient, _ in terms):
        return None
    if any(max(bits, 1) * power > _EXACT_BITS for _, power in terms):
        return None
    largest = sum(abs(coefficient) << (bits * power) for coefficient, power in terms if isinstance(coefficient, int))
    return terms if largest <= 2**_EXACT_BITS else None


def _terms(expression: Expression) -> list[Term] | None:
    match expression:
        case Operation(Operator.ADD | Operator.SUBTRACT as operator, (rest, last)):
            terms, term = _terms(rest), _term(last)
            if terms is None or term is None or term[0] == 0:  # the sign of a zero would be lost
                return None
            return [*terms, (term[0] if operator is Operator.ADD else -term[0], term[1])]
    return None if (term := _term(expression)) is None else [term]


def _term(expression: Expression) -> Term | None:
    match expression:
        case Literal(int() | float() as constant):
            return constant, 0
        case Operation(Operator.MULTIPLY, (Literal(int() | float() as factor), other)) | Operation(
            Operator.MULTIPLY, (other, Literal(int() | float() as factor))
        ):
            power = _power(other)
            return (factor, power) if power and (isinstance(factor, float) or factor > 0) else None
    return (1, power) if (power := _power(expression)) else None


def _power(expression: Expression) -> int:
    match expression:
        case Operation(Operator.POWER, (ThisValue(), Literal(int() as power))):
            return max(power, 0)
    return int(isinstance(expression, ThisValue))
