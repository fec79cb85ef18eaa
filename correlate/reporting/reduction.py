"""The report of a reduction."""

import numpy as np
import pandas as pd

from correlate.analysis.reduction.judging import FLUX, HEATER, RECOVERED, SENSOR, TEMPERATURE
from correlate.analysis.reduction.outcome import CORRELATED, HELD_OUT, LEFT_OUT, MADE_UP, Histories, Reduction
from correlate.core.units import report_time_unit
from correlate.reporting.blocks import (
    Block,
    Bullets,
    Cell,
    Details,
    Picture,
    Section,
    Table,
    Verdict,
    formatted,
    number,
    sentence,
)
from correlate.reporting.readings import DEGREES
from correlate.reporting.style import BAD, SERIES, dots_by_case, drawing, new_figure, plain
from solver.network.soundness import listed

#: The most groups in a figure and in a table, and the most transients that are drawn.
MAX_DRAWN, MAX_ROWS, MAX_CASES = 30, 300, 6


def reduction_lead(reduction: Reduction) -> list[Block]:
    size, text = reduction.size, reduction.verdict
    figures = [("nodes", f"{size['detailed']['nodes']:,} → {size['reduced']['nodes']:,}")]
    for label, uses in (("largest deviation", (CORRELATED,)), ("in an unseen case", (HELD_OUT, LEFT_OUT, MADE_UP))):
        if np.isfinite(largest := reduction.largest(TEMPERATURE, *uses)):
            figures.append((label, f"{largest:.2f} K"))
    word = "Passed" if reduction.passed else "Not passed"
    return [Verdict(word, sentence(text), "good" if reduction.passed else "bad", figures)]


@drawing()
def reduction_sections(reduction: Reduction) -> list[Section]:
    unit = DEGREES[reduction.campaign.unit]
    transients = list(reduction.histories.items())[:MAX_CASES]
    clock = report_time_unit([float(np.ptp(own.times)) for _, own in transients])
    pictures = [_deviations(reduction), *(_histories(case, own, unit, *clock) for case, own in transients)]
    return [
        Section("Criteria", [Bullets(reduction.findings), _checks(reduction)]),
        Section("Temperatures", pictures),
        Section("Fluxes, heaters and sensors", _others(reduction, unit)),
        Section("The reduced model", [_sizes(reduction), _groups(reduction)]),
    ]


def _checks(reduction: Reduction) -> Table:
    rows = []
    for check in reduction.checks.itertuples():
        is_sum = check.where == "all nodes"
        deviation = "none" if is_sum and check.passed else f"{check.deviation:+.3g} {check.unit}"
        limit = "none" if is_sum else f"{check.limit:.3g} {check.unit}"
        met = Cell("yes", "good") if check.passed else Cell("no", "bad")
        rows.append([check.case, check.use, check.quantity, check.where, deviation, limit, met])
    caption = (
        "Reduced minus detailed, where it comes nearest to its limit. A temperature is a group's mean, weighted by "
        "capacity. A case that is left out is run by a second reduction made without it; it and a made-up case do not "
        "decide the verdict."
    )
    return Table(["Case", "Use", "Criterion", "At", "Deviation", "Allowed", "Met"], rows, caption, title="Criteria")


def _of_campaign(reduction: Reduction, *quantities: str) -> pd.DataFrame:
    table = reduction.deviations
    return table[table["quantity"].isin(quantities) & table["use"].isin([CORRELATED, HELD_OUT])]


def _deviations(reduction: Reduction) -> Picture:
    table = _of_campaign(reduction, TEMPERATURE)
    sizes = (
        table["deviation"].abs().groupby(table["where"], sort=False).max().sort_values(ascending=False, kind="stable")
    )
    names, limit = list(sizes.index[:MAX_DRAWN]), reduction.options["max_temperature"]
    figure, axes = dots_by_case(table, "where", "deviation", names)
    for side in (-limit, limit) if sizes.max() > limit / 4 else ():
        axes.axvline(side, color=BAD, linestyle="--", linewidth=0.9, label="limit" if side > 0 else None)
    axes.set_xlabel("reduced minus detailed, K")
    figure.legend(loc="outside right upper")
    chosen = f" The {len(names)} largest of {len(sizes):,}." * (len(sizes) > len(names))
    caption = f"Each group's largest deviation in each case.{chosen}"
    return Picture(figure, caption, title="Deviations of the groups", name="deviations")


def _histories(case: str, own: Histories, unit: str, clock: str, seconds: float) -> Picture:
    figure, (above, below) = new_figure(4.6, 2, sharex=True, height_ratios=(2, 1))
    for k, colour in enumerate(SERIES[: len(own.nodes)]):
        above.plot(own.times / seconds, own.detailed[:, k], color=colour, label=plain(own.nodes[k]))
        above.plot(own.times / seconds, own.reduced[:, k], "--", color=colour)
        below.plot(own.times / seconds, own.reduced[:, k] - own.detailed[:, k], color=colour)
    above.set(ylabel=f"temperature, {unit}", title=plain(case))
    below.set(xlabel=f"time, {clock}", ylabel=f"reduced minus detailed, {unit if unit == '°F' else 'K'}")
    for axes in (above, below):
        axes.grid()
    figure.legend(loc="outside right upper")
    caption = (
        "The groups that deviate most. Solid lines are the detailed model's means, and dashed ones the reduced model."
    )
    return Picture(figure, caption, title=f"Temperatures in {case}", name=f"histories-{case}")


def _others(reduction: Reduction, degrees: str) -> list[Block]:
    rows = []
    for row in _of_campaign(reduction, FLUX, HEATER, SENSOR, RECOVERED).itertuples():
        values = (formatted(v, "z.2f") if row.unit == "K" else number(v, 4) for v in (row.detailed, row.reduced))
        deviation = Cell(number(row.deviation, 2), "bad" if abs(row.deviation) > row.limit else "")
        unit = degrees if row.unit == "K" else row.unit
        rows.append([row.case, row.quantity, row.where, number(row.time, 4), *values, unit, deviation])
    caption = (
        "Each at the time of its largest deviation, which for a temperature is in K. A flux is the heat that a "
        "boundary gives to the model. The recovered temperature is that of the detailed node which is recovered worst."
    )
    headings = ["Case", "Quantity", "Of", "Time, s", "Detailed", "Reduced", "Unit", "Deviation"]
    return [Table(headings, rows, caption, title="Fluxes, heaters and sensors").cut(range(MAX_ROWS), "that come first")]


def _sizes(reduction: Reduction) -> Table:
    size = reduction.size
    rows = [[model, *counts.values()] for model, counts in size.items()]
    caption = "Nodes, and couplings of each kind. The negative ones are among those."
    return Table(["Model", *map(str.capitalize, size["reduced"])], rows, caption, title="Size")


def _groups(reduction: Reduction) -> Block:
    members = reduction.groups.groupby("group", sort=False)["node"].agg(list)
    rows = [
        [group, len(nodes), f"stays, as {reduction.staying[group]}" if group in reduction.staying else listed(nodes, 6)]
        for group, nodes in members.items()
    ]
    table = Table(["Node", "Detailed nodes", "Which"], rows, "groups.csv lists them all.", title="Groups")
    table = table.cut(range(MAX_ROWS), "that come first")
    return table if len(rows) <= MAX_DRAWN else Details(f"The {len(members):,} groups", [table])
