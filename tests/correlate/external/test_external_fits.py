"""Fits and analyses on a command, and the check of a model's fit in one."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from correlate import ComputationError, compare, fit, load, solve
from correlate.api.diagnose import diagnose
from correlate.api.predict import predict
from correlate.api.sensitivity import sensitivity
from tests.campaigns import CHAIN, SIGMA, as_log, by_node, campaign, changed, command, refusal, write

ROOT = Path(__file__).parents[3]
TRUE = {"g1": 0.5, "g2": 2}


def allowed(path):
    return load(path, allow_command=True)


def test_the_default_takes_tens_of_runs_and_counts_them_all(chain, runs, tmp_path):
    result = fit(allowed(chain()), jobs=1)
    assert result.method == "broyden" and result.passed and not result.warnings
    assert result.values == pytest.approx(TRUE, rel=1e-4)
    assert len(runs()) == 2 * result.evaluations < 60
    result.save(tmp_path / "out")
    assert "Heat flows" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert fit(allowed(chain()), jobs=3).values == result.values and len(runs()) == 2 * result.evaluations
    moved = tmp_path / "out" / "calibrated.yaml"
    assert by_node(solve(allowed(moved)), "hot")["box"] == pytest.approx(65, abs=1e-3)


@pytest.mark.long
def test_intervals_are_those_of_the_same_model_solved_here(chain, tmp_path):
    noise = ("box: 65", "box: 65.4", "bracket: -8", "bracket: -8.3")
    theirs = fit(allowed(chain(*noise)), jobs=2).parameters
    ours = fit(campaign(tmp_path, changed(CHAIN, *noise)), "lsq", jobs=1).parameters
    np.testing.assert_allclose(theirs["value"], ours["value"], rtol=2e-3)
    np.testing.assert_allclose(theirs["high"] - theirs["low"], ours["high"] - ours["low"], rtol=0.03)


@pytest.mark.long
def test_an_uncertain_input_widens_the_intervals_within_the_budget(chain, runs):
    """Both conductances are the heater's power over a difference of temperature."""
    keys = ("40}, ", "40}, uncertain: {heater: 2%}, ", "-10}, ", "-10}, uncertain: {heater: 2%}, ")
    keys += (
        "box: 65,",
        "box: 65.013,",
        "bracket: 45}",
        "bracket: 45.007}",
    )  # round outputs would pass for rounded ones
    result = fit(allowed(chain(*keys)), budget=30, jobs=1)
    table = result.parameters
    assert list((table["high"] - table["low"]) / 2 / table["value"]) == pytest.approx([1.96 * 0.02] * 2, rel=0.03)
    assert len(runs()) <= 2 * result.evaluations <= 60


@pytest.mark.parametrize(("method", "polish"), [(None, None), ("mc", True), ("apso", None)])
def test_no_more_is_run_than_the_budget(chain, runs, method, polish):
    result = fit(allowed(chain()), method, budget=8, polish=polish, jobs=2)
    assert len(runs()) <= 2 * result.evaluations <= 2 * result.budget == 16
    assert result.fitness <= result.initial_fitness


@pytest.mark.long
def test_an_output_of_one_decimal_still_gives_slopes(chain):
    result = fit(allowed(chain(solver=(".4f", ".1f", ".4f", ".1f"))), jobs=1)
    assert result.values == pytest.approx(TRUE, rel=0.02) and result.evaluations < 30


def test_a_placeholder_with_too_few_digits_is_pointed_out(chain):
    result = fit(allowed(chain(template="<<g1>> <<g2:.0f>> <<heater>> <<t_plate>>")), jobs=1)
    assert any("'g2' does not change the solver's input" in warning for warning in result.warnings)


def test_a_fit_goes_round_runs_that_fail(chain):
    result = fit(allowed(chain(solver=("# fault", "assert g1 < 1.101 and g2 < 2.1"))), jobs=1)
    assert result.values == pytest.approx(TRUE, rel=1e-3) and result.failed_evaluations
    assert any("run(s) of the command failed" in warning for warning in result.warnings)


