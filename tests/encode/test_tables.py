import csv
import re
import struct
from dataclasses import replace

import pytest

import mdb

DEFINITIONS = """
- !FSWTable
  name: Plan
  delimiter: ","
  uptype: 4
  size: 40
  header:
    - !FSWColumn {name: uptype, type: U8}
    - !FSWColumn {name: revision, type: U8}
  columns:
    - !FSWColumn {name: start, type: TIME32}
    - !FSWColumn {name: gain, type: MSB_F32}
    - !FSWColumn {name: axis, type: U8, enum: {0: 'OFF', 1: +X, 2: Deck}}
- !FSWTable
  name: Notes
  delimiter: "|"
  uptype: 5
  size: 64
  header: [!FSWColumn {name: "=uptype", type: U8}]
  columns:
    - !FSWColumn {name: "a,=b", type: S12}
    - !FSWColumn {name: tag, type: "U8[3]"}
    - !FSWColumn {name: run, type: CMD16}
    - !FSWColumn {name: event, type: EVR16}
"""
START = 1_393_243_200  # 2024-02-29T12:00:00
PLAN = (b"\4\7" + struct.pack(">IfB", START, 0.5, 2)).ljust(40, b"\0")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")
    (folder / "table.yaml").write_text(DEFINITIONS)
    (folder / "cmd.yaml").write_text("- !Command {name: NO_OP, opcode: 1}")
    (folder / "evr.yaml").write_text("- !EVR {name: BOOT, code: 2}")
    return mdb.load(folder)


@pytest.fixture(scope="module")
def tables(model):
    return mdb.Tables(model)


@pytest.mark.parametrize(
    "text",
    [
        "4,7\n2024-02-29T12:00:00.0Z,0.5,Deck",
        "\ufeff#TODO! later\n#####,,\n# note\r\n\r\n 0x4 , 0b111 \r\n2024-02-29 12:00,5e-1,2  \r\n",
        '"# note",,\n"4","7",""\n,,\n"Feb 29, 2024 12:00 PM","0.5","DECK"',
        "sep=;\n4;7;\n29.02.2024 12:00:00;0,5;deck",
        "4\t7\n2/29/2024 12:00\t.5\tDeck",
        "uptype,revision\n4,7\nStart,Gain (dB),Axis\n29-Feb-2024 13:00+01:00,0.5,Deck",
        "revision,uptype\n7,4\naxis,gain,start\nDeck,0.5,2024/2/29 12:00",
        "start,gain,axis\n4,7\n2024-060T12:00:00,0.5,Deck",
    ],
)
def test_text_as_people_save_it(tables, text):
    assert tables.encode("Plan", text) == mdb.EncodedTable("/AIT/Plan", PLAN)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("Plan for week 9,,\n4,7\n2024-02-29T12:00:00Z,0.5,Deck", "table-title"),
        ("4,7\n2024-02-29T12:00:00.9Z,0.5,Deck", "table-time-cut"),
    ],
)
def test_what_is_passed_over_is_a_finding(tables, text, code):
    encoded = tables.encode("Plan", text)
    assert (encoded.data, [finding.code for finding in encoded.findings]) == (PLAN, [code])


def test_a_wrong_uptype_and_no_rows_are_findings(tables):
    assert [finding.code for finding in tables.encode("Plan", "5,7").findings] == ["table-empty", "table-uptype"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\r\n", "it is empty"),
        ("# nothing", "header line is missing"),
        ("4,7\n#REF!,1,OFF", "line 2, column 1: start: '#REF!' is not a time"),
        ('4,7\n"#N/A",1,OFF', "line 2, column 1"),
        ("4,7\n####,1,OFF", "line 2, column 1"),
        ("4,7E+00", "no point or exponent"),
        ("4 7\n4,7", "line 1, column 2: the header has 2 values"),
        ("4,7\n\n2024-01-01,1", "line 3, column 3: a row has 3 values .*this line has 2"),
        ("4,7\n2024-01-01,1,OFF,9", "line 2, column 4"),
        ("4,256", "line 1, column 2: revision: 256 is out of range; allowed: 0 to 255"),
        ("4,7\n2024-01-01,1,UP", r"column 3: axis: 'UP' is not a label; allowed: OFF, \+X, Deck"),
        ("4,7\n2024-01-01,,OFF", "column 2: gain: '' is not a number"),
        ("4,7\n2024-01-01,1e39,OFF", "out of range"),
        ("4,7\n01/02/2024,1,OFF", "the day or the month may come first"),
        ("4,7\n1/2/24,1,OFF", "four digits"),
        ("4;7\n2024-01-01;1,234;OFF", "line 2, column 2: 1,234 is ambiguous"),
        ("4;7\n2024-01-01;1.234;OFF\n2024-01-01;0,5;OFF", "1.234 is ambiguous"),
        ("4,7\n2016-12-31T23:59:60Z,1,OFF", "leap second"),
        ("4,7" + "\n2024-01-01,1,OFF" * 5, "line 6, column 1: the table is too large: .* room for 4 rows"),
    ],
)
def test_refusals_name_line_and_column(tables, text, message):
    with pytest.raises(mdb.MdbError, match=f"^plan.csv: .*{message}"):
        tables.encode("Plan", text, "plan.csv")


