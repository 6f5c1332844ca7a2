"""The packets that a condition selects, as a union of boxes with one side for each value that it tests."""

import math
from dataclasses import dataclass, replace

from mdb.checks.domains import (
    Domain,
    integers_outside,
    intersect,
    is_plain_number,
    labelled,
    raw_bounds,
    satisfying,
)
from mdb.model.conditions import AllOf, AnyOf, Comparison, Condition
from mdb.model.database import Database
from mdb.model.expressions import ArgumentRef, Operator, ParameterRef, Scalar
from mdb.model.types import BooleanType, DataType, EnumeratedType, type_at

_MOST_BOXES = 256  # past this, a condition is not analysed
_EQUALITIES = (Operator.EQUAL, Operator.NOT_EQUAL)


@dataclass(frozen=True, slots=True)
class Box:
    """Unless it is `exact`, a box has further conditions that were not understood, and may hold less."""

    sides: dict[ParameterRef, Domain]
    exact: bool = True

    def meet(self, other: "Box") -> "Box | None":
        sides = {**self.sides, **other.sides}
        for key in self.sides.keys() & other.sides.keys():
            sides[key] = intersect(self.sides[key], other.sides[key])
            if not sides[key]:
                return None
        return Box(sides, self.exact and other.exact)


Region = list[Box]

_UNKNOWN = Box({}, exact=False)


def meet(one: Region, other: Region) -> Region:
    if len(one) * len(other) > _MOST_BOXES**2:
        return [_UNKNOWN]
    boxes = [box for first in one for second in other if (box := first.meet(second))]
    return boxes if len(boxes) <= max(_MOST_BOXES, len(one), len(other)) else [_UNKNOWN]


class Regions:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._numbers: dict[Scalar, int] = {}  # text and bytes are only compared for equality, so numbers can stand in

    def of(self, condition: Condition | None) -> Region:
        match condition:
            case None:
                return [Box({})]
            case AllOf(parts):
                region = [Box({})]
                for part in parts:
                    region = meet(region, self.of(part))
                return region
            case AnyOf(parts):
                return [box for part in parts for box in self.of(part)]
            case Comparison(ParameterRef() as left, operator, right) if not isinstance(
                right, ParameterRef | ArgumentRef
            ):
                return self._of_comparison(left, operator, right)
        return [_UNKNOWN]

    def _of_comparison(self, left: ParameterRef, operator: Operator, value: Scalar) -> Region:
        data_type = type_at(self._database.parameters[left.parameter].type, left.path)
        bounds = raw_bounds(data_type)
        domain = _raw_domain(data_type, left.calibrated, operator, value) if bounds else None
        if bounds and domain is not None:
            left, domain = replace(left, calibrated=False), intersect(domain, (bounds,))
        elif isinstance(value, str | bytes) and operator in _EQUALITIES:
            domain = satisfying(operator, self._numbers.setdefault(value, len(self._numbers)), whole=True)
        elif isinstance(value, int | float) and abs(value) < 1e300:
            domain = satisfying(operator, value, whole=isinstance(value, bool))
            domain = intersect(domain, ((0, 1),)) if isinstance(value, bool) else domain
        else:
            return [_UNKNOWN]
        return [Box({left: domain})] if domain else []


def _raw_domain(data_type: DataType | None, calibrated: bool, operator: Operator, value: Scalar) -> Domain | None:
    """The raw integers for which a comparison holds, if that is plain."""
    if not calibrated or is_plain_number(data_type):
        if isinstance(value, int | float) and abs(value) < math.inf:
            return satisfying(operator, value, whole=True)
        return None
    if operator not in _EQUALITIES:
        return None
    if isinstance(data_type, BooleanType) and isinstance(value, bool):
        equal = satisfying(Operator.NOT_EQUAL if value else Operator.EQUAL, 0, whole=True)
    else:
        equal = labelled(data_type, value) if isinstance(data_type, EnumeratedType) else ()
    if not equal:
        return None
    return equal if operator is Operator.EQUAL else integers_outside(equal)
