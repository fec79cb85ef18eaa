"""Estimates of the nodes without a sensor, in made-up networks that differ from their models.

python -m benchmarks.hidden_nodes [TRIALS]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.linalg import expm

from benchmarks.bands import coupling, load
from correlate.api.predict import predict
from solver.arrays import Floats

SIDE, SENSORS, NOISE = 6, 10, 0.2
SIZE, TIMES = SIDE**2, (200, 600, 1800)
#: A square panel on its four corners. The node SIZE is the sink, at 0 degC.
PAIRS = np.array(
    [(k, k + 1) for k in range(SIZE) if (k + 1) % SIDE]
    + [(k, k + SIDE) for k in range(SIZE - SIDE)]
    + [(k, SIZE) for k in (0, SIDE - 1, SIZE - SIDE, SIZE - 1)]
)
FAULTS = ("every conductance off by 30%", "one mount at a third", "an unknown 2 W load", "none")
KINDS = ("steady", "steady, fitted", "transient")


def _true_temperatures(rng: np.random.Generator, fault: str, model: tuple[Floats, Floats], kind: str) -> Floats:
    """Times by nodes."""
    conductances, power = model[0].copy(), model[1].copy()
    if fault == FAULTS[0]:
        conductances *= rng.lognormal(0, 0.3, conductances.size)
    conductances[-1] /= 3 if fault == FAULTS[1] else 1
    power[rng.integers(SIZE)] += 2 if fault == FAULTS[2] else 0
    incidence = (np.eye(SIZE + 1)[PAIRS[:, 0]] - np.eye(SIZE + 1)[PAIRS[:, 1]])[:, :SIZE]
    laplacian = incidence.T @ (conductances[:, None] * incidence)
    final = np.linalg.solve(laplacian, power)
    return np.array([final - expm(-laplacian / 30 * t) @ final for t in TIMES] if kind == "transient" else [final])


def _trial(rng: np.random.Generator, fault: str, kind: str) -> tuple[dict[str, Any], Floats]:
    conductances, power = rng.uniform(0.2, 1, len(PAIRS)), np.zeros(SIZE)
    power[rng.choice(SIZE, 5, replace=False)] = rng.uniform(2, 8, 5)
    truth = _true_temperatures(rng, fault, (conductances, power), kind)
    read = {f"n{k}": truth[:, k] + rng.normal(0, NOISE, len(truth)) for k in rng.choice(SIZE, SENSORS, replace=False)}
    case: dict[str, Any] = {"measured": {name: values[0] for name, values in read.items()}}
    if kind == "transient":
        measured = {name: dict(zip(TIMES, values, strict=True)) for name, values in read.items()}
        case = {"kind": "transient", "initial": 0, "interval": 50, "measured": measured}
    scale = {"value": 1, "min": 0.2, "max": 5, "scale": "log"} if "fitted" in kind else 1
    nodes = [{"name": f"n{k}", "power": power[k], "capacity": 30} for k in range(SIZE)]
    couplings = [
        coupling(f"n{a}", f"n{b}", f"{g} * {'mounts' if b == SIZE else 'sheet'}")
        for (a, b), g in zip(PAIRS, conductances, strict=True)
    ]
    campaign = {
        "parameters": {"mounts": scale, "sheet": scale},
        "model": {"nodes": [*nodes, {"name": f"n{SIZE}", "boundary": 0}], "couplings": couplings},
        "sensors": {name: {"sigma": NOISE} for name in read},
        "cases": {"test": case},
        "fit": {"method": "lsq"},
    }
    return campaign, truth


def errors(fault: str, kind: str, trials: int) -> tuple[float, float, float, float]:
    """At the nodes without a sensor: the RMS error of the model and of the estimate, the share of true
    temperatures within their bands, and the mean half width."""
    rows = []
    with TemporaryDirectory() as folder:
        for seed in range(trials):
            campaign, truth = _trial(np.random.default_rng(seed), fault, kind)
            table = predict(load(campaign, Path(folder)), jobs=1).estimates.query(f"node != 'n{SIZE}'")
            rows.append((table[["model", "estimate", "low", "high"]].to_numpy().T - truth.ravel()).T[~table["sensed"]])
    model, estimate, low, high = np.vstack(rows).T
    held = np.mean((low <= 0) & (high >= 0))
    return np.sqrt(np.mean(model**2)), np.sqrt(np.mean(estimate**2)), float(held), np.mean(high - low) / 2


def main(trials: int = 50) -> None:
    print("| Case | What the model lacks | Model's RMS error, K | Estimate's, K | Coverage | Half width, K |")
    print("|---|---|--:|--:|--:|--:|")
    for kind in KINDS:
        for fault in FAULTS:
            model, estimate, held, width = errors(fault, kind, trials)
            print(f"| {kind} | {fault} | {model:.2f} | {estimate:.2f} | {held:.1%} | {width:.2f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
