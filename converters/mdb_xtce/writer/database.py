"""The steps of writing a database as XTCE files."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from mdb.formats import Written
from mdb.model.commands import CommandContainer
from mdb.model.database import Database
from mdb.model.findings import MdbError, Severity
from mdb.model.items import Ancillary, Item, SpaceSystem
from mdb.model.types import Parameter
from mdb_xtce.vocabulary import BIT_ORDER, MADE_UP_TYPES, WRAPPER
from mdb_xtce.writer.algorithms import write_algorithm
from mdb_xtce.writer.commands import write_command
from mdb_xtce.writer.conditions import write_condition
from mdb_xtce.writer.containers import write_container, write_layout
from mdb_xtce.writer.context import WriteContext
from mdb_xtce.writer.markup import Element, add_ancillary, insert, tag, unless
from mdb_xtce.writer.serialisation import COMMANDS, TELEMETRY, Serialiser
from mdb_xtce.writer.types import TypeWriter

ItemT = TypeVar("ItemT", bound=Item)

VERSIONS = ("1.2", "1.3")
WRAPPER_NAME = "Mission"


def write_database(
    database: Database,
    version: str | None = None,
    *,
    split: bool = False,
    has_ancillary_data: bool = True,
    wrapper_name: str = WRAPPER_NAME,
) -> Written:
    """Writes a database that XTCE can represent: as one file, or with `split` as a file for each top space system."""
    version = version or VERSIONS[0]
    if version not in VERSIONS:
        raise MdbError(f"XTCE {version} cannot be written; the versions are {' and '.join(VERSIONS)}")
    systems = _systems(database)
    tops = [name for name in systems if name.count("/") == 1]
    is_wrapped = not tops or (len(tops) > 1 and not split)
    context = WriteContext(database, version, wrapped=is_wrapped)
    serialiser = Serialiser(version, is_wrapped, has_ancillary_data)
    types = TypeWriter(context, serialiser)
    _write_items(context, types, serialiser)
    elements = {name: _system(context, types, system) for name, system in systems.items()}
    serialiser.place_items(elements)
    if is_wrapped:
        elements[""] = _wrapper(context, len(tops), wrapper_name)
    for name in systems:
        if (parent := elements.get(name.rpartition("/")[0])) is not None:
            parent.append(elements[name])
    roots = [elements[""]] if is_wrapped else [elements[name] for name in tops]
    for root in roots:
        if context.reverses_bits:
            add_ancillary(root, Ancillary(BIT_ORDER, "applies"))
    files = {_file_name(root, number, len(roots)): serialiser.file(root) for number, root in enumerate(roots, 1)}
    return Written(files if split else next(iter(files.values())), context.findings.findings)


def _file_name(root: Element, number: int, count: int) -> str:
    """The number keeps the order of the space systems, which decides the default root container."""
    name = re.sub(r"[^A-Za-z0-9_-]", "_", root.get("name", ""))[:100]
    return f"{number:0{max(2, len(str(count)))}}_{name}.xml"


def _systems(database: Database) -> dict[str, SpaceSystem]:
    """Every space system that holds anything, each after its parent."""
    collections = (database.parameters, database.containers, database.algorithms, database.commands)
    others = (database.command_containers, database.parameter_types, database.argument_types)
    names = [*database.systems, *{name.rpartition("/")[0]: None for items in (*collections, *others) for name in items}]
    systems: dict[str, SpaceSystem] = {}
    for name in names:
        if not name:
            raise MdbError("XTCE cannot hold an item that is in no space system")
        parts = name.split("/")
        for level in ("/".join(parts[:length]) for length in range(2, len(parts) + 1)):
            systems.setdefault(level, database.systems.get(level) or SpaceSystem(name=level))
    return systems


def _write_items(context: WriteContext, types: TypeWriter, serialiser: Serialiser) -> None:
    database = context.database

    def fill(side: str, name: str, items: Iterable[ItemT], write: Callable[[ItemT], Element | None]) -> None:
        for item in items:
            with context.writing(item, item.system):
                if (element := write(item)) is not None:
                    serialiser.add_item(item.system, side, name, context.schema.enforce(element))

    own = {command.container.name: command.container for command in database.commands.values() if command.container}
    shared = [layout for layout in database.command_containers.values() if own.get(layout.name) != layout]
    types.write_listed()
    fill(TELEMETRY, "ParameterSet", database.parameters.values(), partial(_parameter, context, types))
    fill(TELEMETRY, "ContainerSet", database.containers.values(), partial(write_container, context))
    fill(TELEMETRY, "AlgorithmSet", database.algorithms.values(), partial(write_algorithm, context))
    fill(COMMANDS, "MetaCommandSet", database.commands.values(), partial(write_command, context, types))
    fill(COMMANDS, "CommandContainerSet", shared, partial(_shared_layout, context))
    for item in (*database.tables.values(), *database.events.values()):
        with context.writing(item, item.system):
            context.lost(f"this {type(item).__name__.lower()}")


def _parameter(context: WriteContext, types: TypeWriter, parameter: Parameter) -> Element:
    validity = write_condition(context, "ValidityCondition", parameter.valid_when)
    data_source = unless(parameter.data_source, "telemetered")
    reference = types.reference(parameter.type, parameter.short_name, commanding=False)
    element = tag(
        "Parameter", name=parameter.short_name, parameterTypeRef=reference, initialValue=parameter.initial_value
    )
    if validity is not None or data_source:
        insert(element, tag("ParameterProperties", validity, dataSource=data_source))
    return context.describe(element, parameter)


def _shared_layout(context: WriteContext, layout: CommandContainer) -> Element:
    return write_layout(context, layout, layout.short_name, layout.base, shared=True)


def _system(context: WriteContext, types: TypeWriter, system: SpaceSystem) -> Element:
    """Writes a space system without its items, which are validated one by one and added later."""
    with context.writing(system, system.name):
        element = context.describe(tag("SpaceSystem", name=system.short_name), system)
        if names := types.made_up.get(system.name):
            add_ancillary(element, Ancillary(MADE_UP_TYPES, " ".join(names)))
        return context.schema.enforce(element)


def _wrapper(context: WriteContext, tops: int, name: str) -> Element:
    if tops and name:
        message = f"a file has one top space system, so the {tops} are put under /{name}"
        advice = "mdb takes it off again; with --split or --for yamcs, the names stay the same in Yamcs too"
        context.report(Severity.INFO, "xtce-write-wrapped", message, advice)
    elif tops:
        message = f"the {tops} top space systems are under one with no name, which Yamcs reads but the schema bans"
        context.report(Severity.INFO, "xtce-write-wrapped", message, "use --split if the files must pass the schema")
    element = tag("SpaceSystem", name=name)
    add_ancillary(element, Ancillary(WRAPPER))
    return element
