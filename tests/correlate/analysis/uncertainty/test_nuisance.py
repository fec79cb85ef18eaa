"""Nuisance quantities in made-up tests, against generalised least squares on closed forms."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import correlate
from benchmarks import wrong_models
from correlate import check, cross_validate, fit, load, posterior, predict, profile
from tests.campaigns import as_log, campaign, changed, refusal

FITS = Path(__file__).parents[3] / "fixtures" / "fits"
Z = 1.959964


def variant(folder, name, *replacements):
    shutil.copytree(FITS / name, folder, dirs_exist_ok=True)
    return campaign(folder, changed((FITS / name / "campaign.yaml").read_text(encoding="utf-8"), *replacements))


def codes(result):
    return {finding.code for finding in (*result.findings, *result.warnings)}


def log_halves(table):
    return (np.log(table["high"] / table["low"]) / 2).to_numpy()


def ideal_halves(readings, truth, sigma):
    """Half of each 95% interval of least squares with nothing known beforehand, as a share of the value."""
    truth = np.array(truth, float)
    columns = [(readings(*truth + step) - readings(*truth - step)) / 2e-5 for step in np.diag(1e-5 * truth)]
    return Z * sigma * np.linalg.norm(np.linalg.pinv(np.column_stack(columns)), axis=1)


TIME = np.arange(0, 1001.0, 2)


def warm_up(g, capacity, start):
    return 20 + 10 / g + (start - 20 - 10 / g) * np.exp(-g * TIME / capacity)


def noisy_warm_up(seed):
    """The first reading is 1.5 sigma too high, and least squares with a free start gives the truth for any seed."""
    truth, noise = np.array([0.5, 500, 20]), np.random.default_rng(seed).normal(0, 0.3, TIME.size)
    design = np.column_stack([warm_up(*truth + step) - warm_up(*truth - step) for step in np.diag(1e-5 * truth)])
    noise[0] = 0.45
    noise[1:] -= np.linalg.pinv(design[1:].T) @ (design.T @ noise)
    return as_log(time=TIME, a=warm_up(*truth) + noise)


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_first_reading_does_not_bias_a_warm_up(tmp_path, seed):
    text = (FITS / "noisy-first-reading/campaign.yaml").read_text(encoding="utf-8")
    log = noisy_warm_up(seed)
    result = fit(campaign(tmp_path, text, l=log), "lsq")
    assert result.values == pytest.approx({"g": 0.5, "C": 500}, rel=0.01)
    assert result.uncertainty["starts"]["f"]["temperatures"]["a"] == pytest.approx(20, abs=0.05)
    exact = fit(campaign(tmp_path, text + "    initial_sigma: 0\n", l=log), "lsq")
    assert exact.values["C"] > 1.05 * 500
    assert "starts" not in exact.uncertainty


def test_the_start_widens_the_intervals_as_a_further_unknown_does(tmp_path):
    text = (FITS / "noisy-first-reading/campaign.yaml").read_text(encoding="utf-8")
    result = fit(campaign(tmp_path, text, l=as_log(time=TIME, a=warm_up(0.5, 500, 20))), "lsq")
    with_start = ideal_halves(warm_up, [0.5, 500, 20], 0.3)[:2]
    without = ideal_halves(lambda g, capacity: warm_up(g, capacity, 20), [0.5, 500], 0.3)
    assert log_halves(result.parameters) == pytest.approx(with_start, rel=0.01)
    assert log_halves(profile(result, jobs=1).parameters) == pytest.approx(with_start, rel=0.02)
    shares = [row["measured_start"] for row in result.uncertainty["contributions"].values()]
    assert shares == pytest.approx(1 - (without / with_start) ** 2, abs=0.01)


def test_white_noise_after_a_noisy_start_is_not_called_correlated():
    result = fit(load(FITS / "noisy-first-reading/campaign.yaml"), "lsq")
    assert "autocorrelated_residuals" not in codes(result)
    assert result.parameters.loc["C", "low"] < 500 < result.parameters.loc["C", "high"]


@pytest.fixture(scope="module")
def hidden():
    return fit(load(FITS / "hidden-start/campaign.yaml"), "lsq")


def test_the_start_of_a_node_without_a_sensor_is_estimated(hidden):
    table, start = hidden.parameters, hidden.uncertainty["starts"]["f"]
    assert list(table.index) == ["g1", "g2", "C1", "C2"]
    assert np.all(np.abs(np.log(table["value"] / [0.8, 0.4, 300, 1500])) < 1.5 * log_halves(table))  # 3 sigma
    assert np.all(log_halves(table) < [0.03, 0.06, 0.04, 0.2])
    assert start["temperatures"]["b"] == pytest.approx(29, abs=3 * start["sigma"]["b"])
    assert "helped_by_estimates" in codes(hidden)


@pytest.mark.long
def test_the_calibrated_campaign_has_the_start_and_so_the_fitness(hidden, tmp_path):
    hidden.save(tmp_path)
    assert check(tmp_path / "calibrated.yaml")["fitness"] == pytest.approx(hidden.fitness, rel=1e-4)
    assert "Start temperatures" in (tmp_path / "report.html").read_text(encoding="utf-8")
    again = fit(load(tmp_path / "calibrated.yaml"), "lsq")
    assert again.values == pytest.approx(hidden.values, rel=0.01)
    assert log_halves(again.parameters) == pytest.approx(log_halves(hidden.parameters), rel=0.1)
    stated = load(FITS / "hidden-start/campaign.yaml")
    assert not any("do not give its fitness" in warning for warning in predict(stated, tmp_path, jobs=1).warnings)

    text = (tmp_path / "calibrated.yaml").read_text(encoding="utf-8")
    moved = campaign(tmp_path, changed(text, "hold: [Q]", "hold: [Q]\n      start: 600"))
    assert "stale_start" in {warning.code for warning in moved.warnings}
    assert "no free node 'c'" in str(refusal(lambda: campaign(tmp_path, changed(text, " b: 2", " c: 2"))))


@pytest.mark.long
def test_cases_that_share_their_text_get_starts_of_their_own(tmp_path):
    second = "log: {file: l.csv}\n  same: *f\n  later: {<<: *f, log: {file: l.csv, start: 500}}"
    result = fit(variant(tmp_path, "noisy-first-reading", "  f:", "  f: &f", "log: {file: l.csv}", second), "lsq")
    result.save(tmp_path / "out")
    calibrated = check(tmp_path / "out" / "calibrated.yaml")
    assert calibrated["fitness"] == pytest.approx(result.fitness, rel=1e-4)
    assert not calibrated["warnings"]


def test_a_verdict_that_rests_on_the_estimated_start_is_pointed_out(tmp_path):
    result = fit(variant(tmp_path, "hidden-start", "cases:", "criteria: {max: 1}\ncases:"), "lsq")
    assert result.passed
    assert "passed_by_estimates" in {warning.code for warning in result.warnings}


@pytest.mark.long
def test_a_global_search_needs_no_dimension_for_the_start(tmp_path):
    text = (FITS / "noisy-first-reading/campaign.yaml").read_text(encoding="utf-8")
    log = noisy_warm_up(0)
    result = fit(campaign(tmp_path, text, l=log), "de", budget=600, jobs=1)
    assert result.evaluations <= 600
    assert result.values == pytest.approx({"g": 0.5, "C": 500}, rel=0.03)


@pytest.mark.long
def test_a_large_model_has_few_unknowns_for_its_start(tmp_path):
    """A rod of 60 nodes with three sensors, whose far half starts 6 K warmer than they suggest."""
    size, time, read = 60, np.arange(0, 3001.0, 20), [0, 15, 30]
    laplacian = 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
    laplacian[-1, -1] = 1
    steady = np.linalg.solve(8 * laplacian, 2.0 * (np.arange(size) == 30))
    step, history = expm(-8 * laplacian * 20 / 5), [np.clip(np.arange(size) - 30, 0, 20) * 0.3 - steady]
    for _ in time[1:]:
        history.append(step @ history[-1])
    log = as_log(time=time, **{f"n{k}": (np.array(history) + steady)[:, k] for k in read})
    nodes = [{"name": f"n{k}", "capacity": "C", "power": 2 * (k == 30)} for k in range(size)]
    links = [
        {"from": f"n{k}", "to": f"n{k - 1}" if k else "p", "kind": "conductive", "value": "g"} for k in range(size)
    ]
    text = f"""
    parameters: {{g: {{value: 5, min: 1, max: 50, scale: log}}, C: {{value: 3, min: 1, max: 50, scale: log}}}}
    model: {{nodes: {[*nodes, {"name": "p", "boundary": 0}]}, couplings: {links}}}
    sensors: {{n0: {{sigma: 0.05}}, n15: {{sigma: 0.05}}, n30: {{sigma: 0.05}}}}
    cases: {{run: {{kind: transient, log: l.csv}}}}
    """
    result = fit(campaign(tmp_path, text, l=log), "lsq")
    exact = fit(campaign(tmp_path, changed(text, "l.csv", "l.csv, initial_sigma: 0"), l=log), "lsq")
    assert abs(exact.values["C"] / 5 - 1) > 0.2
    assert np.all((result.parameters["low"] < [8, 5]) & (result.parameters["high"] > [8, 5]))
    assert result.fitness < 0.02


FIXED, INPUTS = (", prior_sigma: 0.02", ""), ("    uncertain: {Q: 2%}\n", "") * 3


@pytest.mark.parametrize(("removed", "times"), [(FIXED, 1), (INPUTS, 1), ((), 2)], ids=["input", "fixed", "both"])
def test_an_uncertain_power_counts_however_it_is_stated(tmp_path, removed, times):
    """g = k Q / dT, so the shares of error add in quadrature."""
    result = fit(variant(tmp_path, "uncertain-power", *removed), "lsq")
    power, rise = np.array([5, 10, 20]), np.array([9.85, 19.52, 39.23])
    resistance = power @ rise / (power @ power)
    half = Z * np.sqrt(times * 0.02**2 + (0.1 / np.linalg.norm(power) / resistance) ** 2)
    assert result.values == pytest.approx({"g": 1 / resistance}, rel=1e-5)
    assert log_halves(result.parameters) == pytest.approx([half], rel=1e-3)
    assert result.parameters.loc["g", "low"] < 0.5


@pytest.mark.long
def test_the_posterior_has_the_nuisance_quantities_marginalised(tmp_path):
    result = fit(variant(tmp_path, "uncertain-power"), "lsq")
    found = posterior(result, steps=200, jobs=1)
    assert list(found.samples) == ["g"]
    assert log_halves(found.parameters) == pytest.approx(log_halves(result.parameters), rel=0.15)


#: Two sensors on one node at q * level.
TWO = """
parameters:
  q: {value: 8, min: 0, max: 100}
