import math
import struct
import time

import pytest

import mdb
from mdb.timecodes.scales import parse_time
from mdb.v1 import archive_pb2 as pb
from mdb.v1 import archive_pb2_grpc
from tests.archive.history import DICTIONARY, carrying
from tests.service.support import PROBE, channel, health, refused, take
from tests.support import PATIENCE, eventually

VOLTAGE = "/Kestrel/Power/battery_voltage"
MINUTE = {"start": "2026-03-14T09:31:00Z", "stop": "2026-03-14T09:32:00Z"}


@pytest.fixture
def volts(the_pass):
    """One every two seconds, read here without mdb."""
    return [struct.unpack_from(">H", packet, 13)[0] / 400 for packet in the_pass if packet[1] == 100]


def test_raw_packets(kestrel, the_pass):
    client = kestrel.client
    info = client.archive()
    assert (info.packets, dict(info.packets_by_stream)) == (len(the_pass), {"tm": len(the_pass)})
    assert [packet.data for packet in client.packets()] == the_pass
    assert [packet.data for packet in client.packets(reverse=True, limit=3)] == the_pass[:-4:-1]
    (root,) = (each.name for each in client.containers() if each.abstract)
    assert len(client.packets(containers=root, **MINUTE)) == 30 + 12 + 1
    assert len(client.packets(containers="Power", **MINUTE)) == 30
    first = client.packets(limit=1)[0]
    assert (first.stream, first.generation_time) == ("tm", parse_time("2026-03-14T09:30:00Z"))
    assert client.packets(start="+12000-01-01") == []
    with refused("INVALID_ARGUMENT", "before the start"):
        client.packets(start=MINUTE["stop"], stop=MINUTE["start"])
    for wrong in ({"streams": "nope"}, {"containers": "Nope"}):
        with refused("NOT_FOUND"):
            client.packets(**wrong)


@pytest.mark.parametrize("reverse", [False, True])
def test_pages_of_packets(kestrel, the_pass, reverse):
    request, packets = pb.ListPacketsRequest(range=pb.PacketRange(reverse=reverse), page_size=53), []
    with channel(kestrel) as connection:
        for _ in range(len(the_pass) // 53):
            page = archive_pb2_grpc.ArchiveServiceStub(connection).ListPackets(request)
            packets += [packet.data for packet in page.packets]
            request.page_token = page.next_page_token
    assert (packets, request.page_token) == (the_pass[:: -1 if reverse else 1], "")


def test_history_and_samples(kestrel, volts):
    client = kestrel.client
    (table,) = client.history("battery_voltage", **MINUTE).values()
    assert table[VOLTAGE].to_pylist() == volts[30:60]
    (table,) = client.history("battery_voltage", reverse=True, limit=2).values()
    assert table[VOLTAGE].to_pylist() == volts[:-3:-1]
    assert sum(map(len, client.history().values())) == client.archive().packets
    samples = client.samples("battery_voltage", 2, **MINUTE)
    for sample, part in zip(samples, (volts[30:45], volts[45:60]), strict=True):
        assert sample[2:] == (15, min(part), pytest.approx(sum(part) / 15), max(part))
    with refused("NOT_FOUND"):
        client.history("nothing")
    with refused("INVALID_ARGUMENT", "at most 10,000"):
        client.samples("battery_voltage", 10_001)


def test_a_replay_gives_what_was_live_and_disturbs_nothing(kestrel, the_pass, volts):
    client = kestrel.client
    before = client.latest(), client.alarms(), client.alarm_history(), client.statistics().streams
    with client.replay(speed=None, include_packets=True, timeout=PATIENCE) as replay:
        updates = list(replay)
    readings = [reading for update in updates for reading in update.values]
    assert [reading.eng for reading in readings if reading.name == VOLTAGE] == volts
    assert [packet.data for update in updates for packet in update.packets] == the_pass
    assert {reading.name: reading for reading in readings} == before[0].values
    assert (client.latest(), client.alarms(), client.alarm_history(), client.statistics().streams) == before


def test_the_controls_of_a_replay(kestrel, volts):
    client = kestrel.client

    def next_volts(count):
        return [reading.eng for reading in take(replay, count)]

    with client.replay("battery_voltage", paused=True, hold=True, timeout=PATIENCE, **MINUTE) as replay:
        assert client.control_replay(replay.id) == ("PAUSED", None, 1)
        client.control_replay(replay.id, step=2)
        assert next_volts(2) == volts[30:32]
        with refused("INVALID_ARGUMENT", "speed"):
            client.control_replay(replay.id, speed=-1)
        started = time.monotonic()
        client.control_replay(replay.id, seek="2026-03-14T09:31:50Z", speed=40, paused=False)
        assert next_volts(5) == volts[55:60]
        assert time.monotonic() - started >= 8 / 40
        eventually(lambda: client.control_replay(replay.id).state == "ENDED")
        client.control_replay(replay.id, speed=math.inf, loop=True)
        assert next_volts(60)[:60] == 2 * volts[30:60]
    eventually(lambda: not client.statistics().replays)
    with refused("NOT_FOUND"):
        client.control_replay(replay.id)


def test_a_server_takes_up_packets_that_it_did_not_see_arrive(serve, tmp_path):
    packets = [bytes([0, 1]), *(bytes([5, number]) for number in range(1, 6)), bytes([1, 2, 3, 1])]
    (tmp_path / "before.hex").write_text("\n".join(packet.hex() for packet in packets[:-2]))
    mdb.Archive(tmp_path / "archive", create=True).add(tmp_path / "before.hex", framing="hex")
    client = serve("-d", DICTIONARY, "--archive", tmp_path / "archive", config="subscribeAll: false").client
    assert [packet.data for packet in client.packets(containers="Plain")] == packets[1:-2]

    decoder = mdb.Decoder(carrying())
    unbroken = [decoder.decode(packet).values for packet in packets]
    expected = [(value.name, value.eng) for values in unbroken[-2:] for value in values]
    with client.subscribe() as updates:
        client.publish(packets[-2:])
        assert [(value.name, value.eng) for value in take(updates, 1)] == expected


def test_recorded_data_does_not_pass_for_the_present(serve):
    client = serve("-d", PROBE, config="streamConfig: {tm: [{name: now, processor: realtime}, {name: dump}]}").client
    with client.subscribe("heat") as updates:
        client.publish([health(heat=90.0)] * 5, stream="dump")
        assert not client.alarms()
        assert not client.latest("heat").values
        assert [value.eng for value in client.latest("heat", streams="dump").values.values()] == [90.0]
        client.publish([health(heat=91.0)] * 5, stream="now")
        assert take(updates, 1)[0].eng == 91.0
        assert client.alarms()
