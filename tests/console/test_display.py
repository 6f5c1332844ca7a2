"""The methods of DisplayService."""

import base64
import contextlib
import sqlite3
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from tests.console.support import HttpServer
from tests.service.support import PROBE, health, science

# In this dictionary, the calibration of `flux` in a Science packet depends on `valve` in the last Health packet.
CONTEXT = """<FloatDataEncoding sizeInBits="64"><ContextCalibratorList><ContextCalibrator>
  <ContextMatch><Comparison parameterRef="valve" value="ON"/></ContextMatch>
  <Calibrator><PolynomialCalibrator><Term coefficient="10" exponent="1"/></PolynomialCalibrator></Calibrator>
</ContextCalibrator></ContextCalibratorList></FloatDataEncoding>"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("display")
    (folder / "probe.xml").write_text(PROBE.read_text().replace('<FloatDataEncoding sizeInBits="64"/>', CONTEXT))
    with HttpServer(folder, "-d", folder / "probe.xml", "--archive", folder / "archive") as server:
        yield server


def test_a_packet_is_explained_with_the_packets_before_it(server):
    def flux(packet):
        answer = server.call("DisplayService/ExplainPacket", {"packet": packet})
        (field,) = (field for field in answer["fields"] if field["name"] == "flux")
        return float(field["value"]), field["startByte"], field["stopByte"], answer["lacksEarlierPackets"]

    server.client.publish([health(1, valve=1), science(2, flux=7), health(3, valve=0), science(4, flux=7)])
    _, first, _, second = server.call("ArchiveService/ListPackets")["packets"][:4]
    assert [flux(first), flux(second), flux(first)] == [(70, 9, 17, False), (7, 9, 17, False), (70, 9, 17, False)]
    assert flux({"data": first["data"]}) == (7, 9, 17, True)


def test_an_unidentified_packet_says_why(server):
    data = base64.b64encode(b"\3" + bytes(10)).decode()
    answer = server.call("DisplayService/ExplainPacket", {"packet": {"data": data}})
    assert (answer["status"], answer["unreadBytes"]) == ("DECODE_STATUS_UNIDENTIFIED", ["9-10"])
    assert answer["candidates"][0]["reason"] == "needs kind == 2; but kind is 3"


def test_parameters_are_found_by_packet_pattern_and_search(server):
    def found(**request):
        answer = server.call("DisplayService/FindParameters", request)
        names = [
            item["parameter"]["name"].removeprefix("/Probe/") + "*" * item["shared"] for item in answer["parameters"]
        ]
        return names, answer

    assert found(container="Health")[0] == ["heat", "valve", "kind*", "count*"]
    assert found(container="Health", search="optical")[0] == ["heat"]
    names, answer = found(parameters=["bins[1]", "gone", "T01", "aim.x"], pageSize=2)
    assert (names, answer["totalSize"], len(answer["unmatched"])) == (["bins[1]", "heat"], 3, 1)
    bands = [(band.get("low"), band.get("high"), band["level"][11:]) for band in answer["parameters"][1]["bands"]]
    assert bands == [(None, 5, "WARNING"), (5, 50, "IN_LIMITS"), (50, 80, "WARNING"), (80, None, "CRITICAL")]


def test_alarms_are_ranked_by_handling_and_then_severity(server):
    def ranked(**request):
        alarms = server.call("DisplayService/RankAlarms", request)["alarms"]
        return [(item["alarm"]["parameter"], item["units"]) for item in alarms]

    heat, valve = ("/Probe/heat", "degC"), ("/Probe/valve", "")
    server.client.publish([health(10, heat=60, valve=2)])
    assert ranked() == [valve]  # the other is still pending
    server.client.publish([health(11, heat=61, valve=2)])
    assert (ranked(), ranked(limit=1), ranked(search="HEAT")) == ([valve, heat], [valve], [heat])
    server.client.acknowledge_alarm(next(alarm.id for alarm in server.client.alarms() if alarm.parameter == valve[0]))
    assert ranked() == [heat, valve]
    assert server.call("DisplayService/GetStatus")["alarms"] == [
        {"severity": "MONITORING_SEVERE", "unacknowledged": 0, "acknowledged": 1, "shelved": 0},
        {"severity": "MONITORING_WARNING", "unacknowledged": 1, "acknowledged": 0, "shelved": 0},
    ]
    forward = server.call("AlarmService/ListAlarmHistory")["events"]
    first = server.call("AlarmService/ListAlarmHistory", {"reverse": True, "pageSize": 2})
    rest = server.call("AlarmService/ListAlarmHistory", {"reverse": True, "pageToken": first["nextPageToken"]})
    assert len(forward) > 2
    assert first["events"] + rest["events"] == forward[::-1]


def test_the_status_is_answered_while_a_packet_waits_for_the_archive(tmp_path):
    with (
        HttpServer(tmp_path, "-d", PROBE, "--archive", tmp_path / "archive") as server,
        ThreadPoolExecutor(2) as threads,
        contextlib.closing(sqlite3.connect(tmp_path / "archive/archive.sqlite")) as other_writer,
    ):
        server.client.publish([health(1)])
        other_writer.execute("BEGIN IMMEDIATE")
        publishing = threads.submit(server.client.publish, [health(2)])
        while not wait([threads.submit(server.client.statistics)], timeout=0.3).not_done:
            assert not publishing.done()  # the statistics wait as soon as the packet does
        assert "lastReceptionTime" in server.call("DisplayService/GetStatus")
        assert not publishing.done()
        other_writer.rollback()
        publishing.result()
        assert server.client.archive().packets == 2
