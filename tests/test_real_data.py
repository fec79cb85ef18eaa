"""The campaigns of configs/real, against fits of the same networks with SciPy's `least_squares`."""

import runpy

import pandas as pd
import pytest

from correlate import check, diagnose, fit, load
from tests.campaigns import REAL, real_campaign

#: The references take the first readings as the exact start.
EXACT_START = "initial: measured", "initial_sigma: 0"


def test_cubesat_plateaus(shared_data, tmp_path):
    result = fit(real_campaign("cubesat-steady", shared_data, tmp_path))
    assert result.fitness == pytest.approx(0.3368, abs=5e-5)
    expected = {"g34": 0.393, "g41": 0.33, "r41": 0.027, "g12": 0.018, "r1": 0.01245, "r2": 0.027, "g_room": 0.0113}
    assert result.values == pytest.approx(expected, rel=0.015)


@pytest.mark.long
def test_cubesat_without_its_leak(shared_data, tmp_path):
    loaded = real_campaign("cubesat-steady", shared_data, tmp_path, "{value: 0.01, min: 0, max: 1,   unit: W/K}", "0")
    result = fit(loaded)
    assert result.fitness == pytest.approx(1.313, abs=5e-4)
    assert (result.values["g41"], result.values["g12"]) == (0, 0)


@pytest.mark.long
def test_cubesat_cycling(shared_data, tmp_path):
    exact = fit(real_campaign("cubesat-transient", shared_data, tmp_path, *EXACT_START), "lsq")
    reference = pd.Series([38, 212, 216, 70], ["c1", "c2", "c3", "c4"])
    assert round(exact.fitness, 3) <= 0.591
    assert [exact.values[name] for name in reference.index] == pytest.approx(list(reference), rel=0.01)

    result = fit(real_campaign("cubesat-transient", shared_data, tmp_path), "lsq")
    capacities = result.parameters.loc[reference.index]
    assert result.fitness < exact.fitness
    assert reference.between(capacities["low"], capacities["high"]).all()


def test_tclab_predicts_its_step_test(shared_data, tmp_path):
    result = fit(real_campaign("tclab", shared_data, tmp_path))
    assert result.fitness == pytest.approx(0.2598, abs=5e-5)
    assert result.values == pytest.approx({"Ua": 0.04167, "Ub": 0.01023, "CH": 6.131}, rel=1e-3)
    assert result.cases.loc["step", "rms"] == pytest.approx(0.689, abs=5e-4)


@pytest.mark.long
def test_tclab_with_four_free_values(shared_data, tmp_path):
    result = fit(real_campaign("tclab", shared_data, tmp_path, "0.17136", "{value: 0.3, min: 0.01, max: 10}"))
    assert result.fitness == pytest.approx(0.2598, abs=5e-5)
    assert result.parameters["status"].to_list() == ["determined"] + ["undetermined"] * 3
    assert result.values["Ua"] == pytest.approx(0.04167, rel=1e-3)
    assert any(finding.startswith("Ub, CH and CS are not separately identifiable") for finding in result.findings)


@pytest.mark.long
def test_funcube_in_flight(shared_data, tmp_path):
    exact = fit(real_campaign("funcube-one-node", shared_data, tmp_path, *EXACT_START))
    assert exact.fitness == pytest.approx(1.94, abs=5e-3)
    assert list(exact.values.values()) == pytest.approx([340, 13.5, 10.7], rel=0.01)

    result = fit(real_campaign("funcube-one-node", shared_data, tmp_path))
    assert result.fitness < exact.fitness
    assert exact.parameters["value"].between(result.parameters["low"], result.parameters["high"]).all()

    diagnosis = diagnose(result, apply=True, jobs=1)
    diagnosis.save(tmp_path / "diagnosis")
    amended = fit(load(tmp_path / "diagnosis/amended.yaml"), "lsq", jobs=1)
    assert amended.fitness == pytest.approx(diagnosis.amended_fitness, abs=2e-3)


@pytest.mark.parametrize(("name", "rows", "duration"), [("benchlink", 181, 1800), ("heater-controller", None, None)])
def test_loggers_files_are_read_as_they_are(shared_data, name, rows, duration):
    path = shared_data / "loggers" / f"{name}.csv"
    if rows is None:
        stamps = pd.to_datetime(pd.read_csv(path)["Time Stamp"].str.strip(), format="%a %d %b %Y %I:%M:%S %p")
        rows, duration = len(stamps), (stamps.max() - stamps.min()).total_seconds()
    found = check(path)
    assert (found["rows"], found["duration"]) == (rows, pytest.approx(duration, abs=0.1))


def test_the_public_files_are_prepared(tmp_path, capsys):
    """These made-up files have the layouts of the public ones."""
    prepare = runpy.run_path(REAL / "prepare.py")["main"]
    prepare(tmp_path)
    assert capsys.readouterr().out.count("is absent") == 2
    for name, text in {
        "cubesat-tvac/20251211_LPE_CC_Data_Export.csv": "Date,Temp1\n" + "".join(f"{k},20\n" for k in range(28)),
        "blow-down/N2_Exp_I1.yml": "validation:\n  temperature: {gas: {time: [0.5, 5], temp: [288, 261.4]}}\n"
        "  pressure: {time: [1], pres: [150]}",
    }.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text, encoding="utf-8")
    prepare(tmp_path)
    assert pd.read_csv(tmp_path / "cubesat-tvac/log.csv")["Date"].to_list() == [0, 10, 20]
    assert (tmp_path / "blow-down/nitrogen.csv").read_text(encoding="utf-8").splitlines() == [
        "time (s),channel,value,unit",
        "0.5,gas,288,K",
        "5,gas,261.4,K",
        "1,pressure,150,bar",
    ]
