"""Fuzzes the AIT reader: any bytes must give a consistent database or an `MdbError`.

python fuzz/ait_reader.py -max_total_time=180 CORPUS [FOLDER_OF_YAML...]
"""

import sys

import atheris

with atheris.instrument_imports(include=["mdb_ait"]):
    from mdb_ait.reader import read_database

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


if __name__ == "__main__":
    atheris.Setup(sys.argv, read)
    atheris.Fuzz()
