import contextlib
import csv
import os
import pty
import resource
import struct
import subprocess
import sys

import pyarrow.parquet as pq
import pytest

from tests.support import lines


@pytest.fixture
def decode(cli, examples):
    return lambda *words, **how: cli("decode", "-d", examples / "dictionary", *words, **how)


@pytest.fixture(scope="module")
def packets(examples):
    data, packets = (examples / "pass.bin").read_bytes(), []
    while data:
        size = int.from_bytes(data[4:6]) + 7
        packets, data = [*packets, data[:size]], data[size:]
    return packets


def resized(packet, size):
    return (packet[:4] + (size - 7).to_bytes(2) + packet[6:]).ljust(size, b"\0")[:size]


def test_all_formats_give_the_values_in_the_bytes(decode, examples, packets, tmp_path):
    volts = [struct.unpack_from(">H", packet, 13)[0] / 400 for packet in packets if packet[1] == 100]
    name, source = "/AIT/Power/battery_voltage", examples / "pass.bin"
    done = decode(source, "--format", "jsonl")
    values = [value for line in lines(done) for value in line["values"] if value["name"] == name]
    assert [value["eng"] for value in values] == volts
    states = {(value["monitoring"], value.get("side")) for value in values}
    assert states == {("IN_LIMITS", None), ("WARNING", "LOW"), ("CRITICAL", "LOW")}
    assert done.stderr.endswith("424 packets: 424 decoded, 0 unidentified, 0 too short, 0 longer than defined\n")
    for format in ("csv", "parquet"):
        decode(source, "--format", format, "-o", tmp_path)
    with open(tmp_path / "AIT.Power_CCSDS.csv") as file:
        assert [float(row[name]) for row in csv.DictReader(file)] == volts
    assert pq.read_table(tmp_path / "AIT.Power_CCSDS.parquet")[name].to_pylist() == volts
    assert len(list(tmp_path.iterdir())) == 6
    shown = [line.split() for line in decode(source).stdout.splitlines() if "battery_voltage" in line]
    assert [(float(row[1]), row[2]) for row in shown] == [(value, "V") for value in volts]


def test_bad_packets_are_placed_and_counted_and_the_rest_go_on(decode, packets, tmp_path):
    good = packets[0]
    (tmp_path / "p").write_bytes(
        good + resized(good, 14) + b"\x08\x63" + good[2:] + resized(good, 40) + good + good[:9]
    )
    done = decode(tmp_path / "p", "--format", "jsonl")
    assert [line["status"] for line in lines(done)] == ["DECODED", "TOO_SHORT", "UNIDENTIFIED", "TOO_LONG", "DECODED"]
    assert f"packet 1 at byte 27: {lines(done)[1]['error']}" in done.stderr
    assert [line.get("offset") for line in lines(done)] == [None, 27, 41, 68, None]
    assert "matches (ccsds_apid = 99)" in done.stderr
    assert "skipped 9 bytes" in done.stderr
    assert "5 packets: 2 decoded, 1 unidentified, 1 too short, 1 longer than defined" in done.stderr


def test_strict_keeps_no_output_after_a_bad_packet(decode, packets, tmp_path):
    (tmp_path / "p").write_text(f"{packets[0].hex()}\n{packets[0][:14].hex()}\n")
    for format in ("jsonl", "csv", "parquet"):
        words = ["--framing", "hex", "--header-bytes", 0, "--strict", "--format", format, "-o", tmp_path / "out"]
        assert "p:2: packet 1" in decode(tmp_path / "p", *words, code=1).stderr
        assert os.listdir(tmp_path) == ["p"]


def test_selection_identification_and_monitoring(decode, examples):
    def first(*words):
        return lines(decode(examples / "pass.bin", "--format", "jsonl", *words))[0]

    assert [value["name"] for value in first("--only", "*_power")["values"]] == ["/AIT/Power/battery_power"]
    assert first("--identify-only") == {**first(), "values": []}
    assert {value["monitoring"] for value in first("--no-monitor")["values"]} == {None}
    assert "did you mean" in decode(examples / "pass.bin", "--only", "batery_power", code=1).stderr


def test_several_files_and_threads_make_one_stream(decode, examples):
    words = [examples / "pass.bin", examples / "pass.bin", "--format", "csv"]
    one = decode(*words).stdout
    assert one == decode(*words, "--threads", 3).stdout
    assert len(one.split("\n\n")) == 3
    assert "\n846," in one


