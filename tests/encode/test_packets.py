"""Packets from values, and made-up ones."""

import itertools
import json
from dataclasses import replace

import pytest

import mdb
from mdb.model.alarms import Interval
from mdb.model.calibrators import Polynomial
from mdb.model.conditions import AllOf, Comparison
from mdb.model.containers import Anchor, ContainerEntry, FaultyEntry, Repeat
from mdb.model.encodings import BinaryEncoding
from mdb.model.expressions import Operator
from mdb.model.types import ArrayType, BinaryType
from tests.decode.building import byte, compare, container, database, entry, integer, ref, sized_by

HEADER = {"start": integer(5), "apid": integer(11), "flags": integer(2), "count": integer(14), "length": integer(16)}


def ccsds(types, *containers):
    return database(HEADER | types, container("Root", *HEADER, abstract=True), *containers)


def child(name, apid, *entries, also=()):
    return container(name, *entries, base="Root", restriction=AllOf((compare("apid", "==", apid), *also)))


def simulated(model, rounds=3, **options):
    simulator = mdb.Simulator(model, **options)
    decoder = mdb.Decoder(model, simulator.root)
    data = list(itertools.islice(simulator, rounds * simulator.round_size))
    return simulator, data, [decoder.decode(each) for each in data]


SAMPLES = ccsds(
    {
        "n": integer(),
        "x": byte(calibrator=Polynomial((0, 0, 1))),
        "list": ArrayType(element=integer(), dimensions=(sized_by("n"),)),
    },
    child("A", 5, "n", "list"),
    child("B", 6, "n", entry("x", repeat=Repeat(sized_by("n")))),
)


def test_restrictions_sizes_and_the_header_fill_themselves_in():
    assert mdb.encode_packet(SAMPLES, "A", {"list": [7, 8]}).hex() == "0005c0000002020708"
    assert mdb.encode_packet(SAMPLES, "B", {"x": [9, 99], "count": 1}).hex() == "0006c001000202030a"
    assert mdb.encode_packet(SAMPLES, "B", [("n", 1), ("x", 9)], raw=True).hex() == "0006c00000010109"


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("Root", {}, "abstract"),
        ("A", {"n": 1}, r"list\[0\]: no value"),
        ("A", {"list": [], "apid": 6}, "do not meet the restriction of /T/A"),
        ("A", {"list": [], "x": 1}, "no parameter 'x'"),
        ("B", {"x": [1, 4], "n": 1}, "2 values are given; allowed: exactly 1"),
        ("B", {"x": [-1]}, "no raw value calibrates to -1"),
    ],
)
def test_refusals(name, values, message):
    with pytest.raises(mdb.MdbError, match=message):
        mdb.encode_packet(SAMPLES, name, values)


def test_values_that_share_bits_must_agree():
    types = {"word": integer(), "low": integer(mask=0x0F)}
    model = database(types, container("R", *(entry(name, anchor=Anchor.START) for name in types), record=True))
    assert mdb.encode_packet(model, "R", {"word": 0x12, "low": 2}) == b"\x12"
    with pytest.raises(mdb.MdbError, match="disagree"):
        mdb.encode_packet(model, "R", {"word": 0x12, "low": 3})


def test_the_same_seed_gives_the_same_packets():
    assert simulated(SAMPLES, seed=1)[1] == simulated(SAMPLES, seed=1)[1] != simulated(SAMPLES, seed=2)[1]


def test_lengths_and_counts_for_each_apid():
    _, data, packets = simulated(SAMPLES)
    assert [(each["apid"].raw, each["count"].raw) for each in packets] == [(a, n) for n in range(3) for a in (5, 6)]
    assert [each["length"].raw + 7 for each in packets] == [len(each) for each in data]


def test_restrictions_of_every_kind_are_solved():
    tests = (
        compare("v", ">", 60),
        compare("v", "<", 62),
        Comparison(ref("w"), Operator.EQUAL, ref("v", calibrated=False)),
    )
    model = ccsds(
        {
            "v": replace(integer(32), calibrator=Polynomial((0, 0.5))),
            "w": replace(integer(32), valid_ranges=(Interval(100, 10**6),)),
            "mode": integer(32),
            "kind": integer(16),
            "rest": BinaryType(encoding=BinaryEncoding(size=sized_by("length", 16, -800))),
        },
        child("Base", 1, "v", "w"),
        container("Ranged", "kind", base="Base", restriction=AllOf(tests)),
        child("Status", 2, "mode"),
        child("AfterStatus", 3, "kind", also=[compare("mode", "==", 123456)]),
        child("Blob", 4, "rest"),
        child("Holder", 5, ContainerEntry(container="/T/Inner", repeat=Repeat(2))),
        container("Inner", "kind"),
        container("Rare", "w", base="Inner", restriction=compare("kind", "==", 777)),
    )
    simulator, _, packets = simulated(model)
    assert simulator.findings == ()
    assert {each.container[3:] for each in packets} == {"Base", "Ranged", "Status", "AfterStatus", "Blob", "Holder"}
    assert all(each.status is mdb.Status.DECODED and all(value.valid for value in each.values) for each in packets)
    assert any(each.container == "/T/Holder" and "w" in each for each in packets)


def test_what_cannot_be_reached_is_named_with_the_reason():
    model = ccsds(
        {"x": integer(), "absent": integer()},
        child("Sound", 1, "x"),
        child("TooLarge", 4096, "x"),
        child("Absent", 2, "x", also=[compare("absent", "==", 1)]),
        child("Faulty", 3, FaultyEntry(reason="why")),
        container("Apart", "x"),
        child("Empty", 4),
    )
    simulator = mdb.Simulator(model)
    assert simulator.unreached == ("/T/TooLarge", "/T/Absent", "/T/Faulty", "/T/Apart")
    reasons = [
        "no values of apid",
        "tests absent, for which no packet",
        "fault: why",
        "neither inherits",
        "nothing defines",
    ]
    assert all(reason in finding.message for reason, finding in zip(reasons, simulator.findings, strict=True))


def test_held_values():
    assert {each["n"].raw for each in simulated(SAMPLES, values={"n": "0x2"})[2]} == {2}
    with pytest.raises(mdb.MdbError, match="x: no raw value"):
        mdb.Simulator(SAMPLES, values={"x": -4})


@pytest.mark.parametrize("case", ["calibration", "numbers", "strings", "structure"])
def test_every_feature_is_simulated_and_encodes_again_from_its_raw_values(shared, case):
    folder = shared / "conformance/xtce-features" / case
    spec = json.loads((folder / "case.json").read_text())
    model = mdb.load(*(folder / name for name in spec["dictionary"]))
    simulator, data, packets = simulated(model, root=spec["root"])
    assert simulator.unreached == (("/Structure/SizedEarlier",) if case == "structure" else ())
    assert all(each.status is mdb.Status.DECODED and all(value.valid for value in each.values) for each in packets)
    for original, packet in zip(data, packets, strict=True) if case in ("numbers", "strings") else ():
        raws = [(value.name, value.raw) for value in packet.values if value.raw is not None]
        assert mdb.encode_packet(model, packet.container, raws, raw=True) == original
