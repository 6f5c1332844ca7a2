"""Sets of values, and the values that a type can take."""

import math
from collections.abc import Iterable

from mdb.model.encodings import IntegerEncoding
from mdb.model.expressions import Operator
from mdb.model.types import DataType, EnumeratedType, FloatType, IntegerType, ScalarType

Domain = tuple[tuple[float, float], ...]  # closed intervals, sorted and apart

EVERYTHING: Domain = ((-math.inf, math.inf),)


def intersect(one: Domain, other: Domain) -> Domain:
    return tuple((max(a, c), min(b, d)) for a, b in one for c, d in other if a <= d and c <= b)


def unite(intervals: Iterable[tuple[float, float]]) -> Domain:
    united: list[tuple[float, float]] = []
    for low, high in sorted(intervals):
        if united and low <= united[-1][1]:
            united[-1] = (united[-1][0], max(high, united[-1][1]))
        elif low <= high:
            united.append((low, high))
    return tuple(united)


def integers_outside(domain: Domain) -> Domain:
    lows = [-math.inf, *(high + 1 for _, high in domain)]
    highs = [*(low - 1 for low, _ in domain), math.inf]
    return tuple((low, high) for low, high in zip(lows, highs, strict=True) if low <= high)


def satisfying(operator: Operator, value: float, whole: bool) -> Domain:
    """The numbers x, or with `whole` the integers, for which `x operator value` holds. The value is finite."""
    below: float
    above: float
    if whole:
        below, above = math.ceil(value) - 1, math.floor(value) + 1
    else:
        below, above = math.nextafter(value, -math.inf), math.nextafter(value, math.inf)
    at_most, at_least = (math.floor(value), math.ceil(value)) if whole else (value, value)
    return {
        Operator.EQUAL: ((at_least, at_most),) if at_least <= at_most else (),
        Operator.NOT_EQUAL: ((-math.inf, below), (above, math.inf)),
        Operator.LESS: ((-math.inf, below),),
        Operator.LESS_OR_EQUAL: ((-math.inf, at_most),),
        Operator.GREATER: ((above, math.inf),),
        Operator.GREATER_OR_EQUAL: ((at_least, math.inf),),
    }[operator]


def raw_bounds(data_type: DataType | None) -> tuple[int, int] | None:
    """The least and the greatest raw value, if it is an integer."""
    encoding = data_type.encoding if isinstance(data_type, ScalarType) else None
    if not isinstance(encoding, IntegerEncoding) or not 0 < encoding.bits <= 64:
        return None
    return encoding.bounds


def is_plain_number(data_type: DataType | None) -> bool:
    """Whether the engineering value is the raw number."""
    return isinstance(data_type, IntegerType | FloatType) and not data_type.has_calibrator


def labelled(data_type: EnumeratedType, label: object) -> Domain:
    """The raw values that have this label. An exact value wins over a range."""
    labels = data_type.labels
    exact = unite((each.value, each.value) for each in labels if each.label == label and each.max_value is None)
    ranges = unite(
        (each.value, each.max_value) for each in labels if each.label == label and each.max_value is not None
    )
    if not ranges:
        return exact
    taken = unite((each.value, each.value) for each in labels if each.max_value is None)
    return unite(exact + intersect(ranges, integers_outside(taken)))


def label_fault(data_type: EnumeratedType, value: object) -> str | None:
    """Why no value is ever equal to this one. A value with no label goes by its number."""
    if not isinstance(value, str) or value.removeprefix("-").isdecimal():
        return None
    labels = list(dict.fromkeys(each.label for each in data_type.labels))
    if value in labels:
        return None
    return f"{value!r} is not one of the labels ({', '.join(labels[:8])}{', ...' if len(labels) > 8 else ''})"


def bounds_fault(data_type: DataType | None, value: float) -> str | None:
    """Why the encoding cannot hold this raw value."""
    bounds = raw_bounds(data_type)
    if bounds is None or bounds[0] <= value <= bounds[1]:
        return None
    return f"{value} does not fit the encoding, which holds {bounds[0]} to {bounds[1]}"
