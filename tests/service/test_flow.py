"""Slow subscribers, limits, and what a call leaves behind."""

import http.client
import subprocess
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families

from mdb.client import Client
from mdb.v1 import telemetry_pb2 as pb
from mdb.v1.telemetry_pb2_grpc import TelemetryServiceStub
from tests.service.support import PROBE, Server, channel, health, refused, science, take
from tests.support import PATIENCE, eventually

LIMITS = "service: {limits: {messageBytes: 1100000, subscriptions: 4, replays: 1, queueBytes: 1000000}}"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flow")
    (folder / "mdb.yaml").write_text(LIMITS)
    words = ["-d", PROBE, "--config", folder / "mdb.yaml", "--archive", folder / "archive", "--metrics", "127.0.0.1:0"]
    with Server(folder, *words) as server:
        yield server


@pytest.fixture
def client(server):
    yield server.client
    eventually(lambda: not (left := server.client.statistics()).subscriptions and not left.replays)


def metrics(server):
    connection = http.client.HTTPConnection(server.ready.split("/")[2], timeout=PATIENCE)
    connection.request("GET", "/metrics")
    families = text_string_to_metric_families(connection.getresponse().read().decode())
    connection.close()
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


def test_a_stalled_subscriber_delays_nobody_and_learns_exactly_what_it_missed(server, client):
    rounds, each = 60, 500
    with channel(server, ("grpc.http2.bdp_probe", 0)) as narrow, client.subscribe("count", timeout=PATIENCE) as prompt:
        stub = TelemetryServiceStub(narrow)
        values = stub.SubscribeValues(pb.SubscribeValuesRequest(parameters=["count", "aim.x"]), timeout=PATIENCE)
        packets = stub.SubscribePackets(pb.SubscribePacketsRequest(), timeout=PATIENCE)
        next(values), next(packets)
        for first in range(0, rounds * each, each):
            client.publish([science(count) for count in range(first, first + each)])
            assert [reading.eng for reading in take(prompt, each)] == list(range(first, first + each))
        assert metrics(server)["mdb_longest_queue_bytes",] <= 1_000_000

        place = missed = 0  # two values to a packet
        while place < 2 * rounds * each:
            message = next(values)
            place, missed = place + message.missed_values, missed + message.missed_values
            for value in message.batch.values:
                assert value.eng.int_value == (3 if place % 2 else place // 2)
                place += 1
        assert 0 < missed == metrics(server)["mdb_missed_total", "values"]

        place = 0
        while place < rounds * each:
            message = next(packets)
            place += message.missed_packets
            assert [each.data for each in message.packets] == [science(place + n) for n in range(len(message.packets))]
            place += len(message.packets)
        assert metrics(server)["mdb_missed_total", "packets"] > 0


def test_limits_are_stated_and_kept_and_a_closed_call_frees_its_place(client):
    limits = client.server().limits
    assert (limits.message_bytes, limits.subscriptions, limits.replays) == (1_100_000, 4, 1)
    with refused("RESOURCE_EXHAUSTED"):
        client.decode([bytes(1_100_001)])
    full = refused("RESOURCE_EXHAUSTED", "4 subscriptions")
    with client.subscribe(), client.subscribe(), client.subscribe_alarms(), client.subscribe_packets(), full:
        client.subscribe()
    with client.replay(paused=True):
        for call in (client.replay, client.history, lambda: client.samples("heat")):
            with refused("RESOURCE_EXHAUSTED", "1 replays"):
                call()


def test_a_client_that_is_killed_leaves_nothing_open(server, client):
    script = "c = Client(sys.argv[1]); held = c.subscribe(), c.replay(paused=True); print(flush=True); input()"
    command = [sys.executable, "-c", f"import sys; from mdb.client import Client; {script}", server.address]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        statistics = client.statistics()
        process.kill()
    assert (statistics.subscriptions, statistics.replays) == (1, 1)


def test_a_large_publish_is_split_and_keeps_its_order(server, client):
    packets = [health(count).ljust(3000, b"\0") for count in range(1000)]
    with Client(server.address) as other:
        assert other.publish(packets).stored == 1000
    assert [packet.data for packet in client.packets(reverse=True, limit=1000)] == packets[::-1]


def test_metrics_follow_the_statistics(server, client):
    client.publish([health(valve=2), bytes(9)])
    with refused("NOT_FOUND"):
        client.parameter("nothing")
    found, (stream,) = metrics(server), client.statistics().streams
    assert found["mdb_packets_total", "decoded", "tm"] == stream.decoded > 0
    assert found["mdb_packets_total", "unidentified", "tm"] == 1
    assert found["mdb_alarms", "SEVERE"] == 1
    assert found["mdb_calls_total", "NOT_FOUND", "/mdb.v1.DatabaseService/GetParameter"] == 1
    assert found["mdb_dictionary_info", client.database().content_hash] == 1
