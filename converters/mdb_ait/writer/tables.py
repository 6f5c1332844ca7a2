"""`!FSWTable`s and `!EVR`s."""

from mdb.model.commands import Column, Event, Table
from mdb.model.database import Database
from mdb_ait.writer.document import Hex, Tagged
from mdb_ait.writer.encodable import encodable
from mdb_ait.writer.fields import Codes
from mdb_ait.writer.losses import Losses, Unheld
from mdb_ait.writer.names import flat_names, note, prose


def events_yaml(database: Database, losses: Losses) -> list[Tagged]:
    names = flat_names(database.events.values(), losses, database.events)

    owners: dict[int, Event] = {}
    for event in database.events.values():
        if (owner := owners.setdefault(event.code, event)) is not event:
            losses.warning(
                "ait-write-event", event, f"left out: {owner.name} has its code too, which stops AIT loading"
            )
    return [
        Tagged(
            "!EVR", {"name": names[event.name], "code": Hex(code, 4), "desc": prose(event), "message": event.message}
        )
        for code, event in owners.items()
    ]


def tables_yaml(database: Database, codes: Codes, losses: Losses) -> list[Tagged]:
    names, written = flat_names(database.tables.values(), losses, database.tables), []
    for table in database.tables.values():
        with losses.unless_held("ait-write-table", table, "left out"):
            if table.fault:
                raise Unheld(f"it has a fault ({table.fault})")
            keys = {"name": names[table.name], "delimiter": table.delimiter, "uptype": table.uptype, "size": table.size}
            header, columns = (
                [_column(each, table, codes, losses) for each in part] for part in (table.header, table.columns)
            )
            written.append(Tagged("!FSWTable", keys | {"header": header, "columns": columns}))
            losses.details(table, prose(table) and "its description", table.aliases and "its aliases")
    return written


def _column(column: Column, table: Table, codes: Codes, losses: Losses) -> Tagged:
    try:
        held = encodable(column.type, codes, in_table=True)
    except Unheld as reason:
        raise Unheld(f"its column {column.name} {reason}") from None
    if held.remark:
        losses.warning("ait-write-argument", table, f"its column {column.name} {held.remark}")
    keys = {"name": column.name, "desc": prose(column), "type": held.type, "format": note(column, "format")}
    return Tagged("!FSWColumn", keys | held.keys())
