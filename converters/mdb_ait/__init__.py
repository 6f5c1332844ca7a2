"""NASA AIT's YAML dictionaries, as an `mdb.formats.Format`."""

from collections.abc import Sequence

from mdb.files import Files
from mdb.formats import Written
from mdb.model.database import Database, LoadOptions
from mdb_ait.recognition import recognises

__all__ = ["read", "recognises", "write"]


def read(paths: Sequence[str], files: Files, options: LoadOptions) -> Database:
    from mdb_ait.reader import read_database

    return read_database(paths, files, options)


def write(database: Database, version: str | None) -> Written:
    from mdb_ait.writer import write_database

    return write_database(database, version)
