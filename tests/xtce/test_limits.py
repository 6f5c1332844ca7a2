"""Hostile files, read and written in one process that has a cap on memory and time."""

import json
import resource
import socket
import subprocess
import sys

import pytest

from tests.xtce.documents import (
    aggregate,
    array,
    container,
    entry,
    equals,
    fixed,
    integer,
    packet,
    postfix,
    system,
    within,
)

CONVERT_EACH = """
import json, sys
import mdb, mdb_xtce
for path in sys.argv[1:]:
    try:
        database = mdb.load(path)
        mdb_xtce.write(database)
        print(json.dumps(" ".join(map(str, database.findings[:200])) + repr(database.systems)))
    except mdb.MdbError as error:
        print(json.dumps(str(error)))
"""


def include(href):
    return f'<include xmlns="http://www.w3.org/2001/XInclude" href="{href}"/>'


def formula(text):
    return packet(a=integer(inside=within("DefaultCalibrator", within("MathOperationCalibrator", postfix(text)))))


def chain(make, length):
    return {f"t{n}": make(f"t{n + 1}") for n in range(length)} | {f"t{length}": integer()}


def described(doctype, text):
    return f"<!DOCTYPE SpaceSystem {doctype}>" + system(more=within("LongDescription", text))


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
INHERITORS = "".join(container(f"C{n}", base=f"C{n + 1}") for n in range(2000)) + container("C2000")
# The text of each file, and what must be said of it. ADDRESS is that of the test's own listener.
CASES = {
    "laughs": (described(f'[<!ENTITY e0 "ha">{LAUGHS}]', "&e10;"), "never resolves entities"),
    "local entity": (described('[<!ENTITY e SYSTEM "secret.txt">]', "&e;"), "never resolves entities"),
    "remote entity": (described('[<!ENTITY % e SYSTEM "http://ADDRESS/e">%e;]', "x"), "never resolves entities"),
    "local DTD": (described('SYSTEM "FOLDER/secret.dtd"', "x").replace('"S"', '"&e;"'), "never resolves entities"),
    "remote DTD": (described('SYSTEM "http://ADDRESS/a.dtd"', "loaded"), "loaded"),
    "remote include": (system(more=include("http://ADDRESS/a.xml")), "names no local file"),
    "deep": (system(more="<Header>" * 100_000 + "</Header>" * 100_000), "nesting limit"),
    "many elements": (system(more="<a/>" * 5_000_001), "5,000,000 XML elements"),
    "doubling includes": (system(more=include("double0.xml")), "10,000 includes"),
    "long includes": (system(more=include("next0.xml")), "include depth limit"),
    "deep types": (packet(**chain(lambda inner: aggregate(x=inner), 500)), "nesting limit"),
    "doubling types": (packet(**chain(lambda inner: aggregate(x=inner, y=inner), 60)), "4,000,000 values"),
    "base types": (packet(**chain(lambda base: integer(attributes=f'baseType="{base}_t"'), 200)), "nesting limit"),
    "inheritance": (system(containers=INHERITORS), "nesting limit"),
    "array": (packet(a=integer(), b=array("a", fixed(9999), fixed(9999))), "count limit"),
    "repeat": (packet(entry("a", within("RepeatEntry", within("Count", fixed(10**12)))), a=integer()), "count limit"),
    "doubling formula": (formula("x" + " dup *" * 100), "expression size limit"),
    "deep formula": (formula("x" + " abs" * 5000), "expression size limit"),
    "exponent": (
        packet(
            a=integer(
                inside='<DefaultCalibrator><PolynomialCalibrator><Term coefficient="1" exponent="1e9"/>'
                "</PolynomialCalibrator></DefaultCalibrator>"
            )
        ),
        "exponent limit",
    ),
    "instance": (
        packet(entry("a", within("IncludeCondition", equals("a", 1, 'instance="-9999"'))), a=integer()),
        "instance limit",
    ),
    "long number": (packet(a=integer(f'sizeInBits="{"9" * 100_000}"')), "out of range"),
    "many wrong names": (
        packet("".join(entry(f"q{n}") for n in range(2000)), **{f"p{n}": integer() for n in range(2000)}),
        "no parameter",
    ),
}


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


@pytest.fixture(scope="module")
def listener():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        yield server


@pytest.fixture(scope="module")
def answers(tmp_path_factory, listener):
    folder = tmp_path_factory.mktemp("hostile")
    (folder / "secret.txt").write_text("classified")
    (folder / "secret.dtd").write_text('<!ENTITY e "classified">')
    for n in range(40):
        (folder / f"next{n}.xml").write_text(system(more=include(f"next{n + 1}.xml")))
        (folder / f"double{n}.xml").write_text(system(more=include(f"double{n + 1}.xml") * 2 * (n < 25)))
    for name, (text, _) in CASES.items():
        (folder / name).write_text(
            text.replace("FOLDER", str(folder)).replace("ADDRESS", f"127.0.0.1:{listener.getsockname()[1]}")
        )
    command = [sys.executable, "-c", CONVERT_EACH, *(folder / name for name in CASES)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, preexec_fn=capped)
    assert done.returncode == 0, done.stderr
    return dict(zip(CASES, map(json.loads, done.stdout.splitlines()), strict=True))


@pytest.mark.parametrize("name", CASES)
def test_each_is_answered_by_name(answers, name):
    assert CASES[name][1] in answers[name]


def test_nothing_is_fetched(answers, listener):
    assert "classified" not in " ".join(answers.values())
    with pytest.raises(BlockingIOError):
        listener.accept()
