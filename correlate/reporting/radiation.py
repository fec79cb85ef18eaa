"""The radiating surfaces, and how far the usual linear scaling of their couplings would have been off."""

from collections.abc import Mapping

import numpy as np

from correlate.analysis.emissivity_scaling import cavities, emissivities, scaling_error
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.reporting.blocks import Block, Section, Table, formatted, number
from solver.arrays import Floats
from solver.physics.radiation.cavity import Cavity

MAX_SURFACES = 40


def radiation_section(campaign: Campaign, values: Mapping[str, float]) -> Section:
    first_seen: dict[str, tuple[Cavity, Case]] = {}
    for case in campaign.cases.values():
        for cavity in cavities(case):
            first_seen.setdefault(cavity.name, (cavity, case))
    blocks: list[Block] = []
    for cavity, case in first_seen.values():
        blocks += _surfaces(cavity, emissivities(campaign, case, cavity, values))
    rows = [row for case in campaign.cases.values() if (row := scaling_error(campaign, case, values))]
    if rows:
        text = (
            "The fit has all reflections right. The usual shortcut traces rays at the starting emissivities and scales "
            "each infrared coupling by new over old emissivity. At the fitted values it would be off by this much."
        )
        headings = ["Case", "Largest error, K", "At node", "Error of the couplings, %"]
        caption = (
            "The couplings' error is the sum of their differences over their sum. Adjustments are left out of both."
        )
        blocks += [Table(headings, rows, f"{text} {caption}", title="Against linear scaling")]
    return Section("Radiation", blocks)


def _surfaces(cavity: Cavity, emissivity: Floats) -> list[Block]:
    factors, counts = cavity.factors, [len(surface.nodes) for surface in cavity.surfaces]
    firsts = np.cumsum([0, *counts[:-1]])
    areas, escape = (np.add.reduceat(column, firsts) for column in (factors.areas, factors.escape))
    views = np.add.reduceat(np.add.reduceat(factors.exchange, firsts), firsts, axis=1) / areas[:, None]
    rows = [
        (
            cavity.surfaces[k].name,
            counts[k],
            areas[k],
            emissivity[firsts[k]],
            formatted(escape[k] / areas[k], ".3f"),
            cavity.surfaces[views[k].argmax()].name if views[k].any() else "",
            formatted(views[k].max(), ".3f") if views[k].any() else "",
        )
        for k in range(len(counts))
    ]
    outlet = f"Open to {cavity.ambient}." if cavity.ambient else "Closed."
    text = f"{outlet} The largest standard error of a view factor is {number(factors.error.max(), 2)}."
    headings = ["Surface", "Patches", "Area, m²", "Emissivity", "View out", "Sees most", "View of that"]
    largest = np.argsort(-areas, kind="stable")[:MAX_SURFACES]
    return [Table(headings, rows, text, title=f"Cavity {cavity.name}").cut(largest, "largest surfaces")]
