"""The report of a prediction: its tables and pictures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from correlate.analysis.prediction.bands import PARTS
from correlate.analysis.prediction.limits import SHOWN, THERMAL, deciding, margin_cells
from correlate.analysis.prediction.outcome import Prediction
from correlate.core.units import KELVIN, report_time_unit
from correlate.reporting.basis import NodeNames
from correlate.reporting.blocks import (
    Block,
    Bullets,
    Cell,
    Details,
    Heading,
    Paragraph,
    Picture,
    Section,
    Table,
    Tone,
    Verdict,
    formatted,
    number,
)
from correlate.reporting.readings import DEGREES
from correlate.reporting.style import (
    AFTER,
    BAD,
    BEFORE,
    CAUTION,
    GOOD,
    INK,
    MEASURED,
    drawing,
    new_figure,
    plain,
    rows_figure,
)

MAX_DRAWN_ROWS, MAX_PANELS, MAX_POINTS = 25, 6, 600
#: The name of the page's unit of time, and its length in s.
_Clock: TypeAlias = tuple[str, float]
#: A sensor that is never further from its node than this, in degrees, is not drawn beside it.
SAME_READING = 0.01
_SENSOR, _MEASURED = "sensor of the node, predicted", "measured"
_COLOURS = {"within": GOOD, "at risk": CAUTION, "exceeded": BAD}


@drawing()
def _margins_picture(table: pd.DataFrame) -> Picture:
    shown = table.head(MAX_DRAWN_ROWS)
    figure, axes = rows_figure((f"{plain(m.case, 18)}: {plain(m.name)}, {m.side}" for m in shown.itertuples()), 0.24)
    rows, colours = np.arange(len(shown)), [_COLOURS[status] for status in shown["status"]]
    axes.hlines(rows, shown["band_margin"], shown["margin"], colours, linewidth=6, alpha=0.4)
    axes.scatter(shown["margin"], rows, 22, colours, zorder=3)
    axes.axvline(0, color=BAD, linewidth=1)
    required = shown["required"].to_numpy(float)
    axes.plot(required[required > 0], rows[required > 0], "|", color=INK, markersize=11, mew=1.5)
    axes.set_xlabel("margin to the limit, K")
    caption = "The dot is the predicted margin. The bar is what the 95% band takes from it."
    return Picture(figure, caption + (" The tick is the required margin." if required.any() else ""))


@drawing()
def _bands_picture(
    table: pd.DataFrame, order: Sequence[str], limits: pd.DataFrame, readings: pd.DataFrame, unit: str, clock: _Clock
) -> Picture:
    """Draw the first nodes, each with what `_readings` has of its sensors."""
    caption = "Predicted temperatures of nodes with their 95% bands" + (", and limits in red." if len(limits) else ".")
    caption += _shades(table)
    if table["time"].isna().all():
        shown = table.set_index("node").loc[list(order[:MAX_DRAWN_ROWS])]
        figure, axes = _intervals(shown, shown["temperature"], unit, kind="node")
        if len(drawn := limits[limits["name"].isin(shown.index)]):
            rows = shown.index.get_indexer(drawn["name"])
            axes.plot(drawn["limit"], rows, "|", color=BAD, markersize=12, mew=2, label="limit")
        for kind, own in readings[readings["node"].isin(shown.index)].groupby("kind"):
            marker, colour = ("x", MEASURED) if kind == _MEASURED else ("+", GOOD)
            axes.plot(own["value"], shown.index.get_indexer(own["node"]), marker, color=colour, label=kind)
        return Picture(_with_legend(figure), caption + _first_drawn(len(shown), len(order)))
    figure, panels = _histories(table, "node", order, "temperature", unit, clock, kind="node")
    for name, _, _, axes in panels:
        for (kind, _), own in readings[readings["node"] == name].groupby(["kind", "sensor"]):
            own = own.iloc[sorted(set(_outline(own["value"].to_numpy())))]
            style, colour = (".", MEASURED) if kind == _MEASURED else ("--", GOOD)
            axes.plot(own["time"] / clock[1], own["value"], style, color=colour, markersize=2, lw=0.9, label=kind)
        bottom, top = axes.get_ylim()
        for limit in limits[limits["name"] == name].itertuples():
            if limit.band_margin < 2 * (top - bottom):  # a distant limit would flatten the curve
                axes.axhline(limit.limit, color=BAD, linewidth=1, linestyle="--", label="limit")
    return Picture(_with_legend(figure), caption + _first_drawn(len(panels), len(order)))


def _first_drawn(drawn: int, count: int) -> str:
    return f" Only {drawn} nodes are drawn; the table has more." * (drawn < count)


def _readings(prediction: Prediction, name: str) -> pd.DataFrame:
    """Tabulate the sensors that read one node: their measurements, and their prediction if it is not the node's."""
    case, columns = prediction.campaign.cases[name], ["node", "kind", "sensor", "time", "value"]
    sensors = [*case.sensors.values(), *(measurement.sensor for measurement in case.measurements)]
    nodes = {sensor.name: sensor.nodes[0] for sensor in sensors if sensor.is_temperature and len(sensor.nodes) == 1}
    predicted, measured = (
        table[(table["case"] == name) & table["sensor"].isin(nodes)].assign(node=lambda t: t["sensor"].map(nodes))
        for table in (prediction.sensors, prediction.validation)
    )
    if len(predicted):
        own = prediction.temperatures[prediction.temperatures["case"] == name]
        predicted = predicted.merge(own[["node", "time", "temperature"]], on=["node", "time"])
        apart = (predicted["value"] - predicted["temperature"]).abs().groupby(predicted["sensor"]).transform("max")
        predicted = predicted[apart > SAME_READING]
    tables = [predicted.assign(kind=_SENSOR), measured.assign(kind=_MEASURED, value=measured["measured"])]
    return pd.concat([table[columns] for table in tables if len(table)] or [tables[0][columns]])


