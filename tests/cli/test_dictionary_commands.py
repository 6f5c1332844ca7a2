import json

import pytest

SOUND = "- !Packet\n  name: P\n  fields:\n    - !Field {name: x, type: U8}\n"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "tlm.yaml").write_text(text)
        return tmp_path / "tlm.yaml"

    return write


def test_info(cli, examples):
    facts = json.loads(cli("info", "-d", examples / "dictionary", "--system", "K", "--format", "json").stdout)
    assert (facts["containers"], facts["commands"], facts["tables"], facts["root"]) == (7, 3, 1, "/K/CCSDS")
    assert f"parameters  {facts['parameters']}\n" in cli("info", "-d", examples / "dictionary").stdout


def test_validate_fails_on_errors_and_with_strict_on_anything(cli, file):
    assert cli("validate", "-d", file(SOUND), "--strict").stdout == "valid: no findings\n"
    doubtful = file(SOUND + "    - !Field {name: y, type: U8, bytes: 0}\n")
    cli("validate", "-d", doubtful)
    cli("validate", "-d", doubtful, "--strict", code=1)
    report = json.loads(cli("validate", "-d", file(SOUND.replace("U8", "U9")), "--format", "json", code=1).stdout)
    assert not report["valid"]
    assert any(finding["line"] == 4 and "U9" in finding["message"] for finding in report["findings"])


def test_validate_answers_in_json_even_for_a_refused_file(cli, examples):
    report = json.loads(cli("validate", "-d", examples / "pass.bin", "--format", "json", code=1).stdout)
    assert "CCSDS packets" in report["findings"][0]["message"]


def test_convert_there_and_back(cli, examples, tmp_path):
    cli("convert", "-d", examples / "dictionary", "--to", "xtce", "-o", tmp_path / "new" / "k.xml")
    cli("convert", "-d", tmp_path / "new" / "k.xml", "--to", "ait", "-o", tmp_path / "back")
    first, last = (
        cli("decode", "-d", folder, "--format", "jsonl", examples / "pass.bin").stdout.splitlines()
        for folder in (examples / "dictionary", tmp_path / "back")
    )
    assert first == last


def test_convert_to_standard_output_in_either_version(cli, file):
    words = ["convert", "-d", file(SOUND), "--to", "xtce", "-o", "-"]
    assert "XTCE/20180204" in cli(*words).stdout
    assert "XTCE/20250214" in cli(*words, "--xtce-version", "1.3").stdout


@pytest.mark.parametrize("to", ["xtce", "ait"])
def test_strict_conversion_writes_nothing(cli, file, tmp_path, to):
    faulty = file(SOUND + "    - !Field {name: y, type: U9}\n")
    assert "U9" in cli("convert", "-d", faulty, "--to", to, "-o", tmp_path / "out", "--strict", code=1).stderr
    assert list(tmp_path.iterdir()) == [faulty]


def test_conversion_never_overwrites_its_input(cli, file, tmp_path):
    source = file(SOUND)
    for to, output in (("xtce", source), ("ait", tmp_path)):
        assert "also an input" in cli("convert", "-d", source, "--to", to, "-o", output, code=1).stderr
    assert source.read_text() == SOUND


@pytest.mark.parametrize("text", ["<SpaceSystem name='a'>\n<x>\n</SpaceSystem>", "- !Packet\n  name: a\n fields: ["])
def test_an_unreadable_file_is_one_finding_with_its_line(cli, tmp_path, text):
    (tmp_path / "bad").write_text(text)
    [finding] = json.loads(cli("validate", tmp_path / "bad", "--format", "json", code=1).stdout)["findings"]
    assert (finding["file"], finding["line"]) == (str(tmp_path / "bad"), 3)
    assert cli("info", tmp_path / "bad", code=1).stderr.count(finding["message"]) == 1
    cli("validate", tmp_path / "bad", "--ignore", finding["code"], code=1)


def test_a_code_can_be_ignored(cli, tmp_path):
    (tmp_path / "a.xml").write_text("<SpaceSystem name='a'/>")
    cli("validate", tmp_path, code=1)
    cli("validate", tmp_path, "--ignore", "xtce-schema")
    cli("info", tmp_path, "--strict", code=1)
    assert not cli("info", tmp_path, "--strict", "--ignore", "xtce-nonstandard").stderr
