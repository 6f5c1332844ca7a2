import pytest

from mdb.timecodes.scales import Instant, now
from tests.service.support import health, refused, take
from tests.support import PATIENCE, eventually


@pytest.fixture
def client(probe):
    for alarm in probe.client.alarms():
        probe.client.clear_alarm(alarm.id)
    return probe.client


def heat(client, *degrees):
    for each in degrees:
        client.publish([health(heat=each)])
    return [(alarm.state, alarm.severity) for alarm in client.alarms()]


def test_an_alarm_from_its_first_violation_to_its_end(client):
    start = Instant(now())
    with client.subscribe_alarms(timeout=PATIENCE) as updates:
        assert heat(client, 60) == [("PENDING", "WARNING")]
        assert heat(client, 61) == [("TRIGGERED", "WARNING")]
        assert heat(client, 90, 20) == [("TRIGGERED", "CRITICAL")]
        (alarm,) = client.alarms()
        assert (alarm.trigger.eng, alarm.most_severe.eng, alarm.current.eng, alarm.violations) == (60, 90, 20, 3)
        with client.subscribe_alarms(timeout=PATIENCE) as late:
            assert [(event.kind, event.alarm) for event in next(late).events] == [("ACTIVE", alarm)]
        assert client.acknowledge_alarm(alarm.id, "seen").acknowledgement.message == "seen"
        with refused("FAILED_PRECONDITION", "already acknowledged"):
            client.acknowledge_alarm(alarm.id)
        assert heat(client, 20) == []
        events = take(updates, 7, "events")
    kinds = "PENDING TRIGGERED SEVERITY_INCREASED VALUE_UPDATED ACKNOWLEDGED RETURNED_TO_NORMAL CLEARED"
    assert [event.kind for event in events] == kinds.split()
    assert client.alarm_history("T01", start=start) == [event for event in events if event.kind != "VALUE_UPDATED"]
    assert client.alarm_history("valve", start=start) == client.alarm_history(start=start, stop=start) == []
    with refused("NOT_FOUND"):
        client.acknowledge_alarm(alarm.id)


def test_a_latched_alarm_waits_for_a_reset(client):
    client.publish([health(valve=2)])
    (alarm,) = client.alarms()
    with refused("FAILED_PRECONDITION", "only a latched one"):
        client.reset_alarm(alarm.id)
    client.publish([health(valve=0)])
    assert client.acknowledge_alarm(alarm.id).state == "LATCHED"
    assert client.reset_alarm(alarm.id).state == "CLEARED"


def test_shelving_ends_by_hand_or_in_time_and_a_cleared_alarm_comes_back_as_another(client):
    heat(client, 90, 90)
    (alarm,) = client.alarms()
    assert client.shelve_alarm(alarm.id, "known").shelving.message == "known"
    assert client.unshelve_alarm(alarm.id).shelving is None
    assert client.shelve_alarm(alarm.id, seconds=0.01).shelved_until is not None
    eventually(lambda: client.alarms()[0].shelving is None)
    for seconds in (0, float("nan"), 1e300):
        with refused("INVALID_ARGUMENT", "seconds"):
            client.shelve_alarm(alarm.id, seconds=seconds)
    assert client.clear_alarm(alarm.id).state == "CLEARED"
    heat(client, 90)
    assert client.alarms()[0].id > alarm.id
