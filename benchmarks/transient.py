"""Whole transient commands on one core, beside a good script and SUNDIALS.

`python -m benchmarks.transient [ROW ...]` runs the named rows, or else all but the long ones.
"""

import json
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import correlate
from benchmarks import baseline, parallel, sundials, unit
from benchmarks.cubesat import DATA, real_campaign
from benchmarks.thermal_vacuum import SIZES, ThermalVacuum, make_test, write_campaign
from benchmarks.timing import best_of, command, print_table
from correlate.problem.preparation import objective_of
from correlate.search.search import Search
from solver import solve_transient
from solver.arrays import Floats
from solver.transient.transient import Transient

CONFIGS = Path(__file__).parents[1] / "configs"
LOGGED = """
parameters: {g: {value: 1, min: 0.1, max: 10}, c: {value: 300, min: 10, max: 1000}}
model:
  nodes: [{name: box, capacity: c, power: Q}, {name: plate, boundary: 20}]
  couplings: [{from: box, to: plate, kind: conductive, value: g}]
cases: {run: {kind: transient, log: log.csv}}
"""


@cache
def _prepared(name: str, folder: Path) -> tuple[ThermalVacuum, Path, float]:
    """Return a test, its campaign, and the seconds of one baseline solve."""
    test = make_test(*SIZES[name])
    seconds, measured = best_of(1 if name == "satellite" else 3, lambda: baseline.measure(test))
    return test, write_campaign(test, measured, folder / name), seconds


def _fit(campaign: Path, folder: Path, method: str = "lsq", repeats: int = 1) -> tuple[float, float, dict]:
    """Return the least seconds of a whole fit, its peak memory in GB, and its result."""
    options = "--method", method, "--jobs", 1, "--out", folder / "out"
    seconds, peak = min(command("fit", campaign, *options) for _ in range(repeats))
    return seconds, peak, json.loads((folder / "out" / "result.json").read_text(encoding="utf-8"))


def _commands(name: str, methods: tuple[str, ...], folder: Path) -> None:
    (test, campaign, solve), rows = _prepared(name, folder), []
    for method in methods:
        if method == "solve":
            seconds, peak, outcome = *command("solve", campaign, "--out", folder / "out"), ["", "", ""]
        else:
            seconds, peak, result = _fit(campaign, folder, method, repeats=2 if name == "unit" else 1)
            error = np.abs([result["parameters"][n]["value"] for n in test.names] / test.truth - 1).max()
            outcome = [str(result["evaluations"]), f"{result['fitness']:.4f}", f"{100 * error:.2f}"]
        rows.append([method, f"{seconds:.1f}", f"{seconds / solve:.1f}", f"{peak:.2f}", *outcome])
    print(f"One baseline solve takes {solve:.2f} s.\n")
    ending = ["evaluations", "fitness, K", "worst value, % off"]
    print_table(["command", "time, s", "in baseline solves", "peak, GB", *ending], rows)


def _solvers(folder: Path) -> None:
    """Time one solve by each solver. Errors are against the baseline at eight steps to a row."""
    rows = []
    for name in ("unit", "instrument"):
        test, campaign, _ = _prepared(name, folder)
        runner = objective_of(correlate.load(campaign)).problem.fitted[0].runner
        converged = baseline.integrate(test, test.truth, split=8)
        ways = {"baseline": partial(baseline.integrate, test, test.truth)}
        if find_spec("sksundae"):
            ways["SUNDIALS CVODE"] = partial(sundials.integrate, test, test.truth)
        for label, form in (("ours", runner), ("ours, coarse", runner.coarse)):
            ways[label] = partial(_every_node, form.transient, test.truth)
        for label, work in ways.items():
            seconds, found = best_of(2, work)
            rows.append([name, label, f"{seconds:.3f}", f"{np.abs(found - converged).max():.4f}"])
    print_table(["model", "solver", "time, s", "largest error, K"], rows)


def _every_node(transient: Transient, values: Floats) -> Floats:
    return solve_transient(transient, values).temperatures[:, :-2]


def _candidates(folder: Path) -> None:
    """Score points all over the bounds, as the global methods do."""
    _, campaign, solve = _prepared("unit", folder)
    objective, points = objective_of(correlate.load(campaign)), np.random.default_rng(0).random((100, 16))
    seconds, _ = best_of(2, lambda: Search(objective, 2 * len(points)).coarse.evaluate(points))
    rate = len(points) / seconds
    print_table(["baseline, 1/s", "ours, 1/s", "ratio"], [[f"{1 / solve:.1f}", f"{rate:.0f}", f"{rate * solve:.0f}"]])


