"""Raw to engineering value. For a command's argument they map engineering to raw, as written."""

from dataclasses import dataclass

from mdb.model.conditions import Condition
from mdb.model.expressions import Arithmetic, Expression, Literal


@dataclass(frozen=True, slots=True)
class Polynomial:
    coefficients: tuple[float, ...]  # the constant term first


@dataclass(frozen=True, slots=True)
class Spline:
    points: tuple[tuple[float, float], ...]  # (raw, calibrated), sorted by raw
    order: int = 1  # 0 holds the value of the point before; n fits the n + 1 nearest points
    extrapolate: bool = False  # else a raw value outside the points fails


@dataclass(frozen=True, slots=True)
class Formula:
    expression: Expression
    arithmetic: Arithmetic = Arithmetic.IEEE


Calibrator = Polynomial | Spline | Formula

NO_VALUE = Formula(Literal(None))  # never gives one: it is the default where only a context converts


@dataclass(frozen=True, slots=True)
class ContextCalibrator:
    when: Condition
    calibrator: Calibrator
