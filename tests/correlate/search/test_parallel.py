"""One seed gives one answer, whoever does the work and however often the run is broken off."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from correlate import fit, load
from correlate.optimisers import lsq, mc, trust_region
from correlate.problem.objective import Objective
from correlate.problem.preparation import objective_of, settings_for
from correlate.search import checkpoint as journal
from correlate.search import cores
from correlate.search.checkpoint import read_checkpoint
from correlate.search.parallel import open_workers
from correlate.search.run import run_search
from tests.campaigns import CHAIN, campaign, changed, refusal, write

NOISY = changed(CHAIN, "box: 0,", "box: 0.4,")


def outcome(result):
    return result.values, result.fitness, result.evaluations, result.history.to_dict()


def process_of(shared, item):
    time.sleep(0.01)
    return shared, item, os.getpid()


def wait_for_help(workers):
    for _ in range(600):
        if len({pid for _, _, pid in workers.map(process_of, range(10))}) > 1:
            return
    raise AssertionError("no other process took any work")


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(cores, "PATIENCE", 0)
    monkeypatch.setattr(cores, "SHORTEST_SHARE", 0)


@pytest.mark.long
def test_outcomes_keep_their_order_and_a_dead_worker_loses_none(eager):
    with open_workers("model", jobs=2) as workers:
        wait_for_help(workers)
        found = []
        for shared, item, pid in workers.map(process_of, range(40)):
            found.append((shared, item))
            if item == 2:
                for process in list(workers._executor._processes.values()):
                    process.terminate()
            assert pid
    assert found == [("model", item) for item in range(40)]


def test_a_worker_that_dies_before_it_has_a_large_model_holds_nothing_up(eager):
    with open_workers(bytes(10**6), jobs=2) as workers:
        done = []
        for _, item, _ in workers.map(process_of, range(5)):
            done.append(item)
            for process in list(workers._executor._processes.values()):
                process.terminate()
    assert done == list(range(5))


@pytest.mark.parametrize(("foreseen", "started"), [(0, False), (10**6, True)])
def test_processes_start_early_for_work_that_is_foreseen(monkeypatch, foreseen, started):
    calls = []
    monkeypatch.setattr(cores, "PATIENCE", 1000)
    monkeypatch.setattr(cores.Cores, "_start", lambda *_: calls.append(1))
    with open_workers("model", jobs=2) as workers:
        workers.foreseen = foreseen
        list(workers.map(process_of, range(20)))
    assert bool(calls) == started


def test_small_job_starts_no_process(tmp_path, monkeypatch):
    monkeypatch.setattr(cores, "PATIENCE", 1e9)
    monkeypatch.setattr(cores.Cores, "_start", None)
    assert fit(campaign(tmp_path, CHAIN), jobs=4).fitness < 1e-7


@pytest.mark.long
def test_same_answer_on_two_cores(tmp_path, eager, monkeypatch):
    loaded = campaign(tmp_path, NOISY)
    objective, methods = objective_of(loaded), ("auto", "mc", "ga", "de")

    def answers(workers):
        runs = [run_search(objective, settings_for(loaded, method=m, budget=600, seed=4), workers) for m in methods]
        return [(run.search.answer.point.tolist(), run.search.history, run.search.evaluations) for run in runs]

    with open_workers(objective, jobs=1) as workers:
        alone = answers(workers)
    handed, submit = [], cores.Cores._submit
    monkeypatch.setattr(
        cores.Cores, "_submit", lambda self, task, *rest: handed.append(task) or submit(self, task, *rest)
    )
    with open_workers(objective, jobs=2) as workers:
        wait_for_help(workers)
        assert answers(workers) == alone
    assert {task.__name__ for task in handed} >= {"_scores", "_descend_alone"}


def stop_after(evaluations):
    def progress(now):
        if now.done >= evaluations:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize(
    ("method", "stop"), [("auto", 80), ("lsq", 4), ("mc", 200), ("ga", 300), ("apso", 200), ("de", 200)]
)
def test_interrupted_run_resumes_to_the_same_answer(tmp_path, monkeypatch, method, stop):
    loaded, checkpoint = campaign(tmp_path, NOISY), tmp_path / "checkpoint.npz"
    options = {"seed": 2, "budget": 600, "jobs": 1}
    solved = []
    for name in ("score", "scores"):
        original = getattr(Objective, name)
        monkeypatch.setattr(Objective, name, lambda self, x, f=original: solved.append(x.size // 2) or f(self, x))
    whole = fit(loaded, method, **options)
    unbroken = sum(solved)

    part = fit(loaded, method, checkpoint=checkpoint, progress=stop_after(stop), **options)
    assert part.interrupted
    assert part.to_dict()["interrupted"]
    assert part.fitness < part.initial_fitness
    solved.clear()
    assert outcome(fit(loaded, method, checkpoint=checkpoint, resume=True, **options)) == outcome(whole)
    assert sum(solved) == unbroken - part.evaluations


def test_resume_refuses_another_run(tmp_path):
    checkpoint = tmp_path / "checkpoint.npz"
    fit(campaign(tmp_path, NOISY), checkpoint=checkpoint, progress=stop_after(5))

    def resumed(text, **options):
        return refusal(lambda: fit(campaign(tmp_path, text), checkpoint=checkpoint, resume=True, **options)).cause

    assert "inputs changed since this checkpoint: campaign.yaml" in resumed(CHAIN)
    assert "options changed since this checkpoint: seed" in resumed(NOISY, seed=1)
    assert "is an input" in refusal(lambda: fit(load(path := tmp_path / "campaign.yaml"), checkpoint=path)).cause
    rewritten(checkpoint, format=2, identity=None)
    assert "this is format 2" in resumed(NOISY)
    checkpoint.write_bytes(checkpoint.read_bytes()[:300])
    assert "damaged" in resumed(NOISY)


def rewritten(checkpoint, **header):
    with np.load(checkpoint) as stored:
        arrays = dict(stored)
    np.savez(checkpoint, **arrays | {"header": json.dumps(json.loads(str(arrays["header"])) | header)})


@pytest.mark.parametrize("later", ["asks for other points", "stops sooner", "solves differently"])
def test_a_later_release_goes_on_from_the_best_values(tmp_path, monkeypatch, later):
    loaded, options = campaign(tmp_path, NOISY), {"budget": 600, "jobs": 1, "checkpoint": tmp_path / "checkpoint.npz"}
    part = fit(loaded, "mc", progress=stop_after(500), **options)
    if later == "solves differently":
        rewritten(options["checkpoint"], initial_fitness=1.01 * part.initial_fitness, unknown_key=1)
    corner = np.zeros((40 * (later != "stops sooner"), 2))
    monkeypatch.setattr(mc, "minimise", lambda search, _: search.evaluate(corner))
    for stop in (1, 2, 10, 1000):
        resumed = fit(loaded, "mc", resume=True, progress=stop_after(stop), **options)
    assert resumed.values == pytest.approx(part.values, rel=1e-12) and part.fitness < part.initial_fitness / 5


def test_a_later_descent_begins_at_the_best_values(tmp_path, monkeypatch):
    loaded, checkpoint = campaign(tmp_path, NOISY), tmp_path / "checkpoint.npz"
    part, seen = fit(loaded, "lsq", checkpoint=checkpoint, progress=stop_after(4)), []

    def other_way(search, first, *rest, **options):
        seen.append(first.fitness)
        return trust_region.iterate(search, search.solve(0.99 * first.point), *rest, **options)

    monkeypatch.setattr(lsq, "iterate", other_way)
    resumed = fit(loaded, "lsq", checkpoint=checkpoint, resume=True)
    assert seen[-1] == pytest.approx(part.fitness) and any("began anew" in warning for warning in resumed.warnings)
    assert resumed.fitness == pytest.approx(fit(loaded, "lsq").fitness, rel=1e-6)


def test_a_checkpoint_that_cannot_be_written_does_not_end_the_search(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(journal, "INTERVAL", 0)
    monkeypatch.setattr(os, "fsync", full)
    result = fit(campaign(tmp_path, CHAIN), "lsq", checkpoint=tmp_path / "checkpoint.npz")
    assert result.fitness < 1e-7 and sum("No space" in warning for warning in result.warnings) == 1


KILLED = """
import os, sys
from correlate import fit, load
from correlate.search import checkpoint as journal
journal.INTERVAL = 0
die = lambda now: now.done > 400 and os._exit(9)
fit(load(sys.argv[1]), "apso", budget=900, checkpoint=sys.argv[2], progress=die)
"""


@pytest.mark.long
def test_killed_run_resumes(tmp_path):
    path, checkpoint = write(tmp_path, NOISY), tmp_path / "out" / "checkpoint.npz"
    assert subprocess.run([sys.executable, "-c", KILLED, path, checkpoint], check=False).returncode == 9
    assert read_checkpoint(checkpoint).entries
    resumed = fit(load(path), "apso", budget=900, checkpoint=checkpoint, resume=True)
    assert outcome(resumed) == outcome(fit(load(path), "apso", budget=900))


@pytest.mark.long
def test_cluster_gives_the_local_answer_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    loaded = campaign(tmp_path, NOISY)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "silence_logs": 60}
    with distributed.LocalCluster(n_workers=2, local_directory=tmp_path, **options) as cluster:
        victim, killed = next(iter(cluster.workers.values())).pid, []

        def kill_one(now):
            if now.done > 300 and not killed:
                killed.append(os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM)))

        address = cluster.scheduler_address
        assert outcome(fit(loaded, "auto", cluster=address)) == outcome(fit(loaded, "auto", jobs=1))
        remote = fit(loaded, "ga", budget=1500, cluster=address, progress=kill_one)
        tasks = sum(prefix.state_counts["memory"] for prefix in cluster.scheduler.task_prefixes.values())
    assert killed
    assert tasks > 10
    assert outcome(remote) == outcome(fit(loaded, "ga", budget=1500, jobs=1))


ORPHANING = """
import os, sys
print("the script runs", flush=True)
sys.path.insert(0, "")
from correlate.search import checkpoint as journal, cores
from correlate.search.parallel import open_workers
from tests.correlate.search.test_parallel import wait_for_help
cores.PATIENCE = 0
with open_workers("model", jobs=2) as workers:
    wait_for_help(workers)
    os._exit(9)
"""


@pytest.mark.long
def test_workers_need_no_main_guard_and_end_with_a_killed_parent(request, tmp_path):
    """They share its output, which is not closed until the last of them has gone."""
    (script := tmp_path / "script.py").write_text(ORPHANING, encoding="utf-8")
    ended = subprocess.run([sys.executable, script], cwd=request.config.rootpath, capture_output=True, timeout=180)
    assert ended.returncode == 9 and ended.stdout.count(b"the script runs") == 1
