"""Short ways to write and load AIT dictionaries in tests."""

from mdb.loading import load_origin
from mdb.model.database import LoadOptions, Origin


def load(text="", files=None, **options):
    """Loads `text` as tlm.yaml, together with other files by name, as if all were one folder."""
    named = ({"tlm.yaml": text} if text else {}) | (files or {})
    data = {name: content if isinstance(content, bytes) else content.encode() for name, content in named.items()}
    return load_origin(Origin(files=data, options=LoadOptions(**options)))


def packet(*fields, name="P", derivations=(), extra=""):
    """With no `extra`, the first field is on line 4, and each takes one line."""
    lines = ["- !Packet", f"  name: {name}", "  fields:" if fields else "  fields: []"]
    lines += [f"    - {field}" if field.startswith("!") else f"    - !Field {{{field}}}" for field in fields]
    if derivations:
        lines += ["  derivations:", *(f"    - !Derivation {{{each}}}" for each in derivations)]
    return "\n".join(lines + [f"  {line}" for line in extra.splitlines()]) + "\n"


def command(*arguments, name="C", opcode=1, extra=""):
    lines = ["- !Command", f"  name: {name}", f"  opcode: {opcode}", "  arguments:" if arguments else "  arguments: []"]
    lines += [f"    - {each}" if each.startswith("!") else f"    - !Argument {{{each}}}" for each in arguments]
    return "\n".join(lines + [f"  {line}" for line in extra.splitlines()]) + "\n"


def table(*columns, name="T", settings="delimiter: ',', uptype: 1, size: 16"):
    listed = ", ".join(f"!FSWColumn {{{column}}}" for column in columns)
    return f"- !FSWTable {{name: {name}, {settings}, columns: [{listed}]}}\n"


def equation(text, extra=""):
    """The derivation `d`, on line 11, among fields of each kind."""
    fields = (
        "name: x, type: I8",
        "name: f, type: MSB_F32",
        "name: mode, type: U8, enum: {0: IDLE, 1: RUN}",
        "name: a, type: 'U8[3]'",
        "name: t, type: TIME32",
        "name: s, type: S2",
    )
    return packet(*fields, derivations=[f'name: d, equation: "{text}"'], extra=extra)


def found(database):
    """The code and line of each finding."""
    return [(finding.code, finding.source.line) for finding in database.findings]


def starts(database, name="P"):
    """The first byte of each field that can be read."""
    entries = database.containers[f"/AIT/{name}"].entries
    return {e.parameter.rpartition("/")[2]: e.offset // 8 for e in entries if hasattr(e, "parameter")}
