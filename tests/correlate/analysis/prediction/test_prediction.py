import json

import numpy as np
import pytest
from scipy.optimize import minimize

import correlate
from benchmarks import bands
from benchmarks.bands import coupling, load
from correlate.analysis.prediction.bands import _reach
from correlate.api.predict import predict
from correlate.cli import main

SINK = {"name": "sink", "boundary": "t_sink"}
FLIGHT = {"use": "predict", "inputs": {"q": 20, "t_sink": 0}}
TEST = {"inputs": {"q": 10, "t_sink": 0}, "measured": {"box": 5}}


def box(folder, parameters, cases, couplings=None, **more):
    """T(box) = t_sink + q / g, unless it is coupled otherwise."""
    couplings = couplings or [coupling("box", "sink", "g")]
    others = {end for c in couplings for end in (c["from"], c["to"])} - {"box", "sink"}
    nodes = [{"name": "box", "power": "q", "capacity": 100}, SINK, *({"name": name} for name in others)]
    written = {"parameters": parameters, "model": {"nodes": nodes, "couplings": couplings}, "cases": cases}
    return load(written | {"sensors": {"box": {"sigma": 0.1}}} | more, folder)


def band(prediction, node="box", case="flight"):
    table = prediction.temperatures.query("node == @node and case == @case")
    return list(table[["low", "temperature", "high"]].iloc[-1])


def tuned(value, low=0.2, high=10, **more):
    return {"value": value, "min": low, "max": high, **more}


def test_a_result_serves_another_file_as_a_fit_serves_its_own(tmp_path):
    first = predict(box(tmp_path, {"g": tuned(1)}, {"test": TEST, "flight": FLIGHT}))
    assert band(first) == pytest.approx([10 - 0.392, 10, 10 + 0.392], abs=1e-3)  # twice the reading's own band
    assert "fitting this campaign first" in first.basis
    (tmp_path / "result.json").write_text(json.dumps(first.result.to_dict(), default=float), encoding="utf-8")
    other = box(tmp_path, {"g": 7}, {"flight": FLIGHT})
    for result in (first.result, tmp_path / "result.json", tmp_path):
        assert band(predict(other, result)) == pytest.approx(band(first))
    assert band(predict(correlate.load(other.path, {"g": 4}), first.result)) == pytest.approx([5, 5, 5])
    with pytest.raises(correlate.InputError, match="none of the result's parameters: g"):
        predict(box(tmp_path, {}, {"flight": FLIGHT}, [coupling("box", "sink", 1)]), first.result)
    damaged = first.result.to_dict()
    damaged["uncertainty"]["combinations"] = [{"parameters": ["g"], "determined": 7}]
    for content in ({"format": 1, "parameters": {}}, damaged):
        (tmp_path / "result.json").write_text(json.dumps(content, default=float), encoding="utf-8")
        with pytest.raises(correlate.InputError, match="run the fit again"):
            predict(other, tmp_path)


def test_a_fit_that_is_made_first_gives_its_warnings_and_its_interruption(tmp_path):
    def stop(_):
        raise KeyboardInterrupt

    campaign = box(tmp_path, {"g": tuned(1)}, {"test": TEST, "flight": FLIGHT})
    for analysis in (predict, correlate.diagnose):
        assert any("budget ran out" in warning for warning in analysis(campaign, budget=2, jobs=1).warnings)
        with pytest.raises(KeyboardInterrupt):
            analysis(campaign, jobs=1, progress=stop)


def test_an_estimator_passes_over_a_missing_reading_and_refuses_an_impossible_one(tmp_path):
    estimator = correlate.Estimator(box(tmp_path, {"g": 2}, {"flight": FLIGHT}), "flight")
    assert list(estimator.estimate({"box": 10, "sink": None}).left_out["sensor"]) == ["box"]
    with pytest.raises(correlate.InputError, match="below absolute zero"):
        estimator.estimate({"box": -999})


@pytest.mark.parametrize("samples", [None, 2000])
def test_uncertain_inputs_add_in_quadrature(tmp_path, samples):
    campaign = box(tmp_path, {"g": 2}, {"flight": FLIGHT | {"uncertain": {"q": "3 %", "t_sink": 0.4}}})
    prediction = predict(campaign, samples=samples)
    assert band(prediction) == pytest.approx([10 - 0.98, 10, 10 + 0.98], abs=0.05 if samples else 1e-4)
    assert prediction.extremes["mostly"][0] == "t_sink (input)"


