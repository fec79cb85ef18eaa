"""Writes testdata/heat-pipe/: a made-up electronics box whose heat pipe opens as it warms."""

import numpy as np
from reference import integrate, noisy, radiated, write, write_true_values
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import fsolve

TRUE = {
    "f_pipe": 0.8,
    "g_saddle": 1.4,
    "g_mount": 0.045,
    "eps_radiator": 0.82,
    "c_box": 520.0,
    "lag_box": 90.0,
    "offset_box": 0.8,
}
# W/K by temperature and power, after heat pipe A of MASCOT (Celotti and others, 2013), with each step made a ramp.
PIPE = RegularGridInterpolator(
    ([-60, -55, -35, -30, 0, 10, 40, 50], [0.4, 0.6, 5.4, 5.6, 9.9, 10.1]),
    [
        [0.022323] * 6,
        *[[0.022323] + [0.1] * 5] * 2,
        *[[0.769231] * 3 + [0.2] * 3] * 2,
        *[[2.222222] * 5 + [0.5]] * 2,
        [2.222222] * 6,
    ],
)
# Start in s, dissipation in W, and the shroud in degC.
PHASES = [(0, 8, -5), (1800, 0, -170), (16200, 4, -50)]
END, STEP = 25200, 60


def heater(box):
    return 6 * np.clip((-15 - box) / 10, 0, 1)


def rates(_, state, dissipation, shroud):
    box, evaporator, radiator, sensor = state
    saddle = TRUE["g_saddle"] * (box - evaporator)
    conductance = PIPE([np.clip(radiator, -60, 50), np.clip(saddle, 0.4, 10.1)])[0]
    pipe = TRUE["f_pipe"] * conductance * (evaporator - radiator)
    return [
        (dissipation + heater(box) - saddle - TRUE["g_mount"] * (box + 30)) / TRUE["c_box"],
        (saddle - pipe) / 30,
        (pipe - radiated(TRUE["eps_radiator"] * 0.03, radiator, shroud)) / 120,
        (box - sensor) / TRUE["lag_box"],
    ]


def history(times):
    settling = integrate(rates, (0, 30000), [20] * 4, args=PHASES[0][1:])
    state, rows = fsolve(lambda state: rates(0, state, *PHASES[0][1:]), settling.y[:, -1]), []
    for (start, *inputs), end in zip(PHASES, [phase[0] for phase in PHASES[1:]] + [END], strict=True):
        found = integrate(rates, (start, end), state, args=inputs)
        rows += [found.sol(time) for time in times[len(rows) :] if time <= end]
        state = found.y[:, -1]
    return np.array(rows).T


def readings(times):
    """Return what the three thermocouples and the heater's meter read, without noise."""
    box, evaporator, radiator, sensor = history(times)
    return sensor + TRUE["offset_box"], evaporator, radiator, heater(box)


if __name__ == "__main__":
    random, times = np.random.default_rng(0), np.arange(0, END + 1, STEP)
    box, evaporator, radiator, power = readings(times)
    columns = {
        "Time (s)": times,
        "TC_box (degC)": noisy(random, box, 0.15),
        "TC_evaporator (degC)": noisy(random, evaporator, 0.15),
        "TC_radiator (degC)": noisy(random, radiator, 0.15),
        "Heater (W)": noisy(random, power, 0.03),
    }
    write("heat-pipe", "log.csv", [columns, *zip(*columns.values(), strict=True)])
    write_true_values("heat-pipe", TRUE)
