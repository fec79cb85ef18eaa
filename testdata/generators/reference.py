"""What the generators share. Plain NumPy and SciPy: nothing here comes from the solver that the data is to test."""

import csv
import sys
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import root

SIGMA = 5.670374419e-8
ZERO_CELSIUS = 273.15


def coupling_matrix(names, couplings):
    """The symmetric matrix of (node, node, value) entries. Parallel ones add up."""
    index = {name: k for k, name in enumerate(names)}
    matrix = np.zeros((len(names), len(names)))
    for first, second, value in couplings:
        matrix[index[first], index[second]] += value
    return matrix + matrix.T


def heat_in(kelvin, conductive, radiative, loads):
    """Q_i + sum_j GL_ij (T_j - T_i) + sigma sum_j GR_ij (T_j^4 - T_i^4), in W."""
    emitted = SIGMA * kelvin**4
    conducted = conductive * (kelvin - kelvin[:, None])
    return loads + conducted.sum(axis=1) + (radiative * (emitted - emitted[:, None])).sum(axis=1)


def steady(names, conductive, radiative, loads, held):
    """Each node's temperature in degC. `held` gives the boundaries'; a node without couplings is left out."""
    kelvin = np.array([held.get(name, 50.0) for name in names]) + ZERO_CELSIUS
    coupled = (conductive + radiative).any(axis=1)
    free = coupled & [name not in held for name in names]

    def imbalance(unknown):
        kelvin[free] = unknown
        return heat_in(kelvin, conductive, radiative, loads)[free]

    found = root(imbalance, kelvin[free], tol=1e-15).x
    if np.abs(imbalance(found)).max() > 1e-11:
        raise RuntimeError("no balance was found")
    return {name: kelvin[k] - ZERO_CELSIUS for k, name in enumerate(names) if coupled[k]}


def radiated(area, source, target):
    """W between two temperatures in degC, through a radiative coupling in m2."""
    return SIGMA * area * ((source + ZERO_CELSIUS) ** 4 - (target + ZERO_CELSIUS) ** 4)


def integrate(rates, span, start, **options):
    """Far more accurately than the data is rounded, in steps too short to pass over a change of input."""
    found = solve_ivp(rates, span, start, "LSODA", dense_output=True, rtol=1e-9, atol=1e-9, max_step=10, **options)
    if not found.success:
        raise RuntimeError(found.message)
    return found


def noisy(random, exact, sigma, decimals=2):
    """As a logger would write them."""
    return [f"{value:.{decimals}f}" for value in random.normal(exact, sigma)]


def folder_of(example):
    """The example's folder under testdata/, or under the folder given on the command line."""
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent.parent) / example
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def write(example, name, rows):
    with (folder_of(example) / name).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def write_true_values(example, values):
    write(example, "true-values.csv", [("parameter", "value"), *values.items()])
