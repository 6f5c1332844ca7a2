"""`mdb command`, `mdb table` and `mdb simulate`."""

import json
import shlex
import socket
import time

import pytest

HEATER = bytes.fromhex("0020030c0258").ljust(106, b"\0")


@pytest.fixture
def dictionary(examples):
    return "-d", examples / "dictionary"


def test_a_command_there_and_back(cli, dictionary, tmp_path):
    assert (
        cli("command", "encode", *dictionary, "SET_HEATER", "set_point=12", "duration=0x258").stdout
        == f"{HEATER.hex()}\n"
    )
    words = shlex.split(cli("command", "decode", *dictionary, "0x00", "20", "030C0258").stdout)
    assert words == ["/AIT/SET_HEATER", "set_point=12", "duration=600"]
    cli("command", "encode", *dictionary, *words, "-o", tmp_path / "c.bin")
    answer = json.loads(cli("command", "decode", *dictionary, "--file", tmp_path / "c.bin", "--format", "json").stdout)
    assert (answer["args"], answer["problems"]) == ({"set_point": 12, "duration": 600}, [])


def test_a_refused_command_prints_no_bytes(cli, dictionary):
    done = cli("command", "encode", *dictionary, "SET_HEATER", "set_point=26", "duration=1", code=1)
    assert done.stdout == ""
    assert "set_point: 26 is out of range; allowed: -5 to 25" in done.stderr
    assert "command-differs" in cli("command", "decode", *dictionary, "0020037f0258", "--strict", code=1).stderr


@pytest.mark.parametrize(
    "words", [[], ["SET_MODE", "SAFE"], ["SET_MODE", "mode=SAFE", "mode=SAFE"], ["NO_OP", "--batch", "x"]]
)
def test_wrong_usage(cli, dictionary, words):
    cli("command", "encode", *dictionary, *words, code=2)


def test_a_batch_answers_every_line(cli, dictionary, tmp_path):
    lines = [
        '{"command": "SET_HEATER", "args": {"set_point": 12, "duration": 600}}',
        "not JSON",
        '{"command": "NO_OP", "arguments": {"x": 1}}',
        '{"command": "SET_MODE", "args": {"mode": "SAFE", "mode": "NOMINAL"}}',
        "[" * 100_000,
    ]
    (tmp_path / "batch").write_text("\r\n\r\n".join(lines), "utf-16")
    printed = cli("command", "encode", *dictionary, "--batch", tmp_path / "batch", code=1).stdout
    first, *rest = map(json.loads, printed.splitlines())
    assert (first, [each["error"][:6] for each in rest]) == ({"hex": HEATER.hex()}, [f"line {n}" for n in (3, 5, 7, 9)])
    (tmp_path / "answers").write_text(printed.splitlines()[0] + "\nffff\n")
    decoded = cli("command", "decode", *dictionary, "--batch", tmp_path / "answers", code=1).stdout.splitlines()
    assert [next(iter(json.loads(line).values())) for line in decoded] == [
        "/AIT/SET_HEATER",
        "line 2: no command has the opcode 0xffff",
    ]


def test_a_table_there_and_back(cli, dictionary, examples, tmp_path):
    binary, text, named = tmp_path / "t.bin", tmp_path / "t.csv", ("--table", "HeaterSchedule")
    cli("table", "encode", *dictionary, *named, "-o", binary, examples / "heater-schedule.csv")
    cli("table", "decode", *dictionary, "-o", text, binary)
    assert text.read_text() == (examples / "heater-schedule.csv").read_text()
    assert "also an input" in cli("table", "encode", *dictionary, *named, "-o", text, text, code=1).stderr
    assert "binary data" in cli("table", "encode", *dictionary, *named, binary, code=1).stderr
    before = binary.read_bytes()
    text.write_text("1,7\n0,MAYBE,0")
    assert "t.csv: line 2, column 2" in cli("table", "encode", *dictionary, *named, "-o", binary, text, code=1).stderr
    assert binary.read_bytes() == before


@pytest.mark.parametrize(("name", "framing"), [("p.bin", "ccsds"), ("p.hex", "hex"), ("p.pcap", "pcap")])
def test_simulated_files_decode(cli, dictionary, tmp_path, name, framing):
    assert f"--framing {framing}" in cli("simulate", *dictionary, "-o", tmp_path / name, "--count", 12).stderr
    lines = cli("decode", *dictionary, "--framing", framing, "--format", "jsonl", tmp_path / name).stdout.splitlines()
    assert [json.loads(line)["status"] for line in lines] == ["DECODED"] * 12


def test_sending_gives_the_same_packets_as_a_file(cli, dictionary, tmp_path):
    cli("simulate", *dictionary, "-o", tmp_path / "p.bin", "--count", 6)
    with socket.create_server(("127.0.0.1", 0)) as server, socket.socket(type=socket.SOCK_DGRAM) as datagrams:
        datagrams.bind(("127.0.0.1", 0))
        datagrams.settimeout(30)
        start = time.monotonic()
        cli("simulate", *dictionary, "--tcp", f"127.0.0.1:{server.getsockname()[1]}", "--count", 6, "--rate", 20)
        assert time.monotonic() - start >= 5 / 20
        cli("simulate", *dictionary, "--udp", f"127.0.0.1:{datagrams.getsockname()[1]}", "--count", 6, "--rate", 1e6)
        with server.accept()[0] as peer, peer.makefile("rb") as stream:
            assert (
                stream.read() == b"".join(datagrams.recv(65536) for _ in range(6)) == (tmp_path / "p.bin").read_bytes()
            )


def test_a_refused_connection(cli, dictionary):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert (
            "cannot send"
            in cli("simulate", *dictionary, "--tcp", f"127.0.0.1:{closed.getsockname()[1]}", code=1).stderr
        )


@pytest.mark.parametrize("words", [[], ["--tcp", "no-port"], ["-o", "-", "--rate", "0"], ["-o", "-", "--set", "x"]])
def test_simulate_needs_a_sound_destination(cli, dictionary, words):
    cli("simulate", *dictionary, *words, code=2)
