"""Fuzzes the XTCE reader and writer: any bytes must give an `MdbError`, or a database that can be written and read.

python -m fuzz.xtce_reader -max_total_time=180 CORPUS [FOLDER_OF_XML...]
"""

import copy
import random
import sys

import atheris
from lxml import etree

with atheris.instrument_imports(include=["mdb_xtce"]):
    from mdb_xtce.reader.database import read_database
    from mdb_xtce.writer.database import write_database

from mdb.files import Files
from mdb.model.database import Database, LoadOptions
from mdb.model.findings import MdbError
from mdb.model.graph import parameters_read
from tests.xtce.generated import generate

WORDS = (
    "",
    " ",
    "0",
    "-1",
    "0.5",
    "64",
    "1e400",
    "NaN",
    "9" * 30,
    "true",
    "p",
    "p[0]",
    "p.x",
    "..",
    "/",
    "t",
    "C",
    "a",
)


def load(data: bytes, validate: bool = False) -> Database:
    return read_database(["input.xml"], Files({"input.xml": data}), LoadOptions(validate=validate))


def convert(data: bytes) -> None:
    try:
        database = load(data, validate=len(data) % 64 == 0)
    except MdbError:
        return
    items = (*database.parameters.values(), *database.containers.values())
    assert set(parameters_read(items)) <= database.parameters.keys()
    assert all(finding.source and str(finding).encode() for finding in database.findings)
    written = write_database(database, "1.3" if len(data) % 2 else "1.2").content
    assert isinstance(written, bytes)
    assert load(written).parameters.keys() == database.parameters.keys()


def mutate(data: bytes, most: int, seed: int) -> bytes:
    """Mostly changes the tree, as few changes of bytes leave it well-formed."""
    chance = random.Random(seed)
    if chance.random() < 0.1:
        return atheris.Mutate(data, most)
    try:
        root = etree.fromstring(data, etree.XMLParser(resolve_entities=False))
    except etree.XMLSyntaxError:
        root = etree.fromstring(generate(chance.choice(("1.1", "1.2", "1.3")), seed))
        for member in root.xpath("*[last()]/*/*/*"):  # small inputs run many times faster
            if chance.random() < 0.85:
                member.getparent().remove(member)
    for _ in range(chance.randint(1, 8)):
        element, other = chance.choices(list(root.iter("*")), k=2)
        _change(element, other, chance)
    return etree.tostring(root)[:most]


def _change(element: etree._Element, other: etree._Element, chance: random.Random) -> None:
    way, parent = chance.randrange(7), element.getparent()
    if way == 0 and parent is not None:
        parent.remove(element)
    elif way == 1 and parent is not None:
        element.addnext(copy.deepcopy(chance.choice((element, other))))
    elif way == 2 and parent is not None:
        element.tag = other.tag
    elif way == 3:
        element.text = chance.choice(WORDS)
    elif way == 4 and element.attrib:
        del element.attrib[chance.choice(element.keys())]
    elif names := element.keys() + other.keys():
        element.set(chance.choice(names), chance.choice([*WORDS, *other.values()]))


if __name__ == "__main__":
    atheris.Setup(sys.argv, convert, custom_mutator=mutate)
    atheris.Fuzz()
