"""What the parts of the compiler share while they build one program."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from mdb.decode.compiler.assembler import Assembler, JumpTarget
from mdb.decode.compiler.facts import Facts, ParameterFacts, PlainList
from mdb.decode.compiler.flow import Event
from mdb.decode.host import Host
from mdb.decode.kernel import fault, op
from mdb.decode.program import AlgorithmCode, Block, Routine, Site, SlotKey
from mdb.decode.shapes import Leaf, Producer, Shape
from mdb.model.containers import Container
from mdb.model.expressions import Path
from mdb.model.findings import Finding, Severity
from mdb.model.items import Item
from mdb.model.types import Parameter

Callout = Callable[[Host], None]
Watch = tuple[Path, bool]  # a member, and whether it is its engineering value


class SavedMember(NamedTuple):
    """A member of an aggregate whose value is kept at an address, because a later member's size depends on it."""

    leaf: Leaf
    address: int


@dataclass(frozen=True, slots=True)
class Scope:
    """The place of an expression in the dictionary, which decides what its references mean."""

    item: Item  # for findings
    # The parameter whose value the expression makes; None if it decides the layout, and empty if it only monitors.
    feeds: str | None = None
    this: Callable[[], None] | None = None  # pushes the value being converted
    record: dict[str, dict[Watch, int]] | None = None  # in a record, the addresses of its own values
    first_in_packet: bool = False  # an algorithm takes a repeated parameter's first value
    members: dict[tuple[str | None, Path, bool], SavedMember] | None = None  # by name, path and `calibrated`


