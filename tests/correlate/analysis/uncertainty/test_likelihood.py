"""Profiles, posteriors and validation of one node on a plate, T = plate + load / g, against closed forms."""

import json

import numpy as np
import pytest
from scipy import signal, stats

import correlate
from correlate.analysis.assessment import objective_behind
from correlate.analysis.uncertainty.likelihood import Likelihood
from correlate.analysis.uncertainty.posterior import autocorrelation, split_r_hat
from correlate.api.cross_validate import cross_validate
from correlate.api.posterior import posterior
from correlate.api.profile import profile
from correlate.cli import main
from correlate.search import cores

POWER = np.array([1.0, 2, 3, 4, 5, 6])
MEASURED = 2 * POWER + 1 + np.array([0.3, -0.4, 0.1, 0.5, -0.6, 0.2])
LINE = "a: {value: 1, min: -20, max: 20}, b: {value: 0, min: -30, max: 30}"
DESIGN = np.column_stack([POWER, np.ones(6)])


@pytest.fixture
def fitted(tmp_path):
    def fit(parameters=LINE, load="a * q + b", g=1, sigma=0.5, cases=None):
        cases = cases or [
            f"{{inputs: {{q: {q}}}, measured: {{TC: {t}}}}}" for q, t in zip(POWER, MEASURED, strict=True)
        ]
        lines = [
            f"format: 1\nparameters: {{{parameters}}}\nsensors: {{TC: {{nodes: box, sigma: {sigma}}}}}\nmodel:",
            f"  nodes: [{{name: box, capacity: 10, power: '{load}'}}, {{name: plate, boundary: 0}}]",
            f"  couplings: [{{from: box, to: plate, kind: conductive, value: {g}}}]\ncases:",
            *(f"  c{k}: {case}" for k, case in enumerate(cases)),
        ]
        (tmp_path / "box.yaml").write_text("\n".join(lines), encoding="utf-8")
        return correlate.fit(correlate.load(tmp_path / "box.yaml"), "lsq", jobs=1)

    return fit


def regression(sigma):
    """The estimate, its standard errors, and the 95% quantile."""
    best, squares = np.linalg.lstsq(DESIGN, MEASURED)[:2]
    errors = (sigma or np.sqrt(squares[0] / 4)) * np.sqrt(np.diag(np.linalg.inv(DESIGN.T @ DESIGN)))
    return best, errors, stats.norm.ppf(0.975) if sigma else stats.t.ppf(0.975, 4)


def ends(table):
    return table[["low", "high"]].to_numpy()


@pytest.mark.parametrize("sigma", [0.5, None])
def test_the_profile_of_a_line_is_the_regression_interval(fitted, sigma):
    found, (best, errors, quantile) = profile(fitted(sigma=sigma or "null"), jobs=1), regression(sigma)
    assert ends(found.parameters) == pytest.approx(best[:, None] + quantile * errors[:, None] * [-1, 1], abs=1e-3)
    assert found.findings == ["the profiles confirm the linear intervals"]


def test_the_profile_of_a_conductance_is_the_reciprocal_of_its_resistances(fitted):
    found = profile(fitted("g: {value: 1, min: 0.01, max: 20}", "q", "g", sigma=8), jobs=1)
    resistance, half = POWER @ MEASURED / (POWER @ POWER), stats.norm.ppf(0.975) * 8 / np.linalg.norm(POWER)
    assert ends(found.parameters)[0] == pytest.approx([1 / (resistance + half), 1 / (resistance - half)], rel=2e-3)
    assert found.parameters["differs"].all()


def test_a_product_has_profiles_that_end_where_the_other_factor_meets_its_bound(fitted):
    found = profile(
        fitted("a: {value: 1, min: 0.1, max: 4}, b: {value: 1, min: 0.1, max: 4}", "a * b * q"), parameters="a", jobs=1
    )
    least = POWER @ MEASURED / (POWER @ POWER) - stats.norm.ppf(0.975) * 0.5 / np.linalg.norm(POWER)
    assert ends(found.parameters)[0] == pytest.approx([least / 4, 4], rel=2e-3)
    assert "the data set only a lower limit to a" in found.findings


