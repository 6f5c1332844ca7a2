"""What the model can say and XTCE cannot: records, masks, Python's arithmetic, frames, tables and events.

`lower` says as much of it as it can in standard XTCE, and puts the remainder in ancillary data. `restore` gives the
original back. Both add their findings to the database, and hand one of plain XTCE through untouched.
"""

from collections.abc import Iterator
from itertools import chain

from mdb.model.database import Database
from mdb.model.items import Item
from mdb_xtce.vocabulary import EXTENSION, FORMAT


def lower(database: Database) -> Database:
    from mdb_xtce.extension import passes
    from mdb_xtce.extension.commands import is_plain

    beyond = (
        database.tables
        or database.events
        or any(container.record for container in database.containers.values())
        or any(note.format != FORMAT for item in _items(database) for note in item.annotations)
        or not all(map(is_plain, database.commands.values()))
    )
    return passes.lower(database) if beyond else database


def restore(database: Database) -> Database:
    items = chain(_items(database), database.parameter_types.values())
    if not any(data.name.startswith(EXTENSION) for item in items for data in item.ancillary):
        return database
    from mdb_xtce.extension import passes

    return passes.restore(database)


def _items(database: Database) -> Iterator[Item]:
    arguments = (argument for command in database.commands.values() for argument in command.arguments)
    kinds = (database.systems, database.parameters, database.containers, database.commands)
    return chain(*(items.values() for items in kinds), arguments)
