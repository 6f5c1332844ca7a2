"""Reasoning on conditions: which of them can hold together, and where the cursor stands in each case."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from mdb.model.conditions import AllOf, AnyOf, Comparison, Condition
from mdb.model.encodings import IntegerEncoding, IntegerForm
from mdb.model.expressions import COMPARISONS, Operator, ParameterRef
from mdb.model.types import BooleanType, EnumeratedType, FloatType, IntegerType, ScalarType

_OPPOSITES = {
    Operator(a): Operator(b) for pair in ("== !=", "< >=", "> <=") for a, b in (pair.split(), pair.split()[::-1])
}
_MOST_CASES = 64
_MOST_WRITTEN_CASES = 16  # that the alternative fields of one value spell out

Fact = tuple[Condition, bool]


@dataclass(frozen=True, slots=True)
class RawTest:
    """A comparison of a raw integer with a number."""

    key: str
    operator: Operator
    number: int

    def passes(self, raw: Any) -> Any:
        return COMPARISONS[self.operator](raw, self.number)


@dataclass(frozen=True, slots=True)
class Case:
    """Positions are bits from the packet's start, and `None` where the dictionary does not settle them."""

    facts: tuple[Fact, ...] = ()
    at: int | None = 0
    furthest: int | None = 0  # in the innermost sub-container

    def moved_to(self, at: int | None) -> "Case":
        return Case(self.facts, at, None if at is None or self.furthest is None else max(at, self.furthest))


def raw_test(condition: Condition, types: Mapping[str, ScalarType]) -> RawTest | None:
    """The same test on the raw value, if it is that simple."""
    if not (isinstance(condition, Comparison) and isinstance(condition.left, ParameterRef)) or condition.left.path:
        return None
    key, symbol, value = condition.left.parameter, condition.operator, condition.right
    data_type = types[key]
    if not isinstance(data_type.encoding, IntegerEncoding):
        return None
    converted = data_type.has_calibrator
    if not condition.left.calibrated or (isinstance(data_type, IntegerType | FloatType) and not converted):
        whole = isinstance(value, int) or (isinstance(value, float) and value.is_integer())
        return RawTest(key, symbol, int(value)) if whole and isinstance(value, int | float) else None
    if symbol not in (Operator.EQUAL, Operator.NOT_EQUAL) or converted:
        return None
    if isinstance(data_type, BooleanType) and isinstance(value, bool):
        return RawTest(key, Operator.NOT_EQUAL if value == (symbol is Operator.EQUAL) else Operator.EQUAL, 0)
    labels = data_type.labels if isinstance(data_type, EnumeratedType) else ()
    named = [label for label in labels if label.label == value]
    if len(named) == 1 and named[0].max_value is None and sum(each.value == named[0].value for each in labels) == 1:
        return RawTest(key, symbol, named[0].value)
    return None


class Logic:
    """Where it cannot tell, it says that something is possible, which loses a field but never misplaces one."""

    def __init__(self, types: Mapping[str, ScalarType]) -> None:
        self._types = types
        self._tests: dict[Condition, RawTest | None] = {}

    def possible(self, facts: Iterable[Fact]) -> bool:
        known = set(facts)
        if any((condition, not truth) in known for condition, truth in known):
            return False
        return all(self._values(key, tests) for key, tests in self._by_key(known).items())

    def implied(self, condition: Condition, facts: Iterable[Fact]) -> bool:
        return not self.possible((*facts, (condition, False)))

    def value(self, key: str, facts: Iterable[Fact]) -> int | None:
        """The raw value, if the facts leave only one."""
        values = self._values(key, self._by_key(facts).get(key, []))
        return values.pop() if len(values) == 1 else None

    def split(self, cases: list[Case], conditions: Iterable[Condition]) -> tuple[list[Case], list[Case]]:
        """The cases in which all the conditions hold, and the others."""
        others: list[Case] = []
        for condition in conditions:
            others += self._given(cases, (condition, False))
            cases = self._given(cases, (condition, True))
        return cases, others

    def _given(self, cases: list[Case], fact: Fact) -> list[Case]:
        grown = (replace(case, facts=tuple(dict.fromkeys((*case.facts, fact)))) for case in cases)
        return [case for case in grown if self.possible(case.facts)]

    def _by_key(self, facts: Iterable[Fact]) -> dict[str, list[tuple[RawTest, bool]]]:
        by_key: dict[str, list[tuple[RawTest, bool]]] = {}
        for condition, truth in facts:
            if condition not in self._tests:
                self._tests[condition] = raw_test(condition, self._types)
            if test := self._tests[condition]:
                by_key.setdefault(test.key, []).append((test, truth))
        return by_key

    def _values(self, key: str, tests: list[tuple[RawTest, bool]]) -> set[int]:
        """Some raw values that pass: at least two, if there are that many. Outcomes change only at the numbers."""
        encoding = self._types[key].encoding
        near = {test.number + step for test, _ in tests for step in range(-2, 3)}
        if isinstance(encoding, IntegerEncoding) and encoding.form is IntegerForm.UNSIGNED:
            near = {value for value in (0, 1, *near) if value >= 0 and value.bit_length() <= encoding.bits}
        return {value for value in near if all(test.passes(value) == truth for test, truth in tests)}


def shared_facts(cases: list[Case]) -> tuple[Fact, ...]:
    return tuple(fact for fact in cases[0].facts if all(fact in case.facts for case in cases[1:]))


def by_position(cases: list[Case], types: Mapping[str, ScalarType]) -> dict[int, tuple[list[Case], list[Condition]]]:
    """The cases at each position, and the conditions that tell them from the others; nothing if that cannot be said."""
    groups: dict[int, list[Case]] = {}
    for case in cases:
        if case.at is None:
            return {}
        groups.setdefault(case.at, []).append(case)
    if len(groups) == 1:
        return {at: (cases, []) for at in groups}
    shared = shared_facts(cases)
    own = {case: [fact for fact in case.facts if fact not in shared] for case in cases}
    # Only a test of an integer is sure to have an opposite.
    opaque = any(not truth and not raw_test(each, types) for facts in own.values() for each, truth in facts)
    if opaque or len(cases) > _MOST_WRITTEN_CASES or not all(own.values()):
        return {}
    tests = {case: [each if truth else _opposite(each) for each, truth in facts] for case, facts in own.items()}
    # Cases that were joined no longer say all that sets them apart.
    logic = Logic(types)
    if any(a.at != b.at and logic.possible((*a.facts, *b.facts)) for a, b in itertools.combinations(cases, 2)):
        return {}
    return {
        at: (those, tests[those[0]] if len(those) == 1 else [AnyOf(tuple(AllOf(tuple(tests[each])) for each in those))])
        for at, those in sorted(groups.items())
    }


def _opposite(condition: Condition) -> Condition:
    assert isinstance(condition, Comparison)
    return replace(condition, operator=_OPPOSITES[condition.operator])


def joined(cases: list[Case]) -> list[Case]:
    """One case for all, if they agree or are too many to follow."""
    agree = len({(case.at, case.furthest) for case in cases}) == 1
    if not cases or not (agree or len(cases) > _MOST_CASES or all(case.at is None for case in cases)):
        return cases
    shared = shared_facts(cases)
    return [replace(cases[0], facts=shared) if agree else Case(shared, None, None)]
