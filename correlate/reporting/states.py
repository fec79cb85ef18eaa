"""The states of a solution, such as voltages, pressures and margins: a table, and a figure for each transient."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

import numpy as np
import pandas as pd

from correlate.campaign.campaign import Campaign
from correlate.core.units import conversion
from correlate.problem.runners import FAILURES
from correlate.problem.states import in_usual_units, sensor_units, state_table
from correlate.reporting.basis import Basis
from correlate.reporting.blocks import Block, Paragraph, Picture, Section, Table, number
from correlate.reporting.readings import DEGREES
from correlate.reporting.style import SERIES, decimate, new_figure, plain
from solver import Model

#: The most panels in a figure, lines in a panel, and stretches of time in a line.
MAX_PANELS, MAX_LINES, BINS = 8, len(SERIES), 500
#: No further case's circuits are drawn once there are this many, and no further case's states beyond the second.
MAX_CIRCUITS, MAX_CASES = 6, 100


def states_section(basis: Basis) -> Section:
    if (campaign := basis.campaign) is None:
        return Section("States", [])
    values, tables, circuits = np.array([*basis.result.values.values()]), [], []
    slope, offset = conversion("K", campaign.unit)
    for name, case in basis.comparisons.items():
        with suppress(*FAILURES):
            tables.append(state_table(name, case.runner, values))
            if len(tables[-1]):
                last = pd.Series(slope * case.runner.temperatures(values)[-1] + offset, case.runner.model.nodes.name)
                circuits.append((name, case.runner.model, last, tables[-1]))
    tables = [table for table in tables if len(table)]
    if not tables:
        return Section("States", [])
    states = pd.concat(tables, ignore_index=True)
    title = "Flows, pressures and other states" if {"Pa", "kg/s"} <= set(states["unit"]) else "States"
    return Section(title, [*drawn_circuits(circuits, campaign), *state_blocks(states, campaign, basis.clock)])


def drawn_circuits(cases: Iterable[tuple[str, Model, pd.Series, pd.DataFrame]], campaign: Campaign) -> list[Block]:
    """Draw the fluid circuits of the first cases, each given with its nodes' last temperatures and its states."""
    blocks, omitted = list[Block](), list[str]()
    for case in (case for case in cases if case[1].shapes):
        from correlate.reporting.circuits import circuit_blocks  # few models have any

        if len(blocks) < MAX_CIRCUITS:
            blocks += circuit_blocks(*case, campaign.unit, sensor_units(campaign))
        else:
            omitted.append(case[0])
    note = f"No circuit is drawn for these cases, whose states are in the tables: {', '.join(omitted)}."
    return blocks + [Paragraph(note, "muted")] * bool(omitted)


def state_blocks(states: pd.DataFrame, campaign: Campaign, clock: tuple[str, float]) -> list[Block]:
    """Show a table with the columns of states.csv. `clock` is the name and the seconds of the unit of time."""
    blocks: list[Block] = []
    states = in_usual_units(states, campaign).replace({"unit": DEGREES})
    steady, timed = states[states["time"].isna()], states.dropna(subset="time")
    if len(steady):
        wide = steady.pivot_table("value", ["state", "unit"], "case", sort=False)
        rows = [[*named, *(number(value, 5) for value in row)] for named, *row in wide.itertuples()]
        blocks.append(Table(["State", "Unit", *wide.columns], rows, title="Steady states"))
    if len(timed):
        ends = timed.groupby(["case", "state", "unit"], sort=False)["value"].agg(["first", "min", "max", "last"])
        rows = [[*named, *(number(value, 5) for value in row)] for named, *row in ends.itertuples()]
        headings = ["Case", "State", "Unit", "Start", "Lowest", "Highest", "End"]
        blocks.append(Table(headings, rows, title="Transient states"))
        cases = timed.groupby("case", sort=False)
        blocks += filter(None, (_picture(name, own, clock) for name, own in islice(cases, MAX_CASES)))
        if len(cases) > MAX_CASES:
            blocks.append(Paragraph(f"Drawn are the first {MAX_CASES} of {len(cases):,} cases.", "muted"))
    return blocks


def _picture(case: str, table: pd.DataFrame, clock: tuple[str, float]) -> Picture | None:
    """Draw the states that change, in a panel for each unit."""
    ends = table.groupby("state", sort=False)["value"].transform
    moving = table[ends("max") - ends("min") > 1e-9 * ends("max").abs()]
    panels = list(moving.groupby("unit", sort=False))[:MAX_PANELS]
    if not panels:
        return None
    figure, every = new_figure(0.6 + min(1.45 * len(panels), 9.6), len(panels), sharex=True, squeeze=False)
    drawn = 0
    for axes, (unit, own) in zip(every[:, 0], panels, strict=True):
        for name, line in list(own.groupby("state", sort=False))[:MAX_LINES]:
            time, values = line["time"].to_numpy(float) / clock[1], line["value"].to_numpy(float)
            axes.plot(*decimate(time, values, BINS), label=plain(name, 36))
            drawn += 1
        axes.set_ylabel("" if unit == "1" else plain(unit))
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid()
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=7.5, labelspacing=0.25)
    every[0, 0].set_title(plain(case))
    every[-1, 0].set_xlabel(f"time, {clock[0]}")
    count = moving["state"].nunique()
    caption = f"Of {count:,} states that change, the first {drawn}." * (drawn < count)
    return Picture(figure, caption, title=f"States in {case}", name=f"states-{case}")
