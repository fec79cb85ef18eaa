import json
import os
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pandas as pd
import pytest

from correlate.problem import runners
from tests.campaigns import CHAIN, changed, command, write


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_fit_prints_the_verdict_first_and_leaves_only_its_results(tmp_path, capsys):
    assert command("fit", write(tmp_path, CHAIN), "--method", "apso", "--seed", 1, "--budget", 400, "--strict") == 0
    assert capsys.readouterr().out.startswith("PASSED: fitness 3.808 K -> ")
    files = {path.name for path in tmp_path.rglob("*") if path.is_file()}
    assert files == {"campaign.yaml", "result.json", "residuals.csv", "calibrated.yaml", "report.html"}
    saved = json.loads((tmp_path / "out/campaign/result.json").read_text(encoding="utf-8"))
    assert {"inertia", "c1", "c2", "state"} <= set(saved["coefficients"])


@pytest.mark.parametrize(
    ("text", "arguments", "status", "message"),
    [
        (CHAIN, ["fit", "--budget", 1, "--strict"], 3, ""),
        (CHAIN, ["fit", "--budget", 0], 2, "budget should be greater than or equal to 1"),
        (CHAIN, ["fit", "--set", "g1=99"], 2, "outside its bounds"),
        (CHAIN, ["fit", "--out", "campaign.yaml"], 2, "a file is in the way"),
        (CHAIN, ["solve", "--set", "g1=much"], 2, "'much' is not a number"),
        (CHAIN, ["solve", "--set", "heater=-1e5"], 1, "absolute zero"),
        (CHAIN, ["fit", "--jobs", 0], 2, "jobs is 1 or more"),
        (CHAIN, ["fit", "--out", "x" * 5000], 2, "results cannot go here"),
        (CHAIN, ["compare", "--seeds", 10**12], 2, "from 1 to 10,000 seeds"),
        (CHAIN, ["compare", "--set", "heater=-1e7", "--budget", 2, "--seeds", 1], 1, "absolute zero"),
        (CHAIN, ["compare", "--methods", "pso"], 2, "'apso'"),
        (CHAIN, ["check", "--read", "time"], 2, "'time' should be written NAME=VALUE"),
        (changed(CHAIN, "power:", "pwer:"), ["check"], 2, "campaign.yaml, line 7: model.nodes.box: unknown key 'pwer'"),
    ],
    ids=lambda _: "",
)
def test_exit_status(tmp_path, capsys, text, arguments, status, message):
    assert command(arguments[0], write(tmp_path, text), *arguments[1:]) == status
    assert message in capsys.readouterr().err


def test_solve_writes_temperatures_and_sensors(tmp_path):
    assert (
        command("solve", write(tmp_path, CHAIN), "--set", "g1=0.5", "--set", "g2=2", "--out", "x", "--heat-flows") == 0
    )
    nodes, sensors = (
        (tmp_path / "x" / name).read_text(encoding="utf-8") for name in ("temperatures.csv", "sensors.csv")
    )
    assert nodes.splitlines()[:3] == ["case,time,node,temperature", "hot,,box,65", "hot,,bracket,45"]
    assert sensors.splitlines()[:2] == ["case,time,sensor,temperature", "hot,,box,65"]
    assert pd.read_csv(tmp_path / "x/heat_flows.csv")["heat_flow"].to_list() == [10, 10, 4, 4]


def test_names_stay_text_in_terminal_and_spreadsheet(tmp_path, capsys):
    assert command("solve", write(tmp_path, CHAIN.replace("  hot:", '  "=SUM([bold]A1)":')), "--out", "x") == 0
    assert "=SUM([bold]A1)" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "x/temperatures.csv")["case"][0] == "'=SUM([bold]A1)"


def test_solve_writes_the_cases_that_have_a_solution_and_names_the_others(tmp_path, capsys):
    assert command("solve", write(tmp_path, changed(CHAIN, "heater: 10", "heater: -1e5")), "--out", "x") == 1
    assert "in the case 'hot'" in capsys.readouterr().err
    written = pd.read_csv(tmp_path / "x/temperatures.csv")
    assert set(written["case"]) == {"cold"} and written["temperature"].to_list() == [-2, -6, -10]


def test_a_fit_and_its_report_integrate_nothing_twice(tmp_path, monkeypatch):
    calls, integrate = [], runners.integrate

    def counted(transient, values, nodes, columns):
        calls.append((transient.times.size, id(transient.model), tuple(values), tuple(columns)))
        return integrate(transient, values, nodes, columns)

    monkeypatch.setattr(runners, "integrate", counted)
    file = Path(__file__).parents[3] / "configs" / "thermostat.yaml"
    assert command("fit", file, "--method", "lsq", "--jobs", 1, "--out", tmp_path) == 0
    assert len(calls) == len(set(calls)) > 0


