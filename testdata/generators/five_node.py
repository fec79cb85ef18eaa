"""Writes testdata/five-node/: the made-up readings that are typed into configs/five-node.yaml."""

import numpy as np
from reference import coupling_matrix, noisy, steady, write, write_true_values

TRUE = {"g_board": 0.62, "g_feet": 0.21, "g_strap": 0.75, "eps_radiator": 0.81}
NAMES = ["board", "box", "radiator", "plate", "shroud"]
# Power in W, and the plate in degC.
CASES = {"hot": (15, 40), "cold": (5, -20), "standby": (2, 30), "nominal": (10, 10)}
NOISE = 0.2  # K


def temperatures(power, plate):
    links = [("board", "box", TRUE["g_board"]), ("box", "plate", TRUE["g_feet"]), ("box", "radiator", TRUE["g_strap"])]
    radiative = coupling_matrix(NAMES, [("radiator", "shroud", TRUE["eps_radiator"] * 0.04)])
    loads = np.array([power, 0, 0, 0, 0])
    found = steady(NAMES, coupling_matrix(NAMES, links), radiative, loads, {"plate": plate, "shroud": -170})
    return [found[name] for name in NAMES[:3]]


if __name__ == "__main__":
    random = np.random.default_rng(0)
    rows = [(name, *noisy(random, temperatures(*inputs), NOISE, 1)) for name, inputs in CASES.items()]
    write("five-node", "measured.csv", [("case", "TC1", "TC2", "TC3"), *rows])
    write_true_values("five-node", TRUE)
