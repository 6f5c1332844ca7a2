"""Code for a record: entries at fixed places, with conditions and formulas evaluated in the order that they need."""

import graphlib
from collections.abc import Iterable

from mdb.decode.compiler.assembler import JumpTarget
from mdb.decode.compiler.cells import at_path, form_of, push_cell, visit_leaves
from mdb.decode.compiler.checks import write_value_checks
from mdb.decode.compiler.conditions import jump_unless
from mdb.decode.compiler.context import Context, Scope, Watch
from mdb.decode.compiler.conversion import check_ranges, convert, finish_engineering, store
from mdb.decode.compiler.deferral import deferred_size, is_converted_by_column, is_evaluated_by_column
from mdb.decode.compiler.encodings import number_steps
from mdb.decode.compiler.expressions import push_expression
from mdb.decode.compiler.facts import LARGEST_SIZE, skippable_bits
from mdb.decode.compiler.references import elements, leaf_at, slot_for, watches
from mdb.decode.compiler.segments import reserve_anchor
from mdb.decode.compiler.selection import conversion_parts
from mdb.decode.compiler.values import Extraction, note_new_value, publish_all
from mdb.decode.kernel import flag, op
from mdb.decode.program import RecordField, Segment, Site, SlotKey
from mdb.decode.shapes import Form, Leaf, Producer, Shape, leaves
from mdb.model.conditions import ExpressionCondition
from mdb.model.containers import Anchor, Container, Derivation, FaultyEntry, ParameterEntry
from mdb.model.encodings import FloatEncoding, IntegerEncoding
from mdb.model.expressions import Arithmetic, History, ParameterRef
from mdb.model.findings import Severity
from mdb.model.traversal import nodes
from mdb.model.types import AggregateType, ArrayType

Step = tuple[str, bool]  # a parameter, and whether the step makes its engineering value or its presence and raw value


def write_record(context: Context, container: Container) -> None:
    _Record(context, container).write()


