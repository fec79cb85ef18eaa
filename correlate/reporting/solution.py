"""The tables and figures of a solution, and of a comparison of search methods."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from correlate.analysis.comparison import MethodComparison
from correlate.analysis.solution import Solution
from correlate.campaign.campaign import Campaign
from correlate.core.units import KELVIN
from correlate.reporting.blocks import Block, Bullets, Picture, Section, Table, formatted
from correlate.reporting.fields import MAX_CASES, mesh_picture
from correlate.reporting.readings import DEGREES
from correlate.reporting.states import drawn_circuits, state_blocks
from correlate.reporting.style import (
    AFTER,
    MUTED,
    SERIES,
    clock_of,
    decimate,
    dots_by_case,
    drawing,
    new_figure,
    plain,
    rows_figure,
)
from solver import Model

MAX_ROWS, BINS = 30, 500
#: A boundary is not drawn if it is further from all free nodes than this many K, and than half of their range.
DISTANT = 50.0


@drawing()
def solution_sections(solution: Solution) -> list[Section]:
    nodes, unit, rows = solution.temperatures, DEGREES[solution.campaign.unit], []
    for name, *ends in nodes.groupby("case", sort=False)["temperature"].agg(["idxmin", "idxmax"]).itertuples():
        extremes = [cell for k in ends for cell in (formatted(nodes.at[k, "temperature"], "z.2f"), nodes.at[k, "node"])]
        rows.append([name, *extremes, solution.cases.get("fitness", {}).get(name)])
    table = Table(["Case", f"Coldest, {unit}", "At", f"Hottest, {unit}", "At", "Fitness, K"], rows, title="Cases")
    steady, logs = nodes[nodes["time"].isna()], nodes.dropna(subset="time").groupby("case", sort=False)
    clock = clock_of(nodes)
    pictures = [_steady(steady, solution.campaign)] if len(steady) else []
    pictures += [_history(name, own, solution.campaign, clock) for name, own in logs]
    pictures += [mesh_picture(solution.campaign, n, n, field) for n, field in list(solution.fields.items())[:MAX_CASES]]
    blocks: list[Block] = [Bullets(list(solution.unsolved.values()), "No solution", "bad"), table, *pictures]
    blocks += drawn_circuits(_last_instants(solution), solution.campaign)
    return [Section("Solution", [*blocks, *state_blocks(solution.states, solution.campaign, clock)])]


def _last_instants(solution: Solution) -> Iterator[tuple[str, Model, pd.Series, pd.DataFrame]]:
    for name, states in solution.states.groupby("case", sort=False):
        nodes = solution.temperatures[solution.temperatures["case"] == name].drop_duplicates("node", keep="last")
        yield name, solution.campaign.cases[name].model, nodes.set_index("node")["temperature"], states


def _spread(levels: pd.Series, most: int) -> list[str]:
    """Choose nodes evenly by rank, from the hottest to the coldest."""
    ranks = np.unique(np.linspace(0, len(levels) - 1, min(most, len(levels))).round().astype(int))
    return list(levels.sort_values(ascending=False, kind="stable").index[ranks])


def _chosen(names: list[str], count: int) -> str:
    return f"Of {count:,} nodes, {len(names)} from the hottest to the coldest." * (count > len(names))


def _without_distant(table: pd.DataFrame, campaign: Campaign) -> tuple[pd.DataFrame, str]:
    """Leave out the boundaries, such as space, that would squeeze the other nodes together, and name them in a note."""
    held = pd.Series(False, table.index)
    for case, own in table.groupby("case", sort=False)["node"]:
        nodes = campaign.cases[case].model.nodes
        held[own.index] = own.isin(nodes.name[nodes.boundary.given])
    low, high = table["temperature"][~held].agg(["min", "max"])
    room = max((high - low) / 2, DISTANT / KELVIN[campaign.unit][0])
    far = (
        ((table["temperature"] < low - room) | (table["temperature"] > high + room))
        .groupby(table["node"])
        .transform("all")
    )
    ends = table[far].groupby("node", sort=False)["temperature"].agg(["min", "max"])
    named = [
        f"{plain(name)} at {' to '.join(dict.fromkeys(f'{end:z.1f}' for end in both))} {DEGREES[campaign.unit]}"
        for name, *both in ends[:2].itertuples()
    ]
    note = f"Boundaries outside the plot: {'; '.join(named)}" + f"; and {len(ends) - 2:,} more" * (len(ends) > 2)
    return table[~far], note * bool(named)


def _steady(table: pd.DataFrame, campaign: Campaign) -> Picture:
    (table, note), unit = _without_distant(table, campaign), DEGREES[campaign.unit]
    levels = table.groupby("node", sort=False)["temperature"].mean()
    names = _spread(levels, MAX_ROWS)
    figure, axes = dots_by_case(table, "node", "temperature", names)
    axes.set_xlabel(f"temperature, {unit}")
    if note:
        figure.supxlabel(note, fontsize=8, color=MUTED)
        figure.set_figheight(figure.get_figheight() + 0.2)
    figure.legend(loc="outside right upper")
    return Picture(figure, _chosen(names, len(levels)), title="Steady temperatures", name="temperatures")


def _history(case: str, table: pd.DataFrame, campaign: Campaign, clock: tuple[str, float]) -> Picture:
    (table, note), unit = _without_distant(table, campaign), DEGREES[campaign.unit]
    levels = table.groupby("node", sort=False)["temperature"].mean()
    names, (figure, axes) = _spread(levels, len(SERIES)), new_figure()
    for name in names:
        own = table[table["node"] == name]
        axes.plot(*decimate(own["time"].to_numpy() / clock[1], own["temperature"].to_numpy(), BINS), label=plain(name))
    axes.set(xlabel=f"time, {clock[0]}", ylabel=f"temperature, {unit}", title=plain(case))
    axes.grid()
    if note:
        figure.supxlabel(note, fontsize=8, color=MUTED)
    figure.legend(loc="outside right upper")
    return Picture(figure, _chosen(names, len(levels)), title=f"Temperatures in {case}", name=f"temperatures-{case}")


@drawing()
def comparison_sections(comparison: MethodComparison) -> list[Section]:
    methods, runs = comparison.methods, comparison.runs
    figure, axes = rows_figure(methods.index)
    axes.plot(runs["fitness"], methods.index.get_indexer(runs["method"]), "o", color=AFTER, alpha=0.6, clip_on=False)
    axes.set(xlabel="fitness, K", xlim=(0, None))
    rows = [(m.Index, m.best, m.median, m.worst, round(m.evaluations), m.seconds) for m in methods.itertuples()]
    headings = ["Method", "Best, K", "Median, K", "Worst, K", "Parameter sets", "Time, s"]
    table = Table(headings, rows, "The fitness over the seeds, and the median cost of a search.", title="Methods")
    picture = Picture(figure, "A dot for each seed.", title="Fitness by method", name="fitness")
    return [Section("Search methods compared", [table, picture])]
