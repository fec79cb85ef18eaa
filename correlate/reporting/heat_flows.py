"""The calibrated model's heat flows, with the cases side by side."""

from dataclasses import replace
from functools import partial
from itertools import zip_longest

import numpy as np
import pandas as pd

from correlate.analysis.heat_flows import Flows, Route, by_parts
from correlate.reporting.basis import Basis, NodeNames
from correlate.reporting.blocks import Block, Grid, Paragraph, Section, Table, decimals_for, number
from solver.model.parts import ADVECTIVE, COUPLING_KINDS

MAX_ROUTES, MAX_BOUNDARIES = 20, 10
#: A route is not among the largest if it has less than this share of the largest flow in every case.
NEGLIGIBLE = 1e-4
#: The most rows in the workbook's sheet of couplings, which the cases share.
MAX_COUPLINGS = 50_000


def heat_section(basis: Basis) -> Section:
    if basis.campaign is None:
        return Section("Heat flows", [])
    flows = {basis.label(name): by_parts(found) for name, found in basis.flows.items() if found}
    steady = [basis.label(name) for name, found in basis.flows.items() if found and name not in basis.spans]
    unsolved = [name for name, found in basis.flows.items() if not found]
    blocks: list[Block] = [Paragraph(f"No solution in: {', '.join(unsolved)}.", "bad")] * bool(unsolved)
    if len(steady) < len(flows):
        text = "A transient's figures are means over its span."
        blocks.append(Paragraph(text, "muted"))
    if flows:
        nodes = basis.nodes
        blocks += [
            _balance(flows, steady, MAX_BOUNDARIES),
            *_routes(flows, nodes),
            Table([], [], whole=partial(_every, flows, nodes)),
        ]
    return Section("Heat flows", blocks)


def _grid(watts: pd.DataFrame, caption: str, corner: str, title: str) -> Grid:
    """Shade the flows against the largest of each case."""
    shade = (watts / watts.abs().max().replace(0, 1)).to_numpy(float)
    return Grid(watts, 0.7 * shade, caption, decimals_for(watts.to_numpy(float), 4), corner=corner, title=title)


def _balance(flows: dict[str, Flows], steady: list[str], most: int) -> Grid:
    boundaries = pd.DataFrame({name: pd.Series(case.boundaries, dtype=float) for name, case in flows.items()})
    boundaries = boundaries[boundaries.fillna(0).any(axis=1)]
    main = boundaries.index.isin(boundaries.abs().max(axis=1).nlargest(most).index)
    rows = {"Loads and heaters": pd.Series({name: case.loads for name, case in flows.items()})}
    rows |= {f"From {name}": watts for name, watts in boundaries[main].iterrows()}
    if not main.all():
        rows[f"From {np.count_nonzero(~main):,} other boundaries"] = boundaries[~main].sum()
    if has_fluids := any(case.advected for case in flows.values()):
        rows["Pumps and fluid flow"] = pd.Series({name: case.advected for name, case in flows.items()})
    table = pd.DataFrame(rows).T[list(flows)]
    total, text = table.sum(), "Heat into the model, in W. What leaves it is negative."
    table.loc["Sum"] = total
    if has_fluids:
        text += " “Pumps and fluid flow” is the heat of any pumps, plus what fluids carry in, less what they carry out."
    if steady:
        text += f" The largest imbalance of a steady case is {number(total[steady].abs().max(), 2)} W."
    if len(steady) < len(flows):
        text += " In a transient, the sum is the mean rate at which heat is stored."
    grid = _grid(table, text, "Heat into the model, W", "Energy balance")
    return replace(grid, whole=partial(_balance, flows, steady, len(boundaries)))


def _routes(flows: dict[str, Flows], nodes: NodeNames) -> list[Block]:
    """Tabulate the largest flows. The cases choose in turn, so that one of little power is not crowded out."""
    chosen: dict[Route, None] = {}
    for rank in zip_longest(*(case.largest(MAX_ROUTES) for case in flows.values())):
        for source, target, kind in filter(None, rank):
            if len(chosen) < MAX_ROUTES and (kind == ADVECTIVE or (target, source, kind) not in chosen):
                chosen[source, target, kind] = None
    if not chosen:
        return []
    names = [
        f"{nodes.shown(source)} → {nodes.shown(target)}, {COUPLING_KINDS[kind]}" for source, target, kind in chosen
    ]
    table = pd.DataFrame({name: case.along(chosen) for name, case in flows.items()}, names)
    table = table.iloc[np.argsort(-table.abs().max(axis=1).to_numpy(), kind="stable")]
    table = table[~(table.abs() < NEGLIGIBLE * table.abs().max()).all(axis=1)]
    text = "In W, positive along the arrow. Couplings in parallel are added up."
    return [_grid(table, text, "Heat flow, W", "Largest heat flows")]


def _every(flows: dict[str, Flows], nodes: NodeNames) -> Table:
    """Tabulate each coupling of each case, the largest flows first."""
    most, rows = max(MAX_COUPLINGS // len(flows), 1), []
    for case, found in flows.items():
        couplings, names, heat = found.model.couplings, found.model.nodes.name, found.through()
        for k in np.argsort(-np.abs(heat), kind="stable")[:most]:
            ends = (nodes.shown(names[end[k]]) for end in (couplings.source, couplings.target))
            rows.append([case, *ends, COUPLING_KINDS[couplings.kind[k]], couplings.label[k], number(heat[k], 4)])
    caption = "Each coupling, positive from the first node to the second. In a transient, the mean over its span."
    if any(len(found.model.couplings) > most for found in flows.values()):
        caption += f" Of each case, the {most:,} largest; `correlate solve --heat-flows` writes all of a steady case."
    return Table(["Case", "From", "To", "Kind", "Label", "Heat flow, W"], rows, caption, title="Heat flows")
