import asyncio
import datetime as dt
import json
import math

import pytest

from mdb import Instant, Status
from mdb.client import AsyncClient, ServiceError
from mdb.timecodes.scales import SECOND, now, parse_time, to_unix
from tests.service.support import ccsds_packets, engineering, health, probe_with, refused, science, take
from tests.support import PATIENCE, eventually

TWICE_THE_FLUX = """
<MathAlgorithm name="doubling"><MathOperation outputParameterRef="twice">
  <ParameterInstanceRefOperand parameterRef="flux"/><ValueOperand>2</ValueOperand><Operator>*</Operator>
  <TriggerSet><OnPeriodicRateTrigger fireRateInSeconds="0.02"/></TriggerSet>
</MathOperation></MathAlgorithm>"""


def test_the_jpss_capture_gives_the_values_of_mdb_decode(shared, serve, cli, tmp_path):
    case = shared / "conformance/xtce-real/jpss"
    options = ["-d", case / "jpss1_geolocation_xtce_v1.xml", "--root", "CCSDSPacket"]
    lines = cli("decode", *options, "--format", "jsonl", case / "packets.bin").stdout.splitlines()
    expected = [tuple(value.values()) for line in lines for value in json.loads(line)["values"]]
    assert len(expected) == 7200 * 27
    client = serve(*options, "--archive", tmp_path / "archive").client
    with client.subscribe(timeout=PATIENCE) as plain, client.subscribe(arrow=True, timeout=PATIENCE) as arrow:
        assert client.publish(ccsds_packets(case / "packets.bin")).stored == 7200
        assert [reading[:5] for reading in take(plain, len(expected))] == expected
        tables = []
        while sum(map(len, tables)) < 7200:
            tables += next(arrow).tables.values()
    (history,) = client.history().values()
    for index, (name, *_) in enumerate(expected[:27]):
        column = [value[2] for value in expected[index::27]]
        assert [eng for table in tables for eng in table[name].to_pylist()] == column
        assert history[name].to_pylist() == column
    decoded = client.decode(ccsds_packets(case / "packets.bin")[:200])
    assert [value.facts[:5] for packet in decoded for value in packet.values] == expected[: 200 * 27]


def test_decoding_on_request_tells_each_outcome_and_touches_nothing(probe):
    before = probe.client.statistics().streams
    good, unknown, short, long = probe.client.decode([science(2**64 - 1), bytes(9), health()[:-1], health() + b"!"])
    assert good.container == "/Probe/Science"
    assert engineering(good.values) == [
        ("kind", 2),
        ("count", 2**64 - 1),
        ("flux", 1.5),
        ("aim", {"x": 3, "y": 4}),
        ("bins", [5, 6]),
        ("tag", b"\xca\xfe"),
    ]
    assert [each.status for each in (unknown, short, long)] == [Status.UNIDENTIFIED, Status.TOO_SHORT, Status.TOO_LONG]
    assert "valve" in short.error
    assert engineering(probe.client.decode([science()], "aim.y")[0].values) == [("aim.y", 4)]
    assert probe.client.decode([]) == []
    assert probe.client.statistics().streams == before
    with refused("NOT_FOUND", "did you mean /Probe/Header"):
        probe.client.decode([b""], root="Haeder")


def test_a_value_carries_all_that_is_known_of_it(probe):
    leap = "2016-12-31T23:59:60.250Z"
    with probe.client.subscribe("heat", timeout=PATIENCE) as updates:
        before = now()
        times = [leap, dt.datetime(2020, 1, 1, tzinfo=dt.UTC)]
        receipt = probe.client.publish([health(heat=2.5), health(heat=125)], stream="dump", generation_times=times)
        cold, invalid = take(updates, 2)
    assert (receipt.accepted, receipt.durable) == (2, False)
    assert cold[:6] == ("/Probe/heat", 5, 2.5, True, "WARNING", "LOW")
    assert (str(cold.generation_time), cold.stream) == (leap, "dump")
    assert before <= cold.reception_time <= now()
    assert 2 * SECOND <= cold.expiry_time - cold.reception_time <= 4 * SECOND
    assert (invalid.eng, invalid.valid, invalid.monitoring) == (125, False, None)
    assert invalid.generation_time == parse_time("2020-01-01")


@pytest.mark.parametrize(
    ("patterns", "expected"),
    [
        (["/Probe/valve"], [("valve", "ON")]),
        (["T01", "OPS:T01", "heat"], [("heat", 20)]),
        (["aim.x", "bins[1]", "bins"], [("aim.x", 3), ("bins[1]", 6), ("bins", [5, 6])]),
        (["Probe/[fh]*"], [("heat", 20), ("flux", 1.5)]),
    ],
)
def test_subscribing_by_name_alias_member_or_glob(probe, patterns, expected):
    with probe.client.subscribe(patterns, timeout=PATIENCE) as updates:
        probe.client.publish([health(), science()])
        assert engineering(next(updates).values) == expected
    assert sorted(engineering(probe.client.latest(patterns).values.values())) == sorted(expected)


def test_cached_values_come_first_and_a_subscription_changes_while_open(probe):
    client = probe.client
    client.publish([health(heat=21), science(flux=7)])
    with client.subscribe("heat", cached_first=True, timeout=PATIENCE) as updates:
        assert engineering(next(updates).values) == [("heat", 21)]
        assert client.update_subscription(updates.id, ["heat", "flux"]).matched == 2
        update = next(updates)
        assert (update.subscription.matched, engineering(update.values)) == (2, [("flux", 7)])
        with refused("NOT_FOUND"):
            client.update_subscription(updates.id, ["nothing"])
        client.update_subscription(updates.id, "flux")
        client.publish([health(heat=22), science(flux=8)])
        assert engineering(take(updates, 1)) == [("flux", 8)]
    eventually(lambda: not client.statistics().subscriptions)
    with refused("NOT_FOUND"):
        client.update_subscription(updates.id, "flux")