def test_a_prior_counts_as_a_reading(fitted):
    found = profile(fitted("b: {value: 0, min: -9, max: 9, prior_sigma: 0.2}", "2 * q + b"), jobs=1)
    precision = 6 / 0.5**2 + 1 / 0.2**2
    centre = np.sum(MEASURED - 2 * POWER) / 0.5**2 / precision
    assert ends(found.parameters)[0] == pytest.approx(centre + np.array([-1.96, 1.96]) / np.sqrt(precision), abs=1e-3)


@pytest.mark.parametrize("sigma", [0.5, None])
@pytest.mark.long
def test_the_posterior_of_a_line_is_normal_or_students_t(fitted, sigma, capfd):
    result, state = fitted(sigma=sigma or "null"), np.random.get_state()[1].copy()  # noqa: NPY002
    found, (best, errors, quantile) = posterior(result, jobs=1), regression(sigma)
    assert found.converged and 0.2 < found.acceptance < 0.9 and found.parameters["effective_size"].min() > 2000
    standard = (ends(found.parameters) - best[:, None]) / errors[:, None]
    assert standard == pytest.approx(np.tile([-quantile, quantile], (2, 1)), rel=0.08)
    assert found.samples.corr().iloc[0, 1] == pytest.approx(-POWER.mean() / np.sqrt(np.mean(POWER**2)), abs=0.02)
    assert np.array_equal(np.random.get_state()[1], state) and capfd.readouterr() == ("", "")  # noqa: NPY002


def test_failed_solves_cut_the_posterior_and_the_profile(fitted):
    """Below b = 1 the load is undefined."""
    result = fitted("b: {value: 2, min: -9, max: 9}", "1 + sqrt(b - 1)^2", cases=["{measured: {TC: 1.5}}"])
    centre, error = 1.5, 0.5
    found = posterior(result, steps=150, walkers=32, jobs=1)
    expected = stats.truncnorm((1 - centre) / error, np.inf, centre, error).ppf([0.025, 0.975])
    assert found.failed_evaluations and ends(found.parameters)[0] == pytest.approx(expected, abs=0.2 * error)
    assert ends(profile(result, jobs=1).parameters)[0] == pytest.approx([1, centre + 1.96 * error], abs=1e-3)


def test_a_correlated_log_has_the_likelihood_of_its_intervals(fitted):
    time, rng = np.arange(400.0), np.random.default_rng(0)
    slow = 0.3 * signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal(400))
    log = dict(zip(time.tolist(), (5 * (1 - np.exp(-time / 10)) + slow).tolist(), strict=True))
    case = f"{{kind: transient, initial: 0, measured: {{TC: {log}}}}}"
    result = fitted("b: {value: 4, min: 0, max: 9}", "b", sigma=0.3, cases=[case])
    (low, high), linear = ends(profile(result, jobs=1).parameters)[0], ends(result.parameters)[0]
    assert (low, high) == pytest.approx(linear, abs=0.01 * (high - low))
    # The mean of n such readings has the variance of n (1 - rho) / (1 + rho) independent ones.
    assert high - low == pytest.approx(2 * 1.96 * 0.3 / np.sqrt(400 * 0.1 / 1.9), rel=0.5)
    likelihood = Likelihood.at(objective_behind(result), np.array([result.values["b"]]))
    assert likelihood.log_density(likelihood.rise(linear[:, None] / 9)) == pytest.approx(-(1.96**2) / 2, rel=0.02)


@pytest.mark.long
def test_the_posterior_depends_on_its_seed_alone(fitted, monkeypatch):
    monkeypatch.setattr(cores, "PATIENCE", 0)
    result = fitted()
    one, two, other = (posterior(result, steps=12, walkers=80, seed=s, jobs=j) for s, j in ((1, 1), (1, 2), (2, 1)))
    assert one.samples.equals(two.samples) and not one.samples.equals(other.samples)
    assert not one.converged and "NOT converged" in one.findings[0]


def test_an_interrupted_chain_is_kept(fitted):
    def stop(progress):
        if progress.done == 20:
            raise KeyboardInterrupt

    found = posterior(fitted(), jobs=1, progress=stop)
    assert found.interrupted and found.steps == 20


