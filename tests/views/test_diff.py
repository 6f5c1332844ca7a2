import json
import shutil

import pytest

from tests.views.samples import write_sat

COUNT_THEN_LENGTH = '<ParameterRefEntry parameterRef="count"/>\n    <ParameterRefEntry parameterRef="length"/>'
APID_IS_ONE = '<Comparison parameterRef="apid" value="1"/>'


def changes(cli, *words):
    report = json.loads(cli("diff", *words, "--format", "json", "--fail-on", "none").stdout)
    assert sum(report["counts"].values()) == len(report["changes"])
    return {(each["impact"], each["field"], each["aspect"]) for each in report["changes"]}


@pytest.fixture
def edited(examples, tmp_path):
    def edit(file, old, new):
        folder = shutil.copytree(examples / "dictionary", tmp_path / "edited")
        text = (folder / file).read_text()
        assert old in text
        (folder / file).write_text(text.replace(old, new))
        return examples / "dictionary", folder

    return edit


@pytest.mark.parametrize("to", ["xtce", "ait"])
def test_an_ait_dictionary_and_its_export_do_not_differ(cli, examples, tmp_path, to):
    cli("convert", "-d", examples / "dictionary", "--to", to, "-o", tmp_path / "out")
    assert cli("diff", examples / "dictionary", tmp_path / "out", "--fail-on", "any").stdout == "no differences\n"


@pytest.mark.parametrize("name", ["jpss", "imap-swapi", "delfi-c3"])
def test_flattening_real_xtce_changes_no_value(cli, shared, tmp_path, name):
    folder = shared / "conformance/xtce-real" / name
    (file,) = json.loads((folder / "case.json").read_text())["dictionary"]
    cli("convert", "-d", folder / file, "--to", "ait", "-o", tmp_path)
    cli("diff", folder / file, tmp_path, "--fail-on", "decode")
    cli("diff", tmp_path, folder / file, "--fail-on", "decode")


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ([('coefficient="0.01"', 'coefficient="0.02"')], {("decode", "volts", "calibration")}),
        ([('label="BUSY"', 'label="WORKING"')], {("decode", "mode", "labels")}),
        ([('maxInclusive="40"', 'maxExclusive="40"')], {("alarm", "heat", "limits")}),
        ([("Bus voltage", "Main bus")], {("text", "volts", "description")}),
        ([("Bus voltage", "Bus   voltage ")], set()),
        ([("<Unit>V<", "<Unit>mV<")], {("form", "volts", "units")}),
        ([('"torque"', '"moment"')], {("form", "moment", "name")}),
        ([('"apid"', '"id"')], {("form", "id", "name"), ("form", None, "own restriction")}),
        ([('"Motion"', '"Moving"')], {("form", None, "name")}),
        ([('name="Sat"', 'name="Craft"')], {("form", None, "name")}),
        ([('"u16"', '"word"')], set()),
        ([(APID_IS_ONE, APID_IS_ONE.replace("1", "3"))], {("identify", None, "chosen when")}),
        ([('argumentValue="7"', 'argumentValue="8"')], {("encode", None, "assignments")}),
        ([('initialValue="2"', 'initialValue="3"')], {("encode", "amps", "default")}),
        (
            [('Argument name="amps"', 'Argument name="current"'), ('argumentRef="amps"', 'argumentRef="current"')],
            {("encode", "current", "name")},
        ),
        ([('binaryValue="0A"', 'binaryValue="FA"')], set()),
        (
            [
                (
                    COUNT_THEN_LENGTH,
                    '<ParameterRefEntry parameterRef="length"/><ParameterRefEntry parameterRef="count"/>',
                )
            ],
            {(impact, name, "position") for impact in ("decode", "form") for name in ("count", "length")},
        ),
    ],
)
def test_each_edit_of_xtce_has_its_impact(cli, sat, tmp_path, edits, expected):
    assert changes(cli, sat, write_sat(tmp_path / "new.xml", *edits)) == expected


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (("tlm.yaml", "/ 400", "* 0.0025"), {("form", "battery_voltage", "calibration")}),
        (
            ("tlm.yaml", "/ 400", "/ 400 + (raw.battery_voltage == 54321)"),
            {("decode", "battery_voltage", "calibration")},
        ),
        (("tlm.yaml", "sunlit == 'SUN'", "raw.sunlit == 1"), {("form", "sun_angle", "present when")}),
        (("tlm.yaml", "sunlit == 'SUN'", "raw.sunlit >= 1"), {("decode", "sun_angle", "present when")}),
        (
            ("tlm.yaml", "MSB_I16\n      units: rpm", "LSB_I16\n      units: rpm"),
            {("decode", "wheel_speed", "encoding")},
        ),
        (
            ("table.yaml", "type: I8", "type: U8"),
            {("encode", "set_point", each) for each in ("encoding", "declared as")},
        ),
    ],
)
def test_each_edit_of_ait_has_its_impact(cli, edited, edit, expected):
    assert changes(cli, *edited(*edit)) == expected


