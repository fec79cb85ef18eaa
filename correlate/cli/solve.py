"""`correlate solve`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from correlate.cli import options, terminal
from correlate.core.errors import ComputationError

if TYPE_CHECKING:
    from correlate.analysis.solution import Solution

#: The most states and cases that are printed.
MAX_STATES, MAX_CASES = 60, 6


def solve(
    file: Annotated[Path, typer.Argument(help="A campaign, or a model from another tool.", show_default=False)],
    settings: options.Set = None,
    heat_flows: Annotated[bool, typer.Option("--heat-flows", help="Write each coupling's heat flow too.")] = False,
    frames: Annotated[
        int, typer.Option(min=0, help="The most times at which a mesh's field is written for ParaView. 0 for none.")
    ] = 51,
    allow_command: options.AllowCommand = False,
    out: options.Out = None,
) -> None:
    """Run the cases as they stand, and write the temperatures."""
    from correlate.analysis.solution import FILES, solve_cases
    from correlate.core.output import refuse_overwriting

    campaign, folder = options.load_with(file, settings, allow_command), options.results_folder(out, file)
    refuse_overwriting(folder, FILES, campaign.hashes)
    terminal.warn(campaign.warnings)
    solution = solve_cases(campaign)
    terminal.warn(solution.warnings)
    summarise(solution)
    written = solution.save(folder, heat_flows=heat_flows, frames=frames)
    terminal.wrote([path for path in written if path.parent == folder])
    if solution.unsolved:
        raise ComputationError("\n".join(["these cases are not in the files:", *solution.unsolved.values()]))


def summarise(solution: Solution) -> None:
    unit, balance = solution.campaign.unit, solution.energy_balance
    nodes, rows = solution.temperatures, []
    for name, *ends in nodes.groupby("case", sort=False)["temperature"].agg(["idxmin", "idxmax"]).itertuples():
        coldest, hottest = (nodes.loc[row] for row in ends)
        extremes = coldest["temperature"], coldest["node"], hottest["temperature"], hottest["node"]
        fitness = solution.cases.get("fitness", {}).get(name)
        rows.append((name, *extremes, balance["loads"].get(name), balance["imbalance"].get(name), fitness))
    headings = ["case", f"coldest, {unit}", "at", f"hottest, {unit}", "at", "loads, W", "imbalance, W", "fitness, K"]
    terminal.table(headings, rows)
    if len(solution.held):
        last = solution.held.drop_duplicates(["case", "boundary"], keep="last")
        terminal.table(["case", "time, s", "boundary", "heat to hold it, W"], last.itertuples(index=False))
    if len(solution.states):
        _show_states(solution)


def _show_states(solution: Solution) -> None:
    """Print each case's last states, with the cases side by side."""
    from correlate.problem.states import in_usual_units

    last = in_usual_units(solution.states.drop_duplicates(["case", "state"], keep="last"), solution.campaign)
    ends = last.groupby("case", sort=False)["time"].max()
    wide = last.pivot_table("value", ["state", "unit"], "case", sort=False).reindex(columns=ends.index[:MAX_CASES])
    cases = [case if math.isnan(time) else f"{case} at {time:g} s" for case, time in ends[:MAX_CASES].items()]
    rows = [(*named, *row) for named, *row in wide[:MAX_STATES].itertuples()]
    terminal.table(["state", "unit", *cases], rows, MAX_STATES)
    if len(wide) > MAX_STATES or len(ends) > MAX_CASES:
        shown = f"{len(rows)} of {len(wide):,} states, and {len(cases)} of {len(ends):,} cases"
        terminal.say(f"These are {shown}. states.csv has all, in SI units.")
