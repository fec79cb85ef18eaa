import numpy as np
import pytest

import correlate
from benchmarks import hidden_nodes
from benchmarks.bands import coupling, load
from correlate.analysis.prediction import model_error
from correlate.api.estimator import Estimator
from correlate.api.predict import predict
from tests.campaigns import real_campaign


@pytest.fixture
def rod(tmp_path):
    """10 W through five equal joints: n_k is at 10 (k + 1) degC."""
    nodes = [{"name": f"n{k}", "power": 10 * (k == 4), "capacity": 10} for k in range(5)]
    couplings = [coupling(f"n{k}", f"n{k - 1}" if k else "sink", 1) for k in range(5)]
    written = {
        "model": {"nodes": [*nodes, {"name": "sink", "boundary": 0}], "couplings": couplings},
        "sensors": {f"TC{k}": {"nodes": f"n{k}", "sigma": 0.05} for k in range(5)},
        "cases": {"steady": {}, "warming": {"kind": "transient", "duration": 3000, "initial": 0}},
    }
    return load(written, tmp_path)


@pytest.mark.parametrize(("case", "time"), [("steady", None), ("warming", 2990)])
def test_a_node_between_two_sensors_follows_them(rod, case, time):
    found = Estimator(rod, case).estimate({"TC0": 12, "TC2": 36, "TC4": 60, "TC1": np.nan}, time).nodes
    assert list(found["model"][:5]) == pytest.approx([10, 20, 30, 40, 50], abs=0.01)
    assert list(found["estimate"][:5]) == pytest.approx([12, 24, 36, 48, 60], abs=0.5)
    assert list(found["sensed"][:5]) == [True, False, True, False, True]


def test_leaving_a_sensor_out_is_the_same_as_not_having_it(rod):
    estimator, readings = Estimator(rod, "steady"), {"TC0": 11, "TC1": 23, "TC2": 32, "TC4": 55}
    left_out = estimator.estimate(readings).left_out.set_index("sensor")["estimate"]
    without = estimator.estimate(readings | {"TC2": np.nan}).nodes.set_index("node")["estimate"]
    assert left_out["TC2"] == pytest.approx(without["n2"], abs=0.03)


def test_random_faults_give_the_bands_that_exact_variances_do(rod, monkeypatch):
    exact = Estimator(rod, "steady").estimate({"TC0": 12, "TC4": 57}).nodes
    monkeypatch.setattr(model_error, "EXACT_NODES", 0)
    drawn = Estimator(rod, "steady").estimate({"TC0": 12, "TC4": 57}).nodes
    assert list(drawn["high"] - drawn["low"]) == pytest.approx(list(exact["high"] - exact["low"]), rel=0.15)


def test_bad_readings_are_refused(rod):
    with pytest.raises(correlate.InputError, match="no temperature sensor or node 'TC9'"):
        Estimator(rod, "steady").estimate({"TC9": 1})
    with pytest.raises(correlate.InputError, match="needs a time from 0 to 3000 s"):
        Estimator(rod, "warming").estimate({"TC0": 1})


@pytest.mark.parametrize("kind", ["steady", "transient"])
@pytest.mark.long
def test_estimates_beat_the_model_and_their_bands_are_honest(kind):
    model, estimate, held, _ = hidden_nodes.errors(hidden_nodes.FAULTS[0], kind, 8)
    assert estimate < 0.7 * model
    assert 0.88 <= held <= 0.99


def test_real_sensors_that_are_left_out_are_told_better_by_the_others(shared_data, tmp_path):
    campaign = real_campaign("cubesat-steady", shared_data, tmp_path)
    prediction = predict(campaign, correlate.fit(campaign, "lsq", jobs=1))
    assert prediction.checks["estimate_rms"].mean() < prediction.checks["model_rms"].mean()
    assert prediction.checks["within"].mean() >= 0.9
    assert prediction.extremes["determined"].all()
