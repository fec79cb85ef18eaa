"""A made-up hold-down through a stack of three solar panel discs, 210 mm across, lit from above in a chamber."""

from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

QUARTERS = (1, 2, 3, 4)


class Part(NamedTuple):
    """Four quarters about the axis, or one node if the radius is 0. Metres; the area is that of the whole part."""

    radius: float
    height: float
    area: float
    emissivity: float
    faces: int = 0  # 1 for a flat face that looks up, -1 for one that looks down


def _face(inner, outer, height, emissivity, faces):
    return Part((inner + outer) / 2, height, np.pi * (outer**2 - inner**2), emissivity, faces)


ITEM = {
    "cap": Part(0.010, 0.012, 1.5e-3, 0.88),
    "fitting": Part(0.008, 0.006, 1.1e-3, 0.20),
    "cable": Part(0, -0.06, 1.3e-3, 0.80),
    "p1_top_in": _face(0.02, 0.04, 0, 0.80, 1),
    "p1_top_mid": _face(0.04, 0.07, 0, 0.80, 1),
    "p1_top_out": _face(0.07, 0.105, 0, 0.80, 1),
    "p1_bot_in": _face(0.02, 0.04, -0.022, 0.78, -1),
    "p1_bot_mid": _face(0.04, 0.07, -0.022, 0.78, -1),
    "p1_bot_out": _face(0.07, 0.105, -0.022, 0.78, -1),
    **{
        f"p{panel}_{side}_{ring}": _face(*radii, -0.035 * (panel - 1) - depth, emissivity, faces)
        for panel in (2, 3)
        for side, depth, emissivity, faces in (("top", 0, 0.80, 1), ("bot", 0.022, 0.78, -1))
        for ring, radii in (("in", (0.02, 0.055)), ("out", (0.055, 0.105)))
    },
    **{f"cup{k + 1}": Part(0.018, -0.035 * k, 1.0e-3, 0.30) for k in range(3)},
    **{f"cone{k + 1}": Part(0.018, -0.035 * k - 0.026, 1.0e-3, 0.30) for k in range(3)},
    "anchor": Part(0.008, -0.125, 1.1e-3, 0.20),
    "bracket": Part(0.025, -0.11, 4e-3, 0.10),
    "foot": Part(0.035, -0.135, 5e-3, 0.10),
    "base_in": _face(0.02, 0.055, -0.145, 0.10, 1),
    "base_out": _face(0.055, 0.1, -0.145, 0.10, 1),
}
CHAMBER = {
    "shroud_a": Part(0.4, 0.1, 0.6, 0.9),
    "shroud_b": Part(0.4, 0.35, 0.6, 0.9),
    "shroud_c": Part(0.4, 0.6, 0.6, 0.9),
    "shroud_end": Part(0, -0.4, 0.4, 0.9, 1),
    "door": Part(0, 0.75, 0.35, 0.3, -1),
    "door_flange": Part(0, 0.75, 0.08, 0.3, -1),
    "window": Part(0, 0.75, 0.07, 0.85, -1),
    "coldplate": _face(0.1, 0.105, -0.15, 0.85, 1),
}
PARTS = ITEM | CHAMBER

# Conductances of whole parts in W/K, and the labels by which the campaign finds them.
CONDUCTIVE = [
    ("cap", "fitting", 0.02, "fitting_cap"),
    ("fitting", "cup1", 0.05, "fitting_cup"),
    ("fitting", "cable", 0.002, ""),
    ("anchor", "cable", 0.002, ""),
    ("anchor", "bracket", 0.08, ""),
    *((f"cup{k}", f"p{k}_top_in", 0.25, "cup_panel") for k in (1, 2, 3)),
    *((f"cone{k}", f"p{k}_bot_in", 0.20, "cone_panel") for k in (1, 2, 3)),
    *((f"cup{k}", f"cone{k}", 0.06, "") for k in (1, 2, 3)),
    *((a, b, 0.30, "inter_panel") for a, b in (("cone1", "cup2"), ("cone2", "cup3"), ("cone3", "bracket"))),
    ("bracket", "foot", 0.9, ""),
    ("foot", "base_in", 0.45, "bolts"),
    ("base_in", "base_out", 6.0, ""),
    ("base_out", "coldplate", 4.0, ""),
]
HONEYCOMB = 25.0  # W/m2K, from face to face
SHEET = 0.012  # W/K, conductivity times thickness of a face sheet