def _first_fit(folder: Path) -> None:
    """Time a fit with an empty cache of compiled code, and the next."""
    rows, usual = [], dict(os.environ)
    for campaign in (CONFIGS / "thermostat.yaml", _prepared("unit", folder)[1]):
        os.environ["CORRELATE_KERNEL_CACHE"] = tempfile.mkdtemp(dir=folder)
        first, second = (_fit(campaign, folder)[0] for _ in range(2))
        rows.append(
            [f"{campaign.parent.name}/{campaign.name}", f"{first:.1f}", f"{second:.1f}", f"{first / second:.1f}"]
        )
    os.environ.clear()
    os.environ.update(usual)
    print_table(["campaign", "first, s", "second, s", "ratio"], rows)


def _faulty_bracket(folder: Path) -> Path:
    """Write the example with made-up readings, from a copy in which heat leaks from the chip to the plate."""
    text = (CONFIGS / "bracket.yaml").read_text(encoding="utf-8").replace("../", f"{CONFIGS.parent.as_posix()}/")
    leak = "  couplings: [{from: chip, to: plate, kind: conductive, value: 0.03}]\n  materials:"
    (campaign := folder / "bracket.yaml").write_text(text.replace("  materials:", leak), encoding="utf-8")
    command("solve", campaign, "--out", folder / "leaking")
    readings = pd.read_csv(folder / "leaking" / "sensors.csv").pivot(
        index="case", columns="sensor", values="temperature"
    )
    readings = readings[["Chip", "Corner", "Web", "Foot"]]
    (readings + np.random.default_rng(0).normal(0, 0.05, readings.shape)).to_csv(folder / "bracket.csv")
    campaign.write_text(text.replace("{inputs:", "{measured: bracket.csv, inputs:"), encoding="utf-8")
    return campaign


def _small(folder: Path) -> None:
    out = "--out", folder / "out"
    timed = {
        "solve five-node.yaml, the start-up": min(command("solve", CONFIGS / "five-node.yaml", *out) for _ in range(3)),
        "fit five-node.yaml": _fit(CONFIGS / "five-node.yaml", folder, "auto", 3),
        "diagnose bracket.yaml": command("diagnose", _faulty_bracket(folder), "--jobs", 1, *out),
    }
    for method in ("lsq", "auto") if DATA.is_dir() else ():
        (folder / "cubesat.yaml").write_text(json.dumps(real_campaign("cubesat-transient", DATA.parent)), "utf-8")
        timed[f"fit of the CubeSat log, {method}"] = _fit(folder / "cubesat.yaml", folder, method, 2)
    print_table(["command", "time, s"], [[name, f"{found[0]:.1f}"] for name, found in timed.items()])


def _long_log(folder: Path) -> None:
    """Fit the closed-form response of one node with g = 2 and c = 100 to a sine, with noise."""
    time, pace = np.arange(1e6), 0.02
    box = 25 + 2 * (np.sin(pace * time) - np.cos(pace * time)) + np.random.default_rng(0).normal(0, 0.2, time.size)
    columns = np.column_stack([time, 10 + 8 * np.sin(pace * time), box])
    np.savetxt(folder / "log.csv", columns, "%.7g", ",", header="Time,Q,box", comments="")
    (folder / "log.yaml").write_text(LOGGED, encoding="utf-8")
    seconds, peak, result = _fit(folder / "log.yaml", folder)
    row = [f"{time.size:,}", f"{seconds:.1f}", f"{peak:.2f}", f"{result['fitness']:.4f}"]
    print_table(["log rows", "time, s", "peak, GB", "fitness, K"], [row])


ROWS: dict[str, Callable[[Path], None]] = {
    "first-fit": _first_fit,
    "small": _small,
    "unit": partial(_commands, "unit", ("lsq", "auto", "solve")),
    "candidates": _candidates,
    "long-log": _long_log,
    "steady": lambda _: unit.main(),
    "two-cores": lambda _: parallel.compare([("mc", 100_000, 1), ("ga", 100_000, 1)]),
    "instrument": partial(_commands, "instrument", ("lsq", "auto", "solve")),
    "solvers": _solvers,
    "satellite": partial(_commands, "satellite", ("lsq", "solve")),
    "satellite-auto": partial(_commands, "satellite", ("auto",)),
}
LONG = ("satellite-auto",)


def main(names: tuple[str, ...] = ()) -> None:
    if unknown := set(names) - set(ROWS):
        sys.exit(f"there is no row {', '.join(unknown)}; choose from {', '.join(ROWS)}")
    os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"))
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        command("solve", CONFIGS / "thermostat.yaml", "--out", Path(folder) / "out")  # compiles the time loop
        for name in names or [name for name in ROWS if name not in LONG]:
            print(f"### {name}\n", flush=True)
            ROWS[name](Path(folder))


if __name__ == "__main__":
    main(tuple(sys.argv[1:]))
