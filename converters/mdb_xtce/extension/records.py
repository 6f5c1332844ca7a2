"""Restoring records: each aspect of each field is the original, unless its standard form was edited."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from mdb.model.conditions import Comparison
from mdb.model.containers import Anchor, Container, ContainerEntry, Derivation, Entry, FaultyEntry, ParameterEntry
from mdb.model.database import Database
from mdb.model.expressions import History, ParameterRef
from mdb.model.traversal import nodes
from mdb.model.types import Parameter
from mdb_xtce.extension.helpers import CARRIER, HELPER
from mdb_xtce.extension.notes import foreign
from mdb_xtce.extension.raising import ROLES, Raised, Record, raise_records
from mdb_xtce.extension.remainders import ItemT, Remainders, View, attach, has_aspect, remainder
from mdb_xtce.extension.report import Report
from mdb_xtce.extension.sealing import Surroundings, restored
from mdb_xtce.extension.views import FIELD_ASPECTS, type_of

RECORD, IDENTIFICATION = "record", "identification"


def _routes(database: Database) -> dict[str, tuple[object, ...]]:
    """For each container, the numbers that the restrictions of those that hold it compare with."""
    routes: dict[str, tuple[object, ...]] = {}
    for holder in database.containers.values():
        if holder.restriction is not None:
            numbers = tuple(each.right for each in nodes(holder.restriction, Comparison) if type(each.right) is int)
            for entry in holder.entries:
                if isinstance(entry, ContainerEntry):
                    routes[entry.container] = (*routes.get(entry.container, ()), *numbers)
    return routes


def seal_identification(database: Database) -> Database:
    """The note of a packet's APID must not outlive an edit of the restriction that says the same."""
    routes, containers = _routes(database), dict(database.containers)
    for name, container in database.containers.items():
        if notes := tuple(note for note in foreign(container.annotations) if note.key == "ccsds"):
            sealed = remainder(IDENTIFICATION, {"annotations": notes}, routes.get(name, ()))
            others = tuple(note for note in container.annotations if note not in notes)
            containers[name] = attach(replace(container, annotations=others), [sealed])
    return replace(database, containers=containers)


def restore_identification(database: Database, report: Report) -> Database:
    routes, containers = _routes(database), dict(database.containers)
    for name, container in database.containers.items():
        if has_aspect(container, IDENTIFICATION):
            remainders = Remainders(container, report)
            notes = foreign(remainders.values(IDENTIFICATION, routes.get(name, ())).get("annotations", ()))
            containers[name] = replace(container, annotations=container.annotations + notes, ancillary=remainders.rest)
    return replace(database, containers=containers)


def restore_records(database: Database, report: Report) -> Database:
    roles = {name: role for name, each in database.parameters.items() for role in ROLES if has_aspect(each, role)}
    marked = [name for name, container in database.containers.items() if has_aspect(container, RECORD)]
    raised = raise_records(database, marked, roles)
    database = raised.database
    views = _restored_views(raised, roles, report, parameters := dict(database.parameters))
    containers = dict(database.containers)
    for name, reason in raised.refused.items():
        message = f"it is read as plain XTCE, without its ancillary data, since after an edit {reason}"
        report.add("extension-plain-packet", containers[name], message)
    absorbed = {algorithm for record in raised.records for algorithm in record.algorithms.values()}
    algorithms = {name: algorithm for name, algorithm in database.algorithms.items() if name not in absorbed}
    rest = replace(database, parameters=parameters, algorithms=algorithms)
    for name in (*raised.carriers, *_unused_helpers(rest, raised, views, roles)):
        del parameters[name]
        views.pop(name, None)
    order = {name: index for index, name in enumerate(parameters)}
    for record in raised.records:
        containers[record.name] = _record(containers[record.name], record, views, order, report)
    for name in raised.refused:
        containers[name] = _without(containers[name], [RECORD], report)
    aspects = [HELPER, CARRIER, *(aspect.name for aspect in FIELD_ASPECTS)]
    parameters = {name: _without(parameter, aspects, report) for name, parameter in parameters.items()}
    return replace(rest, parameters=parameters, containers=containers)