def test_one_odd_value_of_a_wide_field_is_found(cli, tmp_path):
    for name, equation in (
        ("old", "raw.a * 2"),
        ("same", "raw.a + raw.a"),
        ("new", "raw.a * 2 + (raw.a == 987654321)"),
    ):
        field = f"!Field {{name: a, type: MSB_U32, dntoeu: {{equation: '{equation}'}}}}"
        (tmp_path / name).write_text(f"- !Packet {{name: P, fields: [{field}]}}")
    assert "chosen bit patterns give the same values" in cli("diff", tmp_path / "old", tmp_path / "same").stdout
    cli("diff", tmp_path / "old", tmp_path / "new", code=3)


def test_a_value_too_large_for_its_column_is_still_compared(cli, tmp_path):
    for name, extra in (("old", 1), ("new", 2)):
        equation = f"raw.a << 56 | (raw.a >> 7) * {extra}"
        field = f"!Field {{name: a, type: U8, dntoeu: {{equation: '{equation}'}}}}"
        (tmp_path / name).write_text(f"- !Packet {{name: P, fields: [{field}]}}")
    cli("diff", tmp_path / "old", tmp_path / "new", code=3)


def test_like_changes_are_told_once(cli, edited):
    shown = cli("diff", *edited("header.yaml", "0x3FFF", "0x3FFE"), code=3).stdout
    assert shown.splitlines() == [
        "3 packets: /AIT/Power, /AIT/Attitude, /AIT/Event",
        "  decode    sequence_count: encoding: 16-bit unsigned, mask 0x3FFF -> 16-bit unsigned, mask 0x3FFE",
        "",
        "3 changes: 3 decode",
    ]


def test_fields_that_move_together_share_a_line(cli, edited):
    shown = cli("diff", *edited("tlm.yaml", "MSB_F32[4]", "MSB_F32[5]"), code=3).stdout
    assert "wheel_speed, sunlit, sun_angle: position (4 bytes later)" in shown


@pytest.mark.parametrize(("kinds", "code"), [([], 0), (["alarm"], 3), (["any"], 3), (["text", "decode"], 0)])
def test_the_exit_code_follows_fail_on(cli, edited, kinds, code):
    flags = [word for kind in kinds for word in ("--fail-on", kind)]
    shown = cli("diff", *edited("limits.yaml", "warn: 35", "warn: 30"), *flags, "--format", "json", code=code).stdout
    assert json.loads(shown)["failed"] == bool(code)


def test_a_side_can_be_several_files(cli, examples):
    tlm, limits, cmd = (examples / "dictionary" / f"{name}.yaml" for name in ("tlm", "limits", "cmd"))
    assert {change[0] for change in changes(cli, "--old", tlm, "--old", limits, tlm, "-d", cmd)} == {"alarm"}
    assert "name two dictionaries" in cli("diff", tlm, code=2).stderr
    assert "missing.xml" in cli("diff", tlm, "missing.xml", code=1).stderr


def test_dictionary_text_cannot_steer_the_terminal(cli, sat, hostile):
    shown = cli("diff", sat, hostile, code=3).stdout
    assert r"\x9b2J" in shown
    assert all(line.isprintable() for line in shown.splitlines())
