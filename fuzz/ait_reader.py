"""Fuzzes the AIT reader and writer: any bytes give an `MdbError`, or a consistent database that can be written back.

python fuzz/ait_reader.py -max_total_time=180 CORPUS [FOLDER_OF_YAML...]
"""

import sys

import atheris

with atheris.instrument_imports(include=["mdb_ait"]):
    from mdb_ait.reader import read_database
    from mdb_ait.writer import write_database

from mdb.files import Files
from mdb.model.database import LoadOptions
from mdb.model.findings import MdbError
from mdb.model.graph import parameters_read
from mdb.model.traversal import content_hash

# Gives limits, includes and configurations in the input something to name.
NEIGHBOUR = b"- !Packet {name: P, fields: [!Field {name: a, type: U8}, !Field {name: m, type: U8, enum: {0: ON}}]}"


def read(data: bytes) -> None:
    files = Files({"input.yaml": data, "tlm.yaml": NEIGHBOUR})
    try:
        database = read_database(["input.yaml", "tlm.yaml"], files, LoadOptions(validate=len(data) % 4 == 0))
    except MdbError:
        return
    items = (*database.parameters.values(), *database.containers.values())
    assert set(parameters_read(items)) <= database.parameters.keys()
    assert all(finding.source and str(finding).encode() for finding in database.findings)
    content_hash(database)
    written = write_database(database, None)
    again = read_database(["config.yaml"], Files(written.content), LoadOptions())
    same = again == database or "nan" in repr(items)  # NaN equals nothing
    assert same or written.findings or any(finding.severity == "error" for finding in database.findings)


if __name__ == "__main__":
    atheris.Setup(sys.argv, read)
    atheris.Fuzz()
