"""XTCE as AIT: the same values, or a finding."""

import math
import re
import struct

import pytest

import mdb
from mdb.loading.saving import save
from tests.ait.comparing import (
    case_of,
    codes_by_item,
    converted,
    differences,
    engineering_values,
    in_real_ait,
    invented,
)
from tests.ait.dictionaries import load
from tests.ait.layouts import random_database, random_packets

_HEADER = {"version": 3, "kind": 1, "flag": 1, "apid": 11, "sequence": 16, "length": 16}


def number(bits=8, inside="", kind="Integer", after="", attributes=""):
    encoding = f'<IntegerDataEncoding sizeInBits="{bits}" {attributes}>{inside}</IntegerDataEncoding>'
    return f'<{kind}ParameterType name="NAME">{encoding}{after}</{kind}ParameterType>'


def container(name, *parameters, base="", abstract=False, **equal):
    entries = "".join(each if each[0] == "<" else f'<ParameterRefEntry parameterRef="{each}"/>' for each in parameters)
    tests = "".join(f'<Comparison parameterRef="{key}" value="{value}"/>' for key, value in equal.items())
    criteria = f"<RestrictionCriteria><ComparisonList>{tests}</ComparisonList></RestrictionCriteria>" if tests else ""
    inherits = f'<BaseContainer containerRef="{base}">{criteria}</BaseContainer>' if base else ""
    return (
        f'<SequenceContainer name="{name}" abstract="{str(abstract).lower()}"><EntryList>{entries}</EntryList>'
        f"{inherits}</SequenceContainer>"
    )


def xtce(types, *containers, more="", commands=""):
    """A parameter for each type, and unless containers are given, the packet P that has them all."""
    defined = "".join(text.replace("NAME", f"t{index}") for index, text in enumerate(types.values()))
    parameters = "".join(f'<Parameter name="{name}" parameterTypeRef="t{index}"/>' for index, name in enumerate(types))
    text = f"""<SpaceSystem xmlns="http://www.omg.org/spec/XTCE/20180204" name="S"><TelemetryMetaData>
      <ParameterTypeSet>{defined}</ParameterTypeSet><ParameterSet>{parameters}</ParameterSet>
      <ContainerSet>{"".join(containers) or container("P", *types)}</ContainerSet>{more}
    </TelemetryMetaData>{commands}</SpaceSystem>"""
    return load(files={"s.xml": text})


def ccsds(*containers, **types):
    header = {name: number(bits) for name, bits in _HEADER.items()}
    return xtce(header | types, container("Header", *header, abstract=True), *containers)


def as_ait(database):
    """The text of all files, the findings' codes by short name, and a function that decodes hex."""
    written, again = converted(database)
    assert not again.findings
    decoder = mdb.Decoder(again)
    codes = {item.rpartition("/")[2]: {code[10:] for code in codes} for item, codes in codes_by_item(written).items()}
    return b"".join(written.content.values()).decode(), codes, lambda text: decoder.decode(bytes.fromhex(text))


def agreeing(database, root, packets):
    written, again = converted(database)
    assert not again.findings
    original, flat, codes, agreed = mdb.Decoder(database, root=root), mdb.Decoder(again), codes_by_item(written), 0
    for data in packets:
        want, got = original.decode(data), engineering_values(flat.decode(data))
        if want.status.name != "FAILED" and (got or want.status.name != "UNIDENTIFIED"):
            problems, count = differences(want, got, codes)
            assert problems + invented(want, got) == []
            agreed += count
    return agreed


def test_random_layouts_never_give_another_value():
    assert sum(agreeing(random_database(seed), None, random_packets(seed, 8)) for seed in range(50)) > 1500


