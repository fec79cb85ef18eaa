"""Signs that a fit is not physical or not linear, in made-up tests."""

import numpy as np
import pytest

from benchmarks import coverage
from correlate import fit, load, profile
from correlate.problem import problem
from tests.campaigns import CHAIN, campaign, changed
from tests.conftest import ROOT
from tests.correlate.analysis.uncertainty.test_nuisance import FITS, Z, codes, variant


def finding(result, code):
    return next(found for found in result.findings if found.code == code)


def test_a_value_on_its_bound_is_named_even_if_it_is_undetermined(tmp_path):
    text = changed(CHAIN, "min: 0, max: 5", "min: 0.98, max: 1.0") + "sensors: {box: {sigma: 9}, bracket: {sigma: 9}}"
    result = fit(campaign(tmp_path, text), "lsq")
    assert result.parameters.loc["g2", "status"] == "undetermined"
    assert "g2 at its max of 1." in finding(result, "at_bound")
    assert "at_bound" not in codes(fit(campaign(tmp_path, CHAIN), "lsq"))


def test_a_node_without_a_sensor_far_beyond_all_readings_is_named(tmp_path):
    """The box is 10 W / g1 above the bracket."""
    text = changed(
        CHAIN, "box: 65, ", "", "box: 0, ", "", "{value: 1.0, min: 0.1, max: 10, scale: log, unit: W/K}", "G"
    )
    found = finding(fit(campaign(tmp_path, changed(text, "G", "0.04")), "lsq"), "unmeasured_extreme")
    assert found.case == "hot"
    assert "'box' has no sensor and reaches 295 degC" in found
    assert "unmeasured_extreme" not in codes(fit(campaign(tmp_path, changed(text, "G", "0.5")), "lsq"))


def test_no_parameter_is_both_determined_and_not_identifiable():
    result = fit(load(ROOT / "configs/hold-down.yaml"), "lsq")
    grouped = [name for group in result.uncertainty["combinations"] for name in group["parameters"]]
    assert grouped
    assert "determined" not in set(result.parameters.loc[grouped, "status"])


def test_an_undetermined_pair_does_not_take_the_interval_of_a_parameter_that_it_hardly_moves(tmp_path):
    """The tab shows only the ratio of its two links. Within their bounds they carry at most 5% of the box's heat."""
    text = """
    parameters:
      mount: {value: 0.5, min: 0.1, max: 10, scale: log}
      inner: {value: 0.01, min: 0.001, max: 0.1, scale: log}
      outer: {value: 0.02, min: 0.001, max: 0.1, scale: log}
    model:
      nodes: [{name: box, power: q}, {name: tab}, {name: sink, boundary: 0}]
      couplings:
        - {from: box, to: sink, kind: conductive, value: mount}
        - {from: box, to: tab, kind: conductive, value: inner}
        - {from: tab, to: sink, kind: conductive, value: outer}
    sensors: {box: {sigma: 0.01}, tab: {sigma: 0.01}}
    cases:
      low: {inputs: {q: 10.1}, measured: {box: 10, tab: 5}}
      high: {inputs: {q: 20.2}, measured: {box: 20, tab: 10}}
    """
    table = fit(campaign(tmp_path, text), "lsq").parameters
    assert table["status"].to_list()[1:] == ["undetermined"] * 2
    assert 0.9 < table.at["mount", "low"] < 1 < table.at["mount", "high"] < 1.1


def test_wide_linear_bounds_hide_no_parameter():
    """Each rise is a power over its own conductance, so its share of error is sigma over the rises' norm."""
    table = fit(load(FITS / "wide-linear-bounds/campaign.yaml")).parameters
    truth = np.array([3e-9, 2e5, 0.5])
    rises = np.array([1e-7, 2e6, 10]) / truth * np.linalg.norm([0.5, 1, 2])
    assert table["value"].to_numpy() == pytest.approx(truth, rel=0.01)
    assert ((table["high"] - table["low"]) / 2 / truth).to_numpy() == pytest.approx(Z * 0.1 / rises, rel=0.02)
    assert set(table["status"]) == {"determined"}