class _Record:
    def __init__(self, context: Context, container: Container) -> None:
        self.context, self.asm, self.container = context, context.asm, container
        self.parameters = context.database.parameters
        self.members: dict[str, ParameterEntry | Derivation] = {}
        self.ends: dict[str, tuple[int, int]] = {}  # each field's first bit, and the one after its last
        self.cells: dict[str, tuple[int, Shape]] = {}
        self.values: dict[str, dict[Watch, int]] = {}  # where the values that the record itself refers to are kept
        self.needs: dict[Step, list[Step]] = {}
        self.histories: dict[Step, set[str]] = {}
        self.done: set[Step] = set()
        self.written: set[Step] = set()
        self.cyclic: set[Step] = set()
        self.read_together: set[str] = set()
        self.only_identifies = container.abstract and bool(context.facts.layouts.children[container.name])

    def write(self) -> None:
        faults = self._gather_members()
        self._link_steps()
        order = self._order()
        deferred = self._choose_deferred()
        if not self.only_identifies:
            self._read_plain_fields([name for name in self.cells if name not in deferred], checks_all=True)
        self._evaluate_with_history([step for step in order if step[0] not in deferred])
        segment = self._defer(deferred, [step for step in order if step[0] in deferred]) if deferred else None
        for name in self.cells:
            site = self._site(name, segment if name in deferred else None)
            self.context.add_site(self.context.open_block(), self.parameters[name], site)
            if name not in deferred:
                self._note_new_value(name)
        for reason in faults:
            self.context.fail(reason, goes_on=True)
        self.asm.move_to(0 if self.only_identifies else max((end for _, end in self.ends.values()), default=0))

    def _gather_members(self) -> list[str]:
        faults = [entry.reason for entry in self.container.entries if isinstance(entry, FaultyEntry)]
        for entry in self.container.entries:
            if isinstance(entry, FaultyEntry):
                continue
            name = getattr(entry, "parameter", "an entry")
            start, plain = entry.offset, isinstance(entry, ParameterEntry) and entry.repeat is None
            bits = skippable_bits(self.parameters[name].type, getattr(entry, "dimensions", ())) if plain else None
            placed = entry.anchor is Anchor.START and isinstance(start, int) and 0 <= start < LARGEST_SIZE
            if bits is None or not placed or name in self.members:
                reason = getattr(self.parameters[name].type, "reason", "") if plain else ""
                faults.append(f"{name}: {reason or 'it has no fixed place and size'}")
            elif isinstance(entry, ParameterEntry) and isinstance(start, int):
                self.members[name], self.ends[name] = entry, (start, start + bits)
        for derivation in self.container.derivations:
            parameter = self.parameters[derivation.parameter]
            if isinstance(parameter.type, ArrayType | AggregateType):
                message = "its equation gives one value, but its type is an array or an aggregate"
                self.context.report("decode-unusable-expression", Severity.ERROR, parameter, message, "it has no value")
            else:
                self.members[derivation.parameter] = derivation
        for name, member in self.members.items():
            # A field with a condition is needed to tell whether the packet is too short.
            if self.context.needs(name) or (name in self.ends and member.condition is not None):
                block, shape = self.context.block_for(name), self.context.shape(self.parameters[name])
                self.cells[name] = block.size, shape
                block.size += shape.size
                block.has_gaps |= member.condition is not None or bool(faults)
        return faults

    def _link_steps(self) -> None:
        for name in self.cells:
            member = self.members[name]
            if name in self.ends and member.condition is None and self.context.facts_of(self.parameters[name]).deferred:
                self.needs |= {(name, False): [], (name, True): [(name, False)]}
                self.histories |= {(name, False): set(), (name, True): set()}
                continue
            formulas = (getattr(member, "expression", None), conversion_parts(self.context, self.parameters[name]))
            for step, parts in (((name, False), member.condition), ((name, True), formulas)):
                references = [found for found in nodes(parts, ParameterRef) if found.parameter in self.cells]
                for other, what in watches(self.context, references):
                    self.values.setdefault(other, {}).setdefault(what, self.asm.reserve(0, 0))
                needed = [
                    (found.parameter, found.calibrated or found.parameter not in self.ends) for found in references
                ]
                # A condition on a field's own value is tested once that has been read.
                self.needs[step] = [need for need in needed if step[1] or need[0] != name or name not in self.ends]
                self.histories[step] = {found.parameter for found in nodes(parts, History)}
            self.needs[name, True].append((name, False))
            if self._tests_itself(name):
                self.needs[name, False] += [need for need in self.needs[name, True] if need[0] != name]
                self.histories[name, False] |= self.histories[name, True]

    def _tests_itself(self, name: str) -> bool:
        references = nodes(self.members[name].condition, ParameterRef)
        return name in self.ends and any(reference.parameter == name for reference in references)

    def _choose_deferred(self) -> dict[str, int]:
        """Returns the fields that the column pass can make and no other field needs, with the cells of their arrays."""
        if self.cyclic or self.only_identifies or not self.context.defers:
            return {}
        deferred = {name: cells for name in self.cells if (cells := self._cells_if_deferred(name)) is not None}
        pending = [name for name in self.cells if name not in deferred]
        while pending:
            name = pending.pop()
            for needed, _ in (*self.needs[name, False], *self.needs[name, True]):
                if deferred.pop(needed, None) is not None:
                    pending.append(needed)
        return deferred

    def _cells_if_deferred(self, name: str) -> int | None:
        context, member, (_, shape) = self.context, self.members[name], self.cells[name]
        if context.is_observed(name) or name in self.container.history or self.parameters[name].valid_when:
            return None
        if (condition := member.condition) is not None:
            is_expression = isinstance(condition, ExpressionCondition) and not self._tests_itself(name)
            if not (is_expression and is_evaluated_by_column(getattr(condition, "expression"), self._can_read)):  # noqa: B009
                return None
        if isinstance(member, Derivation):
            is_number = isinstance(shape, Leaf) and shape.raw is None and is_converted_by_column(shape, self._can_read)
            is_derived = context.producers[name] is Producer.DERIVATION
            return 0 if is_number and is_derived and is_evaluated_by_column(member.expression, self._can_read) else None
        if member.dimensions or name in context.producers:
            return None
        # The elements of an array are made apart from the other fields, so their equations cannot refer to those.
        size = deferred_size(shape, self._can_read) if isinstance(shape, Leaf) else deferred_size(shape)
        return None if size is None else size.element_cells

    def _can_read(self, reference: ParameterRef) -> bool:
        if reference.parameter not in self.cells or reference.path or reference.instance:
            return False
        shape = self.cells[reference.parameter][1]
        return isinstance(shape, Leaf) and form_of(shape, reference.calibrated) not in (None, Form.TEXT, Form.BINARY)

    def _site(self, name: str, segment: Segment | None) -> Site:
        return Site(name, *self.cells[name], segment, self.ends[name][0] if name in self.ends else 0)

    def _defer(self, deferred: dict[str, int], steps: list[Step]) -> Segment:
        context, asm = self.context, self.asm
        referenced = {need for step in steps for need in self.needs[step] if need[0] != step[0]}
        ordered_inputs = sorted(step for step in referenced if step[0] not in deferred)

        def write_code() -> None:
            for step in ordered_inputs:
                self._keep(*step)
            asm.known_position = 0
            self._read_plain_fields(list(deferred), checks_all=False)
            self._evaluate(steps)
            for name in deferred:
                write_value_checks(context, self.parameters[name], self.cells[name][1], self.cells[name][0])
            asm.move_to(0)

        asm.move_to(0)
        segment, address = reserve_anchor(context, context.open_block(), write_code)
        reach = max((self.ends[name][1] for name in deferred if name in self.ends), default=0)
        asm.emit(op.DEFER, 0, reach, segment.anchor, address, sum(deferred.values()))
        segment.inputs = [*ordered_inputs, *filter(referenced.__contains__, steps)]
        for name, member in self.members.items():
            if name in self.cells:
                condition = getattr(member.condition, "expression", None) if name in deferred else None
                site = self._site(name, segment if name in deferred else None)
                segment.fields[name] = RecordField(site, condition, getattr(member, "expression", None))
                context.defers_conditions |= condition is not None
        return segment

    def _is_plain_field(self, name: str) -> bool:
        encoding = getattr(self.parameters[name].type, "encoding", None)
        unconditional = name in self.ends and self.members[name].condition is None
        return unconditional and isinstance(encoding, IntegerEncoding | FloatEncoding)

    def _read_plain_fields(self, names: list[str], checks_all: bool) -> None:
        """Reads the numbers with no condition in one run, in which one past the packet's end is merely absent.

        With `checks_all`, a short packet's error names the first field that it lacks, also if that is not read here.
        """
        asm, recodes = self.asm, []
        wanted = set() if self.context.trace else set(names)  # an explanation needs each field read by itself
        asm.move_to(0)
        asm.end_run()
        asm.start_run(lenient=True)
        for name in filter(self._is_plain_field, self.cells if checks_all else names):
            encoding, cell = getattr(self.parameters[name].type, "encoding"), self.cells[name][0]  # noqa: B009
            asm.move_to(self.ends[name][0])
            self.context.begin_item(name, 0)
            if name not in wanted:
                asm.skip(encoding.bits)
                continue
            form, mask, steps = number_steps(encoding)
            asm.field(encoding.bits, form, cell, mask)
            recodes += [(cell, *step) for step in steps]
            self.read_together.add(name)
        furthest_unwanted = max((end for name, (_, end) in self.ends.items() if name not in self.cells), default=0)
        if checks_all and furthest_unwanted:
            asm.move_to(0)
            self.context.begin_item(self.container.name, 0)
            asm.skip(furthest_unwanted)
        for recode in recodes:
            asm.emit(op.RECODE, *recode)

    def _evaluate_with_history(self, order: list[Step]) -> None:
        for name in self.container.history:
            if name in self.cells:
                self._evaluate(filter(self._closure((name, True)).__contains__, order))
                self._remember(name)
                # Whatever used the old history is worked out again, but a value never counts itself twice.
                stale: set[Step] = set()
                for step in order:
                    if step[0] != name and (name in self.histories[step] or stale.intersection(self.needs[step])):
                        stale.add(step)
                self.done -= stale
        self._evaluate(order)

    def _closure(self, step: Step) -> set[Step]:
        found, pending = {step}, [step]
        while pending:
            fresh = [need for need in self.needs[pending.pop()] if need not in found]
            found.update(fresh)
            pending += fresh
        return found

    def _order(self) -> list[Step]:
        while True:
            try:
                return list(graphlib.TopologicalSorter(self.needs).static_order())
            except graphlib.CycleError as error:
                cycle: list[Step] = error.args[1]
                message = f"it depends on itself: {' -> '.join(name.rpartition('/')[2] for name, _ in cycle)}"
                item = self.parameters[cycle[0][0]]
                self.context.report("decode-cycle", Severity.ERROR, item, message, "these have no value")
                for step in cycle:
                    self.needs[step] = [(step[0], False)] if step[1] else []
                    self.cyclic.add(step)

    def _evaluate(self, steps: Iterable[Step]) -> None:
        for step in steps:
            if step not in self.done:
                name, calibrated = step
                self.context.begin_item(name, 0)
                write_step = self._convert if calibrated else self._read
                write_step(name, step in self.written)
                self._keep(name, calibrated)
                self.done.add(step)
                self.written.add(step)

    def _scope(self, name: str) -> Scope:
        return Scope(self.parameters[name], name, record=self.values)

    def _read(self, name: str, again: bool) -> None:
        if name in self.read_together:
            return
        context, asm, (cell, shape) = self.context, self.asm, self.cells[name]
        condition, tests_itself = self.members[name].condition, self._tests_itself(name)
        absent, done = JumpTarget(), JumpTarget()
        if again:
            asm.emit(op.SET_FLAGS, cell, shape.size, 0, 0)
        if (name, False) in self.cyclic:
            asm.jump(absent)
        elif condition is not None and not tests_itself:
            jump_unless(context, condition, self._scope(name), absent)
        if name in self.ends:
            asm.emit(op.FITS, self.ends[name][1], absent, not self.only_identifies)
            asm.move_to(self.ends[name][0])
            extraction = Extraction(context, self.parameters[name], self._scope(name), converts=False)
            extraction.value(shape, cell, None, getattr(self.members[name], "dimensions", ()))
        if condition is not None and tests_itself:
            self._keep(name, False)
            self._convert(name, False)
            self._keep(name, True)
            jump_unless(context, condition, self._scope(name), absent)
        asm.jump(done)
        asm.place(absent)
        asm.emit(op.SET_FLAGS, cell, shape.size, 0, flag.ABSENT)
        asm.place(done)

    def _convert(self, name: str, again: bool) -> None:
        context, asm, (cell, shape) = self.context, self.asm, self.cells[name]
        member, scope, done = self.members[name], self._scope(name), JumpTarget()
        if all(leaf.plain for leaf in leaves(shape)):
            return

        def convert_leaf(leaf: Leaf, at: int) -> None:
            if again:
                asm.emit(op.SET_FLAGS, at, 1, ~flag.INVALID, 0)
            if (name, True) in self.cyclic and leaf.eng is not None:
                asm.push_error()
                store(context, leaf, at)
            elif isinstance(member, Derivation):
                push_expression(context, member.expression, scope, Arithmetic.PYTHON)
                finish_engineering(context, leaf, scope, member.expression)
                store(context, leaf, at)
                check_ranges(context, leaf, at)
            else:
                convert(context, leaf, at, scope)

        # An absent number loads as no value, so only the rest need the test.
        if name not in self.read_together:
            asm.emit(op.JUMP_IF_FLAG, cell, flag.ABSENT, done)
        visit_leaves(context, shape, cell, convert_leaf, lambda _: True)
        asm.place(done)

    def _keep(self, name: str, calibrated: bool) -> None:
        """Copies what the record's own formulas refer to, or no value if the field is absent."""
        asm, (cell, shape) = self.asm, self.cells[name]
        for (path, of_eng), address in self.values.get(name, {}).items():
            if (of_eng or name not in self.ends) != calibrated:
                continue

            def save(leaf: Leaf, at: int, of_eng: bool = of_eng, address: int = address) -> None:
                push_cell(self.context, leaf, at, of_eng)
                asm.emit(op.SAVE, address)

            done = JumpTarget()
            if path:
                asm.push(None)
                asm.emit(op.SAVE, address, op.JUMP_IF_FLAG, cell, flag.ABSENT, done)
            at_path(self.context, shape, cell, path, save)
            asm.place(done)

    def _remember(self, name: str) -> None:
        context, (cell, shape), done = self.context, self.cells[name], JumpTarget()
        self.asm.emit(op.JUMP_IF_FLAG, cell, flag.ABSENT | flag.INVALID, done)
        for path in elements(context, name, ()) or [()]:
            if (leaf := leaf_at(context, name, path)) is not None:
                address = slot_for(context, SlotKey("history", name, path, True), leaf)

                def remember(leaf: Leaf, at: int, address: int = address) -> None:
                    push_cell(context, leaf, at, True)
                    self.asm.emit(op.PUBLISH, address - 1)

                at_path(context, shape, cell, path, remember)
        self.asm.place(done)

    def _note_new_value(self, name: str) -> None:
        context, (cell, shape), done = self.context, self.cells[name], JumpTarget()
        observed = context.is_observed(name)
        if observed and self.only_identifies and isinstance(shape, Leaf):
            # An absent field loads as no value, which replaces that of an earlier packet.
            publish_all(context, name, shape, cell)
            note_new_value(context, self.parameters[name])
            return
        if observed:
            self.asm.emit(op.JUMP_IF_FLAG, cell, flag.ABSENT, done)
            publish_all(context, name, shape, cell)
        with context.uncertain():
            note_new_value(context, self.parameters[name])
        if observed:
            self.asm.place(done)
