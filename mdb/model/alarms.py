"""Limits on engineering values. The worst level that any rule gives is the monitoring result."""

from dataclasses import dataclass
from enum import IntEnum

from mdb.model.conditions import Condition
from mdb.model.expressions import Scalar


class Level(IntEnum):
    IN_LIMITS = 1
    WATCH = 2
    WARNING = 3
    DISTRESS = 4
    CRITICAL = 5
    SEVERE = 6


@dataclass(frozen=True, slots=True)
class Interval:
    """An end that is `None` is unbounded."""

    low: float | None = None
    high: float | None = None
    low_inclusive: bool = True
    high_inclusive: bool = True

    def __contains__(self, value: float) -> bool:
        above = self.low is None or value > self.low or (self.low_inclusive and value == self.low)
        below = self.high is None or value < self.high or (self.high_inclusive and value == self.high)
        return above and below


@dataclass(frozen=True, slots=True)
class RangeRule:
    """Alarms outside the interval, or with `inside`, within it. NaN never alarms."""

    level: Level
    interval: Interval
    inside: bool = False


@dataclass(frozen=True, slots=True)
class ValueRule:
    """Alarms on a value equal to this label, number or text; with `pattern`, on text that it matches whole."""

    level: Level
    value: Scalar
    pattern: bool = False


@dataclass(frozen=True, slots=True)
class ConditionRule:
    level: Level
    condition: Condition


@dataclass(frozen=True, slots=True, kw_only=True)
class ChangeRule:
    """Applies `ranges` to the change since an earlier value: `samples` back, or else at least `seconds` back."""

    ranges: tuple[RangeRule, ...]
    per_second: bool = True
    percentage: bool = False
    samples: int = 1
    seconds: float = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Alarm:
    ranges: tuple[RangeRule, ...] = ()
    values: tuple[ValueRule, ...] = ()
    default_level: Level = Level.IN_LIMITS  # for a value that none of `values` names
    conditions: tuple[ConditionRule, ...] = ()
    change: ChangeRule | None = None
    # These three delay the alarm's life cycle; each value has its monitoring result at once.
    min_violations: int = 1
    min_conformance: int = 1
    persist_seconds: float = 0


@dataclass(frozen=True, slots=True)
class ContextAlarm:
    when: Condition
    alarm: Alarm