model:
  nodes: [{name: box, power: q * level}, {name: plate, boundary: t_plate}]
  couplings: [{from: box, to: plate, kind: conductive, value: 1}]
sensors:
  A: {nodes: box, sigma: 0.1, offset_sigma: 0.5}
  B: {nodes: box, sigma: 0.1, offset_sigma: 0.2}
cases:
  a: {inputs: {level: 1, t_plate: 0}, uncertain: {t_plate: 0.3}, measured: {A: 10.7, B: 10.1}}
  b: {inputs: {level: 2, t_plate: 0}, uncertain: {t_plate: 0.6}, measured: {A: 20.9, B: 20.2}}
  c: {inputs: {level: 3, t_plate: 0}, measured: {A: 30.5, B: 30.0}}
"""
LEVELS, READINGS = np.repeat([1.0, 2, 3], 2), np.array([10.7, 10.1, 20.9, 20.2, 30.5, 30.0])
SHAPES = np.array([np.tile([0.5, 0], 3), np.tile([0, 0.2], 3), np.repeat([0.3, 0.6, 0], 2)])


def generalised(rows):
    weights = np.linalg.solve((0.1**2 * np.eye(6) + SHAPES.T @ SHAPES)[np.ix_(rows, rows)], LEVELS[rows])
    return weights @ READINGS[rows] / (weights @ LEVELS[rows]), Z / np.sqrt(weights @ LEVELS[rows])


def test_calibration_and_boundary_errors_give_generalised_least_squares(tmp_path):
    result, (best, half) = fit(campaign(tmp_path, TWO), "lsq"), generalised(np.arange(6))
    assert result.parameters.loc["q", ["low", "high"]].to_list() == pytest.approx([best - half, best + half], abs=1e-4)
    # Neither error is taken out of what is reported and judged.
    assert result.residuals["residual"].to_numpy() == pytest.approx(best * LEVELS - READINGS, abs=1e-4)
    assert sum(result.uncertainty["contributions"]["q"].values()) == pytest.approx(1)
    without_first = cross_validate(result, jobs=1).values.at["a", "q"]
    assert without_first == pytest.approx(generalised(np.arange(2, 6))[0], abs=1e-4)


def test_an_offset_far_beyond_its_sigma_is_pointed_out_and_still_fails(tmp_path):
    result = fit(campaign(tmp_path, changed(TWO, "A: 10.7", "A: 15.7", "A: 20.9", "A: 25.9", "A: 30.5", "A: 35.5")))
    assert not result.passed
    assert {"nuisance_far", "prior_conflict"} <= codes(result)


def test_a_sensors_weight_does_not_turn_a_wrong_model_into_a_conflict_with_the_start(tmp_path):
    """The model lacks free convection. Weights of 0.34 and 0.32 lie to either side of those that count as uneven."""
    written = wrong_models.block(np.random.default_rng(0), tmp_path, "convection")[0]
    written["cases"] = {"test": written["cases"]["test"] | {"initial": "measured"}}
    weighted = (written | {"sensors": {"a": {"weight": weight}, "b": {}}} for weight in (0.34, 0.32))
    even, uneven = (fit(correlate.Campaign.from_dict(one, tmp_path), "lsq", jobs=1) for one in weighted)
    assert not codes(uneven) & {"prior_conflict", "estimate_unconverged"}
    assert log_halves(uneven.parameters) == pytest.approx(log_halves(even.parameters), rel=0.1)


def test_a_fixed_parameter_that_the_data_determine_is_carried_into_the_calibrated_campaign(tmp_path):
    text = changed(TWO, "model:", "  leak: {value: 0, prior_sigma: 2}\nmodel:", "q * level", "q * level + leak")
    result = fit(campaign(tmp_path, text), "lsq")
    result.save(tmp_path / "out")
    calibrated = load(tmp_path / "out" / "calibrated.yaml")
    leak = calibrated.section.parameters["leak"]
    assert (leak.value, leak.prior_mean) == (result.uncertainty["nuisance"]["leak"]["value"], 0)
    design = np.column_stack([LEVELS, np.ones(6)])
    weights = np.linalg.solve(0.1**2 * np.eye(6) + SHAPES.T @ SHAPES, design).T
    expected = np.linalg.solve(weights @ design + np.diag([0, 1 / 2**2]), weights @ READINGS)
    assert [result.values["q"], leak.value] == pytest.approx(expected, abs=1e-4)
    assert check(calibrated.path)["fitness"] == pytest.approx(result.fitness)
    assert fit(calibrated, "lsq").values == pytest.approx(result.values, rel=1e-5)


def test_a_tuned_parameter_may_be_uncertain_in_one_case(tmp_path):
    """The case with an all but unknown shift tells nothing."""
    text = changed(TWO, "t_plate: 0}, measured", "t_plate: 0}, uncertain: {q: 1000}, measured")
    weights = np.linalg.solve(
        0.1**2 * np.eye(6) + SHAPES.T @ SHAPES + np.outer(*[np.repeat([0, 0, 3000.0], 2)] * 2), LEVELS
    )
    assert fit(campaign(tmp_path, text)).values["q"] == pytest.approx(weights @ READINGS / (weights @ LEVELS), abs=1e-4)


@pytest.mark.parametrize("written", ["{value: 0, min: -600, max: 600}", "{value: 0, prior_sigma: 100}"])
def test_a_late_clock_is_estimated(tmp_path, written):
    keys = "model:", f"  late: {written}\nmodel:", "kind: transient", "kind: transient\n    clock_offset: late"
    result = fit(variant(tmp_path, "late-clock", *keys), "lsq")
    late = result.values["late"] if "late" in result.values else result.uncertainty["nuisance"]["late"]["value"]
    assert late == pytest.approx(120, abs=5)
    assert result.values["C1"] == pytest.approx(300, rel=0.03)
    assert result.fitness == pytest.approx(0.2, rel=0.07)


def test_a_clock_offset_shifts_the_model_of_its_own_sensors(tmp_path):
    text = changed(
        (FITS / "noisy-first-reading/campaign.yaml").read_text(encoding="utf-8"),
        *("value: 1,", "value: 0.5,", "value: 300", "value: 500"),
        *(
            "a: {sigma: 0.3}",
            "a: {}\n  late: {nodes: a, group: second}\n  mean: {nodes: a, average: 100, group: second}",
        ),
        *("kind: transient", "kind: transient\n    initial: 20\n    clock_offset: {second: 31}"),
    )
    late = 40 - 20 * np.exp(-np.maximum(TIME - 31, 0) / 1000)
    loaded = campaign(tmp_path, text, l=as_log(time=TIME, a=warm_up(0.5, 500, 20), late=late, mean=late))
    assert correlate.solve(loaded).cases.loc["f", "max"] < 5e-3


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("clock_offset: {b: 3}", "no sensor or group 'b'"),
        ("clock_offset: 0.01 * t", "cannot vary in time"),
        ("initial: steady\n    initial_sigma: 1", "takes no initial_sigma"),
        ("uncertain: {power: 2%}", "'power' is no input or parameter"),
    ],
)
def test_what_cannot_be_used_is_refused(tmp_path, key, words):
    keys = "kind: transient", f"kind: transient\n    {key}"
    assert words in str(refusal(lambda: fit(variant(tmp_path, "noisy-first-reading", *keys))))
