"""Writes testdata/chamber/: the tutorial's made-up balance test of a transmitter, as a logger would leave it."""

from datetime import datetime, timedelta

import numpy as np
from reference import integrate, noisy, radiated, write, write_true_values
from scipy.optimize import fsolve

TRUE = {
    "g_board": 0.55,
    "g_feet": 0.32,
    "g_strap": 0.9,
    "eps": 0.82,
    "g_harness": 0.035,
    "c_board": 150.0,
    "c_housing": 600.0,
    "c_radiator": 200.0,
}
#: Of each phase: the plate and the shroud in degC, and the supply in V.
PHASES = [(50, -100, 28), (50, -100, 0), (-30, -170, 28), (-30, -170, 14), (10, -170, 20)]
PHASE, RAMP, ROW = 7 * 3600, 1800, 180  # s
TIMES = np.arange(0, len(PHASES) * PHASE, ROW)
START = datetime(2024, 5, 13, 8, 30)
OHMS, AREA, ROOM = 56.0, 0.05, 20.0
#: K. Each thermocouple reads too high by a fixed amount, and has noise besides.
OFFSETS, NOISE = (0.1, -0.1, 0.05), 0.05
#: The tutorial's cases in flight, with no harness: the plate and the sink in degC, and the power and sunlight in W.
FLIGHT = {"flight_hot": (45, -270, 15, 10), "flight_cold": (-10, -270, 3, 0)}


def setting(time, which):
    """The plate or the shroud, which ramps at the start of each phase."""
    values = [ROOM, *(phase[which] for phase in PHASES)]
    corners = [(k * PHASE + late * RAMP, values[k + late]) for k in range(len(PHASES)) for late in (0, 1)]
    return np.interp(time, *zip(*corners, strict=True))


def volts(time):
    return np.array([phase[2] for phase in PHASES], float)[np.int_(time // PHASE)]


def heat_in(state, plate, shroud, power, sunlight=0.0, harness=TRUE["g_harness"]):
    board, housing, radiator = state
    inner, strap = TRUE["g_board"] * (board - housing), TRUE["g_strap"] * (housing - radiator)
    return np.array(
        [
            power - inner - harness * (board - ROOM),
            inner - strap - TRUE["g_feet"] * (housing - plate),
            strap + sunlight - radiated(TRUE["eps"] * AREA, radiator, shroud),
        ]
    )


def rates(time, state):
    capacities = [TRUE["c_board"], TRUE["c_housing"], TRUE["c_radiator"]]
    return heat_in(state, setting(time, 0), setting(time, 1), volts(time) ** 2 / OHMS) / capacities


if __name__ == "__main__":
    random = np.random.default_rng(0)
    exact = integrate(rates, (0, TIMES[-1]), [ROOM] * 3).sol(TIMES)
    columns = {
        "Time": [f"{START + timedelta(seconds=int(time)):%d.%m.%Y %H:%M:%S}" for time in TIMES],
        **{f"TC{k + 1} (C)": noisy(random, exact[k] + OFFSETS[k], NOISE) for k in range(3)},
        "Plate (C)": noisy(random, setting(TIMES, 0), NOISE),
        "Shroud (C)": noisy(random, setting(TIMES, 1), NOISE),
        "Supply (V)": [f"{value:.2f}" for value in volts(TIMES)],
        "Current (A)": [f"{value:.4f}" for value in volts(TIMES) / OHMS],
    }
    columns["TC2 (C)"][300:312] = ["OPEN"] * 12
    write("chamber", "log.csv", [columns, *zip(*columns.values(), strict=True)])
    flight = {case: fsolve(heat_in, [20.0] * 3, args=(*inputs, 0.0), xtol=1e-12) for case, inputs in FLIGHT.items()}
    rows = [(case, *(f"{value:.2f}" for value in state)) for case, state in flight.items()]
    write("chamber", "true-flight.csv", [("case", "board", "housing", "radiator"), *rows])
    write_true_values("chamber", TRUE)