def test_the_diagnostics_of_known_chains():
    white = np.random.default_rng(0).standard_normal((4000, 16, 1))
    assert autocorrelation(signal.lfilter([1], [1, -0.8], white, axis=0)) == pytest.approx(1.8 / 0.2, rel=0.1)
    assert split_r_hat(white) == pytest.approx(1, abs=0.002)
    # Halves whose means are +-1 have a variance of 1 between them.
    assert split_r_hat(white + np.repeat([1, -1], 2000)[:, None, None]) == pytest.approx(np.sqrt(2), rel=0.02)


def test_a_case_left_out_has_the_press_residual(fitted):
    hat = DESIGN @ np.linalg.pinv(DESIGN)
    found = cross_validate(fitted(), jobs=1)
    press = np.abs(MEASURED - hat @ MEASURED) / (1 - np.diag(hat))
    assert found.cases["predicted"].to_numpy() == pytest.approx(press, abs=1e-4)
    assert not found.overfitted and "no sign of overfitting" in found.findings[0]


def test_a_quartic_through_six_points_is_overfitted(fitted):
    parameters = ", ".join(f"{name}: {{value: 0, min: -99, max: 99}}" for name in "abcde")
    found = cross_validate(fitted(parameters, "a + b * q + c * q^2 + d * q^3 + e * q^4"), jobs=1)
    assert found.overfitted and "is overfitted" in found.findings[0]


def test_a_case_does_not_help_to_predict_itself(fitted):
    found = cross_validate(fitted(load="a * q + b * max(q - 5, 0)"), jobs=1)
    assert found.values.at["c5", "b"] == pytest.approx(0, abs=0.15)


def test_a_right_model_is_not_overfitted_because_one_case_alone_determines_a_parameter(fitted):
    """The readings are exactly 2 q, and 5 K more in the last case, which alone feels b."""
    cases = [f"{{inputs: {{q: {q}}}, measured: {{TC: {2 * q + 5 * (q > 3)}}}}}" for q in (1, 2, 3, 4)]
    parameters = "a: {value: 1, min: 0, max: 9}, b: {value: 1, min: 0, max: 9}"
    found = cross_validate(fitted(parameters, "a * q + b * max(q - 3, 0)", cases=cases), jobs=1)
    assert found.cases["predicted"].to_list() == pytest.approx([0, 0, 0, 4], abs=1e-3)
    assert not found.overfitted and "only 'c3' determines b" in found.findings[1]


def test_bad_requests_are_refused(fitted):
    result = fitted(cases=["{inputs: {q: 1}, measured: {TC: 3}}"])
    for request in (cross_validate, lambda r: profile(r, parameters=["x"]), lambda r: posterior(r, walkers=3)):
        with pytest.raises(correlate.InputError):
            request(result)


@pytest.mark.long
def test_the_commands_write_every_analysis(fitted, tmp_path):
    file, flags = (
        str(fitted().campaign.path),
        "--diagnose --profile --posterior --steps 20 --cross-validate --sensitivity",
    )
    for arguments in (["fit", file, *flags.split()], ["diagnose", file]):
        with pytest.raises(SystemExit) as end:
            main([*arguments, "--jobs", "1", "--out", str(tmp_path / "out")])
        assert not end.value.code
    text = {path.name: path.read_text(encoding="utf-8") for path in (tmp_path / "out").iterdir()}
    assert {"diagnosis", "profile", "posterior", "cross_validation", "sensitivity"} <= json.loads(
        text["result.json"]
    ).keys()
    assert all(title in text["report.html"] for title in ("Diagnosis", "Profile likelihood", "Posterior", "left out"))
    assert json.loads(text["diagnosis.json"])["suspects"] == [] and "Nothing significant" in text["diagnosis.html"]


def test_the_fit_is_saved_before_an_extra_fails(fitted, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise correlate.ComputationError("no solution")

    monkeypatch.setattr("correlate.api.cross_validate.cross_validate", fail)
    with pytest.raises(SystemExit) as end:
        main(["fit", str(fitted().campaign.path), "--cross-validate", "--jobs", "1", "--out", str(tmp_path / "out")])
    assert end.value.code == 1 and (tmp_path / "out" / "calibrated.yaml").exists()