def test_a_transients_band_grows_as_the_closed_form_does(tmp_path):
    case = FLIGHT | {"kind": "transient", "duration": 50, "initial": 0, "uncertain": {"q": 2}}
    rise = 1 - np.exp(-1)
    assert band(predict(box(tmp_path, {"g": 2}, {"flight": case}))) == pytest.approx(
        [8.04 * rise, 10 * rise, 11.96 * rise], abs=2e-3
    )


def test_without_measurements_priors_and_bounds_are_used(tmp_path):
    by_prior = predict(box(tmp_path, {"g": tuned(2, prior_sigma=0.02)}, {"flight": FLIGHT}))
    assert band(by_prior) == pytest.approx([9.804, 10, 10.196], abs=1e-3)
    assert "priors and bounds alone" in by_prior.basis
    campaign = box(tmp_path, {"g": tuned(2, 1, 10, scale="log")}, {"flight": FLIGHT})
    assert band(predict(campaign, samples=1000)) == pytest.approx([20 / 10**0.975, 10, 20 / 10**0.025], rel=0.01)
    assert "Use samples" in predict(campaign, samples=0).notes[0]


@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize("value", ["a * b", "a / b", "a + b", "1 / (1 / a + 1 / b)"])
def test_a_band_is_narrow_where_only_the_determined_combination_counts(tmp_path, value, scale):
    parameters = {"a": tuned(1.5, scale=scale), "b": tuned(2.5, scale=scale)}
    campaign = box(tmp_path, parameters, {"test": TEST, "flight": FLIGHT}, [coupling("box", "sink", value)])
    result = correlate.fit(campaign, "lsq", jobs=1)
    for samples in (0, 200):
        prediction = predict(campaign, result, samples=samples, estimate=False, jobs=1)
        low, _, high = band(prediction)
        assert 0.25 < (high - low) / 2 < 0.7
        assert prediction.extremes["determined"].all()


def test_a_band_is_wide_and_pointed_out_where_the_split_counts(tmp_path):
    couplings = [coupling("box", "joint", "a"), coupling("joint", "sink", "b")]
    campaign = box(tmp_path, {"a": tuned(4), "b": tuned(4)}, {"test": TEST, "flight": FLIGHT}, couplings)
    prediction = predict(campaign, samples=200, jobs=1)
    assert band(prediction, "joint") == pytest.approx([2, 5, 8], abs=0.4)  # 20 W over b = 10, and over b = 2.5
    assert prediction.findings[1].endswith("not data: joint")


# g is known to 1.96 * 0.1 K * g^2 / 10 W. Sampling keeps the curvature of 20 / g.
@pytest.mark.parametrize(("samples", "top"), [(None, 20 / 1.99 + 0.392), (2000, 20 / (1.99 - 0.0196 * 1.99**2))])
def test_a_band_ends_where_the_bound_does(tmp_path, samples, top):
    prediction = predict(box(tmp_path, {"g": tuned(1, high=1.99)}, {"test": TEST, "flight": FLIGHT}), samples=samples)
    assert band(prediction) == pytest.approx([20 / 1.99, 20 / 1.99, top], abs=0.005)
    assert any("on a bound" in note for note in prediction.notes)


@pytest.mark.parametrize("samples", [None, 0])
def test_a_band_ends_at_the_bounds_of_a_parameter_that_the_test_did_not_feel(tmp_path, samples):
    parameters = {"g": tuned(1), "cold": tuned(-30, -60, 40)}
    cases = {"test": TEST, "flight": FLIGHT | {"inputs": {"q": 20, "t_sink": "cold"}}}
    prediction = predict(box(tmp_path, parameters, cases), samples=samples, jobs=1)
    assert band(prediction, "sink")[::2] == pytest.approx([-60, 40], abs=1e-6)
    assert band(prediction)[::2] == pytest.approx([-50, 50], abs=0.4)  # 10 K above it, with g known to 4%


def test_a_linear_band_is_the_reach_of_the_ellipsoid_within_the_bounds():
    generator = np.random.default_rng(0)
    for _ in range(10):
        root, slopes = generator.normal(size=(3, 4)), generator.normal(size=3)
        covariance, (down, up) = root @ root.T, generator.uniform(0, 4, (2, 3)) * [[-1], [1]]
        inside = {"type": "ineq", "fun": lambda d, c=covariance: 1.96**2 - d @ np.linalg.solve(c, d)}
        best = minimize(lambda d, j=slopes: -j @ d, np.zeros(3), bounds=np.c_[down, up], constraints=inside)
        found = _reach(slopes[None], np.array([slopes @ covariance @ slopes]), covariance, down, up)
        assert -best.fun - 1e-3 <= found[0] <= -1.05 * best.fun


