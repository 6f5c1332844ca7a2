"""The kernel's two arithmetics, against Python's and NumPy's."""

import math
import operator
import random
import struct
from dataclasses import replace

import numpy as np
import pytest

from mdb.model.calibrators import Formula, Polynomial, Spline
from mdb.model.encodings import IntegerForm
from mdb.model.expressions import Arithmetic, Literal, Operation, ThisValue
from mdb.model.types import IntegerType
from tests.decode.building import apply, byte, database, decode, integer, real, ref

INTEGERS = [0, 1, -1, 2, 3, -7, 10, 63, 64, 255, -(2**31), 2**53 + 1, 2**63 - 1, -(2**63)]
FLOATS = [0.0, -0.0, 0.5, -1.5, 2.5, 2.675, 1e-300, 1e300, -3.0, math.inf, math.nan]
SYMBOLS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": operator.pow,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">=": operator.ge,
    "and": lambda a, b: a and b,
    "or": lambda a, b: a or b,
    "min": min,
    "max": max,
}
DYADIC = SYMBOLS | {name: getattr(math, name) for name in ("fmod", "pow", "atan2", "hypot", "copysign", "gcd")}
UNARY = {"negate": operator.neg, "~": operator.invert, "not": operator.not_, "abs": abs, "round": round, "int": int}
UNARY |= {
    name: getattr(math, name)
    for name in "floor ceil isnan isinf isfinite fabs sqrt cbrt exp exp2 expm1 log log2 log10 log1p sin cos tan asin "  # noqa: SIM905
    "acos atan sinh cosh tanh asinh acosh atanh degrees radians erf erfc gamma lgamma".split()
}


def computed(name, arithmetic, cases):
    """The result for each tuple of operands, which reach the kernel in packets."""
    kinds = {int: (integer(64, form=IntegerForm.TWOS_COMPLEMENT), "q"), float: (real(), "d")}
    types = {f"x{index}": kinds[type(operand)][0] for index, operand in enumerate(cases[0])}
    formula = Formula(apply(name, *map(ref, types)), arithmetic)
    model = database(types | {"result": IntegerType(encoding=byte().encoding, calibrator=formula)})
    layout = struct.Struct(">" + "".join(kinds[type(operand)][1] for operand in cases[0]) + "x")
    return [packet["result"].eng for packet in decode(model, *(layout.pack(*case) for case in cases))]


def in_python(function, operands):
    try:
        result = function(*operands)
    except (ArithmeticError, ValueError, TypeError):
        return None
    return None if isinstance(result, complex) or (isinstance(result, int) and abs(result) >= 2**1023) else result


def assert_like_python(name, function, cases):
    for case, found in zip(cases, computed(name, Arithmetic.PYTHON, cases), strict=True):
        expected = in_python(function, case)
        if isinstance(expected, int) and -(2**63) <= expected < 2**64:
            assert (type(found), found) == (int, expected), case
        else:  # a larger integer becomes the nearest float
            assert found == (None if expected is None else pytest.approx(expected, rel=1e-13, nan_ok=True)), case


@pytest.mark.parametrize("name", DYADIC)
def test_dyadic_operations_are_pythons(name):
    for left in (INTEGERS, FLOATS):
        for right in (INTEGERS, FLOATS):
            endless = name in ("**", "<<") and left is right is INTEGERS
            assert_like_python(name, DYADIC[name], [(a, b) for a in left for b in right if not (endless and b > 255)])


@pytest.mark.parametrize("name", UNARY)
def test_unary_operations_are_pythons(name):
    for numbers in (INTEGERS, FLOATS):
        assert_like_python(name, UNARY[name], [(number,) for number in numbers])


def test_a_sum_of_powers_is_pythons_to_the_last_bit():
    generator, raws = random.Random(1), [0, 1, -1, 127, -128, 99]

    def evaluate(node, raw):
        if isinstance(node, Operation):
            return SYMBOLS[node.operator](*(evaluate(operand, raw) for operand in node.operands))
        return getattr(node, "value", raw)

    def term():
        factor = generator.choice([0, 0.0, 3, -3, 0.1, -1e-9, 2**50 + 1])
        power = generator.choice([ThisValue(), apply("**", ThisValue(), generator.randint(0, 8))])
        return generator.choice([Literal(factor), power, apply("*", factor, power), apply("*", power, factor)])

    for _ in range(300):
        expression = term()
        for _ in range(generator.randint(0, 3)):
            expression = apply(generator.choice("+-"), expression, term())
        x = replace(integer(form=IntegerForm.TWOS_COMPLEMENT), calibrator=Formula(expression, Arithmetic.PYTHON))
        for raw, packet in zip(raws, decode(database({"x": x}), *([raw % 256] for raw in raws)), strict=True):
            if abs(expected := evaluate(expression, raw)) < 2**63:
                assert repr(packet["x"].eng) == repr(expected), expression


def test_a_vast_power_has_no_value_and_takes_no_time():
    assert computed("**", Arithmetic.PYTHON, [(9, 9**9), (-1, 2**63 - 1)]) == [None, -1]


@pytest.mark.parametrize(
    ("name", "function"), [("/", np.divide), ("**", np.power), ("fmod", np.fmod), ("atan2", np.arctan2)]
)
def test_ieee_arithmetic_has_a_value_for_everything(name, function):
    cases = [(a, b) for a in FLOATS for b in FLOATS]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(computed(name, Arithmetic.IEEE, cases), [function(*case) for case in cases], 1e-14)


POINTS = ((10, 0), (20, 100), (40, 120), (50, 20))


@pytest.mark.parametrize(
    ("calibrator", "raw", "eng"),
    [
        (Polynomial((1, 0.5, 0.25)), 3, 4.75),
        (Spline(POINTS), 30, 110),
        (Spline(POINTS), 50, 20),
        (Spline(POINTS), 51, None),
        (Spline(((0, 0), (5, 1), (5, 8), (9, 9))), 5, 1),
        (Spline(POINTS, extrapolate=True), 5, -50),
        (Spline(POINTS, extrapolate=True), 60, -80),
        (Spline(POINTS, order=0), 39, 100),
        (Spline(POINTS, order=2), 15, np.polyval(np.polyfit([10, 20, 40], [0, 100, 120], 2), 15)),
        (Spline(POINTS, order=3), 33, np.polyval(np.polyfit(*zip(*POINTS, strict=True), 3), 33)),
    ],
)
def test_calibrators(calibrator, raw, eng):
    value = decode(database({"x": byte(calibrator=calibrator)}), [raw])[0]["x"]
    assert (value.raw, value.eng, value.valid) == (raw, pytest.approx(eng), eng is not None)
