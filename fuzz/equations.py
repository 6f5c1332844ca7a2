"""Fuzzes the equation parser: any text gives a finding, or a tree within the limits that is spelled back the same.

python fuzz/equations.py -max_total_time=180
"""

import json
import sys

import atheris

with atheris.instrument_imports(include=["mdb_ait"]):
    from mdb_ait.reader import read_database
    from mdb_ait.writer import write_database

from mdb.files import Files
from mdb.model.database import LoadOptions
from mdb.model.expressions import Literal, Operator, Variable, inline_functions
from mdb.model.findings import MdbError, Severity
from mdb.model.traversal import nodes

DICTIONARY = """
- !Packet
  name: P
  constants: {K: 2, L: [1, 2.5], M: {1: A}}
  functions: {F(v): v * K, G(v): {v < 0: 0, v ≥ 0: sum(L)}, H(v): TEXT}
  history: [x, a, d]
  fields:
    - !Field {name: x, type: I8, when: TEXT}
    - !Field {name: a, type: 'MSB_F32[2]'}
    - !Field {name: m, type: U8, enum: {0: A}}
    - !Field {name: t, type: TIME40, expr: TEXT}
  derivations: [!Derivation {name: d, equation: TEXT}]
"""
WORDS = "x a m t d v K L M raw.x raw.t raw.a history.d history.a pi None True 'A' 0 1 -1 9 0.5 1e308".split()  # noqa: SIM905
FORMS = ["({} if {} else {})", "[{}, {}]", "{}[{}]", "{{{}: {}}}", "(-{})", "(~{})", "({} is {})", "({} < {} < {})"]
FORMS += [f"({{}} {symbol} {{}})" for symbol in Operator if not symbol.isalnum() or symbol in ("and", "or", "in")]
FORMS += [
    f"{name}({operands})" for name in [*Operator, *"FGH", "len"] if name.isalnum() for operands in ("{}", "{}, {}")
]


def grown(source: atheris.FuzzedDataProvider, depth: int) -> str:
    """Random bytes are seldom Python, so most inputs steer a grammar instead."""
    if depth == 0 or not source.ConsumeBool():
        return str(source.PickValueInList(WORDS))
    form = str(source.PickValueInList(FORMS))
    return form.format(*(grown(source, depth - 1) for _ in range(form.count("{}"))))


def parse(data: bytes) -> None:
    text = data.decode(errors="replace") if len(data) % 4 == 0 else grown(atheris.FuzzedDataProvider(data), 6)
    files = Files({"tlm.yaml": DICTIONARY.replace("TEXT", json.dumps(text, ensure_ascii=False)).encode()})
    try:
        database = read_database(["tlm.yaml"], files, LoadOptions())
    except MdbError:
        return
    expression = database.containers["/AIT/P"].derivations[0].expression
    assert not any(nodes(inline_functions(expression), Variable))
    faulty = any(finding.severity is Severity.ERROR for finding in database.findings)
    assert faulty or expression != Literal(None) or "None" in text
    written = write_database(database, None)
    if not faulty:
        again = read_database(["config.yaml"], Files(written.content), LoadOptions())
        assert again == database, text


if __name__ == "__main__":
    atheris.Setup(sys.argv, parse)
    atheris.Fuzz()
