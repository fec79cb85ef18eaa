"""The radiating surfaces, and how far the usual linear scaling of their couplings would have been off."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.problem.compile import compile_case
from correlate.problem.runners import FAILURES
from correlate.report.page import Block, Heading, Paragraph, Section, Table, number
from solver.arrays import Floats
from solver.expressions.scope import bind
from solver.expressions.tree import number as constant
from solver.radiation.cavity import Cavity
from solver.radiation.exchange import with_exchange, with_scaled_exchange, without_exchange
from solver.radiation.gebhart import gebhart

if TYPE_CHECKING:
    from correlate.result import Result

MOST_SURFACES = 40


def radiation_section(result: Result) -> Section:
    campaign = result.campaign
    first_seen: dict[str, tuple[Cavity, Case]] = {}
    for case in campaign.cases.values():
        for cavity in _cavities(case):
            first_seen.setdefault(cavity.name, (cavity, case))
    blocks: list[Block] = []
    for cavity, case in first_seen.values():
        blocks += _surfaces(cavity, _emissivities(campaign, case, cavity, result.values))
    rows = [row for case in campaign.cases.values() if (row := scaling_error(campaign, case, result.values))]
    if rows:
        text = (
            "The fit has all reflections right. The usual shortcut traces rays at the starting emissivities and scales "
            "each infrared coupling by new over old emissivity. At the fitted values it would be off by this much."
        )
        headings = ["Case", "Largest error, K", "At node", "Error of the couplings, %"]
        caption = (
            "The couplings' error is the sum of their differences over their sum. Adjustments are left out of both."
        )
        blocks += [Heading("Against linear scaling"), Paragraph(text, "muted"), Table(headings, rows, caption)]
    return Section("Radiation", blocks)


def scaling_error(campaign: Campaign, case: Case, values: Mapping[str, float]) -> tuple[str, float, str, float] | None:
    """None if no emissivity has moved, or if one of the two models has no solution."""
    exact, scaled, wrong, whole = case.model, case.model, 0.0, 0.0
    for cavity in _cavities(case):
        old, new = (_emissivities(campaign, case, cavity, chosen) for chosen in ({}, values))
        if not np.isfinite([old, new]).all() or np.array_equal(old, new) or np.any((old == 0) & (new != 0)):
            continue
        exact = with_exchange(without_exchange(exact, cavity), cavity)
        scaled = with_scaled_exchange(without_exchange(scaled, cavity), cavity, old)
        ratio, true = np.append(np.divide(new, old, np.ones(old.size), where=old != 0), 1), gebhart(cavity.factors, new)
        wrong += np.triu(np.abs(gebhart(cavity.factors, old) * np.outer(ratio, ratio) - true), 1).sum()
        whole += np.triu(true, 1).sum()
    if not whole:
        return None
    try:
        right, rough = (_temperatures(campaign, replace(case, model=model), values) for model in (exact, scaled))
    except FAILURES:
        return None
    error = (rough - right).flat[worst := np.abs(rough - right).argmax()]
    node = exact.nodes.name[~exact.nodes.auxiliary][worst % right.shape[1]]
    return (case.name, float(error), node, 100 * wrong / whole) if abs(error) > 1e-6 else (case.name, 0.0, "", 0.0)


def _temperatures(campaign: Campaign, case: Case, values: Mapping[str, float]) -> Floats:
    runner = compile_case(case, values, campaign.values).runner
    return runner.temperatures(np.array(list(values.values())))[:, ~runner.model.nodes.auxiliary]


def _cavities(case: Case) -> list[Cavity]:
    return [shape for shape in case.model.shapes.values() if isinstance(shape, Cavity)]


def _emissivities(campaign: Campaign, case: Case, cavity: Cavity, values: Mapping[str, float]) -> Floats:
    """Of each patch. NaN where it follows time or a temperature."""
    known = {**case.model.constants, **campaign.values, **case.inputs, **{k: constant(v) for k, v in values.items()}}
    return np.array([bound.value for bound in bind(cavity.each("emissivity"), known)], float)


def _surfaces(cavity: Cavity, emissivities: Floats) -> list[Block]:
    factors, counts = cavity.factors, [len(surface.nodes) for surface in cavity.surfaces]
    firsts = np.cumsum([0, *counts[:-1]])
    areas, escape = (np.add.reduceat(column, firsts) for column in (factors.areas, factors.escape))
    views = np.add.reduceat(np.add.reduceat(factors.exchange, firsts), firsts, axis=1) / areas[:, None]
    rows = [
        (
            cavity.surfaces[k].name,
            counts[k],
            areas[k],
            emissivities[firsts[k]],
            f"{escape[k] / areas[k]:.3f}",
            cavity.surfaces[views[k].argmax()].name if views[k].any() else "",
            f"{views[k].max():.3f}" if views[k].any() else "",
        )
        for k in np.sort(np.argsort(-areas, kind="stable")[:MOST_SURFACES])
    ]
    outlet = f"Open to {cavity.ambient}." if cavity.ambient else "Closed."
    text = f"{outlet} The largest standard error of a view factor is {number(factors.error.max(), 2)}."
    if len(counts) > MOST_SURFACES:
        text += f" These are the {MOST_SURFACES} largest of its {len(counts):,} surfaces."
    headings = ["Surface", "Patches", "Area, m²", "Emissivity", "View out", "Sees most", "View of that"]
    return [Heading(f"Cavity {cavity.name}"), Paragraph(text, "muted"), Table(headings, rows)]