def test_changes_only_and_one_stream(probe):
    with probe.client.subscribe("flux", changes_only=True, streams="live", timeout=PATIENCE) as updates:
        probe.client.publish([science(flux=99)], stream="dump")
        for fluxes in ([1, 1, math.nan], [math.nan, 1, 2]):
            probe.client.publish([science(flux=flux) for flux in fluxes])
        assert [str(reading.eng) for reading in take(updates, 4)] == ["1.0", "nan", "1.0", "2.0"]


def test_arrow_tables_have_what_plain_values_have(probe):
    client = probe.client
    with client.subscribe(["heat", "aim.x"], arrow=True, timeout=PATIENCE) as updates:
        client.publish([health(heat=2), science(), health(heat=125)])
        tables = next(updates).tables
    table, latest = tables["/Probe/Health"], client.latest("heat").values["/Probe/heat"]
    facets = [table[f"/Probe/heat{facet}"].to_pylist() for facet in ("", ":raw", ":valid", ":monitoring")]
    assert facets == [[2, 125], [4, 250], [True, False], ["WARNING", None]]
    assert table["stream"].to_pylist() == ["live", "live"]
    for column in ("generation_time", "reception_time", "/Probe/heat:expiry"):
        time = latest.expiry_time if "expiry" in column else getattr(latest, column)
        assert table[column][1].value == to_unix(time)
    assert tables["/Probe/Science"].column_names[4:] == ["/Probe/aim"]
    assert table["packet"][0].as_py() + 1 == tables["/Probe/Science"]["packet"][0].as_py()


def test_packets_and_their_statistics(probe):
    def counts():
        statistics = probe.client.statistics()
        (stream,) = (each for each in statistics.streams if each.name == "dump")
        held = [(each.packets, each.bytes) for each in statistics.containers if each.stream == "dump"]
        return [stream.decoded, stream.unidentified, stream.too_short, *map(sum, zip((0, 0), *held, strict=True))]

    packets, before = [health(1), science(2), bytes(9), b""], counts()
    with (
        probe.client.subscribe_packets("Header", timeout=PATIENCE) as family,
        probe.client.subscribe_packets("Science", timeout=PATIENCE) as one,
    ):
        probe.client.publish(packets, stream="dump")
        assert [packet.data for packet in take(family, 4, "packets")] == packets
        assert [packet[:3] for packet in next(one).packets] == [(science(2), "dump", "/Probe/Science")]
    assert [new - old for new, old in zip(counts(), before, strict=True)] == [2, 1, 1, 4, sum(map(len, packets))]


def test_bad_requests_are_refused_by_their_cause(probe):
    client = probe.client
    with refused("NOT_FOUND", "did you mean /Probe/heat"):
        client.subscribe("haet")
    with refused("NOT_FOUND", "the streams are live, dump"):
        client.publish([health()], stream="nope")
    with refused("NOT_FOUND"):
        client.subscribe_packets("Nope")
    with refused("INVALID_ARGUMENT", "changes_only"):
        client.subscribe(arrow=True, changes_only=True)
    with refused("INVALID_ARGUMENT", "outside the times"):
        client.publish([health()], generation_times=[Instant(2**64)])
    with refused("FAILED_PRECONDITION", "no archive"):
        client.history()
    with pytest.raises(TypeError, match="not int"):
        client.publish([health()], generation_times=[1_700_000_000])


def test_only_what_is_needed_is_extracted_and_periodic_algorithms_run(serve, tmp_path):
    (tmp_path / "probe.xml").write_text(probe_with(TWICE_THE_FLUX))
    client = serve("-d", tmp_path / "probe.xml", config="subscribeAll: false").client
    client.publish([science(flux=4), health(valve=2)])
    assert [alarm.parameter for alarm in client.alarms()] == ["/Probe/valve"]
    assert client.latest("tag").missing == ["/Probe/tag"]
    assert client.statistics().extracted_parameters == 3  # two have limits, and an algorithm gives one
    with client.subscribe(["twice", "tag"], timeout=PATIENCE) as updates:
        assert engineering(take(updates, 2))[:2] == [("twice", 8), ("twice", 8)]
        assert client.statistics().extracted_parameters == 4
        client.publish([science(flux=5)])
        eventually(lambda: ("twice", 10) in engineering(next(updates).values))
        assert client.latest("tag").values["/Probe/tag"].eng == b"\xca\xfe"
    eventually(lambda: client.statistics().extracted_parameters == 3)
    assert client.latest("tag").missing == ["/Probe/tag"]


def test_the_asyncio_client(probe):
    async def session():
        async with AsyncClient(probe.address) as client:
            assert (await client.parameter("T01")).name == "/Probe/heat"
            with pytest.raises(ServiceError, match="haet"):
                await client.subscribe("haet")
            with pytest.raises(ServiceError, match="no archive"):
                await client.history()
            async with await client.subscribe("flux", timeout=PATIENCE) as updates:
                with pytest.raises(TimeoutError):
                    await asyncio.wait_for(anext(updates), 0.01)
                await client.publish([science(flux=3)])
                assert engineering((await anext(updates)).values) == [("flux", 3)]
                waiting = asyncio.ensure_future(anext(updates, "ended"))
                await asyncio.sleep(0)
            assert await waiting == "ended"

    asyncio.run(session())
