import csv
import json
import math
import os
import random
import struct
from types import SimpleNamespace

import duckdb
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mdb
from mdb.output import open_writer, tables
from mdb.output.json_values import json_text, plain

TIME = pa.timestamp("ns", "UTC")


def write(format, path, *batches):
    with open_writer(format, path) as writer:
        for batch in batches:
            writer.write(SimpleNamespace(tables=batch))


def csv_column(tmp_path, column, name="x"):
    write("csv", tmp_path / "t.csv", {"/T": pa.table({"n": range(len(column)), name: column})})
    with open(tmp_path / "t.csv", newline="", encoding="utf-8") as file:
        return [row[1] for row in csv.reader(file)]


def test_json_spelling():
    value = {"a": [math.nan, math.inf, -math.inf, 1.0, b"\xab", True], "t": mdb.Instant(5), "n": 2**64 - 1}
    assert json.loads(json_text(plain(value))) == {
        "a": ["NaN", "Infinity", "-Infinity", 1.0, "ab", True],
        "t": "1970-01-01T00:00:00.000000005Z",
        "n": 2**64 - 1,
    }


@given(
    st.lists(st.text(st.characters()) | st.integers(-(2**70), 2**70) | st.floats(allow_nan=False, allow_infinity=False))
)
def test_json_is_exact_and_on_one_line(values):
    [line] = json_text(plain(values)).splitlines()
    assert json.loads(line) == json.loads(json.dumps(values))


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.dictionary(pa.int32(), pa.string())])
def test_csv_text_cannot_become_a_formula(tmp_path, kind):
    risky = ["=1+1", "+A1", "-1+A1", "@SUM(A1)", "\tx", "\r=1", "  =1", "\n=1", "-1\n+A1", "\ufeff=1"]
    harmless = ["-5", "-1.5e-3", "a=b", 'say "hi", é', ""]
    expected = ["'=name", *(f"'{text}" for text in risky), *harmless]
    assert csv_column(tmp_path, pa.array(risky + harmless, kind), "=name") == expected


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        (pa.array([-5, None]), ["-5", ""]),
        (pa.array([2**64 - 1], pa.uint64()), [str(2**64 - 1)]),
        (pa.array([-0.1, math.nan, -math.inf, None]), ["-0.1", "NaN", "-Infinity", ""]),
        (pa.array([b"\x00\xff", None]), ["00ff", ""]),
        (
            pa.array([0, 10**8, 1000, 1, None], TIME),
            [*(f"1970-01-01T00:00:00.{part}Z" for part in ("000", "100", "000001", "000000001")), ""],
        ),
        (pa.array([[1.5, math.nan], None, []]), ['[1.5,"NaN"]', "", "[]"]),
        (
            pa.array([[], None, [{"t": 1, "b": b"a"}, None]], pa.list_(pa.struct({"t": TIME, "b": pa.binary()})))[1:],
            ["", '[{"t":"1970-01-01T00:00:00.000000001Z","b":"61"},null]'],
        ),
    ],
)
def test_csv_cells(tmp_path, column, cells):
    assert csv_column(tmp_path, column)[1:] == cells


def random_column(chance, rows):
    def number():
        near_a_change_of_form = chance.choice([1e-6, 1e-5, 1e-4, 1e10, 1e16]) * chance.choice([1, 1 - 2**-53, -1.5])
        any_bits = struct.unpack("d", chance.randbytes(8))[0]
        choices = [near_a_change_of_form, any_bits, 0.0, -0.0, float(chance.randint(-99, 99)), chance.gauss(0, 1000)]
        return chance.choice([choice for choice in choices if math.isfinite(choice)])

    def integer(low, bits):
        return lambda: chance.choice(
            [low, low + 2**bits - 1, 0, 9, 10, chance.getrandbits(chance.randint(1, bits - 1))]
        )

    def text(letters):
        return lambda: "".join(chance.choices(letters, k=chance.choice([0, 1, 5, 70])))

    label = pa.dictionary(pa.int32(), pa.string())
    makers = [(pa.float64(), number), (pa.bool_(), lambda: chance.random() < 0.5), (pa.float32(), chance.random)]
    makers += [(pa.int64(), integer(-(2**63), 64)), (pa.uint64(), integer(0, 64)), (pa.int32(), integer(-(2**31), 32))]
    makers += [(pa.uint8(), integer(0, 8)), (label, text("ab1")), (label, text('a"é,')), (pa.string(), text('a",é'))]
    kind, make = chance.choice(makers)
    nulls = chance.choice([0, 0.3, 1])
    return pa.array([None if chance.random() < nulls else make() for _ in range(rows)], kind)