def test_a_fixed_parameter_that_the_fit_estimated_keeps_its_correlation(tmp_path):
    """Only g k is measured. Were k's prior added to g's interval, the band would be ten times as wide."""
    parameters = {"g": tuned(1), "k": {"value": 1, "prior_sigma": 0.1}}
    campaign = box(tmp_path, parameters, {"test": TEST, "flight": FLIGHT}, [coupling("box", "sink", "g * k")])
    assert band(predict(campaign, samples=0)) == pytest.approx([10 - 0.392, 10, 10 + 0.392], abs=0.01)


@pytest.mark.parametrize(("required", "status"), [(3, "within"), (3.1, "at risk"), (6, "at risk")])
def test_the_band_has_to_keep_the_required_margin(tmp_path, required, status):
    limits = {"*": {"margin": required}, "box": {"max": 27}}  # 15 K over 0 degF, and the band ends at 11.96 K
    campaign = box(
        tmp_path, {"g": 2}, {"flight": FLIGHT | {"uncertain": {"q": 2}}}, limits=limits, temperature_unit="degF"
    )
    prediction = predict(campaign)
    assert list(prediction.margins[["band_margin", "required"]].iloc[0]) == pytest.approx([3.04, required], abs=1e-3)
    assert (list(prediction.margins["status"]), prediction.passed) == ([status], status == "within")


@pytest.mark.parametrize(("most", "status"), [(0.5, "within"), (0.35, "at risk"), (0.3, "exceeded")])
def test_a_heaters_duty_is_held_against_its_largest(tmp_path, most, status):
    """0.5 W/K over 20 K takes 10 W of 30, and g is known to 5%."""
    model = {
        "nodes": [{"name": "box", "capacity": 20}, {"name": "wall", "boundary": -20}],
        "couplings": [coupling("box", "wall", "g")],
        "heaters": [{"name": "h", "nodes": "box", "power": 30, "on_below": -1, "off_above": 1}],
    }
    cases = {"steady": {}, "cycling": {"kind": "transient", "initial": 0, "duration": 600}}
    written = {"parameters": {"g": {"value": 0.5, "prior_sigma": 0.025}}, "model": model, "cases": cases}
    prediction = predict(load(written | {"limits": {"h": {"max_duty": most}}}, tmp_path), samples=0)
    margins = prediction.margins.set_index("case")
    assert list(margins.loc["steady", ["temperature", "edge"]]) == pytest.approx([1 / 3, 1.098 / 3], abs=1e-3)
    assert margins.loc["cycling", "temperature"] == pytest.approx(1 / 3, abs=0.005)
    assert margins.loc["steady", "status"] == status
    assert prediction.sensors.empty


def test_a_heater_that_may_saturate_lets_its_nodes_band_fall(tmp_path):
    """At the band's edge g is 0.598 W/K, where 10.5 W keep the box only 17.56 K above the wall."""
    model = {
        "nodes": [{"name": "box"}, {"name": "wall", "boundary": -20}],
        "couplings": [coupling("box", "wall", "g")],
        "heaters": [{"name": "h", "nodes": "box", "power": 10.5, "on_below": -1, "off_above": 1}],
    }
    written = {"parameters": {"g": {"value": 0.5, "prior_sigma": 0.05}}, "model": model, "cases": {"flight": {}}}
    assert band(predict(load(written, tmp_path), jobs=1)) == pytest.approx([-2.44, 0, 0], abs=0.15)


def test_margins_are_in_kelvin_and_the_nearest_limit_wins(tmp_path):
    case = FLIGHT | {"uncertain": {"q": 2}}
    cases = {"flight": case, "own": case | {"limits": {"b*": {"max": 17}}}}
    limits = {"box": {"max": 19.8}, "bo?": [-18, 100]}
    prediction = predict(box(tmp_path, {"g": 2}, cases, limits=limits, temperature_unit="degF"))
    margins = prediction.margins.set_index(["case", "side"])  # 10 K over 0 degF is 18 degF
    assert list(margins.loc["flight", "max"][["margin", "band_margin"]]) == pytest.approx([1, -0.96], abs=1e-3)
    assert list(margins["status"]) == ["exceeded", "at risk", "within", "within"]
    assert not prediction.passed


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"uncertain": {"qq": 1}}, "line 1: 'qq' is no input or parameter; did you mean 'q'"),
        ({"uncertain": {"q": -1}}, "should be a standard deviation"),
        ({"uncertain": {"spare": 1}}, "'spare' is used by nothing"),
        ({"limits": {"bx": {"max": 1}}}, "no node or sensor 'bx'"),
        ({"limits": {"box": {"min": 2, "max": 1}}}, "not below"),
        ({"limits": {"box": {"margin": 5}}}, "'box' has a margin, but no min or max"),
        ({"limits": {"box": {"max": 5, "margin": -1}}}, "greater than or equal to 0"),
        ({"limits": {"box": {"max_duty": 0.5}}}, "there is no heater 'box'"),
        ({"limits": {"box": {"max_duty": 70}}}, "less than or equal to 1"),
    ],
)
def test_keys_that_would_do_nothing_are_refused(tmp_path, keys, words):
    with pytest.raises(correlate.InputError, match=words):
        predict(box(tmp_path, {"g": 2, "spare": 1}, {"flight": FLIGHT | keys}))


