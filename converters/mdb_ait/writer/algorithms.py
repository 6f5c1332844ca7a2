"""Math algorithms as the derivations of the packets that trigger them."""

import graphlib
from collections.abc import Sequence

from mdb.model.algorithms import MathAlgorithm
from mdb.model.conditions import Condition
from mdb.model.database import Database
from mdb.model.expressions import ParameterRef
from mdb.model.traversal import nodes
from mdb.model.types import ScalarType
from mdb_ait.writer.layout import Layout
from mdb_ait.writer.losses import Losses, Unheld
from mdb_ait.writer.slots import Slot


def in_order(database: Database) -> list[MathAlgorithm]:
    """Each after those whose outputs it uses. In a cycle some input is from an earlier packet, whatever the order."""
    algorithms = {name: each for name, each in database.algorithms.items() if isinstance(each, MathAlgorithm)}
    makers = {each.output: name for name, each in algorithms.items()}
    needs = {
        name: [makers[used] for used in (*_inputs(each), *each.triggers.parameters) if makers.get(used, name) != name]
        for name, each in algorithms.items()
    }
    try:
        return [algorithms[name] for name in graphlib.TopologicalSorter(needs).static_order()]
    except graphlib.CycleError:
        return list(algorithms.values())


def _inputs(algorithm: MathAlgorithm) -> list[str]:
    return [reference.parameter for reference in nodes(algorithm.expression, ParameterRef)]


def add_derivations(layout: Layout, algorithms: Sequence[MathAlgorithm], losses: Losses) -> None:
    slots = layout.slots
    for algorithm in algorithms:
        output = slots.database.parameters[algorithm.output]
        for guards in _occasions(algorithm, layout):
            with losses.unless_held("ait-write-derivation", output, f"{algorithm.name} is left out of {slots.name}"):
                if not isinstance(output.type, ScalarType):
                    raise Unheld("its output is not a single value")
                facts = tuple((guard, True) for guard in guards)
                slots.bind(slots.with_constants(algorithm.expression), facts, len(slots.all), first=True)
                slot = Slot(parameter=output, described=output, type=output.type, facts=facts, guards=guards)
                slot.expression = algorithm.expression
                slots.add(slot)
                losses.details(algorithm, algorithm.triggers.periods and "its periodic trigger")


def _occasions(algorithm: MathAlgorithm, layout: Layout) -> list[tuple[Condition, ...]]:
    """The sets of guards under which the packet triggers it. With no trigger, a packet with its inputs does."""
    triggers, placed = algorithm.triggers, layout.slots.by_parameter
    names = triggers.parameters if triggers.parameters or triggers.containers else _inputs(algorithm)
    found = [slot.guards for name in names for slot in placed.get(name, ())]
    found += [layout.containers[name] for name in triggers.containers if name in layout.containers]
    if triggers.parameters or triggers.containers:
        return [each for each in dict.fromkeys(found) if not any(set(other) < set(each) for other in found)]
    return [each for each in dict.fromkeys(found) if not any(set(other) > set(each) for other in found)]
