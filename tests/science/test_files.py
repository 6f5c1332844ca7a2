"""The table formats of `mdb decode` and `mdb archive query`, as other tools read them."""

import csv
import json
import os

import duckdb
import fastparquet
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.fs
import pyarrow.parquet as pq
import pytest
import xarray as xr

import mdb
from mdb.cli.main import run
from mdb.output import open_writer, parquet_files, tables
from mdb.output.options import TableOptions, TimeUnit
from mdb.output.parquet_files import ParquetFile


@pytest.fixture
def decode(examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda words: run(["decode", "--config", f"{examples}/mdb.yaml", f"{examples}/pass.bin", *words.split()])


def write(format, path, database, packets, **options):
    """Each packet is a batch, and with the fixture `small_groups` also a row group."""
    from mdb.common.packets import PacketBatch

    decoder = mdb.Decoder(database)
    with open_writer(format, path, database, TableOptions(**options)) as writer:
        for packet in packets:
            writer.write(decoder.decode_batch(PacketBatch.of([packet])))


@pytest.fixture
def small_groups(monkeypatch):
    monkeypatch.setattr(tables, "_GROUP_BYTES", 1)
    monkeypatch.setattr(parquet_files, "_LEAST_GROUP_BYTES", 1)


def check_portable(file):
    """Every reader gives PyArrow's values, and the encodings are those that Spark reads."""
    metadata, table = pq.read_metadata(file), pq.read_table(file)
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    encodings = {
        name for group in groups for index in range(group.num_columns) for name in group.column(index).encodings
    }
    assert encodings <= {"PLAIN", "RLE", "RLE_DICTIONARY"}
    by_fastparquet = fastparquet.ParquetFile(str(file)).to_pandas()
    by_polars, by_duckdb = pl.read_parquet(file).to_arrow(), duckdb.read_parquet(str(file)).to_arrow_table()
    for field in table.schema:
        expected = table[field.name].to_pylist()
        assert by_polars[field.name].to_pylist() == expected
        if not pa.types.is_timestamp(field.type) or field.type.unit == "us":  # DuckDB cuts zoned times to microseconds
            assert by_duckdb[field.name].to_pylist() == expected
        if not pa.types.is_nested(field.type):
            column = by_fastparquet[field.name]
            column = pd.to_datetime(column, utc=True) if pa.types.is_timestamp(field.type) else column
            assert [None if pd.isna(value) else value for value in column] == expected, field


@pytest.mark.parametrize(
    "options", [{}, {"narrow": True, "short_names": True, "status": True, "time_unit": TimeUnit("us")}]
)
def test_other_tools_read_parquet(database, packets, tmp_path, small_groups, options):
    write("parquet", tmp_path, database, packets * 6, **options)
    assert sorted(os.listdir(tmp_path)) == ["Sat.Beat.parquet", "Sat.CCSDS.parquet", "Sat.Science.parquet"]
    file = tmp_path / "Sat.Science.parquet"
    assert (pq.read_metadata(file).num_row_groups, pq.read_table(file)["packet"].to_pylist()[-3:]) == (18, [25, 27, 28])
    check_portable(file)


def test_other_tools_read_an_archive_and_its_reprocessing(examples, tmp_path):
    archive, config = str(tmp_path / "archive"), ["--config", f"{examples}/mdb.yaml"]
    assert run(["archive", "import", archive, *config, f"{examples}/pass.bin"]) == 0
    assert run(["archive", "seal", archive]) == 0
    assert run(["archive", "reprocess", archive, *config, "-o", str(tmp_path / "tables")]) == 0
    assert (
        run(["archive", "query", archive, "--narrow", "--only", "battery_voltage", "-o", str(tmp_path / "v.nc")]) == 0
    )
    assert xr.load_dataset(tmp_path / "v.nc")["battery_voltage:raw"].dtype == "uint16"
    for folder in ("archive", "tables"):
        files = list((tmp_path / folder).rglob("*.parquet"))
        assert files
        for file in files:
            check_portable(file)


@pytest.mark.parametrize(("least_bytes", "row_groups"), [(1, [130]), (20_000, range(10, 40)), (2**23, [1])])
def test_a_parquet_file_gathers_small_tables_and_keeps_nothing_in_memory(
    tmp_path, monkeypatch, least_bytes, row_groups
):
    monkeypatch.setattr(parquet_files, "_SKIP_BYTES", 1000)
    monkeypatch.setattr(parquet_files, "_LEAST_GROUP_BYTES", least_bytes)
    file = ParquetFile(tmp_path / "wide.parquet")
    parts = [pa.table({f"c{column}": [turn, column] for column in range(20)}) for turn in range(130)]
    for part in parts:
        file.append(part)
        assert not any(isinstance(value, pq.ParquetWriter | list) for value in vars(file).values())
    file.close()
    assert pq.read_table(file.path) == pa.concat_tables(parts)
    assert pq.read_metadata(file.path).num_row_groups in row_groups
    assert os.listdir(tmp_path) == ["wide.parquet"]


@pytest.mark.filterwarnings("ignore::mdb.MdbWarning")
def test_netcdf_has_the_variables_of_read_xarray(database, packets, tmp_path, small_groups):
    write("netcdf", tmp_path, database, packets, narrow=True, status=True)
    expected = mdb.read_xarray(packets, database, values="both", keep_bad=True, monitor=True, numbered=True)
    assert sorted(os.listdir(tmp_path)) == ["Sat.Beat.nc", "Sat.CCSDS.nc", "Sat.Science.nc"]
    for name, dataset in expected.items():
        xr.testing.assert_identical(xr.load_dataset(tmp_path / f"Sat.{name}.nc"), dataset.drop_attrs(deep=False))


def test_the_options_shape_csv(decode, tmp_path):
    assert decode("--only battery_voltage --short-names --values raw --no-monitor --status -o out/ --format csv") == 0
    with open(next((tmp_path / "out").glob("*Power*"))) as file:
        header, first, *_ = csv.reader(file)
    assert header == ["packet", "packet_status", "packet_error", "generation_time", "battery_voltage"]
    assert (first[1], first[-1]) == ("DECODED", "3111")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o a.h5", "does not write .h5"),
        ("--format csv -o a.XLSX", "does not write .xlsx"),
        ("--format jsonl -o a.parquet", "goes with --format parquet"),
        ("--format netcdf", "so name one"),
        ("--narrow --format jsonl", "go with csv, parquet or netcdf"),
    ],
)
def test_a_misleading_output_is_refused(decode, tmp_path, capsys, words, message):
    assert decode(words) == 2
    assert message in " ".join(capsys.readouterr().err.split())
    assert os.listdir(tmp_path) == []


def test_an_output_may_be_an_address(decode, tmp_path, monkeypatch, capsys):
    assert decode(f"--format netcdf -o {(tmp_path / 'a b').as_uri()}") == 0
    assert decode("-o nowhere://bucket/a.jsonl") == 1
    assert (os.listdir(tmp_path), len(os.listdir(tmp_path / "a b"))) == (["a b"], 3)
    bucket = pyarrow.fs.SubTreeFileSystem(str(tmp_path / "a b"), pyarrow.fs.LocalFileSystem())
    monkeypatch.setattr("mdb.files.storage.file_system", lambda address: (bucket, address.partition("://")[2]))
    (tmp_path / "a b/b").mkdir()
    (tmp_path / "a b/b/old.parquet").touch()
    assert decode("--format parquet -o store://b") == decode("-o store://b/lines.jsonl") == 0
    assert "store://b/old.parquet" in capsys.readouterr().err
    assert pq.read_table(next((tmp_path / "a b/b").glob("*Power*"))).num_rows == 300
    assert len([json.loads(line) for line in (tmp_path / "a b/b/lines.jsonl").read_text().splitlines()]) == 424
