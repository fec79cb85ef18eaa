"""Writes testdata/thermostat/: a made-up battery under a thermostat as its plate cools, and one steady phase."""

import numpy as np
from reference import integrate, noisy, radiated, write, write_true_values
from scipy.optimize import fsolve

TRUE = {"c_cells": 380.0, "c_housing": 240.0, "g_cells": 0.55, "g_feet": 0.16}
HEATER, ON_BELOW, OFF_ABOVE = 10.0, 2.0, 8.0  # W and degC
TIMES = np.arange(0, 3 * 3600 + 1, 15.0)
NOISE = 0.1  # K


def plate(time):
    return np.interp(time, [300, 1500, 6600, 7200], [20, -20, -20, -40])


def rates(state, t_plate, power):
    cells, housing = state
    inner = TRUE["g_cells"] * (cells - housing)
    outer = TRUE["g_feet"] * (housing - t_plate) + radiated(0.003, housing, t_plate)
    return [(power - inner) / TRUE["c_cells"], (inner - outer) / TRUE["c_housing"]]


def history():
    """Cells, housing and the heater's state at each time, integrating from one switch to the next."""
    start, state, on, rows = 0.0, [20.0, 20.0], 0, []
    while len(rows) < len(TIMES):

        def switch(_, state, limit=OFF_ABOVE if on else ON_BELOW):
            return state[0] - limit

        switch.terminal = True
        found = integrate(lambda t, y, on=on: rates(y, plate(t), HEATER * on), (start, TIMES[-1]), state, events=switch)
        rows += [(*found.sol(time), on) for time in TIMES[len(rows) :] if time <= found.t[-1]]
        start, state, on = found.t[-1], found.y[:, -1], 1 - on
    return np.array(rows).T


if __name__ == "__main__":
    random = np.random.default_rng(0)
    cells, housing, on = history()
    columns = {
        "Time (s)": TIMES.astype(int),
        "Plate (degC)": [f"{value:.2f}" for value in plate(TIMES)],
        "Cells (degC)": noisy(random, cells, NOISE),
        "Housing (degC)": noisy(random, housing, NOISE),
        "Heater": on.astype(int),
    }
    write("thermostat", "log.csv", [columns, *zip(*columns.values(), strict=True)])
    charging = fsolve(rates, [30, 30], args=(20, 3), xtol=1e-12)
    write("thermostat", "charging.csv", [("Cells", "Housing"), noisy(random, charging, NOISE)])
    write_true_values("thermostat", TRUE)
