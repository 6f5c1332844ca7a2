"""Holding what a converted dictionary decodes against what the original does."""

import json
import math
import re
import subprocess
import sys

import mdb
from mdb.loading import load_origin
from mdb.model.database import LoadOptions, Origin

# These excuse a missing value, and those a value of another kind. Nothing excuses another number.
_NO_VALUE = {f"ait-write-{code}" for code in ("field", "unplaced", "derivation", "conversion", "arithmetic")}
_OTHER_KIND = {"ait-write-bytes", "ait-write-time"}


def converted(database, **options):
    """What is written, and the database that it reads back as."""
    written = mdb.convert(database, "ait")
    return written, load_origin(Origin(files=written.content, options=LoadOptions(**options)))


def codes_by_item(written):
    codes = {}
    for finding in written.findings:
        for item in (finding.item, finding.item.partition(".")[0]):
            codes.setdefault(item, set()).add(finding.code)
    return codes


def same(want, got):
    if isinstance(want, float) and isinstance(got, int | float):
        return math.isclose(want, got, rel_tol=1e-12) or (math.isnan(want) and math.isnan(got))
    return want == got


def _leaves(name, value):
    if isinstance(value, dict | list):
        for step, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(f"{name}_{step}", each)
    elif value is not None:
        yield re.sub(r"\W", "_", name), value


def _stem(name):
    """A name without the numbers of its elements and repeats."""
    return re.sub(r"_\d+(?=_|$)", "", name).rstrip("_")


def differences(original, fields, codes):
    """How a packet's engineering values by AIT's names differ from the original's, and how many agree."""
    got = {name: leaf for field, value in fields.items() for name, leaf in _leaves(field, value)}
    by_stem, wanted = {}, {}
    for name, leaf in got.items():
        by_stem.setdefault(_stem(name), []).append(leaf)
    for value in original.values:
        system, short = value.name.split("/")[-2:]
        for name, leaf in _leaves(short, value.eng):
            stem = _stem(name) if _stem(name) in by_stem else _stem(f"{system}_{name}")
            wanted.setdefault(stem, []).append((value.name, leaf))
    problems, agreed = [], 0
    for stem, pairs in wanted.items():
        excuses = set().union(*(codes.get(name, ()) for name, _ in pairs))
        want, found = [leaf for _, leaf in pairs], by_stem.get(stem, [])
        rest = iter(want)
        if not all(any(same(each, leaf) for each in rest) for leaf in found):
            problems += [] if excuses & _OTHER_KIND else [f"{stem} is {found}, not {want}"]
        elif len(found) < len(want) and not excuses & (_NO_VALUE | _OTHER_KIND):
            problems.append(f"{stem} is {found}, with no finding on the rest of {want}")
        else:
            agreed += len(found)
    return problems, agreed


def invented(original, fields):
    """The fields that have a value although the original has none of that name."""
    named = [("_".join(value.name.split("/")[-parts:]), value) for value in original.values for parts in (1, 2)]
    known = {_stem(name) for prefix, value in named for name, _ in (*_leaves(prefix, value.raw), *_leaves(prefix, 0))}
    got = (name for field, value in fields.items() for name, _ in _leaves(field, value))
    return [name for name in got if _stem(name) not in known and "_part" not in name]


def engineering_values(packet):
    """Those of the definition, without the primary header that the reader adds."""
    return {value.name.rpartition("/")[2]: value.eng for value in packet.values if value.name.count("/") > 2}


def case_of(folder):
    """A conformance case's database, its root and its packets."""
    case = json.loads((folder / "case.json").read_text())
    listing = folder / "packets.hex"
    packets = list(map(bytes.fromhex, listing.read_text().split())) if listing.exists() else []
    return mdb.load(*(folder / name for name in case["dictionary"])), case.get("root"), packets


def in_real_ait(shared, folder, name, packets):
    """Each packet's engineering values, as AIT itself gives them."""
    listing = folder / "packets.hex"
    listing.write_text("\n".join(packet.hex() for packet in packets))
    command = [sys.executable, shared / "peers" / "ait", "decode", name, listing, folder / "tlm.yaml"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=600)
    assert done.returncode == 0, done.stderr[-2000:]
    return [json.loads(line) for line in done.stdout.splitlines()]
