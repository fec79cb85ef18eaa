"""What the first release wrote, and what was written for it, opens and runs. Expected values are the made-up truth."""

import hashlib
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from correlate import fit, load, load_result, solve
from correlate.optimisers import apso
from tests.campaigns import by_node, changed, command, refusal

FIXTURES = Path(__file__).parent / "fixtures" / "format-1"
TRUE = pytest.approx({"g_bolts": 0.5, "g_feet": 2, "c_box": 200}, rel=1e-3)


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES, tmp_path / "copy"))


def keys(content, path=()):
    """Every way down through the mappings of a result.json."""
    if isinstance(content, list):
        return {found for entry in content for found in keys(entry, path)}
    inner = content.items() if isinstance(content, dict) else ()
    return {path, *(found for key, value in inner for found in keys(value, (*path, key)))}


def test_the_files_are_as_they_were_released():
    files = sorted(path.relative_to(FIXTURES).as_posix() for path in FIXTURES.rglob("*.*") if path.suffix != ".pyc")
    digest = hashlib.sha256(b"".join(name.encode() + (FIXTURES / name).read_bytes() for name in files))
    assert digest.hexdigest()[:16] == "9cffc156175523e6"


def test_the_result_opens():
    stored = load_result("result")
    assert stored.values == TRUE and stored.passed and stored.fitness < 1e-3
    assert (stored.parameters["status"] == "determined").all()
    assert stored.cases.at["hot", "initial_rms"] == pytest.approx(5)


def test_the_calibrated_campaign_runs():
    solution = solve(load("result/calibrated.yaml"))
    assert by_node(solution, "flight") == pytest.approx({"box": 50, "bracket": 10, "plate": 0}, abs=0.01)
    assert by_node(solution, "warmup")["box"] == pytest.approx(20 + 25 * (1 - np.exp(-3)), abs=0.01)


def test_the_result_serves_as_a_prior():
    assert fit(load("follow-up.yaml"), "lsq").values == pytest.approx({"g_bolts": 0.5, "g_feet": 2}, rel=1e-3)


def test_the_checkpoint_resumes_and_the_files_have_all_that_they_had():
    assert command("fit", "campaign.yaml", "--resume", "--jobs", 1, "--out", ".") == 0
    assert load_result(".").values == TRUE and not Path("checkpoint.npz").exists()
    then, now = (json.loads(Path(folder, "result.json").read_bytes()) for folder in ("result", "."))
    assert {path for path in keys(then) - keys(now) if "versions" not in path[:-1]} == set()
    then, now = (pd.read_csv(Path(folder, "residuals.csv")).columns.to_list() for folder in ("result", "."))
    assert now[: len(then)] == then


def test_the_checkpoint_serves_an_optimiser_that_has_changed(monkeypatch):
    with np.load("checkpoint.npz") as stored:
        best = json.loads(str(stored["header"]))["best"]
    monkeypatch.setattr(apso, "minimise", lambda search, _: search.evaluate(np.zeros((1, 3))))
    monkeypatch.setattr("correlate.optimisers.lsq.descend", lambda *_: None)
    resumed = fit(load("campaign.yaml"), checkpoint="checkpoint.npz", resume=True, jobs=1)
    assert resumed.values == pytest.approx(best, rel=1e-9)


def test_the_script_runs(capsys):
    runpy.run_path("script.py", run_name="__main__")
    printed = {name: float(value) for name, value in map(str.split, capsys.readouterr().out.splitlines())}
    expected = {"g_bolts": 0.5, "c_box": 200, "g_feet": 2, "predicted": 50, "solved": 45, "kelvin": 325}
    assert printed == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "old", "read"), [("campaign.yaml", "format: 1", load), ("result/result.json", '"format": 1', load_result)]
)
def test_a_newer_format_is_refused_by_name(name, old, read):
    path = Path(name)
    path.write_text(changed(path.read_text(encoding="utf-8"), old, old.replace("1", "99")), encoding="utf-8")
    error = refusal(lambda: read(name))
    assert "this is format 99" in error.cause and error.file == path
