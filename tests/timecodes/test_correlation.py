import numpy as np
import pytest

from mdb.model.findings import MdbError
from mdb.timecodes.correlation import CorrelationOptions, Correlator, FlightTime
from mdb.timecodes.scales import SECOND, parse_time

NOON = parse_time("2024-05-06T12:00:00Z")


def correlator(*samples, state=None, **options):
    """Samples are ticks, and seconds after noon."""
    subject = Correlator(CorrelationOptions(name="test", **options), state)
    for count, seconds in samples:
        subject.add_sample(count, NOON + round(seconds * SECOND))
    return subject


STEADY = [(0, 0), (1000, 10), (2000, 20)]


def test_the_fit_is_the_least_squares_line():
    samples = [(0, 0.01), (1000, 9.98), (2500, 25.03), (3000, 30.0)]
    assert correlator(*samples[:3], samples=4).fit is None
    times, _ = correlator(*samples, samples=4).fit.times(np.array([9000]))
    assert (times[0] - NOON) / SECOND == pytest.approx(
        np.polyval(np.polyfit(*zip(*samples, strict=True), 1), 9000), abs=1e-8
    )


def test_accuracy_and_validity():
    steady = correlator(*STEADY).fit
    assert correlator(*STEADY, (3000, 30.05)).fit == steady
    assert correlator(*STEADY, (3000, 30.15)).fit.gradient == pytest.approx(0.010075)
    assert correlator(*STEADY, (3000, 31), (4000, 41)).fit is None
    assert correlator(*STEADY, (3000, 31), (4000, 41), (5000, 51)).fit.time == NOON + 31 * SECOND


@pytest.mark.parametrize("sample", [(3000, 19), (1999, 20.01), (2000, 20.01)])
def test_a_sample_that_goes_back_is_refused(sample, caplog):
    assert correlator(*STEADY, sample).fit == correlator(*STEADY).fit
    assert "goes back" in caplog.text


def test_an_unsigned_clock_may_pass_its_top_bit():
    fit = correlator((2**63 - 1000, 0), (-(2**63), 10), (-(2**63) + 1000, 20)).fit
    assert fit.times(np.array([-(2**63) + 2000]))[0].tolist() == [NOON + 30 * SECOND]


def test_delays():
    flight = FlightTime(NOON, NOON + 100 * SECOND, (2.0, 0.01))
    subject = correlator(onboard_delay=0.5, default_flight_time=7, flight_times=(flight,))
    receptions = NOON + np.array([-1, 50, 100]) * SECOND
    assert ((receptions - subject.departures(receptions)) / SECOND).tolist() == [7.5, 3.0, 7.5]


def test_the_state_is_saved(tmp_path):
    state = tmp_path / "state.json"
    assert correlator(*STEADY, state=state, save=False).fit != correlator(state=state).fit
    assert correlator(*STEADY, state=state).fit == correlator(state=state).fit
    correlator((3000, 99), state=state)
    assert correlator(state=state).fit is None
    state.write_text("{")
    with pytest.raises(MdbError, match="remove it"):
        correlator(state=state)