def test_a_command_that_never_works_is_not_run_on_and_on(chain, runs):
    with pytest.raises(ComputationError, match="no licence"):
        fit(allowed(chain(solver=("# fault", "sys.exit('no licence')"))), jobs=1)
    assert len(runs()) == 2


@pytest.mark.long
def test_analyses_work_or_say_why_not(chain):
    loaded = allowed(chain("cases:\n", "cases:\n  flight: {use: predict, inputs: {heater: 20, t_plate: 0}}\n"))
    assert "only temperatures" in refusal(lambda: diagnose(loaded)).cause
    assert "set a budget" in refusal(lambda: fit(loaded, "ga")).cause
    assert "budget of 6" in refusal(lambda: fit(loaded, budget=5)).cause
    assert compare(loaded, ["auto", "lsq"], seeds=1, jobs=1).runs["method"].tolist() == ["broyden"]
    assert sensitivity(loaded, jobs=1).to_dict()
    bands = predict(loaded, jobs=1).temperatures.query("case == 'flight' and node == 'box'")
    assert bands["temperature"].iloc[0] == pytest.approx(50, abs=0.01)


def test_broyden_fits_our_own_models_within_bounds(tmp_path):
    assert fit(campaign(tmp_path, CHAIN), "broyden", jobs=1).values == pytest.approx(TRUE, rel=1e-6)
    bounded = campaign(tmp_path, changed(CHAIN, "max: 5", "max: 1.5"))
    result = fit(bounded, "broyden", jobs=1)
    assert result.parameters.at["g2", "status"] == "at_bound"
    assert result.fitness == pytest.approx(fit(bounded, "lsq", jobs=1).fitness, rel=1e-4)


@pytest.fixture
def example(tmp_path):
    shutil.copytree(ROOT / "testdata" / "external", tmp_path / "data")
    return (ROOT / "configs" / "external.yaml").read_text(encoding="utf-8").replace("../testdata/external", "data")


@pytest.mark.long
def test_a_fit_on_the_model_is_checked_in_the_solver(example, tmp_path):
    path = write(tmp_path, example)
    assert any("--allow-command" in warning for warning in fit(load(path), "lsq", jobs=1).warnings)
    assert not (tmp_path / "campaign.runs").exists()
    assert command("fit", path, "--method", "lsq", "--allow-command", "--jobs", 1, "--out", tmp_path / "out") == 0
    found = json.loads((tmp_path / "out" / "result.json").read_text(encoding="utf-8"))
    assert len(list(tmp_path.glob("campaign.runs/cache/*"))) == 3
    assert "Check in the original solver" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    # The model matches the readings with the emissivity that gives the true coupling, which is not the true one.
    assert found["parameters"]["eps_box"]["value"] == pytest.approx(0.8 * 0.05 / (1 / 0.62 + 1) / 0.022222, rel=1e-3)
    hot = found["verification"]["cases"]["hot"]
    assert hot["model_fitness"] < 0.01 and hot["rms"] == pytest.approx(hot["solver_fitness"], abs=0.01)
    assert hot["max"] > 1 and any("in the original solver" in warning for warning in found["warnings"])


@pytest.mark.long
def test_the_example_without_its_model_finds_the_true_values(example, tmp_path):
    text = example[: example.index("\nmodel:")] + example[example.index("\ncases:") :]
    assert fit(allowed(write(tmp_path, text)), jobs=2).values == pytest.approx({"g_feet": 0.32, "eps_box": 0.62}, 1e-3)


