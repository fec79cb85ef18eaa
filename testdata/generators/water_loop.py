"""Writes testdata/water-loop/: made-up steady readings of a pumped loop of water, which cools a payload."""

import numpy as np
from reference import noisy, write, write_true_values
from scipy.optimize import brentq

TRUE = {"g_mount": 14.0, "scale_h": 0.8, "ua_cooler": 47.0, "dp_filter": 0.32}
DENSITY, CP, VISCOSITY, CONDUCTIVITY = 998.0, 4184.0, 1e-3, 0.6
SHUT_OFF, RUN_OUT = 1.2e5, 5e-3 / 60  # the pump's parabola at full speed: Pa with no flow, and m3/s with no rise
RATED = 2e-3 / 60  # m3/s, at which the filter loses dp_filter bar
COLD_PLATE, COOLER = (0.8, 0.005), (3.0, 0.006)  # length and diameter, m
#: The load in W, the chiller in degC, and the pump's share of full speed.
CASES = {"full": (400, 15, 1), "half_load": (200, 15, 1), "slow_pump": (400, 10, 0.7), "warm": (300, 25, 0.85)}
#: Of the four temperatures in K, the flow in g/s and the pump's rise in bar.
SENSORS = {"TC1": 0.1, "TC2": 0.1, "TC3": 0.1, "TC4": 0.1, "FM1": 0.3, "DP1": 0.005}


def reynolds(flow, diameter):
    return 4 * DENSITY * flow / (np.pi * diameter * VISCOSITY)


def friction(flow, diameter):
    """Darcy's factor of a smooth pipe, by Colebrook's equation."""
    return brentq(lambda f: f**-0.5 + 2 * np.log10(2.51 / (reynolds(flow, diameter) * f**0.5)), 0.005, 0.2)


def losses(flow):
    """Pa in the filter, the cold plate and the cooler."""
    pipes = [
        friction(flow, bore) * length / bore * DENSITY / 2 * (4 * flow / (np.pi * bore**2)) ** 2
        for length, bore in (COLD_PLATE, COOLER)
    ]
    return np.array([TRUE["dp_filter"] * 1e5 * (flow / RATED) ** 2, *pipes])


def cold_plate_conductance(flow):
    """W/K, by Gnielinski's correlation."""
    length, bore = COLD_PLATE
    eighth, prandtl = friction(flow, bore) / 8, VISCOSITY * CP / CONDUCTIVITY
    nusselt = eighth * (reynolds(flow, bore) - 1000) * prandtl / (1 + 12.7 * eighth**0.5 * (prandtl ** (2 / 3) - 1))
    return TRUE["scale_h"] * nusselt * CONDUCTIVITY * np.pi * length


def readings(load, chiller, speed):
    flow = brentq(lambda q: SHUT_OFF * (speed**2 - (q / RUN_OUT) ** 2) - losses(q).sum(), RUN_OUT / 10, RUN_OUT)
    assert reynolds(flow, COOLER[1]) > 4000
    rate = DENSITY * flow * CP
    in_filter, in_plate, in_cooler = losses(flow) * flow  # W of friction, which the pump supplies

    def wall_over_inlet(heat, conductance, rubbed):
        """K. Along a pipe with a wall at one temperature, rate dT/dx = conductance (wall - T) + rubbed."""
        return (heat + rubbed) / (rate * -np.expm1(-conductance / rate)) - rubbed / conductance

    warm = chiller - wall_over_inlet(-(load + in_filter + in_plate + in_cooler), TRUE["ua_cooler"], in_cooler)
    supply = warm - (load + in_plate) / rate
    plate = supply + wall_over_inlet(load, cold_plate_conductance(flow), in_plate)
    return [plate + load / TRUE["g_mount"], plate, supply, warm, 1e3 * DENSITY * flow, losses(flow).sum() / 1e5]


if __name__ == "__main__":
    random = np.random.default_rng(0)
    rows = [(case, *noisy(random, readings(*own), list(SENSORS.values()), 3)) for case, own in CASES.items()]
    write("water-loop", "measured.csv", [("case", *SENSORS), *rows])
    write_true_values("water-loop", TRUE)