def test_failed_solves_end_nothing(tmp_path):
    cases = {"flight": FLIGHT | {"uncertain": {"q": 15}}, "frozen": FLIGHT | {"inputs": {"q": -9000, "t_sink": 0}}}
    cases["flight"]["inputs"] = {"q": 20, "t_sink": "sqrt(q)"}
    prediction = predict(box(tmp_path, {"g": 2}, cases), samples=100, jobs=1)
    assert np.isfinite(band(prediction)).all()
    assert "samples have no solution" in prediction.notes[0]
    assert list(prediction.unsolved) == ["frozen"]
    assert not prediction.passed


def test_other_processes_give_the_same_answer(tmp_path, monkeypatch):
    monkeypatch.setattr("correlate.search.cores.PATIENCE", 0)
    campaign = box(tmp_path, {"g": tuned(2)}, {"flight": FLIGHT | {"uncertain": {"q": 1}}})
    alone, shared, other = (predict(campaign, samples=500, seed=s, jobs=j) for s, j in ((1, 1), (1, 2), (2, 1)))
    assert band(alone) == band(shared) != band(other)


def test_the_command_judges_limits_and_shows_validation(tmp_path, capsys):
    cases = {"test": TEST, "flight": FLIGHT, "again": TEST | {"use": "validate", "measured": {"box": 6}}}
    campaign = box(tmp_path, {"g": tuned(1)}, cases, limits={"box": {"max": 10.2}})
    with pytest.raises(SystemExit, match="3"):
        main(["predict", str(campaign.path), "--strict", "--out", str(tmp_path)])
    assert "case 'again': only 0% of the readings are within" in capsys.readouterr().out
    content = json.loads((tmp_path / "prediction.json").read_text(encoding="utf-8"))
    assert [margin["status"] for margin in content["margins"]] == ["at risk"]
    assert "At risk" in (tmp_path / "prediction.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_bands_hold_the_truth_in_steady_trials():
    assert 0.92 <= bands.coverage(bands.steady, 40)[0, 0] <= 0.98


@pytest.mark.long
def test_bands_hold_the_truth_in_logs_with_correlated_noise():
    held, half_width = bands.coverage(bands.logged, 10)[0]
    assert held >= 0.88
    assert half_width < 1


def test_a_case_whose_linear_band_is_off_is_sampled_unless_linear_is_asked_for(tmp_path):
    model = {
        "nodes": [{"name": "box", "capacity": 200}, {"name": "wall", "boundary": "t_wall"}],
        "couplings": [coupling("box", "wall", "g")],
        "heaters": [{"name": "h", "nodes": "box", "power": 30, "on_below": 0, "off_above": 5}],
    }
    cases = {
        "cycling": {"kind": "transient", "initial": 4, "duration": 5000, "inputs": {"t_wall": -20}},
        "warm": {"inputs": {"t_wall": 10}},
    }
    written = {"parameters": {"g": {"value": 0.5, "prior_sigma": 0.025}}, "model": model, "cases": cases}
    campaign = load(written | {"limits": {"box": [-5, 20]}}, tmp_path)
    found = predict(campaign, jobs=1)
    cycling = found.extremes.query("case == 'cycling' and node == 'box'").iloc[0]
    assert [cycling.low, cycling.high] == pytest.approx([0, 5], abs=0.1)  # the thermostat's dead band
    assert found.passed
    assert found.method == "mixed"
    assert [note.split("'")[1] for note in found.notes if "from 200 samples" in note] == ["cycling"]
    linear = predict(campaign, samples=0)
    assert not linear.passed
    assert "Use samples" in linear.notes[-1]
