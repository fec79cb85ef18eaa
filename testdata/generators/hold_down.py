"""Writes testdata/hold-down/: the made-up model as tables, and what its thermocouples read at the true values."""

import numpy as np
from hold_down_model import CHAMBER, ITEM, PARTS, conductive, named, nodes, radiative
from reference import coupling_matrix, steady, write, write_true_values

TRUE = {
    "g_cup_panel": 0.235,
    "g_cone_panel": 0.215,
    "h_honeycomb": 23.0,
    "g_inter_panel": 0.28,
    "g_bolts": 0.15,
    "g_fitting_cup": 0.036,
    "g_fitting_cap": 0.028,
    "alpha_fitting": 0.58,
    "eps_fitting": 0.185,
    "alpha_cap": 0.235,
    "eps_cap": 0.87,
    "eps_baseplate": 0.14,
    "eps_titanium": 0.32,
    "eps_kapton": 0.79,
    "eps_cfrp": 0.795,
    "alpha_kapton": 0.89,
}
# What the tables were made with, for each label of a conductive coupling.
NOMINAL = {
    "cup_panel": ("g_cup_panel", 0.25),
    "cone_panel": ("g_cone_panel", 0.20),
    "honeycomb": ("h_honeycomb", 25.0),
    "inter_panel": ("g_inter_panel", 0.30),
    "bolts": ("g_bolts", 0.45),
    "fitting_cup": ("g_fitting_cup", 0.05),
    "fitting_cap": ("g_fitting_cap", 0.02),
}
EMISSIVITY = {
    "eps_fitting": named("fitting", "anchor"),
    "eps_cap": ["cap"],
    "eps_baseplate": named("base"),
    "eps_titanium": named("cup", "cone"),
    "eps_kapton": named("p1_top", "p2_top", "p3_top"),
    "eps_cfrp": named("p1_bot", "p2_bot", "p3_bot"),
}
# The lit area in m2, the nominal absorptivity and its parameter.
SUNLIT = {
    "cap": (8.0e-4, 0.22, "alpha_cap"),
    "fitting": (8.0e-4, 0.55, "alpha_fitting"),
    "cup1": (4.5e-4, 0.60, None),
    **{part: (PARTS[part].area, 0.88, "alpha_kapton") for part in named("p1_top")},
}
# Cold plate in degC, flux in W/m2, and whether the white cap is on.
PHASES = {
    f"D{day}T{test}": (plate, flux, day == 2)
    for day in (1, 2)
    for test, (plate, flux) in enumerate([(60, 1423), (60, 1322), (40, 1423)], 1)
}
HELD = {"shroud": -170, "door": 15, "window": 30}
UNMEASURED = ("cable", "p1_top_mid", "p1_bot_mid", "p2_bot_in", "p3_top_in", "anchor", "base_out")
NOISE = 0.4  # K, of one thermocouple in one phase

PART_OF = {node: part for part in PARTS for node in nodes(part)}
# Rounded as they are written, so that the tables are the model exactly.
GL = [(a, b, float(f"{value:.4g}"), label) for a, b, value, label in conductive()]
GR = [(a, b, float(f"{value:.3g}"), label) for a, b, value, label in radiative()]
ABSORBING = {part: float(f"{area * alpha / 4:.4g}") for part, (area, alpha, _) in SUNLIT.items()}


def temperatures(plate, flux, capped):
    """The mean of each part, at the true values. Optical properties scale couplings and loads, as in the paper."""
    factor = {label: TRUE[name] / nominal for label, (name, nominal) in NOMINAL.items()}
    ratio = {part: TRUE[name] / PARTS[part].emissivity for name, parts in EMISSIVITY.items() for part in parts}
    gl = coupling_matrix(PART_OF, [(a, b, value * factor.get(label, 1)) for a, b, value, label in GL])
    gr = coupling_matrix(PART_OF, [(a, b, value) for a, b, value, label in GR if not (capped and label == "bare")])
    ratios = np.array([ratio.get(part, 1) for part in PART_OF.values()])
    there = np.array([capped or part != "cap" for part in PART_OF.values()])
    sun = {part: flux * ABSORBING[part] * TRUE.get(name, alpha) / alpha for part, (_, alpha, name) in SUNLIT.items()}
    del sun["fitting" if capped else "cap"]
    loads = np.array([sun.get(part, 0) for part in PART_OF.values()])
    held = {node: HELD.get(part.split("_")[0], plate) for node, part in PART_OF.items() if part in CHAMBER}
    present = np.outer(there, there)
    found = steady(list(PART_OF), gl * present, gr * present * np.outer(ratios, ratios), loads, held)
    return {part: np.mean([found[node] for node in nodes(part)]) for part in ITEM if nodes(part)[0] in found}


def node_rows():
    yield "name", "solar", "boundary"
    for node, part in PART_OF.items():
        solar = f"{ABSORBING[part]} * flux{' * bare' * (part == 'fitting')}" if part in SUNLIT else ""
        yield node, solar, f"t_{part.split('_')[0]}" if part in CHAMBER else ""


def coupling_rows():
    yield "from", "to", "kind", "value", "label"
    yield from ((a, b, "conductive", value, label) for a, b, value, label in GL)
    yield from ((a, b, "radiative", f"{value} * bare" if label else value, "") for a, b, value, label in GR)


def reading_rows(solved, reading):
    yield "sensor", *PHASES
    for part in (part for part in ITEM if part not in UNMEASURED):
        for twin in "ab":
            yield f"{part}_{twin}", *(reading(phase[part]) if part in phase else "" for phase in solved)


if __name__ == "__main__":
    random = np.random.default_rng(0)
    solved = [temperatures(*phase) for phase in PHASES.values()]
    write("hold-down", "nodes.csv", node_rows())
    write("hold-down", "couplings.csv", coupling_rows())
    write("hold-down", "measured.csv", reading_rows(solved, lambda exact: f"{random.normal(exact, NOISE):.1f}"))
    write("hold-down", "noise-free.csv", reading_rows(solved, float))
    write_true_values("hold-down", TRUE)
