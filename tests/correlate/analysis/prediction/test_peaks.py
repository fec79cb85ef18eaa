"""Peaks between the times of a case, in made-up models with closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import correlate

#: A box of 100 J/K on 1 W/K to a wall at 0 degC, so its time constant is 100 s.
NODES = [{"name": "box", "capacity": 100, "power": "q"}, {"name": "wall", "boundary": 0}]
COUPLINGS = [{"from": "box", "to": "wall", "kind": "conductive", "value": "g"}]
PULSE = {"duration": "48 h", "inputs": {"q": "100 * (t > 1000) * (t < 1060)"}}


def predicted(case, limits, nodes=(), couplings=(), **keys):
    given = {
        "parameters": {"g": {"value": 1, "prior_sigma": 0.01}},
        "model": {"nodes": [*NODES, *nodes], "couplings": [*COUPLINGS, *couplings]},
        "cases": {"run": {"kind": "transient", "use": "predict", "initial": 0} | case},
        "limits": limits,
    }
    return correlate.predict(correlate.Campaign.from_dict(given | keys), samples=0, jobs=1)


@pytest.mark.parametrize(("sign", "side"), [(1, "max"), (-1, "min")])
def test_a_short_pulse_in_a_long_case_exceeds_its_limit(sign, side):
    case = PULSE | {"inputs": {"q": f"{sign} * {PULSE['inputs']['q']}"}}
    margin = predicted(case, {"box": {side: 30 * sign}}).margins.iloc[0]
    assert (margin["status"], margin["time"]) == ("exceeded", pytest.approx(1060))
    assert margin["temperature"] == pytest.approx(sign * 100 * (1 - np.exp(-0.6)), abs=0.02)


def test_a_neighbour_peaks_after_the_pulse_and_counts_without_a_limit():
    lid = {"name": "lid", "capacity": 20}, {"from": "box", "to": "lid", "kind": "conductive", "value": 1}
    rates = np.array([[-2 / 100, 1 / 100], [1 / 20, -1 / 20]])
    after_pulse = (np.eye(2) - expm(60 * rates)) @ [100, 100]
    true = max((expm(time * rates) @ after_pulse)[1] for time in np.arange(0, 60, 0.2))
    found = predicted(PULSE, {}, lid[:1], lid[1:]).temperatures
    assert found.loc[found["node"] == "lid", "temperature"].max() == pytest.approx(true, abs=0.03)


def test_a_profile_of_two_rows_is_followed_between_them():
    """For q = 100 - t / 10, T = 110 - t / 10 - 110 exp(-t / 100), which peaks at t = 100 ln 11."""
    found = predicted({"log": pd.DataFrame({"time": [0.0, 1000.0], "q": [100, 0]})}, {"box": {"max": 50}})
    assert found.margins["temperature"].item() == pytest.approx(100 - 10 * np.log(11), abs=0.02)
    assert np.diff(found.temperatures["time"].unique()).max() <= 5.001


def test_a_case_without_a_hidden_peak_keeps_its_times():
    found = predicted({"duration": 600, "interval": 100, "inputs": {"q": 10}}, {"box": {"max": 50}})
    assert list(found.temperatures["time"].unique()) == list(range(0, 601, 100))


def test_readings_are_still_compared_at_their_own_times():
    after = 100 * (1 - np.exp(-0.6)) * np.exp(-1.4)
    case = PULSE | {"use": "validate", "duration": 1200, "interval": 600, "measured": {"box": {600: 0, 1200: after}}}
    found = predicted(case, {"box": {"max": 30}})
    assert found.margins["status"].item() == "exceeded"
    assert list(found.validation["temperature"]) == pytest.approx([0, after], abs=0.02)
