"""The shipped examples. Their measurements were made from known values by an independent solver."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

import correlate

ROOT = Path(__file__).parent.parent
CAMPAIGNS = sorted((ROOT / "configs").glob("*.yaml"))
GENERATED = ["five-node", "heat-pipe", "hold-down", "matrices", "orbit", "thermostat"]


def true_values(example):
    return pd.read_csv(ROOT / "testdata" / example / "true-values.csv", index_col="parameter")["value"]


@pytest.mark.parametrize("path", CAMPAIGNS, ids=lambda path: path.stem)
def test_it_loads_and_solves(path):
    campaign = correlate.load(path)
    temperatures = correlate.solve(campaign).temperatures
    assert set(temperatures["case"]) == set(campaign.cases)
    assert np.isfinite(temperatures["temperature"]).all()


@pytest.mark.parametrize("example", [example for example in GENERATED if example != "heat-pipe"])
def test_the_fit_holds_the_true_values_within_its_intervals(example):
    # The default method begins with this descent. Its further starts would only make the orbit slow.
    method = "lsq" if example == "orbit" else None
    result = correlate.fit(correlate.load(ROOT / "configs" / f"{example}.yaml"), method, jobs=1)
    found = result.parameters.assign(true=true_values(example))
    assert result.initial_fitness > 3 and result.fitness < 0.35
    assert result.passed
    assert not result.warnings
    if example == "hold-down":
        # Of 16 sound 95% intervals one misses in half of all draws. Bonferroni's bound for them all is 2.96 sigma.
        reach = np.where(found["true"] > found["value"], found["high"], found["low"]) - found["value"]
        assert ((found["true"] - found["value"]).abs() <= 2.96 / 1.96 * reach.abs()).all(), found
    else:
        assert found["true"].between(found["low"], found["high"]).all(), found
        assert (found["status"] == "determined").all()


@pytest.mark.long
def test_the_hold_downs_intervals_have_their_coverage_over_fresh_noise(tmp_path):
    text = (ROOT / "configs" / "hold-down.yaml").read_text(encoding="utf-8")
    text = text.replace("../testdata/hold-down/measured.csv", "noisy.csv")
    (tmp_path / "c.yaml").write_text(text.replace("../testdata", (ROOT / "testdata").as_posix()), encoding="utf-8")
    exact = pd.read_csv(ROOT / "testdata" / "hold-down" / "noise-free.csv", index_col="sensor")
    rng, held = np.random.default_rng(0), []
    for _ in range(10):  # the mean of a sensor's two thermocouples has the stated sigma
        (exact + rng.normal(0, 0.3 * np.sqrt(2), exact.shape)).to_csv(tmp_path / "noisy.csv")
        found = correlate.fit(correlate.load(tmp_path / "c.yaml"), "lsq", jobs=1).parameters
        held.append(true_values("hold-down")[found.index].between(found["low"], found["high"]))
    assert np.mean(held) >= 0.88


@pytest.fixture
def heat_pipe(monkeypatch):
    """A function that fits the example to its generator's exact readings, with this many sigma added to each."""
    monkeypatch.syspath_prepend(ROOT / "testdata" / "generators")
    log = pd.read_csv(ROOT / "testdata" / "heat-pipe" / "log.csv")
    exact = np.column_stack(runpy.run_module("heat_pipe")["readings"](log["Time (s)"].to_numpy()))
    content = YAML(typ="safe").load(ROOT / "configs" / "heat-pipe.yaml")

    def fitted(noise):
        log.iloc[:, 1:] = exact + noise(exact.shape) * [0.15, 0.15, 0.15, 0.03]
        content["cases"]["cycle"]["log"] = log
        return correlate.fit(correlate.Campaign.from_dict(content), "lsq", jobs=1).parameters

    return fitted


def test_the_heat_pipes_fit_ends_at_the_noise_and_has_no_bias(heat_pipe):
    result = correlate.fit(correlate.load(ROOT / "configs" / "heat-pipe.yaml"), "lsq", jobs=1)
    assert result.initial_fitness > 3 and result.fitness < 0.35 and result.passed and not result.warnings
    assert (result.parameters["status"] == "determined").all()
    exact = heat_pipe(np.zeros)["value"]
    assert list(exact) == pytest.approx(list(true_values("heat-pipe")[exact.index]), rel=1e-3)


@pytest.mark.long
def test_the_heat_pipes_intervals_have_their_coverage_over_fresh_noise(heat_pipe):
    """Of 56 sound and independent 95% intervals, more than 8 miss in 1 run of 600."""
    rng = np.random.default_rng(0)
    found = [heat_pipe(rng.standard_normal) for _ in range(8)]
    assert sum(true_values("heat-pipe")[one.index].between(one["low"], one["high"]).sum() for one in found) >= 48


def test_noise_free_data_gives_back_what_it_determines(tmp_path):
    text = (ROOT / "configs" / "hold-down.yaml").read_text(encoding="utf-8")
    text = re.sub(r", (prior_)?sigma: [\d.]+", "", text).replace("measured.csv", "noise-free.csv")
    path = tmp_path / "noise-free.yaml"
    path.write_text(text.replace("../testdata", (ROOT / "testdata").as_posix()), encoding="utf-8")
    campaign = correlate.load(path)
    assert not any(parameter.prior_sigma for parameter in campaign.section.parameters.values())
    result = correlate.fit(campaign, jobs=1)
    determined = result.parameters.query("status == 'determined'")["value"]
    assert result.fitness < 1e-5
    assert len(determined) >= 12
    np.testing.assert_allclose(determined, true_values("hold-down")[determined.index], rtol=1e-3)


def test_the_hold_down_has_the_shape_of_the_published_case():
    campaign = correlate.load(ROOT / "configs" / "hold-down.yaml")
    cases = campaign.cases.values()
    assert len(campaign.parameters) == 16
    assert [len(case.model.nodes) for case in cases] == [125] * 3 + [129] * 3
    assert [len(case.measurements) for case in cases] == [20] * 3 + [21] * 3
    assert {int(case.model.nodes.boundary.given.sum()) for case in cases} == {20}


@pytest.mark.long
@pytest.mark.parametrize(
    "example",
    [*GENERATED, "bench", "chamber", "panel", "water-loop", pytest.param("loop-heat-pipe", marks=pytest.mark.long)],
)
def test_the_data_is_what_its_generator_writes(example, tmp_path):
    generator = ROOT / "testdata" / "generators" / f"{example.replace('-', '_')}.py"
    subprocess.run([sys.executable, "-B", generator, tmp_path], check=True)
    shipped = ROOT / "testdata" / example
    assert {path.name for path in (tmp_path / example).iterdir()} == {path.name for path in shipped.iterdir()}
    for path in shipped.glob("*.d"):
        assert (tmp_path / example / path.name).read_text(encoding="utf-8") == path.read_text(encoding="utf-8")
    for path in shipped.glob("*.csv"):
        # On another machine a reading may be rounded the other way.
        rounding = 1e-9 if path.name in ("true-values.csv", "noise-free.csv", "couplings.csv") else 0.011
        fresh = pd.read_csv(tmp_path / example / path.name)
        pd.testing.assert_frame_equal(fresh, pd.read_csv(path), atol=rounding, rtol=0)


@pytest.mark.parametrize("example", GENERATED)
def test_the_true_values_are_stated_and_the_data_called_made_up(example):
    readme = (ROOT / "testdata" / "README.md").read_text(encoding="utf-8")
    assert all(f"`{name}` {value:g}" in readme for name, value in true_values(example).items())
    assert "made-up" in correlate.load(ROOT / "configs" / f"{example}.yaml").section.description
