"""A flattened packet's values, and which of them a reference means."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from mdb.model.conditions import Condition, Undecidable
from mdb.model.containers import Container
from mdb.model.database import Database
from mdb.model.expressions import ArgumentRef, Expression, History, Literal, Operation, ParameterRef, Path
from mdb.model.items import Item
from mdb.model.names import path_text
from mdb.model.traversal import rewrite
from mdb.model.types import FloatType, IntegerType, Parameter, ScalarType, initial_value_of
from mdb_ait.writer.cases import Fact, Logic
from mdb_ait.writer.losses import Unheld

PartT = TypeVar("PartT")


@dataclass(slots=True, eq=False, kw_only=True)
class Slot:
    """One value or one plain array. In its facts and guards, references name slots by their keys."""

    parameter: Parameter
    type: ScalarType
    described: Item  # the parameter, or a member of it
    path: Path = ()
    repeat: Path = ()  # which turn of each repeated entry around it
    start: int | None = None  # bits; `None` for a derived value
    count: int | None = None
    repeated: bool = False  # the array stands for a repeated entry
    facts: tuple[Fact, ...] = ()  # what is known wherever it is present
    guards: tuple[Condition, ...] = ()
    record: Container | None = None
    # These two are a record's, and name parameters.
    own_condition: Condition | None = None
    expression: Expression | None = None
    index: int = 0
    key: str = ""

    @property
    def member(self) -> str:
        return path_text(tuple(step for step in self.path if isinstance(step, str)))


@dataclass(slots=True)
class Slots:
    """A slot with no key only marks a value that was lost, so that a reference does not pass over it."""

    database: Database
    name: str  # begins every key
    all: list[Slot] = field(default_factory=list)
    types: dict[str, ScalarType] = field(default_factory=dict)
    by_key: dict[str, Slot] = field(default_factory=dict)
    by_parameter: dict[str, list[Slot]] = field(default_factory=dict)
    logic: Logic = field(init=False)

    def __post_init__(self) -> None:
        self.logic = Logic(self.types)

    def add(self, slot: Slot, lost: bool = False) -> None:
        slot.index = len(self.all)
        self.by_parameter.setdefault(slot.parameter.name, []).append(slot)
        if not lost:
            slot.key = f"{self.name}#{slot.index}"
            self.all.append(slot)
            self.types[slot.key], self.by_key[slot.key] = slot.type, slot

    def occurrences(self, reference: ParameterRef | History, facts: Iterable[Fact], before: int) -> list[Slot]:
        return [
            slot
            for slot in self.by_parameter.get(reference.parameter, ())
            if (slot.index < before or (slot.index == before and not slot.key))
            and (not slot.key or slot.path == (reference.path[:-1] if _is_array(slot) else reference.path))
            and self.logic.possible((*facts, *slot.facts))
        ]

    def find(self, reference: ParameterRef, facts: Iterable[Fact], before: int, first: bool = False) -> ParameterRef:
        """The latest value before a place in the packet, or with `first` the earliest."""
        name, facts = reference.parameter + path_text(reference.path), tuple(facts)
        found = self.occurrences(reference, facts, before)
        if reference.instance:
            raise Unheld(f"it needs another instance of {name} than the current one")
        if not found:
            raise Unheld(f"it needs {name} from an earlier packet")
        slot = found[0 if first else -1]
        if not slot.key:
            raise Unheld(f"it needs {name}, which is left out")
        if not all(self.logic.implied(guard, facts) for guard in slot.guards):
            raise Unheld(f"it needs {name}, which not every such packet has")
        turn = (0 if first else (slot.count or 1) - 1,) if slot.repeated else ()
        return ParameterRef(slot.key, reference.path[len(slot.path) :] + turn, reference.calibrated)

    def bind(self, part: PartT, facts: Iterable[Fact], before: int, first: bool = False) -> PartT:
        """Part of a sequence container, with keys in its references."""
        known = tuple(facts)

        def bound(node: Any) -> Any:
            if isinstance(node, History | ArgumentRef):
                raise Unheld("it needs a value from outside the packet")
            return self.find(node, known, before, first) if isinstance(node, ParameterRef) else _decidable(node)

        return rewrite(part, bound)

    @staticmethod
    def decidable(condition: Condition) -> Condition:
        return rewrite(condition, _decidable)

    def with_constants(self, part: PartT) -> PartT:
        """In a formula, a parameter that is a constant number becomes one of AIT's constants."""

        def constant(node: Any) -> Any:
            if not isinstance(node, Operation):
                return node
            return Operation(node.operator, tuple(self._constant(each) or each for each in node.operands))

        return rewrite(part, constant)

    def _constant(self, node: Expression) -> Literal | None:
        if not isinstance(node, ParameterRef) or node.path or node.parameter in self.by_parameter:
            return None
        parameter = self.database.parameters[node.parameter]
        text = initial_value_of(parameter)
        numeric = isinstance(parameter.type, IntegerType | FloatType) and (
            node.calibrated or not parameter.type.calibrator
        )
        try:
            return (
                Literal(float(text), parameter.short_name)
                if text and numeric and parameter.data_source == "constant"
                else None
            )
        except ValueError:
            return None

    def bind_in_record(self, part: PartT, user: Slot) -> PartT:
        """A record's references see all of it, in any order."""

        def bound(node: Any) -> Any:
            if not isinstance(node, ParameterRef | History):
                return _decidable(node)
            own = [each for each in self.by_parameter.get(node.parameter, ()) if each.record is user.record]
            slot = min(own, key=lambda each: (each.repeat != user.repeat, abs(each.index - user.index)), default=None)
            if slot is None or not slot.key or (isinstance(node, ParameterRef) and node.instance):
                raise Unheld(f"it needs {node.parameter}, which is not a field of the packet")
            if slot.path:
                assert isinstance(node, ParameterRef)
                return self.find(node, user.facts, len(self.all))
            return replace(node, parameter=slot.key)

        return rewrite(part, bound)


def _is_array(slot: Slot) -> bool:
    return slot.count is not None and not slot.repeated


def _decidable(node: Any) -> Any:
    if isinstance(node, Undecidable):
        raise Unheld(f"a condition has a fault ({node.reason})")
    return node