def test_a_kink_in_the_cost_gets_a_profile_unasked():
    """Not all has melted, so more latent heat changes the readings only within the melting band."""
    result = fit(load(FITS / "latent-heat-kink/campaign.yaml"))
    row, traced = result.parameters.loc["Lh"], profile(result, parameters="Lh", jobs=1).parameters.loc["Lh"]
    assert row["status"] == "weak"
    assert "from below" in finding(result, "lopsided")
    assert row["high"] - row["value"] > 20 * (traced["linear_high"] - row["value"])
    assert row["low"] == pytest.approx(traced["low"], rel=0.01)
    assert row["low"] < 20_000 < row["high"] < 25_000  # the closed form's chi^2 has risen by 17 at the last
    # The stored covariance reaches as far, so that a prediction's bands do.
    assert Z * result.uncertainty["covariance"]["matrix"][0][0] ** 0.5 > 0.8 * np.log(row["high"] / row["value"])


ROUGH = ("sigma: 0.1", "sigma: 12", "max: 5, scale: log", "max: 5", ", prior_sigma: 0.02", "")
ROUGH += ("    uncertain: {Q: 2%}\n", "") * 3


def test_the_interval_of_a_rough_conductance_is_the_reciprocal_of_its_resistances(tmp_path):
    result, power = fit(variant(tmp_path, "uncertain-power", *ROUGH), "lsq"), np.array([5, 10, 20])
    resistance, half = power @ [9.85, 19.52, 39.23] / (power @ power), Z * 12 / np.linalg.norm(power)
    expected = [1 / (resistance + half), 1 / (resistance - half)]
    assert result.parameters.loc["g", ["low", "high"]].to_list() == pytest.approx(expected, rel=0.01)


def test_a_model_too_large_for_a_profile_says_that_it_needs_one(tmp_path, monkeypatch):
    monkeypatch.setattr(problem, "SPARE_WORK", 0)
    assert "not_profiled" in codes(fit(variant(tmp_path, "uncertain-power", *ROUGH), "lsq"))


def test_an_unstated_offset_of_each_sensor_widens_the_interval(tmp_path):
    """Five sensors read one temperature in eight cases alike. Their mean is as uncertain as five offsets make it."""
    offsets, ripple = np.array([-0.8, -0.3, 0, 0.4, 0.7]), 0.05 * (-1.0) ** np.arange(8)
    cases = {
        f"c{k}": {"measured": {f"T{n}": float(10 + b + ripple[k]) for n, b in enumerate(offsets)}} for k in range(8)
    }
    text = f"""
    parameters: {{q: {{value: 8, min: 0, max: 100}}}}
    model:
      nodes: [{{name: box, power: q}}, {{name: plate, boundary: 0}}]
      couplings: [{{from: box, to: plate, kind: conductive, value: 1}}]
    sensors: { ({f"T{n}": "box" for n in range(5)}) }
    cases: {cases}
    """
    result = fit(campaign(tmp_path, text), "lsq")
    assert "sensor_offsets" in codes(result)
    assert result.parameters.loc["q", "high"] - 10 == pytest.approx(2.776 * offsets.std(ddof=1) / 5**0.5, rel=0.05)


@pytest.mark.long
def test_offsets_that_several_steady_cases_reveal_are_covered(tmp_path):
    """With no allowance 6 in 10 intervals hold. At a true 85%, 30 trials give less than 70% about once in 100."""
    assert coverage.measure(coverage.SCENARIOS["unstated calibration errors of 0.5 K"], 30, tmp_path).share > 0.7


@pytest.mark.long
def test_steady_cases_beside_a_log_count_by_their_sigma(tmp_path):
    """The ideal is the width of generalised least squares, from SciPy's solutions. Equal shares give 1.8 times it."""
    assert coverage.measure_whole(coverage.WholeTest(stated=True, plateaus=3), 5, tmp_path, "lsq").width < 1.5
