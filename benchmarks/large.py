"""The whole `fit --method lsq` command at Alphasat's size and a tenth of it, and on long logs."""

import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import baseline
from benchmarks.satellite import make_satellite
from benchmarks.timing import best_of, command, noisy_campaign, print_table

LOGGED = """
parameters: {g: {value: 1, min: 0.1, max: 10}, c: {value: 300, min: 10, max: 1000}}
model:
  nodes: [{name: box, capacity: c, power: Q}, {name: plate, boundary: 20}]
  couplings: [{from: box, to: plate, kind: conductive, value: g}]
cases: {run: {kind: transient, log: log.csv}}
"""


def _fit(campaign: Path, *options: object) -> tuple[float, float, dict[str, float]]:
    seconds, peak = command("fit", campaign, "--method", "lsq", "--out", campaign.parent / "out", *options)
    return seconds, peak, json.loads((campaign.parent / "out" / "result.json").read_text(encoding="utf-8"))


def _satellite(nodes: int, folder: Path) -> list[list[str]]:
    satellite = make_satellite(nodes, radiative=123 * nodes, parameters=77, cases=2, sensors=456)
    campaign, rows = noisy_campaign(satellite, folder)[0], []
    evaluation, _ = best_of(3, lambda: baseline.evaluate(satellite, satellite.truth))
    command("fit", campaign, "--method", "lsq", "--budget", 1, "--out", folder / "out")  # compiles the kernels
    for jobs in (2, 1):
        seconds, peak, result = _fit(campaign, "--jobs", jobs)
        size = f"{nodes:,} / {satellite.conduction.scale.size + satellite.radiation.scale.size:,}"
        figures = f"{seconds:.1f}", f"{evaluation:.2f}", f"{seconds / evaluation:.0f}", f"{peak:.2f}"
        rows.append([size, str(jobs), *figures, str(result["evaluations"]), f"{result['fitness']:.4f}"])
    return rows


def _log(rows: int, folder: Path) -> list[str]:
    """The closed-form response of one node with g = 2 and c = 100 to a sine, with noise."""
    time, pace = np.arange(rows, dtype=float), 0.02
    box = 25 + 2 * (np.sin(pace * time) - np.cos(pace * time)) + np.random.default_rng(0).normal(0, 0.2, rows)
    columns = np.column_stack([time, 10 + 8 * np.sin(pace * time), box])
    np.savetxt(folder / "log.csv", columns, "%.7g", ",", header="Time,Q,box", comments="")
    (folder / "log.yaml").write_text(LOGGED, encoding="utf-8")
    seconds, peak, result = _fit(folder / "log.yaml")
    return [f"{rows:,}", f"{seconds:.1f}", f"{peak:.2f}", str(result["evaluations"]), f"{result['fitness']:.4f}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, ending = Path(name), ["peak, GB", "evaluations", "fitness, K"]
        headings = ["nodes / couplings", "jobs", "time, s", "baseline evaluation, s", "in evaluations", *ending]
        print_table(headings, [row for nodes in (1600, 16000) for row in _satellite(nodes, folder)])
        _log(100, folder)
        print_table(["log rows", "time, s", *ending], [_log(rows, folder) for rows in (10_000, 100_000, 1_000_000)])
