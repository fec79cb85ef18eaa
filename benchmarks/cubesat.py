"""The fit of a real 61.5 h chamber log, beside solve_ivp with finite differences."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ruamel.yaml import YAML
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import correlate
from benchmarks.baseline import SIGMA
from benchmarks.timing import best_of, print_table
from solver.arrays import Floats

DATA = Path(os.environ.get("CORRELATE_DATA", Path(__file__).parents[2] / "shared" / "data")) / "cubesat-tvac"
#: At this tolerance the baseline's temperatures are good to about 1e-3 K; ours are to 1e-4 K.
TOLERANCE = 1e-7


def real_campaign(name: str, data: Path) -> dict[str, Any]:
    """Return the keys of a campaign in configs/real, with its files taken from the folder `data`."""
    text = (Path(__file__).parents[1] / f"configs/real/{name}.yaml").read_text(encoding="utf-8")
    return YAML(typ="safe").load(re.sub(r"\.\./\.\./real-data/([\w./-]+)", lambda at: f"'{data / at[1]}'", text))


def _baseline(campaign: correlate.Campaign) -> Floats:
    log = pd.read_csv(DATA / "log.csv", parse_dates=["Date"])
    log["t"] = (log["Date"] - log["Date"][0]).dt.total_seconds()
    log = log[log["t"].between(0.5 * 3600, 62 * 3600)]
    time, measured = log["t"].to_numpy(), log[["Temp1", "Temp2", "Temp3", "Temp4"]].to_numpy().T + 273.15
    inputs = [column.to_numpy() for column in (log.Temp6 + 273.15, log.PSUC1I * log.PSUC1U, log.PSUC2I * log.PSUC2U)]

    def residuals(values: Floats) -> Floats:
        g34, g41, r41, g12, r1, r2, g_room, *capacity = values.tolist()

        def rate(t: float, y: Floats) -> Floats:
            (top, panel, body, radiator), (wall, p_panel, p_body) = y.tolist(), (np.interp(t, time, u) for u in inputs)
            inner, outer = g34 * (body - radiator), g41 * (radiator - top) + SIGMA * r41 * (radiator**4 - top**4)
            across = g12 * (top - panel)
            heat = [
                outer - across - SIGMA * r1 * (top**4 - wall**4),
                p_panel + across - SIGMA * r2 * (panel**4 - wall**4),
                p_body - inner - g_room * (body - 293.15),
                inner - outer,
            ]
            return np.divide(heat, capacity)

        solution = solve_ivp(rate, time[[0, -1]], measured[:, 0], "LSODA", time, rtol=TOLERANCE, atol=TOLERANCE)
        return (solution.y - measured).ravel()

    start, low, high = np.array([(p.value, p.min, p.max) for p in campaign.parameters.values()]).T
    # The differences must be well above the integrator's noise, and the search stops at that noise.
    return least_squares(residuals, start, bounds=(low, high), x_scale=start, diff_step=1e-3, ftol=1e-5).fun


def main() -> None:
    if not DATA.is_dir():
        print("Skipped: the real data is absent. Set CORRELATE_DATA to its folder.")
        return
    campaign = correlate.Campaign.from_dict(real_campaign("cubesat-transient", DATA.parent))
    slow, left = best_of(1, lambda: _baseline(campaign))
    rows = [["solve_ivp and least_squares", f"{slow:.1f}", "1", f"{np.sqrt(np.mean(left**2)):.4f}"]]
    for method in ("lsq", "auto"):
        fast, result = best_of(2, lambda method=method: correlate.fit(campaign, method, jobs=1))
        rows.append([f"`{method}`", f"{fast:.2f}", f"{slow / fast:.0f}", f"{result.fitness:.4f}"])
    print_table(["fit", "time, s", "speed over the baseline", "RMS, K"], rows)