def test_decoding_picks_the_table_by_uptype(tables):
    decoded = tables.decode(PLAN)
    assert (decoded.name, decoded.header, decoded.rows[0][1:]) == ("/AIT/Plan", (4, 7), (0.5, "Deck"))
    assert decoded.text.splitlines()[:4] == [
        "# uptype, revision",
        "4,7",
        "# start, gain, axis",
        "2024-02-29T12:00:00.000Z,0.5,Deck",
    ]
    assert [finding.code for finding in tables.decode(PLAN[:11]).findings] == ["table-short"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\x09", "no table has the uptype 9: Plan has 4, Notes has 5"),
        (b"", "empty"),
        (b"\4", "the header"),
        (PLAN + b"\0", "there are 41 bytes"),
        (PLAN[:-1] + b"\1", "byte 38: the last row has only 2 of its 9 bytes"),
    ],
)
def test_bytes_that_are_no_table(tables, data, message):
    with pytest.raises(mdb.MdbError, match=message):
        tables.decode(data)


def test_strings_characters_commands_and_events(tables):
    data = tables.encode("Notes", '5\nhello|abc|NO_OP|boot\n"a|b"|[1 2 3]|9|9').data
    assert data[:39] == b"\5hello\0\0\0\0\0\0\0abc\0\1\0\2a|b" + bytes(9) + b"\1\2\3\0\x09\0\x09"
    assert tables.decode(data).text.splitlines()[3:5] == ["hello|abc|NO_OP|BOOT", '"a|b"|[1 2 3]|9|9']


@pytest.mark.parametrize("text", ["=1+1", "+cmd", "-2+3", "@SUM(A1)", " =1", "\t=1", "'=1", "a,=1", 'a;"=1', "a\n=1"])
def test_table_text_cannot_become_a_formula(tables, text):
    data = tables.encode_rows("Notes", [(text, b"=A1", 1, 2)], [5]).data
    decoded = tables.decode(data).text
    for separator in ",;\t|":
        for row in csv.reader(decoded.splitlines(), delimiter=separator):
            assert not any(re.match(r"\s*[=+\-@]", cell) for cell in row), row
    assert tables.encode("Notes", decoded).data == data


class WithSum:
    def wrap(self, frame):
        return bytes([frame.code, sum(frame.body) % 256]) + frame.body

    def unwrap(self, data):
        if sum(data[2:]) % 256 != data[1]:
            raise ValueError("the sum is wrong")
        return mdb.Frame(data[2:], code=data[0])


def test_a_missions_own_framing(model):
    tables = mdb.Tables(model, WithSum())
    data = tables.encode("Plan", "4,7\n2024-02-29T12:00:00Z,0.5,Deck").data
    assert data[2:] == PLAN[:11]
    assert tables.encode("Plan", tables.decode(data).text).data == data
    with pytest.raises(mdb.MdbError, match="the sum is wrong"):
        tables.decode(data + b"\1")


def test_a_framer_without_padding_keeps_rows_of_zeros(model):
    tables = mdb.Tables(model, WithSum())
    data = tables.encode("Plan", "4,7\n1980-01-06,0,OFF").data
    assert tables.encode("Plan", tables.decode(data).text).data == data


def test_checks_and_faults(model):
    plan = model.tables["/AIT/Plan"]
    for changed, code in ((replace(plan, header=()), "table-uptype"), (replace(plan, columns=()), "unusable-table")):
        assert [each.code for each in mdb.check(mdb.Database(tables={"t": changed}))] == [f"check-{code}"]
    with pytest.raises(mdb.MdbError, match="has a fault: why"):
        mdb.Tables(mdb.Database(tables={"t": replace(plan, fault="why")})).encode("t", "4,7")


@pytest.fixture
def one_column(tmp_path):
    def build(column):
        path = tmp_path / "table.yaml"
        path.write_text(f"- !FSWTable {{name: T, delimiter: ',', columns: [!FSWColumn {{{column}}}]}}")
        return mdb.Tables(mdb.load(path))

    return build


@pytest.mark.parametrize(
    ("column", "text", "told"),
    [
        ("name: gain, type: MSB_F32", "1,2", "line 1, column 2: a row has 1 value "),
        ("name: note, type: S8", "a\nb,c", "line 2, column 2: a row has 1 value "),
        ("name: word, type: MSB_U16", "bytes:0x01", "word: 'bytes:0x01' is not 2 bytes"),
        ("name: pair, type: 'MSB_D64[2]'", '"[1e999, 0]"', "too large for any float"),
        ("name: enable, type: U8, enum: {0: DISABLE, 1: ENABLE}", "Enable\nDISABLE", "line 1: .* ambiguous"),
    ],
)
def test_a_doubtful_cell_is_not_guessed_at(one_column, column, text, told):
    with pytest.raises(mdb.MdbError, match=told):
        one_column(column).encode("T", text)


def test_a_first_row_that_spells_the_column_names_is_not_lost_in_silence(one_column):
    labelled = one_column("name: enable, type: U8, enum: {0: DISABLE, 1: ENABLE}").encode("T", "ENABLE\nDISABLE")
    assert (labelled.data, [each.code for each in labelled.findings]) == (b"\1\0", ["table-names"])
    texts = one_column("name: note, type: S4").encode("T", "note\nab")
    assert (texts.data, [each.code for each in texts.findings]) == (b"ab\0\0", ["table-names"])
