"""Writes testdata/matrices/: L, R and Q of a made-up camera behind a sunshield, and its readings."""

import numpy as np
from reference import coupling_matrix, noisy, steady, write, write_true_values

TRUE = {"g_strap": 0.31, "f_struts": 1.45, "eps_radiator": 0.79, "alpha_shield": 0.29}
NAMES = ["shield", "baffle", "barrel", "detector", "electronics", "radiator", "bench", "shroud"]
L = coupling_matrix(
    NAMES,
    [
        ("shield", "baffle", 0.03),
        ("baffle", "barrel", 0.25),
        ("barrel", "detector", 0.05),
        ("barrel", "electronics", 0.12),
        ("detector", "radiator", 0.5),
        ("barrel", "bench", 0.06),
        ("electronics", "bench", 0.15),
    ],
)
R = coupling_matrix(
    NAMES,
    [
        ("shield", "shroud", 0.024),
        ("shield", "baffle", 0.002),
        ("baffle", "shroud", 0.004),
        ("baffle", "barrel", 0.003),
        ("barrel", "electronics", 0.0015),
        ("radiator", "shroud", 0.017),
        ("radiator", "barrel", 0.0004),
    ],
)
# The bench in degC, and the loads in W. The shield's is sunlight, at an absorptivity of 0.2.
CASES = {
    "sun_on": (30, {"shield": 8.4, "detector": 1.2, "electronics": 4}),
    "sun_off": (20, {"shield": 7.9}),
    "shade_on": (-10, {"detector": 1.2, "electronics": 4}),
}
NOISE = 0.3  # K


def temperatures(bench, loads):
    conductive, radiative, at = L.copy(), R.copy(), NAMES.index
    conductive[at("detector"), at("radiator")] = conductive[at("radiator"), at("detector")] = TRUE["g_strap"]
    for matrix, node, factor in (
        (conductive, "bench", TRUE["f_struts"]),
        (radiative, "radiator", TRUE["eps_radiator"] / 0.85),
    ):
        matrix[at(node)] *= factor
        matrix[:, at(node)] *= factor
    watts = np.array([loads.get(name, 0.0) for name in NAMES])
    watts[at("shield")] *= TRUE["alpha_shield"] / 0.2
    found = steady(NAMES, conductive, radiative, watts, {"bench": bench, "shroud": -170})
    return [found[name] for name in NAMES[:6]]


def labelled(columns, rows):
    return [("node", *columns), *((name, *(f"{x:g}" for x in row)) for name, row in zip(NAMES, rows, strict=True))]


if __name__ == "__main__":
    random = np.random.default_rng(0)
    write("matrices", "L.csv", labelled(NAMES, L))
    write("matrices", "R.csv", labelled(NAMES, R))
    write("matrices", "Q.csv", labelled(CASES, [[loads.get(name, 0) for _, loads in CASES.values()] for name in NAMES]))
    rows = [(name, *noisy(random, temperatures(*inputs), NOISE, 1)) for name, inputs in CASES.items()]
    write("matrices", "measured.csv", [("case", *NAMES[:6]), *rows])
    write_true_values("matrices", TRUE)