def test_every_conformance_database_gives_the_same_values_or_a_finding(shared):
    cases = [path.parent for path in sorted((shared / "conformance").glob("xtce-[rf]*/*/packets.hex"))]
    for folder in cases:
        if folder.name not in ("ctim", "nos3", "windhover-cfs"):  # large, and like the others
            database, root, packets = case_of(folder)
            assert agreeing(database, root, packets[:: len(packets) // 40 + 1]) > 0, folder.name
    assert len(cases) > 20


@pytest.mark.parametrize(
    ("case", "least"),
    [
        ("real/jpss", 270),
        ("real/ctim", 1000),
        ("real/yamcs-quickstart", 150),
        ("features/numbers", 50),
        ("features/calibration", 20),
    ],
)
def test_the_real_ait_decodes_the_same_values(shared, tmp_path, case, least):
    database, root, packets = case_of(shared / "conformance" / f"xtce-{case}")
    written, again = converted(database)
    save(written, tmp_path)
    original, flat = mdb.Decoder(database, root=root), mdb.Decoder(again)
    packets = packets[:: len(packets) // 12 + 1]
    # AIT takes seconds to load a large dictionary, so it is run once, for the commonest packet.
    names = [flat.decode(data).container.rpartition("/")[2].removesuffix("_CCSDS") for data in packets]
    name = max(names, key=names.count)
    chosen = [data for data, each in zip(packets, names, strict=True) if each == name]
    excuses = {} if case.startswith("real") else codes_by_item(written)
    excuses["/myproject/Sunsensor_Beta"] = {"ait-write-derivation"}
    outcomes = [
        differences(original.decode(data), fields, excuses)
        for data, fields in zip(chosen, in_real_ait(shared, tmp_path, name, chosen), strict=True)
    ]
    assert [problem for problems, _ in outcomes for problem in problems] == []
    assert sum(agreed for _, agreed in outcomes) >= least


def test_bit_fields_become_masks_and_calibrators_equations():
    terms = '<Term exponent="0" coefficient="-40"/><Term exponent="1" coefficient="0.5"/>'
    calibrated = number(
        12, f"<DefaultCalibrator><PolynomialCalibrator>{terms}</PolynomialCalibrator></DefaultCalibrator>", "Float"
    )
    text, codes, decode = as_ait(xtce({"mode": number(4), "heat": calibrated, "count": number(24)}))
    assert "name: mode\n      type: U8\n      bytes: 0\n      mask: 0xF0\n" in text
    assert "bytes: [0, 1]\n      mask: 0x0FFF\n      dntoeu:\n        equation: 0.5 * raw.heat - 40.0\n" in text
    assert "type: MSB_U32\n      bytes: [1, 4]\n      mask: 0x00FFFFFF\n" in text
    assert engineering_values(decode("3064010203")) == {"mode": 3, "heat": 10.0, "count": 0x010203}
    assert codes == {}


def test_a_field_that_no_type_covers_within_its_packet_is_read_in_parts():
    _, codes, decode = as_ait(xtce({"count": number(24, attributes='encoding="twosComplement"')}))
    assert decode("fffffe")["count"].eng == -2
    assert codes == {"count": {"raw"}}


def test_names_change_only_where_ait_could_not_use_them():
    formula = '<ThisParameterOperand/><ParameterInstanceRefOperand parameterRef="a-b"/><Operator>min</Operator>'
    calibrated = number(
        8, f"<DefaultCalibrator><MathOperationCalibrator>{formula}</MathOperationCalibrator></DefaultCalibrator>"
    )
    types = {"a-b": number(), "c-d": number(), "raw": number(), "min": number(), "class": calibrated, "x_2": number()}
    _, codes, decode = as_ait(xtce(types | {"x": number()}, container("P", *types, "x", "x")))
    assert engineering_values(decode("0102030405060708")) == {
        "a_b": 1, "c-d": 2, "raw_": 3, "min_": 4, "class_": 1, "x_2": 6, "x": 7, "x_3": 8
    }  # fmt: skip
    assert codes == {name: {"renamed"} for name in ("a-b", "raw", "min", "class", "x")}


def test_what_follows_a_varying_size_is_reported_one_by_one():
    size = '<DynamicValue><ParameterInstanceRef parameterRef="n"/></DynamicValue>'
    blob = (
        f'<BinaryParameterType name="NAME"><BinaryDataEncoding><SizeInBits>{size}</SizeInBits>'
        "</BinaryDataEncoding></BinaryParameterType>"
    )
    _, codes, decode = as_ait(xtce({"n": number(), "blob": blob, "a": number(), "b": number()}))
    assert engineering_values(decode("08aa0102")) == {"n": 8}
    assert codes == {name: {"field"} for name in ("blob", "a", "b")}


def test_what_follows_an_optional_entry_gets_a_field_for_each_position():
    optional = (
        '<ParameterRefEntry parameterRef="a"><IncludeCondition><Comparison parameterRef="n" value="1"/>'
        "</IncludeCondition></ParameterRefEntry>"
    )
    _, codes, decode = as_ait(xtce(dict.fromkeys("nab", number()), container("P", "n", optional, "b")))
    assert engineering_values(decode("0007")) == {"n": 0, "b": 7}
    assert engineering_values(decode("010708")) == {"n": 1, "a": 7, "b_2": 8}
    assert "alternatives" in codes["b"]


def test_a_time_is_never_shown_with_the_wrong_leap_seconds():
    time = (
        '<AbsoluteTimeParameterType name="NAME"><Encoding><IntegerDataEncoding sizeInBits="32"/></Encoding>'
        "<ReferenceTime><Epoch>GPS</Epoch></ReferenceTime></AbsoluteTimeParameterType>"
    )
    text, codes, decode = as_ait(xtce({"t": time}))
    assert (decode("45930912")["t"].eng, codes) == (1167264018, {"t": {"time"}})
    assert "Seconds after the epoch GPS, leap seconds included." in text


def test_a_math_algorithm_becomes_a_derivation():
    operands = '<ParameterInstanceRefOperand parameterRef="a"/><ValueOperand>2</ValueOperand><Operator>*</Operator>'
    trigger = '<TriggerSet><OnParameterUpdateTrigger parameterRef="a"/></TriggerSet>'
    more = (
        '<AlgorithmSet><MathAlgorithm name="M"><MathOperation outputParameterRef="twice">'
        f"{operands}{trigger}</MathOperation></MathAlgorithm></AlgorithmSet>"
    )
    text, codes, decode = as_ait(
        xtce({"a": number(), "twice": '<FloatParameterType name="NAME"/>'}, container("P", "a"), more=more)
    )
    assert (decode("15")["twice"].eng, codes) == (42.0, {})
    assert "- !Derivation\n      name: twice\n      equation: a * 2.0\n" in text


def test_restrictions_become_packet_types_and_conditions():
    database = ccsds(
        container("Alone", "a", base="Header", apid=5),
        container("Service", "service", base="Header", abstract=True, apid=6),
        container("One", "a", base="Service", service=1),
        container("Two", "b", base="Service", service=2),
        container("Flagged", "b", base="Header", apid=7, flag=1),
        **dict.fromkeys(("service", "a", "b"), number()),
    )
    text, codes, decode = as_ait(database)
    assert re.findall(r"'([01]{11})': (\w+)", text) == [
        ("00000000101", "Alone"),
        ("00000000110", "Service"),
        ("00000000111", "Flagged"),
    ]
    assert decode("00050000000009")["Alone/a"].eng == 9
    two = decode("0006000000010209")
    assert (two["b"].eng, "a" in two) == (9, False)
    assert decode("00080000000009").status.name == "UNIDENTIFIED"
    assert codes == {"One": {"combined"}, "Two": {"combined"}, "Flagged": {"identification"}}


@pytest.mark.parametrize(
    "ranges",
    [
        '<WarningRange minInclusive="2" maxInclusive="5"/><CriticalRange minInclusive="1" maxInclusive="7"/>',
        '<WarningRange minExclusive="2" maxExclusive="5"/><CriticalRange minExclusive="0" maxExclusive="7.5"/>',
        '<WarningRange maxExclusive="0.1"/><CriticalRange minExclusive="-2"/>',
        'INSIDE<CriticalRange minInclusive="5"/>',
    ],
)
@pytest.mark.parametrize("layout", [">b", ">f", ">d"])
def test_limits_have_the_edges_of_the_alarm_ranges(ranges, layout):
    form = ' rangeForm="inside"' if "INSIDE" in ranges else ""
    alarm = f"<DefaultAlarm><StaticAlarmRanges{form}>{ranges.removeprefix('INSIDE')}</StaticAlarmRanges></DefaultAlarm>"
    real = (
        f'<FloatParameterType name="NAME"><FloatDataEncoding sizeInBits="{8 * struct.calcsize(layout)}"/>'
        f"{alarm}</FloatParameterType>"
    )
    database = xtce({"v": number(after=alarm, attributes='encoding="twosComplement"') if layout == ">b" else real})
    _, codes, decode = as_ait(database)
    edges = [-2, 0, 0.1, 1, 2, 5, 7, 7.5]
    near = [
        *(math.nextafter(edge, end) for edge in edges for end in (-9, 9)),
        *(edge * (1 + step) for edge in edges for step in (-1e-7, 0, 1e-7)),
    ]
    packets = [struct.pack(layout, value) for value in (range(-3, 9) if layout == ">b" else near)]
    original = mdb.Decoder(database)
    assert [decode(data.hex())["v"].monitoring for data in packets] == [
        original.decode(data)["v"].monitoring for data in packets
    ]
    assert codes == {}


def test_levels_that_ait_lacks_are_reported():
    alarm = (
        '<DefaultAlarm><StaticAlarmRanges><WatchRange maxInclusive="1"/><SevereRange maxInclusive="3"/>'
        "</StaticAlarmRanges></DefaultAlarm>"
    )
    _, codes, decode = as_ait(xtce({"v": number(after=alarm)}))
    assert [decode(data)["v"].monitoring for data in ("01", "02", "04")] == ["IN_LIMITS", "WARNING", "CRITICAL"]
    assert codes == {"v": {"alarm"}}


def commands(*entries):
    return f"""<CommandMetaData><ArgumentTypeSet>
      <IntegerArgumentType name="b"><IntegerDataEncoding sizeInBits="8"/></IntegerArgumentType>
      <IntegerArgumentType name="w"><IntegerDataEncoding sizeInBits="16" byteOrder="leastSignificantByteFirst"/>
        <ValidRangeSet><ValidRange minInclusive="1" maxInclusive="500"/></ValidRangeSet></IntegerArgumentType>
    </ArgumentTypeSet><MetaCommandSet>
      <MetaCommand name="Base" abstract="true"><ArgumentList><Argument name="code" argumentTypeRef="b"/></ArgumentList>
        <CommandContainer name="Base"><EntryList><FixedValueEntry binaryValue="01" sizeInBits="4"/>
          <FixedValueEntry binaryValue="02" sizeInBits="4"/><ArgumentRefEntry argumentRef="code"/></EntryList>
        </CommandContainer></MetaCommand>
      <MetaCommand name="Go"><BaseMetaCommand metaCommandRef="Base"><ArgumentAssignmentList>
        <ArgumentAssignment argumentName="code" argumentValue="52"/></ArgumentAssignmentList></BaseMetaCommand>
        <ArgumentList><Argument name="speed" argumentTypeRef="w"/></ArgumentList>
        <CommandContainer name="Go"><EntryList>{"".join(entries)}</EntryList><BaseContainer containerRef="Base"/>
        </CommandContainer></MetaCommand>
    </MetaCommandSet></CommandMetaData>"""


def fixed(value, size=1):
    return f'<FixedValueEntry binaryValue="{value}" sizeInBits="{8 * size}"/>'


_SPEED = '<ArgumentRefEntry argumentRef="speed"/>'


def test_a_command_in_aits_frame_gives_the_same_bytes():
    database = xtce({"v": number()}, commands=commands(fixed("05"), _SPEED, fixed("0a0b0c", 3), fixed("00", 98)))
    written, again = converted(database, validate=True)
    assert (written.findings, again.findings) == ((), ())
    assert b"opcode: 0x1234" in written.content["cmd.yaml"]
    assert mdb.Commands(again).encode("Go", {"speed": 258}) == mdb.Commands(database).encode("Go", {"speed": 258})
    with pytest.raises(mdb.MdbError, match="500"):
        mdb.Commands(again).encode("Go", {"speed": 501})


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ([_SPEED], "has 4 bytes"),
        ([_SPEED, fixed("00", 102)], "has speed in its first 3 bytes"),
        ([fixed("07"), _SPEED, fixed("00", 101)], "has 7 in byte 2"),
        ([fixed("02"), _SPEED, fixed("01", 101)], "has 2 in byte 2"),
        ([fixed("02"), _SPEED, fixed("00", 102)], "is padded to 107 bytes"),
    ],
)
def test_a_command_that_ait_would_send_differently_is_left_out(entries, words):
    written = mdb.convert(xtce({"v": number()}, commands=commands(*entries)), "ait")
    assert "cmd.yaml" not in written.content
    assert [(each.code, each.item, words in each.message) for each in written.findings] == [
        ("ait-write-command", "/S/Go", True)
    ]


def test_strict_refuses_and_writes_nothing(cli, tmp_path):
    source = tmp_path / "s.xml"
    source.write_bytes(xtce({"v": number(), "spare": number()}, container("P", "v")).origin.files["s.xml"])
    assert "/S/spare" in cli("convert", "-d", source, "--to", "ait", "-o", tmp_path / "out", "--strict", code=1).stderr
    assert not (tmp_path / "out").exists()
    cli("convert", "-d", source, "--to", "ait", "-o", tmp_path / "out")
    cli("validate", "-d", tmp_path / "out", "--strict")


def test_descriptions_lose_the_layout_of_their_xml():
    text = xtce({"v": number()}).origin.files["s.xml"].decode()
    long = "<LongDescription>Bus\n        voltage\n\n   - !Packet</LongDescription>"
    text = text.replace('name="S">', f'name="S">{long}').replace('"t0"/>', f'"t0">{long}</Parameter>')
    written, again = converted(load(files={"s.xml": text}))
    assert written.content["tlm.yaml"].startswith(b"# /S: Bus voltage\n# - !Packet\n")
    assert again.parameters["/AIT/P/v"].description == "Bus voltage\n- !Packet"
