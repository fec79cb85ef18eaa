"""Made-up networks for the tests, and a heat balance written independently of the solver."""

import numpy as np

from solver import Coupling, Model, Node

SIGMA = 5.670374419e-8
PARAMETERS = ("g", "eps", "h", "q", "sink")
VALUES = np.array([1.3, 0.8, 0.6, 1.1, 1.05])


def random_parts(seed, size=12, sink=250.0, power=5.0, decades=2.0, capacity=None):
    """A connected network with every kind of coupling. Values are `number * parameter`."""
    rng = np.random.default_rng(seed)

    def spread():
        return 10 ** rng.uniform(-decades / 2, decades / 2)

    nodes = [Node("n0", boundary=f"{sink} * sink"), Node("n1", boundary=1.2 * sink)]
    for k in range(2, size):
        heat = f"{power * rng.random()} * q"
        nodes.append(Node(f"n{k}", power=heat, capacity=capacity(rng) if capacity else 0.0))
    tree = [(k, rng.integers(k), rng.choice(["conductive", "radiative", "convective"])) for k in range(2, size)]
    kinds = ["conductive", "radiative", "radiative", "convective", "advective"]
    extra = [(*rng.choice(size, 2, replace=False), rng.choice(kinds)) for _ in range(2 * size)]
    factor = {
        "conductive": (0.3, "g"),
        "radiative": (0.03, "eps"),
        "convective": (0.1, "h"),
        "advective": (0.2, "g"),
    }
    couplings = [
        Coupling(
            f"n{a}",
            f"n{b}",
            str(kind),
            f"{factor[kind][0] * spread()} * {factor[kind][1]}",
            exponent=0.25 if kind == "convective" else 0.0,
        )
        for a, b, kind in tree + extra
    ]
    return nodes, couplings


def random_model(seed, **options):
    nodes, couplings = random_parts(seed, **options)
    return Model.of([*nodes, *couplings])


def value_of(entry, values=VALUES):
    if not isinstance(entry, str):
        return entry
    factor, name = entry.split(" * ")
    return float(factor) * values[PARAMETERS.index(name)]


def net_heat(nodes, couplings, temperatures, values=VALUES):
    """Heat into each node in W, coupling by coupling."""
    heat = np.array([value_of(node.power or 0.0, values) for node in nodes])
    for coupling in couplings:
        a, b = int(coupling.source[1:]), int(coupling.target[1:])
        difference = temperatures[a] - temperatures[b]
        if coupling.kind == "radiative":
            difference = SIGMA * (temperatures[a] ** 4 - temperatures[b] ** 4)
        flow = value_of(coupling.value, values) * difference * abs(difference) ** coupling.exponent
        heat[b] += flow
        heat[a] -= 0 if coupling.kind == "advective" else flow
    return heat


def central_differences(function, values, step=1e-5):
    """d(function)/d(values), with the values on the last axis."""
    values = np.asarray(values, dtype=float)
    shifts = np.diag(step * np.abs(values))
    columns = [(function(values + shift) - function(values - shift)) / (2 * shift.sum()) for shift in shifts]
    return np.stack(columns, axis=-1)