def _with_legend(figure: Any) -> Any:
    """Explain each kind of mark once, above the panels."""
    marks = {k: mark for axes in figure.axes for mark, k in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(marks.values(), marks, loc="outside upper center", ncols=3)
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(marks) // 3))
    return figure


@drawing()
def _validation_picture(table: pd.DataFrame, unit: str, clock: _Clock) -> Picture:
    order = _by_size(table["measured"] - table["temperature"], table["sensor"])
    table = table.assign(
        **{key: table[key] - table["temperature"] for key in ("measured", "low", "high", "temperature")}
    )
    axis = f"measured \u2212 predicted, {unit}"
    if table["time"].isna().all():
        shown = table.set_index("sensor").loc[order[:MAX_DRAWN_ROWS]]
        figure, axes = _intervals(shown, shown["measured"], axis, MEASURED, kind=_MEASURED)
        axes.axvline(0, color=INK, linewidth=0.7)
    else:
        figure, panels = _histories(table, "sensor", order, "temperature", axis, clock, peaks="measured")
        for _, time, own, axes in panels:
            axes.plot(time, own["measured"], ".", color=MEASURED, markersize=2, label=_MEASURED)
    caption = f"Readings, as dots, against their 95% bands. The largest misses come first.{_shades(table)}"
    return Picture(_with_legend(figure), caption)


@drawing()
def _estimates_picture(table: pd.DataFrame, unit: str, clock: _Clock) -> Picture:
    order = _by_size(table["estimate"] - table["model"], table["node"])
    if table["time"].isna().all():
        shown = table.set_index("node").loc[order[:MAX_DRAWN_ROWS]]
        moved = shown[["estimate", "low", "high"]].sub(shown["model"], axis=0)
        moved.index = [f"{plain(name, 18)}: {value:.1f}" for name, value in shown["estimate"].items()]
        figure, axes = _intervals(moved, moved["estimate"], f"estimate \u2212 model, {unit}", label=str)
        axes.axvline(0, color=BEFORE)
    else:
        figure, panels = _histories(table, "node", order, "estimate", unit, clock)
        for _, time, own, axes in panels:
            axes.plot(time, own["model"], color=BEFORE, zorder=1)
    return Picture(
        figure, "Estimates with their 95% bands, and the model alone in grey. The largest changes come first."
    )


def _layers(table: pd.DataFrame) -> list[tuple[pd.Series, pd.Series, str, str]]:
    """Split bands into what they would be without the model discrepancy, and what that adds to each side."""
    if not _shades(table):
        return [(table["low"], table["high"], AFTER, "95% band")]
    half = (table["high"] - table["low"]) / 2
    share = np.sqrt((1 - (table["from_discrepancy"] / half) ** 2).clip(lower=0)).fillna(0)
    low, high = (table["temperature"] + share * (table[edge] - table["temperature"]) for edge in ("low", "high"))
    added = CAUTION, "95% band: added by model discrepancy"
    return [
        (low, high, AFTER, "95% band without discrepancy"),
        (table["low"], low, *added),
        (high, table["high"], *added),
    ]


def _shades(table: pd.DataFrame) -> str:
    lacking = "from_discrepancy" in table and table["from_discrepancy"].any()
    return " The amber is what the model discrepancy adds." if lacking else ""


def _by_size(values: pd.Series, names: pd.Series) -> list[str]:
    return list(values.abs().groupby(names).max().sort_values(ascending=False, kind="stable").index)


def _intervals(
    table: pd.DataFrame, dots: pd.Series, axis: str, colour: str = AFTER, label: Any = plain, kind: str = ""
) -> tuple[Any, Any]:
    figure, axes = rows_figure(map(label, table.index), 0.22)
    rows = np.arange(len(table))
    for low, high, shade, meaning in _layers(table):
        axes.hlines(rows, low, high, shade, linewidth=6, alpha=0.35, label=meaning)
    axes.plot(dots, rows, "o", color=colour, markersize=3.5, label=kind)
    axes.set_xlabel(axis)
    return figure, axes


def _histories(
    table: pd.DataFrame,
    key: str,
    order: Sequence[str],
    column: str,
    unit: str,
    clock: _Clock,
    peaks: str = "",
    kind: str = "",
) -> tuple[Any, list[tuple[str, pd.Series, pd.DataFrame, Any]]]:
    """Draw a line and its band for each of the first names, and return the panel with what was drawn."""
    names, (time_name, seconds) = order[:MAX_PANELS], clock
    columns = min(len(names), 2 if len(names) == 4 else 3)
    rows = -(-len(names) // columns)
    figure, grid = new_figure(0.4 + 2.1 * rows, rows, columns, squeeze=False)
    panels = []
    for name, axes in zip(names, grid.flat, strict=False):
        own = table[table[key] == name]
        own = own.iloc[sorted(set(_outline(own[peaks or column].to_numpy())))]
        time = own["time"] / seconds
        for low, high, shade, meaning in _layers(own):
            axes.fill_between(time, low, high, color=shade, alpha=0.3, linewidth=0, label=meaning)
        axes.plot(time, own[column], color=AFTER, linewidth=1, label=kind)
        axes.set(title=f"{kind} {plain(name)}".lstrip(), xlabel=f"time, {time_name}", ylabel=unit)
        axes.grid()
        panels.append((name, time, own, axes))
    for axes in grid.flat[len(names) :]:
        axes.remove()
    return figure, panels


def _outline(values: Any) -> Iterator[int]:
    """Thin a history to few enough points to draw, with no peak lost."""
    for block in np.array_split(np.arange(values.size), min(values.size, MAX_POINTS // 2)):
        yield from (block[values[block].argmin()], block[values[block].argmax()])


MAX_ROWS = 60
_PARTS = ["Parameters", "Inputs", "Discrepancy"]
_TONES: dict[str, Tone] = {"within": "good", "at risk": "caution", "exceeded": "bad"}


def prediction_sections(prediction: Prediction) -> list[Section]:
    names, cases = NodeNames(prediction.campaign), prediction.campaign.cases
    shown = {*prediction.extremes["case"], *prediction.checks["case"]}
    clock = report_time_unit([float(np.ptp(c.times)) for n, c in cases.items() if n in shown and c.times is not None])
    return [
        Section("Basis of the prediction", _basis(prediction)),
        Section("Margins", _margins(prediction, names)),
        Section("Predicted temperatures", _temperatures(prediction, names, clock)),
        Section("Bands against validation cases", _validation(prediction, clock)),
        Section("Nodes without a sensor", _estimates(prediction, names, clock)),
    ]


def prediction_lead(prediction: Prediction) -> list[Block]:
    if prediction.unsolved:
        return [Verdict("Incomplete", f"There is no solution for {', '.join(prediction.unsolved)}.", "bad")]
    if prediction.margins.empty:
        return []
    worst = deciding(prediction.margins)
    word = {"within": "Within limits", "at risk": "At risk", "exceeded": "Limit exceeded"}[worst.status]
    name, side = NodeNames(prediction.campaign).shown(worst.name), "lower" if worst.side == "min" else "upper"
    limit = f"{worst.limit:g} {DEGREES[prediction.campaign.unit]}" if worst.kind in THERMAL else margin_cells(worst)[0]
    text = f"In the case '{worst.case}', {name} has the least margin. Its {side} limit is {limit}"
    text += " duty." if worst.kind == "heater" else "."
    text += f" Outside the tested range: {', '.join(prediction.extrapolated)}." if prediction.extrapolated else ""
    shown = [cell if isinstance(cell, str) else f"{cell:.1f} K" for cell in margin_cells(worst)[2:]]
    figures = list(zip(["Margin", "With the 95% band", *["Required"] * bool(worst.required)], shown, strict=False))
    return [Verdict(word, text, _TONES[worst.status], figures)]


def _basis(prediction: Prediction) -> list[Block]:
    samples = prediction.options["samples"]
    how = f"from {samples:,} samples" if samples else "linear"
    if prediction.method == "mixed":
        how = f"linear, or {how} where that is off"
    inputs = [
        (case.name, name, size)
        for case in prediction.campaign.cases.values()
        for name, size in case.section.uncertain.items()
    ]
    tables = [
        Table(
            ["Parameter", "Value", "Standard deviation", "From"],
            list(prediction.parameters.itertuples()),
            title="Parameters of the prediction",
        ),
        Table(["Case", "Uncertain input", "Standard deviation"], inputs, title="Uncertain inputs"),
    ]
    lacking = ", and model discrepancy" if prediction.discrepancy["status"] == "found" else ""
    filled = [table for table in tables if table.rows]
    return [
        Paragraph(f"The 95% bands are {how}. They cover uncertain parameters and inputs{lacking}."),
        Bullets(prediction.findings),
        *([Details("Parameters and uncertain inputs", filled)] if filled else []),
    ]


def _caption(shown: int, count: int, which: str, file: str) -> str:
    where = f"`predict` writes all rows to {file}, and `report` writes them to report.xlsx."
    return f"These are the {shown} {which} of {count:,}. {where}" if count > shown else ""


def _fixed(*values: float | str) -> list[str]:
    return [value if isinstance(value, str) else formatted(value, ".2f") for value in values]


def _tightest(margins: pd.DataFrame, names: NodeNames) -> pd.DataFrame:
    """Return the tightest margins, with one node for each limit on a mesh."""
    repeated = margins.assign(name=names.parts(margins["name"])).duplicated(["case", "kind", "name", "side", "limit"])
    return margins[~repeated]


def _margins(prediction: Prediction, names: NodeNames) -> list[Block]:
    margins, unit = _tightest(prediction.margins, names), DEGREES[prediction.campaign.unit]
    if margins.empty:
        return []
    margins = margins.assign(name=margins["name"].map(names.shown))
    shown = margins[margins["kind"] != "signal"].groupby(margins["kind"] == "heater").head(MAX_ROWS)
    every = prediction.margins[prediction.margins["kind"] != "signal"]
    signals = [
        (m.case, m.name, m.side, m.unit, *(number(getattr(m, k), 4) for k in SHOWN), Cell(m.status, _TONES[m.status]))
        for m in margins[margins["kind"] == "signal"].itertuples()
    ]
    table = replace(
        _margins_table(shown, unit),
        caption=_caption(len(shown), len(every), "smallest", "margins.csv"),
        whole=(lambda: _margins_table(every.assign(name=every["name"].map(names.shown)), unit)) if len(every) else None,
    )
    drawn = margins[margins["kind"].isin(THERMAL)].drop_duplicates(["case", "kind", "name"])
    return [
        *([_margins_picture(drawn)] if len(drawn) else []),
        table,
        Table(
            ["Case", "Sensor", "Side", "Unit", "Limit", "Predicted", "Margin", "With band", "Required", "Status"],
            signals,
            title="Margins of other quantities",
        ),
    ]


def _margins_table(margins: pd.DataFrame, unit: str) -> Table:
    rows = [
        (m.case, m.name, m.side, *_fixed(*margin_cells(m)), Cell(m.status, _TONES[m.status]))
        for m in margins.itertuples()
    ]
    headings = ["Case", "Name", "Side", f"Limit, {unit}", f"Predicted, {unit}", "Margin, K", "With band, K"]
    return Table([*headings, "Required, K", "Status"], rows, title="Margins")


def _ends(table: pd.DataFrame, low: str, high: str, names: NodeNames) -> list[str]:
    """Choose the nodes to show, which of a mesh or a pipe are only the coldest and the hottest."""
    parts = table.groupby(names.parts(table["node"]), sort=False)
    return [*table["node"][parts[low].idxmin()], *table["node"][parts[high].idxmax()]]


def _temperatures(prediction: Prediction, names: NodeNames, clock: _Clock) -> list[Block]:
    blocks: list[Block] = []
    unit, margins = DEGREES[prediction.campaign.unit], _tightest(prediction.margins, names)
    for case, extremes in prediction.extremes.groupby("case", sort=False):
        limits, nodes = margins.query("case == @case and kind == 'node'"), prediction.campaign.cases[case].model.nodes
        free = extremes[~extremes["node"].isin(nodes.name[nodes.boundary.given])]
        widest = free[free["node"].isin(_ends(free, "min", "max", names))].sort_values("width", ascending=False)
        order = list(dict.fromkeys([*limits["name"], *widest["node"]]) or extremes["node"])[:MAX_ROWS]
        readings = _readings(prediction, case)
        measured = readings["node"][(readings["kind"] == _MEASURED) & readings["node"].isin(extremes["node"])]
        drawn = list(dict.fromkeys([*limits["name"], *measured.unique(), *order]))[:MAX_ROWS]
        own = prediction.temperatures.query("case == @case and node in @drawn")
        is_transient = bool(own["time"].notna().any())
        own, readings = (table.assign(node=table["node"].map(names.shown)) for table in (own, readings))
        limits = limits.assign(name=limits["name"].map(names.shown))
        picture = _bands_picture(own, [*map(names.shown, drawn)], limits, readings, unit, clock)
        picture = replace(picture, title=f"Predicted temperatures in {case}", name=f"temperatures-{case}")
        every = list(dict.fromkeys([*order, *free["node"]]))
        tabulate = partial(_nodes, extremes.set_index("node"), names, unit, is_transient)
        table, sensors = tabulate(order), prediction.sensors.query("case == @case")
        cut = _caption(len(order), len(every), "most critical or least certain", "prediction.csv")
        tables = [
            replace(table, caption=f"{table.caption} {cut}", title=f"Nodes in {case}", whole=partial(tabulate, every)),
            replace(_sensors(sensors, is_transient), title=f"Sensors in {case}"),
        ]
        heading = f"{case}, outside the tested range" if case in prediction.extrapolated else case
        blocks += [Heading(heading), picture, Details("As tables, with the sensors", tables)]
    return blocks


def _nodes(extremes: pd.DataFrame, names: NodeNames, unit: str, is_transient: bool, order: list[str]) -> Table:
    central = {"min": "Coldest", "max": "Hottest"} if is_transient else {"max": "Predicted"}
    table = extremes.loc[order, ["low", *central, "high", *PARTS, "mostly"]]
    rows = [(names.shown(name), *_fixed(*cells)) for name, *cells in table.itertuples()]
    caption = f"In {unit}. The parts of the widest half width are in K, and add in quadrature."
    return Table(["Node", "Low", *central.values(), "High", *_PARTS, "Mostly from"], rows, caption)


def _sensors(readings: pd.DataFrame, is_transient: bool) -> Table:
    central = {"Least": ("value", "min"), "Most": ("value", "max")} if is_transient else {"Predicted": ("value", "max")}
    table = readings.groupby(["sensor", "unit"], sort=False).agg(Low=("low", "min"), **central, High=("high", "max"))
    units = DEGREES | {"1": "duty"}
    rows = [
        (name, units.get(unit, unit), *(_fixed(*row) if unit in DEGREES else (number(value, 4) for value in row)))
        for (name, unit), row in table.iterrows()
    ]
    return Table(["Sensor", "Unit", *table.columns], rows).cut(range(MAX_ROWS), "that come first")


def _validation(prediction: Prediction, clock: _Clock) -> list[Block]:
    checks = prediction.checks.query("check == 'validation'")
    if checks.empty:
        return []
    table, kelvin = prediction.validation, KELVIN[prediction.campaign.unit][0]
    widths = table[[*PARTS, "from_noise"]].assign(half=(table["high"] - table["low"]) / 2)
    means = kelvin * widths.groupby(table["case"]).mean()[["half", *PARTS, "from_noise"]]
    rows = [
        (c.case, c.readings, *_fixed(c.model_rms), f"{c.within:.0%}", *_fixed(*means.loc[c.case]))
        for c in checks.itertuples()
    ]
    caption = "These cases were not fitted. Their bands include the sensors' noise; widths are means, in K."
    headings = ["Case", "Readings", "RMS miss, K", "Within the band", "Half width", *_PARTS, "Noise"]
    blocks: list[Block] = [Table(headings, rows, caption)]
    for case, own in prediction.validation.groupby("case", sort=False):
        blocks += [
            Heading(case),
            replace(_validation_picture(own, DEGREES[prediction.campaign.unit], clock), name=f"validation-{case}"),
        ]
    return blocks


def _estimates(prediction: Prediction, names: NodeNames, clock: _Clock) -> list[Block]:
    checks = prediction.checks.query("check == 'left out'")
    if checks.empty:
        return []
    rows = [(c.case, c.readings, c.model_rms, c.estimate_rms, f"{c.within:.0%}") for c in checks.itertuples()]
    blocks: list[Block] = [
        Paragraph("In measured cases, what the sensors show of the model's error is carried to the other nodes."),
        Table(
            ["Case", "Readings", "Model's RMS miss, K", "Estimate's RMS miss, K", "Within the band"],
            rows,
            "As a check, each sensor is left out in turn and estimated from the others.",
        ),
    ]
    for case, own in prediction.estimates.groupby("case", sort=False):
        nodes = prediction.campaign.cases[case].model.nodes
        hidden = own[~own["node"].isin([*nodes.name[nodes.boundary.given], *own["node"][own["sensed"]]])]
        if len(hidden):
            hidden = hidden[hidden["node"].isin(_ends(hidden, "estimate", "estimate", names))]
            hidden = hidden.assign(node=hidden["node"].map(names.shown))
            blocks += [
                Heading(case),
                replace(_estimates_picture(hidden, DEGREES[prediction.campaign.unit], clock), name=f"estimates-{case}"),
            ]
    return blocks
