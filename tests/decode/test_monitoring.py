"""Validity and alarms, with results worked out from the standard."""

import math
import struct
from dataclasses import replace

import pytest

import mdb
from mdb.model.alarms import Alarm, ChangeRule, ConditionRule, ContextAlarm, Interval, Level, RangeRule, ValueRule
from mdb.model.encodings import StringEncoding
from mdb.model.types import AggregateType, ArrayType, Member, Parameter, StringType
from tests.decode.building import byte, compare, database, decode, real

LIMITS = Alarm(
    ranges=(
        RangeRule(Level.WATCH, Interval(10, 20)),
        RangeRule(Level.CRITICAL, Interval(5, 30, high_inclusive=False)),
        RangeRule(Level.SEVERE, Interval(14, 15), inside=True),
    )
)


def levels(model, *packets, **options):
    return [packet["x"].monitoring for packet in decode(model, *packets, **options)]


def test_ranges_have_exact_edges_and_sides():
    packets = decode(database({"x": byte(alarm=LIMITS)}), [4], [5], [10], [14], [21], [30])
    found = [(packet["x"].monitoring, packet["x"].side) for packet in packets]
    assert found == [
        ("CRITICAL", "LOW"),
        ("WATCH", "LOW"),
        ("IN_LIMITS", None),
        ("SEVERE", None),
        ("WATCH", "HIGH"),
        ("CRITICAL", "HIGH"),
    ]


def test_monitoring_can_be_switched_off():
    assert levels(database({"x": byte(alarm=LIMITS)}), [4], monitor=False) == [None]


def test_an_invalid_value_is_not_monitored():
    ranged = database({"x": replace(real(), alarm=LIMITS, valid_ranges=(Interval(0, 100),))})
    found = decode(ranged, *(struct.pack(">d", number) for number in (100, 101, math.nan)))
    assert [packet["x"].facts[3:5] for packet in found] == [(True, "CRITICAL"), (False, None), (True, "IN_LIMITS")]
    conditional = database({"x": Parameter(type=byte(alarm=LIMITS), valid_when=compare("on", "==", 1)), "on": byte()})
    assert levels(conditional, [4, 1], [4, 0]) == ["CRITICAL", None]


def test_a_context_replaces_the_default():
    special = Alarm(conditions=(ConditionRule(Level.DISTRESS, compare("x", ">", 100)),))
    x = byte(alarm=LIMITS, context_alarms=(ContextAlarm(compare("mode", "==", 1), special),))
    decoder = mdb.Decoder(database({"x": x, "mode": byte()}))
    values = [decoder.decode(bytes(data))["x"] for data in ([40, 0], [40, 1], [101, 1])]
    assert [value.monitoring for value in values] == ["CRITICAL", "IN_LIMITS", "DISTRESS"]
    assert [decoder.alarm_of(value) for value in values] == [LIMITS, special, special]


@pytest.mark.parametrize(
    ("rule", "alarmed"),
    [
        ({"per_second": False}, [False, False, True, True]),
        ({"per_second": False, "samples": 2}, [False, False, True, False]),
        ({"per_second": False, "percentage": True}, [False, True, True, True]),
        ({"per_second": True}, [False, False, False, True]),
    ],
)
def test_change_alarms(rule, alarmed):
    change = ChangeRule(ranges=(RangeRule(Level.WARNING, Interval(high=5)),), **rule)
    found = levels(database({"x": byte(alarm=Alarm(change=change))}), [20], [24], [34], [26], seconds=[0, 1, 11, 12])
    assert [level == "WARNING" for level in found] == alarmed


def test_a_rate_with_no_times_says_that_it_was_not_checked():
    change = ChangeRule(ranges=(RangeRule(Level.WARNING, Interval(high=5)),))
    decoder = mdb.Decoder(database({"x": byte(alarm=Alarm(change=change))}))
    decoder.decode(b"\0")
    assert [finding.code for finding in decoder.findings] == ["decode-alarm-unused"]


def test_string_patterns():
    alarm = Alarm(values=(ValueRule(Level.WARNING, "E[0-9]", pattern=True), ValueRule(Level.SEVERE, "E9")))
    model = database({"x": StringType(encoding=StringEncoding(size=16), alarm=alarm)})
    assert levels(model, b"OK", b"E1", b"E9") == ["IN_LIMITS", "WARNING", "SEVERE"]


def test_a_structure_has_the_result_of_its_worst_member():
    pair = ArrayType(element=byte(alarm=LIMITS), dimensions=(2,))
    model = database({"x": AggregateType(members=(Member(name="plain", type=byte()), Member(name="pair", type=pair)))})
    assert levels(model, [0, 10, 11], [0, 9, 11], [0, 9, 40]) == ["IN_LIMITS", "WATCH", "CRITICAL"]
