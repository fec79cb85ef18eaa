"""How often 95% bands hold the truth, over seeded noisy trials of made-up tests.

    python -m benchmarks.bands [TRIALS]

The true temperatures come from closed forms and from SciPy, not from the solver under test.
"""

import json
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.optimize import fsolve

import correlate
from benchmarks.wrong_models import SIGMA, WRONG, ZERO, WrongTrial, coupling
from correlate.api.predict import predict
from solver.arrays import Floats

#: A campaign, and the true temperatures of some nodes in its case `flight`.
Trial = tuple[dict[str, Any], dict[str, Floats]]
Making = Callable[[np.random.Generator, Path], Trial]


def load(campaign: dict[str, Any], folder: Path) -> correlate.Campaign:
    (folder / "trial.yaml").write_text(json.dumps(campaign), encoding="utf-8")
    return correlate.load(folder / "trial.yaml")


def _balance(bolt: float, strap: float, eps: float, heater: float, plate: float) -> Floats:
    def imbalance(kelvin: Floats) -> list[float]:
        through = strap * (kelvin[0] - kelvin[1])
        lost = 0.04 * eps * SIGMA * (kelvin[1] ** 4 - 100.0**4)
        return [heater - through - bolt * (kelvin[0] - plate - ZERO), through - lost]

    return np.asarray(fsolve(imbalance, [300.0, 280.0], xtol=1e-11) - ZERO)


def steady(
    rng: np.random.Generator, _: Path, sigma: float | None = 0.3, critical: bool = False, form: str = ""
) -> Trial:
    """A box on a plate with a radiator, in five phases. The flight case lies beyond them all."""
    bolt, strap, eps = rng.uniform(0.3, 0.9), rng.uniform(0.3, 0.8), 0.95 if form == "bound" else rng.uniform(0.7, 0.9)
    parameters: dict[str, Any] = {
        "bolt": {"value": 0.5, "min": 0.05, "max": 5, "scale": "log"},
        "strap": {"value": 0.5, "min": 0.05, "max": 5},
        "eps": {"value": 0.8, "min": 0.5, "max": 0.95},
    }
    if form == "product":
        parameters["pressure"] = {"value": 1.0, "min": 0.3, "max": 3}
    cases: dict[str, Any] = {}
    for k, (heater, plate) in enumerate([(5, 0), (15, 0), (10, 20), (5, 40), (15, 40)]):
        box, panel = _balance(bolt, strap, eps, heater, plate) + rng.normal(0, 0.3, 2)
        cases[f"phase{k}"] = {"inputs": {"heater": heater, "plate": plate}, "measured": {"box": box, "panel": panel}}
    cases["flight"] = {"use": "predict", "inputs": {"heater": 30, "plate": 50}}
    cases["flight"]["uncertain"] = {"heater": "2%", "plate": 0.5} if form == "inputs" else {}
    flown = (30 * rng.normal(1, 0.02), rng.normal(50, 0.5)) if form == "inputs" else (30, 50)
    nodes = [{"name": "box", "power": "heater"}, {"name": "panel"}, {"name": "plate", "boundary": "plate"}]
    couplings = [
        coupling("box", "plate", "bolt"),
        coupling("box", "panel", "strap * pressure" if form == "product" else "strap"),
        coupling("panel", "shroud", "0.04 * eps", "radiative"),
    ]
    campaign = {
        "parameters": parameters,
        "model": {"nodes": [*nodes, {"name": "shroud", "boundary": 100 - ZERO}], "couplings": couplings},
        "sensors": {"box": {"sigma": sigma, "critical": critical}, "panel": {"sigma": sigma}},
        "cases": cases,
    }
    return campaign, dict(zip(("box", "panel"), _balance(bolt, strap, eps, *flown), strict=True))


def _warming(joint: float, loss: float, capacity: float, power: Floats, step: float) -> Floats:
    rates = np.array([[-joint, joint, 1], [joint, -joint - loss, 0], [0, 0, 0]]) / [[capacity], [60], [1]]
    advance, rises = expm(rates * step)[:2], [np.zeros(2)]
    for heat in power[:-1]:
        rises.append(advance @ np.r_[rises[-1], heat])
    return 20 + np.array(rises)


def logged(rng: np.random.Generator, folder: Path, tau: float = 60.0) -> Trial:
    """A heater on a block, logged every 5 s for 50 min. The noise of 0.3 K is correlated over `tau` seconds."""
    truth = rng.uniform(0.4, 0.8), rng.uniform(0.2, 0.4), rng.uniform(30, 60)
    time = np.arange(0, 3001, 5.0)
    power = np.where(time % 1200 < 600, 5.0, 0.0)
    memory, noise = np.exp(-5 / tau) if tau else 0.0, rng.normal(0, 0.3, (time.size, 2))
    for k in range(1, time.size):
        noise[k] = memory * noise[k - 1] + np.sqrt(1 - memory**2) * noise[k]
    log = pd.DataFrame(_warming(*truth, power, 5.0) + noise, columns=["heater", "block"])
    log.assign(Time=time, Q=power).to_csv(folder / "log.csv", index=False)
    nodes = [{"name": "heater", "capacity": "c", "power": "Q"}, {"name": "block", "capacity": 60}]
    start = {"kind": "transient", "initial": 20}
    campaign = {
        "parameters": {
            name: {"value": value, "min": value / 10, "max": value * 10, "scale": "log"}
            for name, value in {"joint": 0.5, "loss": 0.3, "c": 40}.items()
        },
        "model": {
            "nodes": [*nodes, {"name": "room", "boundary": 20}],
            "couplings": [coupling("heater", "block", "joint"), coupling("block", "room", "loss")],
        },
        "cases": {
            "test": start | {"log": {"file": "log.csv", "time": "Time", "hold": ["Q"]}},
            "flight": start | {"use": "predict", "duration": 1500, "interval": 100, "inputs": {"Q": 12}},
        },
    }
    flown = _warming(*truth, np.full(16, 12.0), 100.0)[1:]
    return campaign, {"heater": flown[:, 0], "block": flown[:, 1]}