def test_a_configuration_gives_the_dictionary_and_the_generation_time(cli, examples, tmp_path):
    words = ["decode", "--config", examples / "mdb.yaml", examples / "pass.bin"]
    times = [line["generation_time"] for line in lines(cli(*words, "--format", "jsonl"))]
    assert times[:2] == ["2026-03-14T09:30:00.000Z", "2026-03-14T09:30:00.250Z"]
    assert ',"2026-03-14T09:30:00.250Z",' in cli(*words, "--format", "csv").stdout
    (tmp_path / "bare.yaml").write_text(f"dictionary: {examples / 'dictionary'}\n")
    done = cli("decode", "--config", tmp_path / "bare.yaml", examples / "pass.bin", "--format", "jsonl")
    assert "generation_time" not in lines(done)[0]
    file_header = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 147)
    record = struct.pack("<4I", 1_700_000_000, 250_000, 27, 27) + (examples / "pass.bin").read_bytes()[:27]
    (tmp_path / "p").write_bytes(file_header + record)
    done = cli("decode", "--config", tmp_path / "bare.yaml", tmp_path / "p", "--framing", "pcap", "--format", "jsonl")
    assert lines(done)[0]["generation_time"] == "2023-11-14T22:13:20.250Z"


def test_refused_inputs_and_outputs(decode, examples, packets, tmp_path):
    source = tmp_path / "p"
    source.write_bytes(packets[0])
    assert not decode(source, tmp_path / "missing", code=1).stdout
    assert "folder" in decode(tmp_path, code=1).stderr
    assert "also an input" in decode(source, "-o", source, code=1).stderr
    assert "cannot be written" in decode(source, "-o", source / "below", code=1).stderr
    source.write_bytes(b"\xff" * 3)
    assert "no packets" in decode(source, code=1).stderr
    source.write_bytes(b"")
    assert "0 packets" in decode(source).stderr


def test_the_output_name_chooses_the_format(decode, examples, tmp_path):
    decode(examples / "pass.bin", "-o", tmp_path / "out.json")
    assert (tmp_path / "out.json").read_text().startswith('{"container"')
    assert "--format csv" in decode(examples / "pass.bin", "-o", f"{tmp_path}/new/", code=2).stderr


def test_tables_of_an_earlier_run_are_named(decode, examples, packets, tmp_path):
    (tmp_path / "p").write_bytes(packets[0])
    words = ["--format", "csv", "-o", tmp_path]
    assert "earlier" not in decode(examples / "pass.bin", *words).stderr + decode(examples / "pass.bin", *words).stderr
    told = decode(tmp_path / "p", *words).stderr
    assert [name for name in ("Power", "Attitude", "Event") if f"AIT.{name}_CCSDS.csv" in told] == ["Attitude", "Event"]


def test_a_long_list_of_bad_packets_is_cut_but_counted(decode, packets, tmp_path):
    (tmp_path / "p").write_text(f"{packets[0][:14].hex()}\n" * 1200)
    told = decode(tmp_path / "p", "--framing", "hex", "--format", "csv").stderr
    assert "the first 1,000 of 1,200" in told
    assert len(told.splitlines()) < 10


def test_standard_input(run_mdb, examples, packets):
    words = ["decode", "-d", examples / "dictionary", "--framing", "hex", "--format", "jsonl", "-"]
    assert lines(run_mdb(*words, input=packets[1].hex()))[0]["container"] == "/AIT/Attitude_CCSDS"


def test_a_terminal_shows_progress(examples, tmp_path):
    ours, theirs = pty.openpty()
    words = ["decode", "-d", examples / "dictionary", examples / "pass.bin", "-o", tmp_path / "out.jsonl"]
    shown = b""
    with subprocess.Popen([sys.executable, "-m", "mdb", *words], stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        with contextlib.suppress(OSError):  # how a terminal says that the other side has closed
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert b"100%" in shown


@pytest.mark.parametrize("format", ["jsonl", "csv", "parquet"])
def test_a_disk_that_fills_gives_a_message_and_no_output(cli, run_mdb, examples, tmp_path, format):
    words = ["decode", "-d", examples / "dictionary", examples / "pass.bin", "--format", format]
    cli(*words, "-o", tmp_path / "whole")  # also fills the kernel's cache while there is room
    done = run_mdb(
        *words, "-o", tmp_path / "out", code=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999))
    )
    assert "out: cannot be written" in done.stderr.splitlines()[-1]
    assert os.listdir(tmp_path) == ["whole"]