def _restored_views(
    raised: Raised, roles: Mapping[str, str], report: Report, parameters: dict[str, Parameter]
) -> dict[str, View]:
    """Also replaces the members in `parameters`."""
    standard = {name: view for record in raised.records for name, view in record.views.items()}
    helpers = {name for name, role in roles.items() if role == HELPER}
    known = {name: parameter for name, parameter in parameters.items() if name not in raised.carriers}
    views = {}
    for name, view in standard.items():
        parameter = parameters[name]
        remainders = Remainders(parameter, report)
        views[name] = view = restored(view, remainders, FIELD_ASPECTS, Surroundings(name, known, standard, helpers))
        parameters[name] = replace(parameter, type=type_of(view, parameter.type), ancillary=remainders.rest)
    return views


def _unused_helpers(
    database: Database, raised: Raised, views: Mapping[str, View], roles: Mapping[str, str]
) -> set[str]:
    unused = {name for name in views if roles.get(name) == HELPER}
    if not unused:
        return unused
    records = {record.name for record in raised.records}
    others = tuple(container for name, container in database.containers.items() if name not in records)
    users = (others, *(tuple(items.values()) for items in (database.algorithms, database.commands)))
    pending = [name for name in database.parameters if name not in unused and name not in raised.carriers]
    pending += _names_in((*users, tuple(database.command_containers.values())))
    pending += (name for algorithm in database.algorithms.values() for name in algorithm.triggers.parameters)
    seen: set[str] = set()
    while pending:
        if (name := pending.pop()) not in seen:
            seen.add(name)
            view = views.get(name, {})
            pending += _names_in((database.parameters[name], view.get("condition"), view.get("expression")))
    return unused - seen


def _names_in(part: object) -> list[str]:
    return [each.parameter for each in nodes(part, (ParameterRef, History, ParameterEntry))]  # type: ignore[attr-defined]


def _record(
    container: Container, record: Record, views: Mapping[str, View], order: Mapping[str, int], report: Report
) -> Container:
    remainders = Remainders(container, report)
    values = remainders.values(RECORD)
    members = {name: views[name] for name in record.views if name in views}
    entries = _entries(record, members, order)
    for index, reason in values.get("faults", ()):
        entries.insert(max(0, min(index, len(entries))), FaultyEntry(reason=reason, anchor=Anchor.START))
    derivations = tuple(
        Derivation(parameter=name, expression=view["expression"], condition=view["condition"])
        for name, view in members.items()
        if "expression" in view and not view["placed"]
    )
    by_short_name = {name.rpartition("/")[2]: name for name in members}
    history = [by_short_name[name] for name in values.get("history", ()) if name in by_short_name]
    return replace(
        container,
        record=True,
        entries=tuple(entries),
        derivations=derivations,
        history=tuple(dict.fromkeys(history)),
        ancillary=remainders.rest,
    )


def _entries(record: Record, members: Mapping[str, View], order: Mapping[str, int]) -> list[Entry]:
    def placed(entry: ParameterEntry) -> ParameterEntry:
        view = members[entry.parameter]
        return replace(entry, offset=view["position"], condition=view["condition"])

    entries: list[Entry] = [
        entry if isinstance(entry, FaultyEntry) else placed(entry)
        for entry in record.entries
        if isinstance(entry, FaultyEntry) or entry.parameter in members
    ]
    for name in record.others:
        if name in members and members[name]["placed"] and "position" in members[name]:
            later = (n for n, each in enumerate(entries) if order.get(getattr(each, "parameter", ""), -1) > order[name])
            entries.insert(next(later, len(entries)), placed(ParameterEntry(parameter=name, anchor=Anchor.START)))
    return entries


def _without(item: ItemT, aspects: Iterable[str], report: Report) -> ItemT:
    """For the remainders of what is in no record any more."""
    if not item.ancillary:
        return item
    remainders = Remainders(item, report)
    for aspect in aspects:
        if (found := remainders.take(aspect)) is not None and found.changes:
            remainders.outdated(found)
    return replace(item, ancillary=remainders.rest)