def nodes(part):
    return [f"{part}_{quarter}" for quarter in QUARTERS] if PARTS[part].radius else [part]


def named(*starts):
    return [part for part in PARTS if part.startswith(starts)]


def conductive():
    """(node, node, W/K, label)."""
    whole = list(CONDUCTIVE)
    for sheet in (f"p{panel}_{side}" for panel in (1, 2, 3) for side in ("top", "bot")):
        for a, b in pairwise(named(sheet)):
            whole.append((a, b, 2 * np.pi * SHEET / np.log(PARTS[b].radius / PARTS[a].radius), ""))
    for top in named("p1_top", "p2_top", "p3_top"):
        whole.append((top, top.replace("top", "bot"), HONEYCOMB * PARTS[top].area, "honeycomb"))
    for a, b, value, label in whole:
        for k in range(4):
            yield nodes(a)[k], (nodes(b) * 4)[k], value / 4, label
    for ring in (nodes(part) for part in ITEM if part != "cable"):
        yield from ((ring[k - 1], ring[k], 0.4 if ring[0].startswith("base") else 0.01, "") for k in range(4))


def _exchange(parts, foam):
    """GR = eps A B between the nodes of an enclosure, with Gebhart's B = (1 - F (1 - eps))^-1 F eps.

    The view factors F are not traced. They fall off with distance, and are scaled to be reciprocal and to sum to 1.
    `foam` is the area of the wall round the stack, which reflects everything.
    """
    names = [node for part in parts for node in nodes(part)]
    rows = [(*PARTS[part], len(nodes(part)), k * np.pi / 2) for part in parts for k in range(len(nodes(part)))]
    rows.append((0, np.mean([row[1] for row in rows]), foam, 0, 0, 1, 0))
    radius, height, area, emissivity, faces, count, angle = np.array(rows).T
    area = area / count
    place = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
    seen = np.outer(area, area) / (((place - place[:, None]) ** 2).sum(axis=2) + 0.015**2)
    seen[np.outer(faces, faces) > 0] = 0
    for _ in range(5000):
        scale = np.sqrt(area / seen.sum(axis=1))
        seen *= np.outer(scale, scale)
    view = seen / area[:, None]
    gebhart = np.linalg.solve(np.eye(len(area)) - view * (1 - emissivity), view * emissivity)
    return [(a, b, emissivity[i] * area[i] * gebhart[i, j]) for (i, a), (j, b) in combinations(enumerate(names), 2)]


def radiative():
    """(node, node, m2, label). Those labelled `bare` are the end fitting's view out, which the white cap blocks."""
    outside = _exchange(named("cap", "fitting", "cup1", "p1_top", "shroud", "door", "window"), 0.05)
    inside = [
        *_exchange(named("p1_bot", "cone1", "cup2", "p2_top"), 0.009),
        *_exchange(named("p2_bot", "cone2", "cup3", "p3_top"), 0.009),
        *_exchange(named("p3_bot", "cone3", "anchor", "bracket", "foot", "base", "coldplate"), 0.035),
        *_exchange(named("fitting", "cup", "cone", "cable", "anchor"), 0.002),
    ]
    for a, b, value in outside:
        if not a.startswith(tuple(CHAMBER)):
            yield a, b, value, "bare" if "fitting" in a + b and "cap" not in a else ""
    yield from ((a, b, value, "") for a, b, value in inside if not a.startswith(tuple(CHAMBER)))
    yield from ((a, b, 4e-5, "") for a, b in zip(nodes("cap"), nodes("fitting"), strict=True))
