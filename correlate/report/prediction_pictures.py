"""Pictures of a prediction."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from correlate.report.page import Picture
from correlate.report.readings import time_unit
from correlate.report.style import (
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

MOST_ROWS, MOST_PANELS, MOST_POINTS = 25, 6, 600
_COLOURS = {"within": GOOD, "at risk": CAUTION, "exceeded": BAD}


@drawing()
def margins(table: pd.DataFrame) -> Picture:
    shown = table.head(MOST_ROWS)
    figure, axes = rows_figure((f"{plain(m.case, 18)}: {plain(m.name)}, {m.side}" for m in shown.itertuples()), 0.24)
    rows, colours = np.arange(len(shown)), [_COLOURS[status] for status in shown["status"]]
    axes.hlines(rows, shown["band_margin"], shown["margin"], colours, linewidth=6, alpha=0.4)
    axes.scatter(shown["margin"], rows, 22, colours, zorder=3)
    axes.axvline(0, color=BAD, linewidth=1)
    axes.set_xlabel("margin to the limit, K")
    return Picture(figure, "The dot is the predicted margin. The bar is what the 95% band takes from it.")


@drawing()
def bands(table: pd.DataFrame, order: Sequence[str], limits: pd.DataFrame, unit: str) -> Picture:
    caption = "Predicted temperatures with their 95% bands" + (", and limits in red." if len(limits) else ".")
    if table["time"].isna().all():
        shown = table.set_index("node").loc[list(order[:MOST_ROWS])]
        figure, axes = _intervals(shown, shown["temperature"], unit)
        drawn = limits[limits["name"].isin(shown.index)]
        axes.plot(drawn["limit"], shown.index.get_indexer(drawn["name"]), "|", color=BAD, markersize=12, mew=2)
        return Picture(figure, caption)
    figure, panels = _histories(table, "node", order, "temperature", unit)
    for name, _, _, axes in panels:
        for limit in limits[limits["name"] == name].itertuples():
            bottom, top = axes.get_ylim()
            if limit.band_margin < 2 * (top - bottom):  # a distant limit would flatten the curve
                axes.axhline(limit.limit, color=BAD, linewidth=1, linestyle="--")
    return Picture(figure, caption)


@drawing()
def validation(table: pd.DataFrame, unit: str) -> Picture:
    order = _by_size(table["measured"] - table["temperature"], table["sensor"])
    if table["time"].isna().all():
        shown = table.set_index("sensor").loc[order[:MOST_ROWS]]
        missed = shown[["measured", "low", "high"]].sub(shown["temperature"], axis=0)
        figure, axes = _intervals(missed, missed["measured"], f"measured \u2212 predicted, {unit}", MEASURED)
        axes.axvline(0, color=INK, linewidth=0.7)
    else:
        figure, panels = _histories(table, "sensor", order, "temperature", unit)
        for _, time, own, axes in panels:
            axes.plot(time, own["measured"], ".", color=MEASURED, markersize=2)
    return Picture(figure, "Readings, as dots, against their 95% bands. The largest misses come first.")


@drawing()
def estimates(table: pd.DataFrame, unit: str) -> Picture:
    order = _by_size(table["estimate"] - table["model"], table["node"])
    if table["time"].isna().all():
        shown = table.set_index("node").loc[order[:MOST_ROWS]]
        moved = shown[["estimate", "low", "high"]].sub(shown["model"], axis=0)
        moved.index = [f"{plain(name, 18)}: {value:.1f}" for name, value in shown["estimate"].items()]
        figure, axes = _intervals(moved, moved["estimate"], f"estimate \u2212 model, {unit}", label=str)
        axes.axvline(0, color=BEFORE)
    else:
        figure, panels = _histories(table, "node", order, "estimate", unit)
        for _, time, own, axes in panels:
            axes.plot(time, own["model"], color=BEFORE, zorder=1)
    return Picture(
        figure, "Estimates with their 95% bands, and the model alone in grey. The largest changes come first."
    )


def _by_size(values: pd.Series, names: pd.Series) -> list[str]:
    return list(values.abs().groupby(names).max().sort_values(ascending=False, kind="stable").index)


def _intervals(
    table: pd.DataFrame, dots: pd.Series, axis: str, colour: str = AFTER, label: Any = plain
) -> tuple[Any, Any]:
    figure, axes = rows_figure(map(label, table.index), 0.22)
    rows = np.arange(len(table))
    axes.hlines(rows, table["low"], table["high"], AFTER, linewidth=6, alpha=0.35)
    axes.plot(dots, rows, "o", color=colour, markersize=3.5)
    axes.set_xlabel(axis)
    return figure, axes


def _histories(
    table: pd.DataFrame, key: str, order: Sequence[str], column: str, unit: str
) -> tuple[Any, list[tuple[str, pd.Series, pd.DataFrame, Any]]]:
    """A panel with a line and its band for each of the first names, and what was drawn in it."""
    names, span = order[:MOST_PANELS], np.ptp(table["time"])
    clock, seconds = time_unit(span)
    columns = min(len(names), 2 if len(names) == 4 else 3)
    rows = -(-len(names) // columns)
    figure, grid = new_figure(0.4 + 2.1 * rows, rows, columns, squeeze=False)
    panels = []
    for name, axes in zip(names, grid.flat, strict=False):
        own = table[table[key] == name]
        own = own.iloc[sorted(set(_outline(own[column].to_numpy())))]
        time = own["time"] / seconds
        axes.fill_between(time, own["low"], own["high"], color=AFTER, alpha=0.25, linewidth=0)
        axes.plot(time, own[column], color=AFTER, linewidth=1)
        axes.set(title=plain(name), xlabel=f"time, {clock}", ylabel=unit)
        axes.grid()
        panels.append((name, time, own, axes))
    for axes in grid.flat[len(names) :]:
        axes.remove()
    return figure, panels


def _outline(values: Any) -> Iterator[int]:
    """Few enough points to draw, with no peak lost."""
    for block in np.array_split(np.arange(values.size), min(values.size, MOST_POINTS // 2)):
        yield from (block[values[block].argmin()], block[values[block].argmax()])