def test_solve_integrates_a_transient_once(tmp_path, monkeypatch):
    text = changed(
        CHAIN, "{name: box,", "{name: box, capacity: 9,", "  hot:\n", "  hot:\n    kind: transient\n    duration: 9\n"
    )
    text = changed(text, "    measured: {box: 65, bracket: 45}\n", "    initial: 0\n")
    calls, integrate = [], runners.integrate
    monkeypatch.setattr(runners, "integrate", lambda *given, **keys: calls.append(1) or integrate(*given, **keys))
    assert command("solve", write(tmp_path, text)) == 0
    assert len(calls) == 1


@pytest.mark.long
def test_a_console_that_lacks_a_letter_or_has_gone_costs_no_result(tmp_path):
    path = write(tmp_path, CHAIN.replace("  hot:", '  "\u6e29\\e[2J":'))
    arguments = [sys.executable, "-m", "correlate", "solve", path, "--out"]
    shown = subprocess.run([*arguments, "x"], env=os.environ | {"PYTHONIOENCODING": "cp437"}, capture_output=True)
    assert shown.returncode == 0 and rb"\u6e29\x1b[2J" in shown.stdout
    if os.name != "nt":
        with subprocess.Popen([*arguments, "y"], stdout=subprocess.PIPE) as unread:
            unread.stdout.close()
        assert unread.returncode == 0
        assert "\u6e29" in (tmp_path / "y/temperatures.csv").read_text(encoding="utf-8")


def test_compare_prints_the_papers_table(tmp_path, capsys):
    assert command("compare", write(tmp_path, CHAIN), "--seeds", 2, "--budget", 60, "--out", "x") == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [line[0] for line in lines if len(line) == 6 and line[4].isdigit()] == [
        "auto",
        "lsq",
        "mc",
        "ga",
        "apso",
        "de",
    ]
    assert len(pd.read_csv(tmp_path / "x/compare.csv")) == 12


def test_check_of_a_log(tmp_path, capsys):
    (tmp_path / "log.csv").write_text("Elapsed (min);TC1\n0;20,5\n1;20,6\n2,5;20,7\n", encoding="utf-16")
    assert command("check", "log.csv", "--json") == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["rows"], found["time_column"], found["duration"]) == (3, "Elapsed (min)", 150)
    assert command("check", "log.csv", "--read", "delimiter=;") == 0
    assert "3 rows over 150 s" in capsys.readouterr().out


def test_two_projects_run_from_one_folder_keep_their_own_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for project in ("a", "b"):
        assert command("init", project) == command("solve", f"{project}/campaign.yaml") == 0
    assert sorted(path.parts[-4] for path in tmp_path.glob("*/out/campaign/temperatures.csv")) == ["a", "b"]


def test_diagnose_takes_a_fit_of_the_same_campaign_and_no_other(tmp_path, monkeypatch, capsys):
    path, quick = write(tmp_path, CHAIN), ["--jobs", 1, "--confirm", 1, "--faults", 1]
    assert command("fit", path, "--method", "lsq", "--jobs", 1, "--out", "fit") == 0
    monkeypatch.setattr("correlate.api.arguments.fit", None)
    assert command("diagnose", path, "--result", "fit", "--apply", "--strict", "--out", "fit", *quick) == 0
    fitted = json.loads(Path("fit/result.json").read_bytes())
    assert f"correlate-result: {fitted['provenance']['id']}" in Path("fit/amended.yaml").read_text(encoding="utf-8")
    assert command("diagnose", path, "--result", "fit", "--set", "heater=3", *quick) == 2
    assert "the same --set" in capsys.readouterr().err
    assert command("diagnose", write(tmp_path, f"{CHAIN}title: other\n"), "--result", "fit", *quick) == 2
    assert "no fit of campaign.yaml as it is now" in capsys.readouterr().err


@pytest.mark.parametrize(("jobs", "limit"), [(1, 1), (-1, None)])
def test_jobs_caps_the_cores_of_a_reduction(tmp_path, monkeypatch, jobs, limit):
    asked = []
    monkeypatch.setattr("correlate.api.arguments.threadpool_limits", lambda most: asked.append(most) or nullcontext())
    assert command("reduce", write(tmp_path, CHAIN), "--nodes", 2, "--jobs", jobs) == 0 and asked == [limit]
