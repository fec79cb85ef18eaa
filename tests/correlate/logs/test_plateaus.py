import json

import numpy as np
import pytest
from ruamel.yaml import YAML
from scipy.stats import linregress

from correlate.logs.log import Channel, read_log
from correlate.logs.plateaus import Steadiness, as_cases, drift, drift_warning
from correlate.logs.summary import describe_log

HOUR = 3600
TIME = np.arange(0, 24 * HOUR, 60.0)
NOISE = np.random.default_rng(2).normal(0, 1, len(TIME))
#: Two steps of 30 K with a time constant of an hour.
STEPS = 20 + 30 * (1 - np.exp(-TIME / HOUR)) + 30 * (1 - np.exp(-np.maximum(TIME / HOUR - 12, 0)))


@pytest.mark.parametrize(("noise", "early"), [(0, 0.3), (0.1, 1.2)])
def test_plateaus_start_where_the_exponential_meets_the_criterion(make, noise, early):
    values = STEPS + noise * NOISE
    values[600] += 50  # a spike
    log = make("Time,T1,T2,Power", TIME, values, [-999] * len(TIME), TIME)
    settled = np.log(30 * (1 - np.exp(-2)) / 0.1)
    first, second = find_plateaus(log)
    assert [first.start / HOUR, second.start / HOUR - 12] == pytest.approx([settled] * 2, abs=early)
    assert 11.5 < first.end / HOUR <= 12
    assert second.temperatures == pytest.approx({"T1": 80}, abs=0.05)


def find_plateaus(log):
    return Steadiness(log, None, 7200).plateaus(0.1)


def test_a_swing_is_no_plateau_and_the_summary_says_what_would_be(make):
    assert find_plateaus(make("Time,T1", TIME, np.cos(TIME / 1000))) == []
    summary = describe_log(make("Time,T1", TIME, TIME / HOUR * 0.2475))
    assert "The steadiest period of 2 h starts at" in summary["notes"][-1]
    assert summary["notes"][-1].endswith("no temperature drifts by more than 0.5 K")
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary


def test_cases_are_yaml_with_the_keys_that_read_the_log(make):
    log = make("Time: all,T1", TIME / 60, STEPS, time_unit="min")
    plateaus = find_plateaus(log)
    keys = YAML().load("cases:\n" + as_cases(log, plateaus))["cases"]["plateau_2"]["log"]
    assert 0 <= log.seconds(keys.pop("start")) - plateaus[1].start < 36
    assert 0 <= plateaus[1].end - log.seconds(keys.pop("end")) < 36
    assert keys == {"file": "log.csv", "time": "Time: all", "time_unit": "min"}


def test_with_several_loggers_the_first_has_the_window(write, tmp_path):
    log = read_log([write("Time,T1", TIME, STEPS), write("Time,T2", TIME, STEPS, file="b.csv")], tmp_path)
    first, second = YAML().load(as_cases(log, find_plateaus(log)))["plateau_1"]["log"]
    assert (list(first), second) == (["file", "start", "end"], {"file": "b.csv"})


def test_drift_is_the_regression_line():
    line = linregress(TIME[:12], NOISE[:12])
    assert drift(TIME[:12], NOISE[:12]) == pytest.approx((line.slope, line.stderr))
    assert drift(TIME[:1], NOISE[:1]) == (0, np.inf)


def test_only_drift_beyond_the_noise_is_warned_of():
    channel = Channel("T1", "degC", False, TIME, STEPS + 0.3 * NOISE)
    assert "'T1' is still rising" in drift_warning(channel, 2 * HOUR, 3 * HOUR)
    assert not any(drift_warning(channel, start, start + 1800) for start in range(8 * HOUR, 11 * HOUR, 900))
    slow = TIME / 7200 * 0.15
    assert drift_warning(Channel("T1", "K", False, TIME, slow), 0, HOUR)
    assert not drift_warning(Channel("T1", "degF", False, TIME, slow), 0, HOUR)


def test_the_five_plateaus_of_the_cubesat(real):
    plateaus = find_plateaus(real("cubesat-tvac/log.csv"))
    for plateau, middle in zip(plateaus, [10.45, 22, 61.5, 80.5, 88.8], strict=True):
        assert plateau.start < middle * HOUR < plateau.end