TESTS: dict[str, Making] = {
    "steady, sigma given": steady,
    "steady, no sigma": partial(steady, sigma=None),
    "steady, a critical sensor": partial(steady, critical=True),
    "steady, uncertain inputs": partial(steady, form="inputs"),
    "steady, only a product determined": partial(steady, form="product"),
    "steady, a true value on its bound": partial(steady, form="bound"),
    "log, white noise": partial(logged, tau=0),
    "log, noise correlated over 60 s": logged,
    "log, noise correlated over 300 s": partial(logged, tau=300),
}


def coverage(making: Making, trials: int, samples: tuple[int | None, ...] = (0,), first: int = 0) -> Floats:
    """For each number of samples: the share of true temperatures within their bands, and the mean half width."""
    found = np.zeros((len(samples), 2))
    with TemporaryDirectory() as folder:
        for seed in range(first, first + trials):
            written, truth = making(np.random.default_rng(seed), Path(folder))
            campaign = load(written, Path(folder))
            result = correlate.fit(campaign, "lsq", jobs=1)
            for k, count in enumerate(samples):
                table = predict(campaign, result, samples=count, seed=seed, estimate=False, jobs=1).temperatures
                table = table[table["time"] != 0]  # the start is given
                bands, true = pd.concat([table[table["node"] == node] for node in truth]), np.hstack([*truth.values()])
                held = (bands["low"] <= true) & (true <= bands["high"])
                found[k] += held.mean(), (bands["high"] - bands["low"]).mean() / 2
    return found / trials


def wrong_coverage(making: Callable[[np.random.Generator, Path], WrongTrial], trials: int) -> pd.DataFrame:
    """Return for linear bands, within and outside the tested range, the share `held` and the `half` width in K.

    They stand beside the share held `without` the discrepancy, the `rms` error, and the share of cases `flagged`.
    """
    rows = []
    with TemporaryDirectory() as folder:
        for seed in range(trials):
            written, truth = making(np.random.default_rng(seed), Path(folder))
            campaign = load(written, Path(folder))
            result = correlate.fit(campaign, "lsq", jobs=1)
            bare = replace(result, uncertainty={k: v for k, v in result.uncertainty.items() if k != "discrepancy"})
            found, plain = (predict(campaign, one, samples=0, estimate=False, jobs=1) for one in (result, bare))
            for case, node, true in ((case, *each) for case, own in truth.items() for each in own.items()):
                bands, narrow = (
                    t[(t.case == case) & (t.node == node) & (t.time != 0)]
                    for t in (found.temperatures, plain.temperatures)
                )
                held, without = (((t["low"] <= true) & (true <= t["high"])).mean() for t in (bands, narrow))
                half, square = (bands["high"] - bands["low"]).mean() / 2, ((bands["temperature"] - true) ** 2).mean()
                rows.append((case.split()[0], without, held, half, square, case in found.extrapolated))
    table = pd.DataFrame(rows, columns=["where", "without", "held", "half", "rms", "flagged"]).groupby("where").mean()
    return table.assign(rms=np.sqrt(table["rms"]))


def main(trials: int = 150) -> None:
    from benchmarks import hidden_nodes

    print("| Test | Trials | Coverage | Half width, K |\n|---|--:|--:|--:|")
    for row, (name, making) in enumerate(TESTS.items()):
        count = trials if name.startswith("steady") else trials // 5
        samples = (0, 200) if "product" in name or "bound" in name else (0,)  # elsewhere they give the same
        for number, (held, width) in zip(samples, coverage(making, count, samples, row * trials), strict=True):
            print(f"| {name}{', sampled' * bool(number)} | {count} | {held:.1%} | {width:.2f} |", flush=True)
    print("\n| The model lacks | Trials | Within: without | coverage | half width, K | RMS error, K", end=" ")
    print("| Outside: without | coverage | half width, K | RMS error, K |\n|---" + "|--:" * 9 + "|")
    for name, wrong in WRONG.items():
        table = wrong_coverage(wrong, count := trials // (3 if name.startswith("steady") else 15)).loc[["near", "far"]]
        cells = " | ".join(f"{r.without:.0%} | {r.held:.0%} | {r.half:.2f} | {r.rms:.2f}" for r in table.itertuples())
        print(f"| {name} | {count} | {cells} |", flush=True)
    print()
    hidden_nodes.main(trials // 3)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
