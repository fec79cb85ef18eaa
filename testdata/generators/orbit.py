"""Writes testdata/orbit/: the fluxes on a made-up nadir-pointing 1U satellite, and one orbit of its telemetry."""

import numpy as np
from reference import integrate, noisy, radiated, write, write_true_values

TRUE = {"alpha": 0.74, "eps": 0.80, "c_face": 62.0, "g_frame": 0.14, "c_battery": 95.0, "g_battery": 0.045}
PERIOD = 5670  # s, at 500 km
RADII = 6371 / 6871  # the Earth's over the orbit's
SUN, ALBEDO, EARTH = 1361, 0.3, 237  # W/m2, and a share
# Each face's share of the Earth in its view, and its area in m2. The two sides along the orbit's plane are one node.
FACES = {"zenith": (0, 0.01), "nadir": (0.86, 0.01), "ram": (0.27, 0.01), "wake": (0.27, 0.01), "sides": (0.27, 0.02)}
TIMES = np.arange(0, PERIOD + 1, 45)
NOISE = 0.3  # K


def sunlight():
    """Direct and reflected, in W/m2 on each face at TIMES. The sun is in the orbit's plane, and time 0 is noon."""
    angle = 2 * np.pi * TIMES / PERIOD
    lit = (np.cos(angle) > 0) | (np.abs(np.sin(angle)) > RADII)
    facing = [np.cos(angle), -np.cos(angle), -np.sin(angle), np.sin(angle), 0 * angle]
    reflected = np.outer([view for view, _ in FACES.values()], ALBEDO * np.cos(angle).clip(0))
    return np.round(SUN * (np.clip(facing, 0, None) * lit + reflected)).astype(int)


FLUX = sunlight()
VIEW, AREA = np.array(list(FACES.values())).T


def rates(time, state):
    faces, frame, battery = state[:5], state[5], state[6]
    sun = np.array([np.interp(time, TIMES, flux) for flux in FLUX])
    absorbed = AREA * (TRUE["alpha"] * sun + TRUE["eps"] * EARTH * VIEW)
    inward = TRUE["g_frame"] * AREA / 0.01 * (faces - frame)
    stored = TRUE["g_battery"] * (frame - battery)
    net = absorbed - inward - radiated(TRUE["eps"] * AREA, faces, -270)
    return [
        *net / (TRUE["c_face"] * AREA / 0.01),
        (1.2 + inward.sum() - stored) / 300,
        (0.3 + stored) / TRUE["c_battery"],
    ]


def periodic():
    """Orbit after orbit, until one ends where it began."""
    state = np.zeros(7)
    while np.abs((found := integrate(rates, (0, PERIOD), state)).y[:, -1] - state).max() > 1e-5:
        state = found.y[:, -1]
    return dict(zip([*FACES, "frame", "battery"], found.sol(TIMES[::2]), strict=True))


if __name__ == "__main__":
    random = np.random.default_rng(0)
    write("orbit", "sunlight.csv", [("time (s)", *(f"{face} (W/m2)" for face in FACES)), *np.c_[TIMES, FLUX.T]])
    columns = {name: noisy(random, exact, NOISE, 1) for name, exact in periodic().items() if name != "sides"}
    write("orbit", "telemetry.csv", [("time (s)", *columns), *zip(TIMES[::2], *columns.values(), strict=True)])
    write_true_values("orbit", TRUE)