CIRCUIT = """\
A thermal network: volts are kelvin, amperes are watts
Vplate plate 0 293.15
Iheater 0 box PWL(
+ <<t>> <<heater>>
+ )
Cbox box 0 <<c_box:.8e>>
Rfeet box plate <<1 / g_feet:.8e>>
Rstrap box panel <<1 / g_strap:.8e>>
Bspace panel 0 I=<<sigma * 0.1 * eps:.8e>>*V(panel)^4
.ic V(box)=293.15
.options reltol=1e-7
.control
set wr_singlescale wr_vecnames
ANALYSIS
wrdata out.txt box panel
quit
.endc
.end
"""
SPICE = """\
temperature_unit: K
parameters:
  g_feet: {value: 1, min: 0.05, max: 5, scale: log}
  g_strap: {value: 0.5, min: 0.05, max: 5, scale: log}
  eps: {value: 0.5, min: 0.1, max: 1}
  c_box: {value: 500, min: 50, max: 2000}
external:
  command: [ngspice, -b, -n, net.cir]
  templates: net.cir
  output: {file: out.txt, delimiter: space}
  nodes: [box, panel]
cases:
  step: {kind: transient, log: {file: log.csv, time: time, hold: [heater]}}
"""


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_ngspice_is_correlated_to_an_independent_solution(tmp_path):
    from scipy.integrate import solve_ivp
    from scipy.optimize import brentq

    true, times = {"g_feet": 0.4, "g_strap": 1.5, "eps": 0.8, "c_box": 300}, np.arange(0, 2001, 50.0)

    def panel(box):
        return brentq(lambda t: 1.5 * (box - t) - SIGMA * 0.08 * t**4, 1, 1000)

    def rate(t, box):
        return (60 * (t >= 600) - 0.4 * (box - 293.15) - 1.5 * (box - panel(box[0]))) / 300

    box = solve_ivp(rate, times[[0, -1]], [293.15], t_eval=times, rtol=1e-10, atol=1e-8).y[0]
    log = as_log(time=times, heater=60.0 * (times >= 600), box=box, panel=[panel(t) for t in box])
    (tmp_path / "net.cir").write_text(CIRCUIT.replace("ANALYSIS", "tran 5 <<duration>>"), encoding="utf-8")
    result = fit(allowed(write(tmp_path, SPICE, log=log)), jobs=2)
    assert result.values == pytest.approx(true, rel=1e-3)
    assert result.initial_fitness > 5 and result.fitness < 0.01 and result.evaluations < 60
    assert "start_not_estimated" in {finding.code for finding in result.findings}
    result.save(tmp_path / "out")


def test_runs_overlap_in_folders_of_their_own(chain):
    # Each run waits for another to have started, so in series the first would reach its time limit.
    meet = "import time\nwhile len(open(sys.argv[1]).readlines()) < 2: time.sleep(0.01)"
    path = chain("  output:", "  timeout: 20 s\n  output:", solver=("# fault", meet))
    assert not fit(allowed(path), budget=6, jobs=2).failed_evaluations


@pytest.mark.skipif(os.name == "nt", reason="sends a signal")
def test_ctrl_c_ends_the_runs_and_keeps_the_best(chain, runs, tmp_path):
    stop = "import os, time\nif g1 < 1 and not os.path.exists('../../once'):\n    open('../../once', 'w').close()\n"
    stop += "    os.kill(os.getppid(), 2); time.sleep(30); print('late', file=open(sys.argv[1], 'a'))"
    result = fit(allowed(chain(solver=("# fault", stop))), jobs=2)
    assert result.interrupted and result.fitness <= result.initial_fitness and "late" not in runs()
    assert not (tmp_path / "campaign.runs" / "failed").exists()
    assert fit(allowed(chain(solver=("# fault", stop))), jobs=2).values == pytest.approx(TRUE, rel=1e-4)


@pytest.mark.long
def test_a_misfit_widens_an_external_solvers_bands_alike_for_every_node(chain):
    flight = "cases:\n  flight: {use: predict, inputs: {heater: 20, t_plate: 40}}\n"
    prediction = predict(allowed(chain("cases:\n", flight, "box: 0, bracket: -8", "box: 4, bracket: -5")), jobs=1)
    lacking = prediction.temperatures["from_discrepancy"]
    assert prediction.result.fitness < lacking.min() == pytest.approx(lacking.max())
    assert prediction.extrapolated == ["flight"]  # the box was tested up to 67 degC
