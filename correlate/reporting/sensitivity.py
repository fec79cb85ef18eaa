"""The report of a sensitivity study: its tables and pictures."""

import numpy as np
import pandas as pd
from matplotlib.colors import SymLogNorm

from correlate.analysis.sensitivity.study import Sensitivity
from correlate.problem.space import Space
from correlate.reporting.blocks import (
    Block,
    Bullets,
    Cell,
    Paragraph,
    Picture,
    Section,
    Table,
    Tone,
    Verdict,
    interval,
    number,
)
from correlate.reporting.style import (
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

MAX_PARAMETERS, MAX_SENSORS = 30, 45


def _cut(shown: int, count: int, what: str) -> str:
    return f" The first {shown} of {count:,} {what}." if count > shown else ""


@drawing()
def tornado(parameters: pd.DataFrame) -> Picture:
    table = parameters.sort_values("swing", ascending=False, kind="stable").head(MAX_PARAMETERS)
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
    return Picture(
        figure, caption + _cut(len(table), len(parameters), "parameters"), title="Tornado chart", name="tornado"
    )


@drawing()
def effect_map(study: Sensitivity) -> Picture:
    effects = study.effects.pivot(index=["case", "sensor", "unit"], columns="parameter", values="effect")
    effects = effects.loc[pd.MultiIndex.from_frame(study.effects[["case", "sensor", "unit"]].drop_duplicates())]
    table = effects[study.parameters.index[:MAX_PARAMETERS]]
    # Every parameter's strongest sensors are kept, not only those of the strongest parameter.
    rank = table.abs().rank(ascending=False, method="first").min(axis=1).to_numpy()
    table = table.iloc[np.sort(np.argsort(rank, kind="stable")[:MAX_SENSORS])]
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
        label="change across the range, in K or the row's unit",
        ticks=np.outer([-1, 0, 1], 10 ** np.floor(np.log10(top))).ravel(),
        format="%g",
        aspect=30,
    )
    caption = "The slope at the nominal values, times each parameter's range. In a transient, the largest over time."
    return Picture(
        figure,
        caption + (" Only the sensors that move most." if len(table) < len(effects) else ""),
        title="Effect of each parameter on each sensor",
        name="effects",
    )


@drawing()
def index_bars(parameters: pd.DataFrame, bars: dict[str, str], axis: str, caption: str) -> Picture:
    table, height = parameters.head(MAX_PARAMETERS), 0.72 / len(bars)
    figure, axes = rows_figure(map(plain, table.index))
    for k, (key, label) in enumerate(bars.items()):
        rows = np.arange(len(table)) + (k - (len(bars) - 1) / 2) * height
        colour, bounds = AFTER if k == len(bars) - 1 else BEFORE, {"ecolor": INK, "elinewidth": 0.8, "capsize": 2}
        axes.barh(rows, table[key], height, xerr=table[f"{key}_margin"], color=colour, label=label, error_kw=bounds)
    axes.set_xlabel(axis)
    figure.legend(loc="outside upper center", ncols=2)
    return Picture(
        figure, caption + _cut(len(table), len(parameters), "parameters"), title="Sensitivity indices", name="indices"
    )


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
    return Picture(
        figure,
        "The 95% intervals to expect from this plan, within each parameter's bounds.",
        title="Expected intervals",
        name="intervals",
    )


_TONES: dict[str, Tone] = {"tune": "good", "not separable": "caution", "weak": "caution", "no influence": "muted"}


def sensitivity_lead(study: Sensitivity) -> list[Block]:
    count = f"{len(study.worth_tuning)} of {len(study.parameters)}"
    text = f"worth tuning: {', '.join(study.worth_tuning) or 'none'}"
    return [Verdict(count, text, "good" if study.worth_tuning else "caution")]


def sensitivity_sections(study: Sensitivity) -> list[Section]:
    return [
        Section("Parameters worth tuning", _verdicts(study)),
        Section("What moves which sensor", [tornado(study.parameters), effect_map(study)]),
        Section("Across the whole range", _indices(study)),
        Section("Test plan", _plan(study)),
    ]


def _verdicts(study: Sensitivity) -> list[Block]:
    rows = [
        (p.Index, Cell(p.verdict, _TONES[p.verdict]), p.acts_like, f"{number(p.swing)} {p.unit}", p.sensor, p.case)
        for p in study.parameters.itertuples()
    ]
    intervals = [interval(p.low, p.high) for p in study.parameters.itertuples()]
    return [
        Bullets(study.findings[1:]),
        Table(
            ["Parameter", "Verdict", "Acts like", "Largest swing", "At", "In case", "95% interval to expect"],
            [(*row, ends) for row, ends in zip(rows, intervals, strict=True)],
            "The swing is from min to max. The intervals are for tuning all parameters at once, with "
            f"{study.options['sigma']:g} K for a sensor that has no sigma.",
        ),
    ]


def _indices(study: Sensitivity) -> list[Block]:
    if study.indices is None:
        return []
    table = study.parameters
    if "total" in table:
        bars, others = {"first": "First-order", "total": "Total"}, {"spread": "Standard deviation caused, K"}
        axis = "share of the variance of all readings"
        meaning = "The total index includes what a parameter does together with others."
    else:
        bars, others = {"mu_star": "mu*"}, {"sigma": "sigma, K"}
        axis = "mean size of the effect across the range, K"
        meaning = "A sigma as large as mu* means that the effect is curved, or depends on other parameters."
    rows = [
        (
            name,
            *(f"{number(row[key])} ± {number(row[f'{key}_margin'], 2)}" for key in bars),
            *(row[key] for key in others),
            Cell(row["noise"], "caution"),
        )
        for name, row in table.iterrows()
    ]
    return [
        index_bars(table, bars, axis, f"From {study.options['samples']:,} samples, with 95% bounds. {meaning}"),
        Table(["Parameter", *bars.values(), *others.values(), "Within its noise"], rows),
    ]


def _plan(study: Sensitivity) -> list[Block]:
    if study.design is None:
        return []
    intervals = [(p.Index, p.value, p.low, p.high, f"{p.share:.1%}") for p in study.design.intervals.itertuples()]
    return [
        Paragraph("This choice leaves the least joint uncertainty in the parameters, if the nominal model is right."),
        Table(
            ["Choose", "Name", "Adds, bits", "Tells most about"],
            list(study.design.choices.itertuples(index=False)),
            "One bit halves the volume that is left to the parameters.",
        ),
        expected_intervals(study),
        Table(["Parameter", "Value", "Low", "High", "Share of its range"], intervals, "95% intervals to expect."),
    ]