@pytest.mark.parametrize("seed", range(20))
def test_csv_is_that_of_pyarrow(tmp_path, seed):
    chance = random.Random(seed)
    whole = pa.table({f'c"{number}': random_column(chance, 500) for number in range(chance.choice([1, 3, 30]))})
    cut = chance.randint(1, 499)
    write("csv", tmp_path / "ours.csv", {"/T": whole.slice(0, cut)}, {"/T": whole.slice(cut)})
    pyarrow.csv.write_csv(whole, tmp_path / "theirs.csv")
    assert (tmp_path / "ours.csv").read_bytes() == (tmp_path / "theirs.csv").read_bytes()


def test_csv_follows_a_column_whose_type_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_GROUP_BYTES", 1)
    write("csv", tmp_path / "t.csv", {"/T": pa.table({"x": [1]})}, {"/T": pa.table({"x": [2.5]})})
    assert (tmp_path / "t.csv").read_text() == '"x"\n1\n2.5\n'


def test_parquet_holds_extreme_values_for_other_readers_too(tmp_path):
    noise = random.Random(1)
    table = pa.table(
        {
            "/a.b/signed": [-(2**63), 2**63 - 1, None, *(noise.getrandbits(64) - 2**63 for _ in range(300))],
            "unsigned": pa.array([0, 2**64 - 1, None, *(noise.getrandbits(64) for _ in range(300))], pa.uint64()),
            "real": [math.inf, 5e-324, None, *(noise.random() for _ in range(300))],
            "label": pa.array(["ON", None, "OFF"] * 101).dictionary_encode(),
            "nested": [[{"x": 1}], None, []] * 101,
        }
    )
    write("parquet", tmp_path / "t.parquet", {"/T": table}, {"/T": table})
    assert pq.read_table(tmp_path / "t.parquet").to_pylist() == table.to_pylist() * 2
    rows = duckdb.read_parquet(str(tmp_path / "t.parquet")).fetchall()
    assert rows == [tuple(row.values()) for row in table.to_pylist()] * 2


def test_parquet_takes_an_aggregate_with_no_members(tmp_path):
    write("parquet", tmp_path, {"/T": pa.table({"x": pa.array([{}], pa.struct([]))})})
    assert pq.read_table(tmp_path / "T.parquet")["x"].to_pylist() == ["{}"]


def test_each_container_gets_its_own_file_inside_the_folder(tmp_path):
    names = ["/../../x", "//etc/x", "/a/b", "/a.b", "/A/b", "/a\\b", "/", "/.x", "/é" * 300, "/é" * 301, "/a\0"]
    write("csv", tmp_path / "out", {name: pa.table({"n": [number]}) for number, name in enumerate(names)})
    files = list((tmp_path / "out").glob("[!.]*.csv"))
    assert sorted(int(file.read_text().split()[1]) for file in files) == list(range(len(names)))
    assert len({file.name.casefold() for file in files}) == len(names)
    assert os.listdir(tmp_path) == ["out"]


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_many_containers_need_neither_memory_nor_file_handles(tmp_path, monkeypatch, format):
    monkeypatch.setattr(tables, "_PENDING_BYTES", 200_000)
    handles, memory = len(os.listdir("/dev/fd")), pa.total_allocated_bytes()
    with open_writer(format, tmp_path) as writer:
        for turn in range(3):
            writer.write(
                SimpleNamespace(tables={f"/c{n}": pa.table({"x": pa.repeat(turn, 50_000)}) for n in range(40)})
            )
            assert len(os.listdir("/dev/fd")) <= handles + tables._THREADS
            assert pa.total_allocated_bytes() - memory < 40 * 200_000  # a batch holds 400,000 bytes for each
    rows = duckdb.execute("select x from query_table(?)", [str(tmp_path / f"c7.{format}")]).fetchall()
    assert rows == [(turn,) for turn in range(3) for _ in range(50_000)]


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_failure_leaves_the_folder_as_it_was(tmp_path, monkeypatch, format):
    monkeypatch.setattr(tables, "_GROUP_BYTES", 1)
    (tmp_path / f"T.{format}").write_text("old")
    with pytest.raises(AttributeError):
        write(format, tmp_path, {"/T": pa.table({"x": [1]})}, None)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {f"T.{format}": "old"}


def test_a_name_with_the_suffix_is_a_folder_when_there_are_several_tables(tmp_path):
    table = pa.table({"x": [1]})
    write("csv", tmp_path / "out.csv", {"/A": table})
    assert (tmp_path / "out.csv").is_file()
    write("csv", tmp_path / "out.csv", {"/A": table, "/B": table})
    assert sorted(os.listdir(tmp_path / "out.csv")) == ["A.csv", "B.csv"]
