"""Pictures of how the temperatures agree, before and after."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from correlate.core.units import conversion
from correlate.reporting.basis import Basis
from correlate.reporting.blocks import Picture, Section
from correlate.reporting.readings import DEGREES, STAGES, sample
from correlate.reporting.style import (
    AFTER,
    BAD,
    BELOW,
    BESIDE,
    GOOD,
    GRID,
    MUTED,
    SERIES,
    TITLE,
    WIDTH,
    as_rows,
    legend,
    legend_height,
    name_rows,
    panel,
    plain,
    sheet,
    text_width,
)
from solver.arrays import Floats
from solver.network.soundness import listed

MAX_POINTS = 4000
#: More marks than this in one panel are drawn as pixels.
MAX_MARKS = 400
_BAND: dict[str, Any] = {"color": GOOD, "alpha": 0.11, "linewidth": 0}


def _series(basis: Basis, readings: pd.DataFrame) -> list[tuple[pd.DataFrame, dict[str, Any]]]:
    """Return each case's rows and marks, hollow for validation. Many cases are grouped by their use."""
    fitted = {name: basis.uses[name] == "fit" for name in basis.result.cases.index}
    groups = {basis.label(name): [name] for name in fitted}
    if len(fitted) > len(SERIES):
        uses = {"fitted cases": True, "cases not fitted": False}
        groups = {label: [name for name in fitted if fitted[name] == use] for label, use in uses.items()}
    series = []
    for (label, members), colour, marker in zip(groups.items(), SERIES, "osD^vP<>", strict=False):
        if len(rows := readings[readings["case"].isin(members)]):
            look = {"color": colour, "marker": marker, "mfc": colour if fitted[members[0]] else "none"}
            series.append((rows, look | {"label": plain(label, 36), "linestyle": "", "mew": 0.9}))
    return series


def _unsolved(axes: Axes) -> None:
    axes.text(0.5, 0.5, "no solution", transform=axes.transAxes, ha="center", va="center", color=MUTED)


def sensor_picture(basis: Basis, readings: pd.DataFrame) -> list[Picture]:
    """Draw a row for each temperature sensor, with a mark for each case."""
    others = list(basis.readings["sensor"][basis.readings["unit"] != "K"].unique())
    readings = readings[readings["unit"] == "K"]
    if readings.empty:
        return []
    limits = readings.groupby("label", sort=False)["limit"].min()
    labels, series = [plain(label, 32) for label in limits.index], _series(basis, readings)
    left, top = text_width(labels), legend_height([look["label"] for _, look in series]) + TITLE
    width, height = (WIDTH - left - 0.45) / 2, max(0.21 * len(labels), min(0.36 * len(labels), 2), 0.5)
    figure = sheet(top + height + BELOW)
    for k, stage in enumerate(STAGES):
        named = {"title": stage.capitalize(), "x": "model \u2212 measured, K"}
        axes = panel(figure, left + k * (width + 0.3), top, width, height, **named)
        edges, limit = np.arange(len(labels) + 1).repeat(2)[1:-1] - 0.5, limits.to_numpy().repeat(2)
        axes.fill_betweenx(edges, -limit, limit, **_BAND)
        axes.hlines(edges[1:-1:2], 0, 1, GRID, linewidth=0.6, transform=axes.get_yaxis_transform(), zorder=0)
        axes.axvline(0, color=MUTED, linewidth=0.7)
        for place, (rows, look) in enumerate(series):
            y = limits.index.get_indexer(rows["label"]) + 0.6 * ((place + 0.5) / len(series) - 0.5)
            if (ranged := (rows["count"] > 1).to_numpy()).any():
                axes.hlines(y[ranged], rows[f"{stage}_low"][ranged], rows[f"{stage}_high"][ranged], look["color"])
            axes.plot(rows[f"{stage}_mean"], y, markersize=4, rasterized=len(readings) > MAX_MARKS, **look)
        reach = 1.1 * np.nanmax(np.r_[readings[stage].abs(), limit])
        axes.set_xlim(-reach, reach)
        as_rows(axes, len(labels))
        if readings[stage].isna().all():
            _unsolved(axes)
    name_rows(figure.axes[0], labels)
    legend(figure, axes)
    caption = "The green band is each sensor's limit. The two panels have scales of their own."
    ranges = " In a transient, the mark is the mean and the line is the range." * bool((readings["count"] > 1).any())
    rest = f" The tables below also have the sensors of other quantities: {listed(others, 6)}." if others else ""
    title = "Deviation of each temperature sensor, before and after"
    return [Picture(figure, caption + ranges + rest, title=title, name="residuals")]


