"""Pictures of a sensitivity study."""

import numpy as np
import pandas as pd
from matplotlib.colors import SymLogNorm

from correlate.analysis.sensitivity.outcome import Sensitivity
from correlate.problem.space import Space
from correlate.report.page import Picture, number
from correlate.report.style import (
    AFTER,
    BEFORE,
    DIVERGING,
    INK,
    SERIES,
    SHADE,
    WIDTH,
    drawing,
    new_figure,
    plain,
    rows_figure,
)

MOST_PARAMETERS, MOST_SENSORS = 30, 45


def _cut(shown: int, count: int, what: str) -> str:
    return f" The first {shown} of {count:,} {what}." if count > shown else ""


@drawing()
def tornado(parameters: pd.DataFrame) -> Picture:
    table = parameters.sort_values("swing", ascending=False, kind="stable").head(MOST_PARAMETERS)
    figure, axes = rows_figure(map(plain, table.index))
    rows = np.arange(len(table))
    for key, label, colour, shift in (
        ("at_min", "at its min", SERIES[0], -0.18),
        ("at_max", "at its max", SERIES[1], 0.18),
    ):
        axes.barh(rows + shift, table[key], 0.36, color=colour, label=label)
    axes.axvline(0, color=INK, linewidth=0.7)
    axes.use_sticky_edges = False
    axes.set_xlabel("change from nominal, K")
    where = [
        f"{plain(p.sensor, 20)}, {plain(p.case, 16)}{'' if p.unit == 'K' else f' ({p.unit})'}"
        for p in table.itertuples()
    ]
    axes.secondary_yaxis("right").set_yticks(rows, where)
    figure.legend(loc="outside upper center", ncols=2)
    caption = "Each parameter at its bounds with the others nominal, at the sensor that feels it most."
    return Picture(figure, caption + _cut(len(table), len(parameters), "parameters"))


@drawing()
def effect_map(study: Sensitivity) -> Picture:
    effects = study.effects.pivot(index=["case", "sensor", "unit"], columns="parameter", values="effect")
    effects = effects.loc[pd.MultiIndex.from_frame(study.effects[["case", "sensor", "unit"]].drop_duplicates())]
    table = effects[study.parameters.index[:MOST_PARAMETERS]]
    # Every parameter's strongest sensors are kept, not only those of the strongest parameter.
    rank = table.abs().rank(ascending=False, method="first").min(axis=1).to_numpy()
    table = table.iloc[np.sort(np.argsort(rank, kind="stable")[:MOST_SENSORS])]
    width = min(WIDTH, 3.6 + 0.6 * table.shape[1])
    figure, axes = new_figure(1.5 + 0.22 * len(table), width=width)
    top = max(float(table.abs().max(axis=None)), 1.0)
    norm = SymLogNorm(top / 30, vmin=-top, vmax=top)
    mesh = axes.pcolormesh(table.to_numpy(), cmap=DIVERGING, norm=norm, edgecolors="white", linewidth=0.5)
    axes.set_xticks(np.arange(table.shape[1]) + 0.5, [plain(name, 20) for name in table], rotation=45, ha="left")
    labels = [
        f"{plain(case, 16)}: {plain(name, 20)}{'' if unit == 'K' else f' ({unit})'}" for case, name, unit in table.index
    ]
    axes.set_yticks(np.arange(len(table)) + 0.5, labels)
    axes.invert_yaxis()
    axes.xaxis.tick_top()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    for (row, column), value in np.ndenumerate(table.to_numpy()) if table.shape[1] <= 14 else ():
        colour = "white" if abs(norm(value) - 0.5) > 0.36 else INK
        text = "" if abs(value) < 0.005 else f"{value:.2f}" if abs(value) < 1 else number(value, 2)
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", fontsize=7, color=colour)
    figure.colorbar(
        mesh,
        label="K across the range",
        ticks=np.outer([-1, 0, 1], 10 ** np.floor(np.log10(top))).ravel(),
        format="%g",
        aspect=30,
    )
    caption = "The slope at the nominal values, times each parameter's range. In a transient, the largest over time."
    return Picture(figure, caption + (" Only the sensors that move most." if len(table) < len(effects) else ""))


@drawing()
def index_bars(parameters: pd.DataFrame, bars: dict[str, str], axis: str, caption: str) -> Picture:
    table, height = parameters.head(MOST_PARAMETERS), 0.72 / len(bars)
    figure, axes = rows_figure(map(plain, table.index))
    for k, (key, label) in enumerate(bars.items()):
        rows = np.arange(len(table)) + (k - (len(bars) - 1) / 2) * height
        colour, bounds = AFTER if k == len(bars) - 1 else BEFORE, {"ecolor": INK, "elinewidth": 0.8, "capsize": 2}
        axes.barh(rows, table[key], height, xerr=table[f"{key}_margin"], color=colour, label=label, error_kw=bounds)
    axes.set_xlabel(axis)
    figure.legend(loc="outside upper center", ncols=2)
    return Picture(figure, caption + _cut(len(table), len(parameters), "parameters"))


@drawing()
def expected_intervals(study: Sensitivity) -> Picture:
    assert study.design
    table, space = study.design.intervals, Space.of(study.campaign.parameters.values())
    figure, axes = rows_figure(map(plain, table.index), 0.24)
    rows = np.arange(len(table))
    axes.barh(rows, 1, 0.5, color=SHADE)
    axes.barh(rows, table["share"], 0.5, space.point(table["low"].to_numpy()), color=AFTER)
    axes.plot(space.start, rows, "|", color=INK, markersize=12)
    axes.set_xticks([0, 1], ["min", "max"])
    return Picture(figure, "The 95% intervals to expect from this plan, within each parameter's bounds.")
