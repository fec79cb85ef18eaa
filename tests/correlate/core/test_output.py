"""Whatever goes wrong while writing, the inputs and the earlier results stay whole."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from correlate import ComputationError, fit
from correlate.core import output
from correlate.core.output import write_files
from correlate.core.paths import ROOT_VARIABLE
from tests.campaigns import CHAIN, campaign, command, refusal, write

#: Each command that writes, and the last file that it writes.
COMMANDS = {
    "solve": ([], "sensors.csv"),
    "fit": (["--method", "lsq", "--jobs", 1], "report.html"),
    "compare": (["--methods", "lsq", "--seeds", 1, "--jobs", 1], "compare.csv"),
    "sensitivity": (["--jobs", 1], "sensitivity.json"),
    "diagnose": (["--budget", 9, "--jobs", 1], "diagnosis.json"),
    "predict": (["--budget", 9, "--jobs", 1], "prediction.json"),
    "export": (["--to", "tables"], "campaign.yaml"),
}
OLD, NEW = {"a": b"old", "b": b"old"}, {"a": b"new", "b": b"new", "sub/c": b"new"}


def content(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def full(_):
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize("name", COMMANDS)
def test_a_full_disk_leaves_the_earlier_result(tmp_path, monkeypatch, capsys, name):
    (options, file), out = COMMANDS[name], tmp_path / "out"
    write_files(out, {file: "old"})
    monkeypatch.setattr(os, "fsync", full)
    monkeypatch.setattr("correlate.reporting.backend.page", lambda *_: "")
    assert command(name, write(tmp_path, CHAIN), *options, "--out", out) == 1
    assert "No space" in capsys.readouterr().err
    assert content(out) == {file: b"old"}


@pytest.mark.parametrize("link", ["hardlink_to", "symlink_to"])
@pytest.mark.parametrize("name", COMMANDS)
def test_an_input_is_not_overwritten_under_another_name(tmp_path, capsys, name, link):
    """A hard link is also how another spelling looks on a disk that ignores capitals."""
    (options, file), out, path = COMMANDS[name], tmp_path / "out", write(tmp_path, CHAIN)
    out.mkdir()
    try:
        getattr(out / file, link)(path)
    except OSError:
        pytest.skip("this system makes no such links")
    assert command(name, path, *options, "--out", out) == 2
    assert "would be overwritten" in capsys.readouterr().err
    assert content(out) == {file: path.read_bytes()}


@pytest.mark.parametrize("name", COMMANDS)
def test_nothing_is_written_outside_a_served_folder(tmp_path, monkeypatch, capsys, name):
    (tmp_path / "served").mkdir()
    monkeypatch.setenv(ROOT_VARIABLE, str(tmp_path / "served"))
    assert command(name, write(tmp_path / "served", CHAIN), *COMMANDS[name][0], "--out", tmp_path / "out") == 2
    assert "outside the folder" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_init_leaves_nothing_on_a_full_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", full)
    assert command("init", tmp_path) == 1
    assert not content(tmp_path)


def test_a_checkpoint_stays_inside_a_served_folder(tmp_path, monkeypatch):
    loaded = campaign(tmp_path, CHAIN)
    monkeypatch.setenv(ROOT_VARIABLE, str(tmp_path / "served"))
    assert "outside the folder" in refusal(lambda: fit(loaded, checkpoint=tmp_path / "checkpoint.npz")).cause


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("error", [PermissionError(13, "Access is denied"), KeyboardInterrupt()], ids=type)
def test_a_file_that_cannot_be_replaced_has_the_others_put_back(tmp_path, monkeypatch, error, links):
    """As on Windows, where one of them is open in a spreadsheet."""
    write_files(tmp_path, OLD, extras={"extra": "old"}, command="fit")
    before, replace = content(tmp_path), Path.replace

    def refusing(source, target):
        if target.name == "a":
            raise error
        return replace(source, target)

    monkeypatch.setattr(output, "PAUSES", (0,))
    monkeypatch.setattr(Path, "replace", lambda s, t: (refusing if s.suffix == ".new" else replace)(s, t))
    if not links:
        monkeypatch.setattr(Path, "hardlink_to", lambda _, target: full(target))
    with pytest.raises(ComputationError if isinstance(error, OSError) else KeyboardInterrupt):
        write_files(tmp_path, NEW, command="fit")
    assert content(tmp_path) == before


KILLED = """
import os, sys, pathlib
from correlate.core.output import write_files
calls = []
os.fsync = lambda _: calls.append(1) or len(calls) < 2 or os._exit(9)
write_files(pathlib.Path(sys.argv[1]), {"a": "new", "b": "new"})
"""


def test_a_kill_leaves_the_earlier_result_and_the_next_run_clears_up(tmp_path):
    write_files(tmp_path, OLD)
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path], check=False).returncode == 9
    assert content(tmp_path).items() > OLD.items()
    write_files(tmp_path, NEW)
    assert content(tmp_path) == NEW


def test_an_earlier_runs_extras_go_unless_they_are_now_the_users(tmp_path):
    write_files(tmp_path, OLD, extras=dict.fromkeys(["deep/er/stale", "edited", "input"], "old"), command="fit")
    write_files(tmp_path, {"edited": "mine", "other": "mine"}, command="solve")
    write_files(tmp_path, OLD, [tmp_path / "input"], command="fit")
    assert {path.name for path in tmp_path.iterdir()} == {*OLD, "edited", "input", "other"}


def test_solve_leaves_no_heat_flows_of_an_earlier_run(tmp_path):
    path, out = write(tmp_path, CHAIN), tmp_path / "out"
    assert command("solve", path, "--heat-flows", "--out", out) == 0 and "heat_flows.csv" in content(out)
    assert command("solve", path, "--out", out) == 0
    assert set(content(out)) == {"temperatures.csv", "sensors.csv"}


def test_a_folder_with_a_results_name_is_refused(tmp_path):
    (tmp_path / "b").mkdir()
    assert "a folder has the name" in refusal(lambda: write_files(tmp_path, NEW)).cause
    assert not content(tmp_path)
