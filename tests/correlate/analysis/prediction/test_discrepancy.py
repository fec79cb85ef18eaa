"""Model discrepancy and the tested range. All data here is made up, but for the last two tests'."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import correlate
from benchmarks import bands, real_bands, wrong_models
from benchmarks.bands import coupling, load
from correlate.analysis.assessment import estimate_behind
from correlate.analysis.prediction.bands import PARTS
from correlate.analysis.prediction.discrepancy.leave_out import left_out_errors
from correlate.analysis.prediction.discrepancy.readings import Readings
from correlate.analysis.uncertainty.mixtures import normal_equivalent
from tests.campaigns import campaign

#: Two nodes that stand for a finer model, whose temperatures are TRUE.
COARSE = """
format: 1
parameters:
  g1: {value: 1, min: 0.05, max: 10, scale: log}
  g2: {value: 0.5, min: 0.05, max: 5, scale: log}
  e: {value: 0.05, min: 0.005, max: 0.5, scale: log}
model:
  nodes:
  - {name: a, power: Q}
  - {name: b}
  - {name: p, boundary: Tb}
  - {name: s, boundary: Ts}
  couplings:
  - {from: a, to: b, kind: conductive, value: g1}
  - {from: b, to: p, kind: conductive, value: g2}
  - {from: b, to: s, kind: radiative, value: e}
sensors:
  a: {sigma: 0.3}
  b: {sigma: 0.3}
cases:
  c0:
    inputs: {Q: 10, Tb: 20, Ts: -100}
    measured: {a: 20.47, b: 7.74}
  c1:
    inputs: {Q: 20, Tb: 20, Ts: -100}
    measured: {a: 47.74, b: 20.61}
  c2:
    inputs: {Q: 15, Tb: 0, Ts: -100}
    measured: {a: 21.47, b: 1.42}
  c3:
    inputs: {Q: 10, Tb: 40, Ts: -100}
    measured: {a: 32.93, b: 20.67}
  near:
    use: predict
    inputs: {Q: 15, Tb: 20, Ts: -100}
  hot:
    use: predict
    inputs: {Q: 30, Tb: 50, Ts: 20}
  cold:
    use: predict
    inputs: {Q: 3, Tb: -30, Ts: -170}