def agreement_section(basis: Basis) -> Section:
    result, readings = basis.result, basis.readings
    kelvin = readings[readings["unit"] == "K"]
    if kelvin.empty:
        return Section("Model against measured", [])
    series, unit, limit = _series(basis, kelvin), DEGREES[result.temperature_unit], float(kelvin["limit"].mode().min())
    top, side = legend_height([look["label"] for _, look in series]) + TITLE, WIDTH / 3 - BESIDE - 0.06
    figure, total = sheet(top + side + BELOW), int(kelvin["count"].sum())
    every, deviations = -(-total // MAX_POINTS), result.residuals["residual"].to_numpy()
    columns = {name: result.residuals[name].to_numpy() for name in ("measured", "initial", "model")}
    chosen = [sample(rows, every) for rows, _ in series]
    span = _span(np.concatenate([column[rows] for column in columns.values() for rows in chosen]))
    band = limit * conversion("K", result.temperature_unit)[0]
    for k, (title, column) in enumerate({"Before": "initial", "After": "model"}.items()):
        named = {"title": title, "x": f"measured, {unit}", "y": f"model, {unit}"}
        axes = panel(figure, k * WIDTH / 3 + BESIDE, top, side, side, **named)
        axes.fill_between(span, span - band, span + band, **_BAND)
        axes.plot(span, span, color=MUTED, linewidth=0.7)
        for rows, (_, look) in zip(chosen, series, strict=True):
            x, y, few = columns["measured"][rows], columns[column][rows], rows.size < MAX_MARKS / 4
            size = 3.5 if few else 1.5
            axes.plot(x, y, markersize=size, zorder=2 + few, rasterized=total > MAX_MARKS and not few, **look)
        axes.set(xlim=span, ylim=span)
        if np.isnan(columns[column]).all():
            _unsolved(axes)
    legend(figure, axes)
    named = {"title": "Deviations after", "x": "model \u2212 measured, K", "y": "share of the readings, %"}
    axes = panel(figure, 2 * WIDTH / 3 + BESIDE, top, side, side, **named)
    _histogram(axes, deviations[np.repeat(readings["unit"].to_numpy() == "K", readings["count"])], limit)
    thinned = f" Of a log, the first two panels show one reading in {every:,}, and the worst."
    thinned *= sum(rows.size for rows in chosen) < total
    banded = f" The green band is ±{limit:g} K, and red ticks mark deviations beyond it." * bool(np.isfinite(limit))
    caption = f"{total:,} temperatures.{banded}{thinned}"
    picture = Picture(figure, caption, title="Model against measured", name="agreement")
    return Section("Model against measured", [picture])


def _span(values: Floats) -> Floats:
    low, high = np.nanmin(values), np.nanmax(values)
    margin = max(0.05 * (high - low), 0.5)
    return np.array([low - margin, high + margin])


def _histogram(axes: Axes, deviations: Floats, limit: float) -> None:
    deviations = deviations[np.isfinite(deviations)]
    reach = 1.05 * max(np.abs(deviations).max(initial=0), 0.01)
    bins = 2 * int(np.clip(np.sqrt(deviations.size), 4, 20)) + 1
    counts, edges = np.histogram(deviations, bins, (-reach, reach))
    if np.isfinite(limit):
        axes.axvspan(-limit, limit, **_BAND)
    axes.stairs(100 * counts / max(deviations.size, 1), edges, fill=True, color=AFTER)
    # A lone bad reading makes a bar too low to see.
    beyond = np.unique(np.round(deviations[np.abs(deviations) > limit] / reach, 2)) * reach
    axes.plot(beyond, 0 * beyond, "|", color=BAD, clip_on=False)
    axes.set_xlim(-reach, reach)
