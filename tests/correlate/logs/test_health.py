import numpy as np
import pytest

from correlate.logs.health import findings

TIME = 10.0 * np.arange(600)


@pytest.fixture
def sensors():
    noise = np.random.default_rng(1).normal(0, 0.03, (3, len(TIME)))
    return (20 + 40 * (1 - np.exp(-TIME / 1500)) + noise).round(3)


@pytest.fixture
def found(make):
    def found(sensors, time=TIME):
        log = make("Time,T1,T2,T3,TempSet,Volts", time, *sensors, [60] * len(time), [28] * len(time))
        return [(each.column, each.kind, each.start, each.end) for each in findings(log)]

    return found


@pytest.mark.parametrize(
    ("rows", "value", "expected"),
    [
        (slice(None), np.nan, ("dead", 0, 5990)),
        (slice(400, None), -9.9e37, ("dead", 4000, 5990)),
        (slice(None), 21.5, ("stuck", 0, 5990)),
        (slice(300, 400), 54.6, ("stuck", 3000, 3990)),
        (slice(300, None), 54.6, ("stuck", 3000, 5990)),
        (slice(200, 201), 85, ("spiking", 2000, 2000)),
        (slice(0, 1), 85, ("spiking", 0, 0)),
        (slice(200, 202), -999, ("impossible", 2000, 2010)),
    ],
)
def test_a_planted_fault_is_the_only_finding(sensors, found, rows, value, expected):
    sensors[1, rows] = value
    assert found(sensors) == [("T2", *expected)]


def test_stale_rows_and_gaps(sensors, found):
    sensors[:, 100:130] = sensors[:, [99]]
    assert found(sensors) == [(None, "stale", 1000, 1290)]
    assert (None, "gap", 2990, 3500) in found(sensors, TIME + 500 * (TIME >= 3000))


def test_sound_logs_raise_no_alarm(sensors, found):
    assert found(sensors) == []
    assert found(sensors.round(1)) == found((2 * sensors).round() / 2) == []
    assert found([(20 + 40 * np.exp(-TIME / tau)).round(3) for tau in (20, 100, 300)]) == []
    assert found(sensors, np.append(TIME[:400], 4000 + 100 * np.arange(200))) == []  # a slower rate
    sensors[2, np.arange(600) % 20 > 0] = np.nan  # a slower channel
    assert found(sensors) == []


@pytest.mark.parametrize(
    "name", ["cubesat-tvac/log.csv", "tclab/sine.csv", "tclab/step.csv", "loggers/heater-controller.csv"]
)
def test_sound_real_logs_raise_no_alarm(real, name):
    assert findings(real(name)) == []


def test_real_faults(real):
    (stale,) = findings(real("funcube-1/telemetry.csv"))
    assert stale.message.startswith("226 rows")
    broken = {each.column for each in findings(real("loggers/benchlink.csv"))}
    assert broken == {"102 (C)", "104 (C)", "117 (C)", "120 (C)"}


@pytest.mark.parametrize(("name", "level"), [("p (bar)", 2.0), ("tank [Pa]", 3e5), ("pressure", 1e-5), ("m [g/s]", 40)])
def test_a_spike_in_a_pressure_or_a_flow_is_found_and_a_pulse_of_power_is_none(sensors, make, name, level):
    values = level * (1 - TIME / 2e4 + (TIME > 4000) / 2 + np.random.default_rng(2).normal(0, 1e-3, len(TIME)))
    header, power = f"Time,T1,{name},heater (W)", 30.0 * (TIME == 1000)
    assert findings(make(header, TIME, sensors[0], values, power)) == []
    values[200] *= 1.2
    (fault,) = findings(make(header, TIME, sensors[0], values, power))
    assert (fault.column, fault.kind, fault.spans) == (name, "spiking", ((2000, 2000),))