"""
TRUE = {"near": (34.08, 14.26), "hot": (112.07, 70.54), "cold": (-37.54, -40.85)}


def fitted(written, folder):
    loaded = load(written, folder)
    return loaded, correlate.fit(loaded, "lsq", jobs=1)


def predict(loaded, result, **options):
    return correlate.predict(loaded, result, estimate=False, jobs=1, **options)


def codes(prediction):
    return {finding.code for finding in prediction.findings}


@pytest.fixture(scope="module")
def leaking(tmp_path_factory):
    """A leak of 0.02 to 0.05 W/K is missing, which is plain at any noise of 0.3 K."""
    folder = tmp_path_factory.mktemp("leak")
    written, truth = wrong_models.unit(np.random.default_rng(0), folder, "leak")
    return written, truth, *fitted(written, folder)


def test_a_coarse_model_says_where_it_extrapolates(tmp_path):
    loaded = campaign(tmp_path, COARSE)
    prediction = predict(loaded, None)
    assert prediction.extrapolated == ["hot", "cold"]
    for case, true in TRUE.items():
        own = prediction.temperatures.query("case == @case and node in ['a', 'b']")
        assert np.all((own["low"].to_numpy() < true) & (own["high"].to_numpy() > true))
        inputs = loaded.cases[case].section.inputs.values()
        assert list(wrong_models.finer(*inputs).values()) == pytest.approx(true, abs=0.03)  # the benchmark's truth
    assert any(finding.code.startswith("discrepancy") and "% likely" in finding for finding in prediction.findings)
    hot = next(finding for finding in prediction.findings if finding.case == "hot")
    assert "the load on a reaches 30 W, and was tested from 10 to 20" in hot


@pytest.mark.long
def test_a_coarse_models_bands_hold_over_many_draws_of_noise():
    """At a true share of 88%, 12 draws hold less than 60% in about 1% of runs, even if a draw holds all or none."""
    table = bands.wrong_coverage(wrong_models.coarse, 12)
    assert table.loc["far", "held"] > max(0.6, table.loc["far", "without"])
    assert list(table["flagged"]) == [1, 0]


def test_the_discrepancy_reaches_a_node_without_a_sensor_and_grows_outside_the_test(leaking):
    _, truth, loaded, result = leaking
    table = predict(loaded, result).temperatures.set_index(["node", "case"])
    bracket = table.loc["h"]
    assert all(bracket["low"][case] < true["h"] < bracket["high"][case] for case, true in truth.items())
    assert 0 < 2 * bracket["from_discrepancy"]["near"] < bracket["from_discrepancy"]["far hot"]
    assert np.linalg.norm(table[PARTS], axis=1) == pytest.approx((table["high"] - table["low"]) / 2)
    assert (table.loc["p", "high"] - table.loc["p", "low"]).max() < 1e-9  # a boundary is an input


def test_samples_have_the_discrepancy_too(leaking):
    _, _, loaded, result = leaking
    linear, sampled = (predict(loaded, result, samples=n, cases="near").extremes["width"] for n in (0, 400))
    assert list(sampled) == pytest.approx(list(linear), rel=0.1, abs=1e-6)


def test_a_saved_result_serves_another_model_whose_new_path_has_its_whole_error(leaking, tmp_path):
    written, _, loaded, result = leaking
    (tmp_path / "result.json").write_text(json.dumps(result.to_dict()), encoding="utf-8")
    before = predict(loaded, result, samples=0).temperatures
    assert list(predict(loaded, tmp_path, samples=0).temperatures["high"]) == pytest.approx(list(before["high"]))
    model = {
        "nodes": [*written["model"]["nodes"], {"name": "new", "power": 10}, {"name": "wall", "boundary": -273.15}],
        "couplings": [*written["model"]["couplings"], coupling("new", "wall", 10 / 293)],
    }
    other = load(written | {"model": model, "cases": {"near": written["cases"]["near"]}}, tmp_path)
    found, sizes = predict(other, tmp_path, samples=0).temperatures.set_index("node"), result.uncertainty["discrepancy"]
    # The node is 293 K above its wall, and its load and its conductance are each off by a + b x.
    x = 3 * (293 / sizes["reference"] - 1)
    expected = 1.96 * 293 * np.hypot(sizes["persistent"], sizes["varying"]) * np.sqrt(2 * (1 + x**2))
    assert found.loc["new", "from_discrepancy"] == pytest.approx(expected, rel=1e-3)


def test_an_older_result_says_what_its_bands_lack_and_a_damaged_one_is_refused(leaking, tmp_path):
    _, _, loaded, result = leaking
    older = {key: value for key, value in result.uncertainty.items() if key not in ("discrepancy", "tested")}
    prediction = predict(loaded, replace(result, uncertainty=older))
    assert "discrepancy_unknown" in codes(prediction)
    assert not prediction.temperatures["from_discrepancy"].any()
    for damage in ({"covariance": [[1]]}, {"varying": None}, {"groups": 0}, {"status": "?"}, {"parameters": {"a": 1}}):
        content = result.to_dict()
        content["uncertainty"]["discrepancy"] |= damage
        (tmp_path / "result.json").write_text(json.dumps(content), encoding="utf-8")
        with pytest.raises(correlate.InputError, match="run the fit again"):
            predict(loaded, tmp_path)


def box(readings, sigma=0.1, **more):
    """T(box) = q / g, read at several loads."""
    nodes = [{"name": "box", "power": "q"}, {"name": "sink", "boundary": 0}]
    cases = {f"q{q}": {"inputs": {"q": q}, "measured": {"box": read}} for q, read in readings.items()}
    return {
        "parameters": {"g": {"value": 1, "min": 0.1, "max": 10}},
        "model": {"nodes": nodes, "couplings": [coupling("box", "sink", "g")]},
        "sensors": {"box": {"sigma": sigma}},
        "cases": cases | {"flight": {"use": "predict", "inputs": {"q": 15}}},
    } | more


@pytest.mark.parametrize(
    ("readings", "code"),
    [({20: 10}, "no_redundancy"), ({10: 5.05, 20: 9.95, 30: 15}, "none"), ({10: 6, 20: 10.5, 30: 14}, "found")],
)
def test_a_prediction_says_what_its_bands_have(tmp_path, readings, code):
    prediction = predict(*fitted(box(readings), tmp_path))
    assert f"discrepancy_{code}" in codes(prediction)
    assert prediction.temperatures["from_discrepancy"].any() == (code == "found")


@pytest.mark.long
def test_a_band_grows_with_the_misfit_without_a_jump(tmp_path):
    """From readings within their noise to a plain misfit, in steps of a tenth of sigma."""
    fits = (fitted(box({10: 5 + miss, 20: 10, 30: 15 - miss / 3}), tmp_path) for miss in np.arange(0.12, 0.26, 0.01))
    parts = [predict(*one, samples=0).temperatures["from_discrepancy"].max() for one in fits]
    assert parts[0] == 0 < parts[-1]
    assert np.abs(np.diff(parts)).max() < 0.4 * parts[-1]


def test_the_unit_of_another_sensor_changes_no_band(tmp_path):
    """A gauge reads a state in volts or in microvolts, with its sigma and its readings in the same."""

    def gauged(size):
        written = box({10: 6, 20: 10.5, 30: 14})
        written["model"]["states"] = [{"name": "u", "balance": f"{size} * T(box) / 5 - state(u)", "scale": size}]
        written["sensors"]["gauge"] = {"value": "state(u)", "unit": "1", "sigma": 0.05 * size}
        for case, read in zip(written["cases"].values(), (1.1, 2.2, 2.9), strict=False):
            case["measured"]["gauge"] = read * size
        loaded, result = fitted(written, tmp_path)
        return result.uncertainty, predict(loaded, result)

    (found, volts), (other, microvolts) = gauged(1), gauged(1e6)
    assert list(found["discrepancy"]["noise"]) == ["box"]
    assert found["tested"]["any_node"] == pytest.approx(found["tested"]["temperatures"]["box"])
    assert found["tested"]["total_load"] == other["tested"]["total_load"] == [10, 30]
    assert found["discrepancy"]["left_out"] == pytest.approx(other["discrepancy"]["left_out"], rel=1e-3)
    assert list(microvolts.temperatures["high"]) == pytest.approx(list(volts.temperatures["high"]), rel=1e-4)
    box_high, gauge_high = microvolts.sensors["high"]
    assert gauge_high == pytest.approx(1e6 * box_high / 5, rel=1e-3)


def test_a_case_that_outlasts_the_test_is_named(tmp_path):
    written = wrong_models.block(np.random.default_rng(0), tmp_path, "")[0]
    written["cases"]["far"]["duration"] = 6000
    found = next(one for one in predict(*fitted(written, tmp_path)).findings if one.code == "longer_than_tested")
    assert "lasted 3000 s" in found and "steady: far." in found


def test_a_boundary_that_was_fitted_is_named_until_its_uncertainty_is_stated(tmp_path):
    written = box({10: 6, 20: 11, 30: 16})
    written["parameters"]["room"] = {"value": 0, "min": -5, "max": 5}
    written["model"]["nodes"][1]["boundary"] = "room"
    assert "fitted_boundary" in codes(predict(*fitted(written, tmp_path)))
    written["cases"]["flight"]["uncertain"] = {"room": 1}
    stated = predict(*fitted(written, tmp_path))
    assert "fitted_boundary" not in codes(stated)
    assert list(stated.temperatures["from_inputs"]) == pytest.approx([1.96, 1.96], rel=1e-3)


@pytest.mark.parametrize("sigma", [None, 0.3])
def test_one_drifting_log_leaves_room_for_a_change_from_test_to_test(tmp_path, sigma):
    """The block rises by Q / loss in the end, so 0.5% in each of those two is 1.96 x 0.7% of that rise at the least."""
    written = bands.logged(np.random.default_rng(0), tmp_path)[0]
    written["sensors"] = {name: {"sigma": sigma} for name in ("heater", "block")}
    written["cases"]["flight"] = {"use": "predict", "inputs": {"Q": 5}}
    block = predict(*fitted(written, tmp_path)).temperatures.set_index("node").loc["block"]
    assert block["from_discrepancy"] > 1.96 * 0.007 * (block["temperature"] - 20)


def test_a_misfit_that_a_bound_causes_counts(tmp_path):
    written = box({10: 5, 20: 10}, parameters={"g": {"value": 1, "min": 0.1, "max": 1.8}})
    low, high = predict(*fitted(written, tmp_path)).temperatures.query("node == 'box'")[["low", "high"]].iloc[0]
    assert low < 7.5 < 15 / 1.8 < high


def test_the_linearised_leave_out_is_a_refit_where_the_model_is_linear(tmp_path):
    loads, read = np.array([10, 20, 30, 40]), np.array([6, 10.5, 14, 21])
    written = box(dict(zip(loads.tolist(), read.tolist(), strict=True)))
    written["model"]["couplings"] = [coupling("box", "sink", "1 / g")]
    best = estimate_behind(result := fitted(written, tmp_path)[1])
    readings = Readings.of(best, ())
    others = ~np.eye(4, dtype=bool)
    expected = [
        loads[k] * (loads[rows] @ read[rows]) / (loads[rows] @ loads[rows]) - read[k] for k, rows in enumerate(others)
    ]
    found = [left_out_errors(readings, np.zeros((4, 1)), np.eye(1), ~rows)[0][0] for rows in others]
    assert found == pytest.approx(expected, abs=1e-3)
    assert result.uncertainty["discrepancy"]["left_out"]["rms"] == pytest.approx(
        np.sqrt(np.mean(np.square(expected))), 1e-3
    )


def test_a_size_from_few_residuals_has_the_tail_of_students_t():
    deviations = np.sqrt(3 / stats.chi2(3).ppf((np.arange(20_000) + 0.5) / 20_000))
    assert 1.96 * normal_equivalent(deviations, np.full(20_000, 1 / 20_000)) == pytest.approx(3.182, abs=5e-3)


def test_a_thermostat_holds_its_node_whatever_the_model_lacks(tmp_path):
    written = box({10: 6, 20: 10.5, 30: 14})
    written["model"]["nodes"][0]["capacity"] = 200
    heater = {"name": "h", "nodes": "box", "power": 60, "on_below": 12, "off_above": 16}
    cycling = {"kind": "transient", "initial": 14, "duration": 300, "inputs": {"q": 0}, "model": {"heaters": [heater]}}
    written["cases"]["flight"] |= cycling
    prediction = predict(*fitted(written, tmp_path))
    assert "discrepancy_found" in codes(prediction)
    assert list(prediction.extremes.query("node == 'box'")[["low", "high"]].iloc[0]) == pytest.approx([12, 16], abs=0.3)


def test_a_model_of_many_paths_shares_out_its_errors(tmp_path):
    """A rod of 40 links loses heat from its side, which the model lacks: T = q sinh(m k) / (20 m cosh 40 m)."""

    def true(q, k, m=0.02):
        return q * np.sinh(m * k) / (20 * m * np.cosh(40 * m))

    nodes = [{"name": "n0", "boundary": 0}, *({"name": f"n{k}"} for k in range(1, 40)), {"name": "n40", "power": "q"}]
    cases = {
        f"q{q}": {"inputs": {"q": q}, "measured": {f"n{k}": true(q, k) for k in (10, 25, 40)}} for q in (10, 20, 30)
    }
    written = {
        "parameters": {"g": {"value": 20, "min": 1, "max": 100}},
        "model": {"nodes": nodes, "couplings": [coupling(f"n{k}", f"n{k + 1}", "g") for k in range(40)]},
        "sensors": {f"n{k}": {"sigma": 0.1} for k in (10, 25, 40)},
        "cases": cases | {"flight": {"use": "predict", "inputs": {"q": 40}}},
    }
    loaded, result = fitted(written, tmp_path)
    assert len(result.uncertainty["discrepancy"]["names"]) == 6  # four for the links, the load, and the boundary
    table, expected = predict(loaded, result).temperatures, true(40, np.arange(41))
    assert np.mean((table["low"] <= expected + 1e-9) & (expected <= table["high"] + 1e-9)) > 0.9
    assert (table["high"] - table["low"]).mean() / 2 < 4 * np.sqrt(np.mean((table["temperature"] - expected) ** 2))


@pytest.mark.long
def test_a_log_of_a_model_that_lacks_a_mass_gets_bands_that_hold():
    table = bands.wrong_coverage(wrong_models.WRONG["log, a thermal mass"], 2)
    assert table["held"].min() > 0.9


@pytest.mark.parametrize("splits", [real_bands.cubesat, real_bands.tclab, real_bands.funcube])
@pytest.mark.long
def test_bands_hold_real_readings_that_the_fit_did_not_see(shared_data, tmp_path, splits):
    """Each data set's first split is the one that its README has."""
    if splits is real_bands.funcube:
        pytest.importorskip("sgp4")
    held, half, rms = real_bands.figures(real_bands.judged(next(splits(shared_data))[1], tmp_path, "lsq")[1])
    assert 0.88 <= held <= 0.99
    assert half < 3 * rms


@pytest.mark.long
def test_bands_from_a_part_of_one_real_test_hold_the_rest_and_another_test(shared_data, tmp_path):
    """The two runs differ by more than anything within the first half of either."""
    splits = dict(real_bands.tclab(shared_data))
    for name in ("tclab, 450 s of the step", "tclab, 650 s of the sine"):
        held, half, rms = real_bands.figures(real_bands.judged(splits[name], tmp_path, "lsq")[1])
        assert held >= 0.88 and half < 3 * rms