class Context:
    def __init__(self, facts: Facts, wanted: set[str] | None, trace: bool, defers: bool) -> None:
        self.facts, self.database = facts, facts.database
        self.wanted = wanted  # None is everything
        self.needed = wanted  # the wanted, and whatever they and the layouts need
        self.trace = trace
        self.defers = defers
        self.defers_conditions = False
        self.asm = Assembler()
        self.findings: dict[Finding, None] = {}
        self.callouts: list[Callout] = []
        self.producers: dict[str, Producer] = {}
        self.produced: set[str] = set()  # extracted or computed anywhere
        self.watched: dict[str, dict[Watch, int]] = {}  # the address that holds each one's first slot
        self.slots: dict[SlotKey, int] = {}
        self.algorithms: list[AlgorithmCode] = []
        self.triggers: dict[tuple[str, str], list[AlgorithmCode]] = {}  # by ("parameter" or "container", name)
        self.algorithm_events: dict[str, list[Event]] = {}
        self.script_inputs: dict[str, dict[Path, int]] = {}  # for each member, how many values back a script looks
        self.needs_time = False
        self.items: list[tuple[int, int, str]] = [(0, -1, "")]
        self.reasons: dict[int, str] = {}
        self.blocks: list[Block] = []
        self.checks: dict[Block, list[tuple[Parameter, int, Shape]]] = {}
        self.segments: dict[Block, list[int]] = {}  # the addresses of each block's DEFER and DEFER_ARRAY instructions
        self.segment_writers: dict[int, Callable[[], None]] = {}  # by the address that is to hold the code's address
        self.begin_routine("", [], [], set())
        self.certain = True  # the code being written runs whenever its routine does
        self.repeated = False
        self.block: Block | None = None
        self._block_address = 0
        self._block_names: set[str] = set()

    def begin_routine(
        self, name: str, parts: list[tuple[Block | Routine, bool]], events: list[Event], trigger_sources: set[str]
    ) -> None:
        """Code written from now on belongs to this container or algorithm, and adds to these collections."""
        self.place, self.parts, self.events, self.trigger_sources = name, parts, events, trigger_sources
        self.lifetime: float | None = None

    @contextlib.contextmanager
    def uncertain(self, may_be_skipped: bool = True, repeated: bool = False) -> Iterator[None]:
        before = self.certain, self.repeated
        self.certain, self.repeated = self.certain and not may_be_skipped, self.repeated or repeated
        yield
        self.certain, self.repeated = before

    def is_observed(self, name: str) -> bool:
        """Returns whether a reference, a script or a trigger uses the parameter's values."""
        return name in self.watched or name in self.script_inputs or ("parameter", name) in self.triggers

    def wants(self, name: str) -> bool:
        return self.wanted is None or name in self.wanted

    def needs(self, name: str) -> bool:
        return self.needed is None or name in self.needed

    def unneeded_list(self, container: Container) -> PlainList | None:
        """Returns the contents of a container that can be skipped whole, or None if it cannot be."""
        plain = None if self.needed is None else self.facts.plain_list(container)
        return plain if plain is not None and plain.names.isdisjoint(self.needed or set()) else None

    def shape(self, parameter: Parameter) -> Shape:
        return self.facts_of(parameter).shape

    def facts_of(self, parameter: Parameter) -> ParameterFacts:
        return self.facts.of_parameter(parameter, self.producers.get(parameter.name))

    def report(self, code: str, severity: Severity, item: Item, message: str, advice: str = "") -> None:
        finding = Finding(
            code=code, severity=severity, message=message, source=item.source, item=item.name, advice=advice
        )
        self.findings[finding] = None

    def call_python(self, callout: Callout) -> None:
        self.asm.emit(op.CALL_PYTHON, len(self.callouts))
        self.callouts.append(callout)

    def fail(self, reason: str, goes_on: bool = False) -> None:
        self.reasons[self.asm.emit(op.FAIL, fault.DEFINITION, goes_on)] = reason

    def begin_item(self, name: str, cell: int | None = None) -> None:
        """A fault from here on is blamed on `name`, and loses the block's cells from `cell` or its present end on."""
        if cell is None:
            cell = -1 if self.block is None else self.block.size
        self.items.append((len(self.asm.code), cell, name))

    def open_block(self) -> Block:
        if self.block is None:
            self.block = Block(len(self.blocks), self.lifetime)
            self.blocks.append(self.block)
            self.parts.append((self.block, self.repeated))
            self._block_address = self.asm.emit(op.BLOCK, self.block.number, 0)
        return self.block

    def close_block(self) -> None:
        if self.block is not None:
            self.asm.code[self._block_address + 2] = self.block.size
            self.block = None
            self._block_names.clear()
            self.asm.end_run()
        self.begin_item(self.place)

    def block_for(self, name: str, reserve: bool = True) -> Block:
        """Returns the block for a parameter's next value. A block has at most one value of each parameter."""
        if name in self._block_names:
            self.close_block()
        if reserve:
            self._block_names.add(name)
        return self.block or self.open_block()

    def add_value(self, parameter: Parameter) -> tuple[int, Shape]:
        """Makes room in the current block for a value that is not deferred, and begins its item."""
        block = self.block_for(parameter.name)
        self.begin_item(parameter.name)
        site = Site(parameter.name, block.size, self.shape(parameter))
        block.size += site.shape.size
        self.add_site(block, parameter, site)
        return site.cell, site.shape

    def add_site(self, block: Block, parameter: Parameter, site: Site) -> None:
        """Lists a value among the block's results if it is wanted, and among its checks unless it is deferred."""
        is_wanted = self.wants(site.name)
        if is_wanted:
            block.sites.append(site)
        if site.segment is None and (
            (is_wanted and self.facts_of(parameter).checked) or site.name in self.script_inputs
        ):
            self.checks.setdefault(block, []).append((parameter, site.cell, site.shape))

    def if_value(self, then: Callable[[], object]) -> None:
        """Runs `then` on the top of the stack, unless there is no value there."""
        found, done = JumpTarget(), JumpTarget()
        self.asm.emit(op.JUMP_IF_VALUE, found)
        self.asm.push(None)
        self.asm.emit(op.JUMP, done)
        self.asm.place(found)
        then()
        self.asm.place(done)
