"""The report's section on transient cases: histories and residuals, with their masks, phases and loads."""

from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from correlate.campaign.cases.measurements import Measurement
from correlate.campaign.cases.window import Mask
from correlate.core.units import conversion
from correlate.problem.runners import FAILURES
from correlate.reporting.basis import Basis, NodeNames
from correlate.reporting.blocks import (
    Block,
    Bullets,
    Cell,
    Heading,
    Paragraph,
    Picture,
    Section,
    Table,
    change,
    formatted,
)
from correlate.reporting.readings import DEGREES, unit_name, worst_sensors
from correlate.reporting.style import (
    AFTER,
    BAD,
    BEFORE,
    BELOW,
    BESIDE,
    LEGEND,
    LOGGED,
    MASKED,
    MEASURED,
    MUTED,
    SERIES,
    TITLE,
    WIDTH,
    decimate,
    gaps,
    legend,
    panel,
    plain,
    sheet,
)
from solver.arrays import Floats
from solver.expressions.scope import bind
from solver.expressions.tree import number as constant

#: Histories in one report and in one picture, and the stretches of time that all of them share.
MAX_HISTORIES, IN_A_PICTURE, ALL_BINS = 36, 6, 7000
#: The most rows of their table, and the most cases that are drawn.
MAX_ROWS, MAX_CASES = 36, 100
#: Heights of the two panels and of the gap between them, in inches.
HISTORY, RESIDUAL, GAP = 1.4, 0.6, 0.12
#: Inches for the numbers of a time axis.
NUMBERS = 0.22
#: Up to this many readings are drawn as marks, against the model's whole curve.
FEW = 60
_LINES: dict[str, dict[str, Any]] = {
    "initial": {"label": "model before", "color": BEFORE, "linewidth": 1.0},
    "measured": {"label": "measured", "color": LOGGED, "linewidth": 2.4},
    "model": {"label": "model after", "color": AFTER, "linewidth": 1.1},
    "residual": {"color": AFTER, "linewidth": 0.8},
}


def histories_section(basis: Basis) -> Section:
    logs = basis.readings[basis.readings["time"].notna()]
    uses = logs.groupby("case", sort=False)["use"].max().fillna(np.inf)
    transient = dict(iter(logs[logs["case"].isin(uses.nlargest(MAX_CASES).index)].groupby("case", sort=False)))
    counts = [len(rows) for rows in transient.values()]
    # The most that any case gets: small cases leave their share to the large ones.
    most = max((n for n in range(MAX_HISTORIES + 1) if sum(min(n, c) for c in counts) <= MAX_HISTORIES), default=1)
    most = max(most, 1)
    bins = min(ALL_BINS // max(sum(min(most, count) for count in counts), 1), 450)
    blocks: list[Block] = []
    if len(uses) > MAX_CASES:
        blocks.append(Paragraph(f"Drawn: the {MAX_CASES} of {len(uses):,} transient cases with the least margin."))
    for name, rows in transient.items():
        plot, shown = _HistoryPlot(basis, name, bins), worst_sensors(rows, most)
        blocks.append(Heading(basis.label(name)))
        if basis.uses[name] != "fit":
            blocks.append(Paragraph("This case was not fitted: the model predicts it.", "caution"))
        if len(shown) < len(rows):
            blocks.append(Paragraph(f"Drawn: the {len(shown)} of {len(rows):,} sensors with the least margin."))
        blocks.append(Bullets(plot.notes))
        blocks += [plot.picture(shown[k : k + IN_A_PICTURE]) for k in range(0, len(shown), IN_A_PICTURE)]
    if not blocks:
        return Section("Histories and residuals", [])
    listed = pd.concat([worst_sensors(rows, max(most, MAX_ROWS // len(counts))) for rows in transient.values()])
    key = (
        "Under each history is its residual after the fit, model \u2212 measured, with the limit in dashed red where "
        "it is in view. Block means are steps. A log's time runs from its first row, and thinning keeps its extremes."
    )
    return Section("Histories and residuals", [Paragraph(key, "muted"), *blocks, _statistics(basis, listed, logs)])


def _statistics(basis: Basis, readings: pd.DataFrame, every: pd.DataFrame) -> Table:
    rows = [
        [
            basis.label(row.case),
            row.label,
            unit_name(row.unit),
            row.count,
            change(row.before_rms, row.after_rms),
            change(row.before, row.after),
            row.after_mean,
            *(Cell(value, "bad" if abs(value) > row.limit else "") for value in (row.after_low, row.after_high)),
            formatted(row.limit, "g", "±"),
        ]
        for row in readings.itertuples()
    ]
    headings = ["Case", "Sensor", "Unit", "Readings", "RMS", "Largest", "Mean after", "Lowest after", "Highest after"]
    caption = "Model \u2212 measured. An arrow leads from before the fit to after it."
    caption += f" These are the {len(rows)} of {len(every):,} with the least margin." * (len(rows) < len(every))
    whole = partial(_statistics, basis, every, every)
    return Table([*headings, "Limit"], rows, caption, title="Deviations in the transients", whole=whole)


class _HistoryPlot:
    """Draws one case. Without the campaign it has only the stored readings, with no masks, phases or loads."""

    def __init__(self, basis: Basis, name: str, bins: int) -> None:
        self._basis, self._result, self._name, self._bins = basis, basis.result, name, bins
        self._case = case = basis.campaign.cases[name] if basis.campaign else None
        self._comparison = basis.comparisons.get(name)
        (self._start, self._end), (self._unit, self._seconds) = basis.spans[name], basis.clock
        masks = case.window.masks if case and case.window else []
        self._masks = [mask for mask in masks if mask.end >= self._start and mask.start <= self._end]
        self._measurements = {one.sensor.name: one for one in case.measurements} if case else {}
        self._loads = Loads(basis, name)

    @cached_property
    def _phases(self) -> list[tuple[str, float]]:
        """Return each phase's name and start, which may be a fitted value."""
        if self._case is None or self._basis.campaign is None:
            return []
        fitted = {name: constant(value) for name, value in self._result.values.items()}
        known = {**self._case.model.constants, **self._basis.campaign.values, **self._case.inputs, **fitted}
        starts = [start.value for start in bind([start for _, start in self._case.phases], known)]
        named = [(name or f"phase {k + 1}", starts[k]) for k, (name, _) in enumerate(self._case.phases)]
        return [(name, max(at, self._start)) for name, at in named if at is not None and at < self._end]

    @property
    def notes(self) -> list[str]:
        def at(time: float) -> str:
            return f"{np.clip(time, self._start, self._end) / self._seconds:.5g} {self._unit}"

        phases = "; ".join(f"{name} from {at(start)}" for name, start in self._phases)
        return (
            [f"Phases: {phases}"] * bool(phases)
            + [
                f"Masked from {at(mask.start)} to {at(mask.end)}"
                + f", for {', '.join(mask.only)}" * bool(mask.only)
                + f": {mask.reason}" * bool(mask.reason)
                for mask in self._masks
            ]
            + self._loads.notes
        )

    def picture(self, readings: pd.DataFrame) -> Picture:
        """Draw the sensors in one or two columns, with the loads and boundaries at the foot of each."""
        columns, pitch = 1 if len(readings) <= 3 else 2, TITLE + HISTORY + GAP + RESIDUAL + NUMBERS
        foot, width = LEGEND + pitch * -(-len(readings) // columns), WIDTH / columns - BESIDE - 0.18
        figure, lowest = sheet(foot + self._loads.height + BELOW - NUMBERS), {}
        for k, row in enumerate(readings.itertuples()):
            left, top = BESIDE + k % columns * WIDTH / columns, LEGEND + TITLE + k // columns * pitch
            unit = unit_name(self._result.temperature_unit if row.unit == "K" else row.unit)
            title = plain(row.label, 34) + ("" if self._basis.uses[self._name] == "fit" else ", not fitted")
            above = panel(figure, left, top, width, HISTORY, title=title, y=unit)
            named = "residual" + ("" if row.unit == "1" else f", {row.unit}")
            lowest[left] = below = panel(figure, left, top + HISTORY + GAP, width, RESIDUAL, y=named)
            above.locator_params("y", nbins=6)
            above.tick_params(labelbottom=False, bottom=False)
            self._draw(above, below, row)
            self._name_phases(above, width)
        legend(figure, max(figure.axes[::2], key=lambda axes: len(axes.get_legend_handles_labels()[1])))
        for left, last in lowest.items():
            for axes in (beneath := self._loads.draw(figure, left, foot, width, self._bins)):
                self._mark_time(axes, [])
            [last, *beneath][-1].set_xlabel(f"time, {self._unit}")
        caption = f"{', '.join(readings['sensor'])}. {self._loads.caption}".strip()
        title = f"Histories in {self._basis.label(self._name)}"
        return Picture(figure, caption, title=title, name=f"histories-{self._name}")

    def _draw(self, above: Axes, below: Axes, row: Any) -> None:
        measurement, readings = self._measurements.get(row.sensor), self._result.residuals[row.first : row.end]
        hidden = [(mask.start, mask.end) for mask in self._masks if measurement and self._hides(mask, measurement)]
        times, since = readings["time"].to_numpy(), measurement.since if measurement else None
        marks = since is None and row.count <= FEW
        for column, look in _LINES.items():
            axes, values = below if column == "residual" else above, readings[column].to_numpy()
            if not marks:
                time, values = self._line(times, since, values, hidden)
                axes.plot(time / self._seconds, values, solid_capstyle="butt", **look)
            elif column in ("measured", "residual"):
                axes.plot(times / self._seconds, values, "o", markersize=3.5, zorder=3, clip_on=False, **look)
            elif self._comparison:
                time, values = decimate(self._comparison.times, self._curve(column, row), self._bins)
                axes.plot(time / self._seconds, values, **look)
            else:
                axes.plot(times / self._seconds, values, "x", markersize=4.5, zorder=4, **look)
        reach = 1.2 * max(np.nan_to_num(abs(row.after)), np.nan_to_num(row.limit, nan=1) / 300)
        below.set_ylim(-reach, reach)
        below.axhline(0, color=MUTED, linewidth=0.7)
        for limit in (-row.limit, row.limit) if row.limit < reach else ():
            below.axhline(limit, color=BAD, linewidth=0.8, linestyle="--")
        if np.isnan(row.after):
            below.text(0.5, 0.7, "no solution", transform=below.transAxes, ha="center", color=BAD)
        for axes in (above, below):
            self._mark_time(axes, hidden)

    def _hides(self, mask: Mask, measurement: Measurement) -> bool:
        """Say whether the mask took the sensor's readings. A mask on one of two columns leaves it the other."""
        sensor = measurement.sensor
        assert self._case and self._case.window
        found = self._case.window.log.find
        return not mask.only or sensor.name in mask.only or {*map(found, sensor.columns)} <= {*map(found, mask.only)}

    def _line(
        self, time: Floats, since: Floats | None, values: Floats, hidden: list[tuple[float, float]]
    ) -> tuple[Floats, Floats]:
        if since is None:
            return decimate(time, values, self._bins, gaps(time, hidden))
        apart = np.flatnonzero(since[1:] - time[:-1] > (time - since)[1:] / 2) + 1
        return decimate(np.c_[since, time].ravel(), values.repeat(2), self._bins, 2 * apart)

    @cached_property
    def _solutions(self) -> dict[str, Floats]:
        """Solve for the readings before and after the fit, times by sensors."""
        case, found = self._comparison, {}
        assert case
        for column, key in {"initial": "initial", "model": "value"}.items():
            found[column] = np.full((case.times.size, len(case.sensors)), np.nan)
            with suppress(*FAILURES):
                found[column] = case.readings(self._result.parameters[key].to_numpy(float, copy=True))
        return found

    def _curve(self, column: str, row: Any) -> Floats:
        assert self._comparison
        slope, offset = conversion("K", self._result.temperature_unit) if row.unit == "K" else (1, 0)
        return slope * self._solutions[column][:, self._comparison.sensors.index(row.sensor)] + offset

    def _mark_time(self, axes: Axes, hidden: list[tuple[float, float]]) -> None:
        whole = axes.get_xaxis_transform()
        if hidden:
            spans = np.clip(hidden, self._start, self._end) / self._seconds
            bars = [(start, end - start) for start, end in spans]
            axes.broken_barh(bars, (0, 1), transform=whole, color=MASKED, linewidth=0.5, label="masked", zorder=0)
        if starts := [start / self._seconds for _, start in self._phases if start > self._start]:
            axes.vlines(starts, 0, 1, MEASURED, ":", label="a phase starts", linewidth=0.8, transform=whole)
        axes.set_xlim(self._start / self._seconds, self._end / self._seconds)

    def _name_phases(self, axes: Axes, width: float) -> None:
        """Name each phase that has room, along the top."""
        edges = (np.array([*(start for _, start in self._phases), self._end]) - self._start) / (self._end - self._start)
        for (name, _), edge, room in zip(self._phases, edges, np.diff(edges) * width / 0.065, strict=False):
            if room >= min(len(name) + 1, 7):
                label = plain(name, int(room) - 1)
                axes.text(edge + 0.04 / width, 0.99, label, transform=axes.transAxes, va="top", size=7, color=MUTED)
        if self._phases:
            low, high = axes.get_ylim()
            axes.set_ylim(low, high + 0.1 * (high - low))


#: The most lines in a panel of loads or boundaries, and the most constant boundaries that are named.
MAX_LINES, MAX_NAMED = 4, 8
#: Inches for a panel of loads or boundaries, and for its legend above it.
LOAD_HEIGHT, LOAD_LEGEND = 0.7, 0.24
LOAD_PITCH = LOAD_LEGEND + LOAD_HEIGHT + NUMBERS
#: A boundary that moves by less than this, in K, is constant.
STILL = 1e-6
#: Other than those of the histories above.
_COLOURS = [SERIES[k] for k in (2, 1, 6, 7)]


class Loads:
    """One case's loads, heaters included, and boundaries at the fitted values. It is empty if they cannot be had."""

    def __init__(self, basis: Basis, case: str) -> None:
        self._panels: dict[str, pd.DataFrame] = {}
        self._seconds, self.notes, self.caption = basis.clock[1], list[str](), ""
        if not (basis.campaign and (flows := basis.flows.get(case)) and flows.histories):
            return
        names, (watts, kelvin) = basis.nodes, flows.histories()
        (slope, offset), degrees = conversion("K", basis.campaign.unit), DEGREES[basis.campaign.unit]
        loads = _largest(_by_part(watts, names, "sum"))
        boundaries = self._moving(slope * _by_part(kelvin, names, "mean") + offset, degrees)
        drawn = {"loads, W": loads, f"boundaries, {degrees}": boundaries}
        self._panels = {axis: table for axis, table in drawn.items() if not table.empty}
        if self._panels:
            said = " and ".join(axis.partition(",")[0] for axis in self._panels)
            self.caption = f"Beneath them are the calibrated model's {said}, at {len(watts):,} instants."

    @property
    def height(self) -> float:
        return len(self._panels) * LOAD_PITCH

    def _moving(self, boundaries: pd.DataFrame, degrees: str) -> pd.DataFrame:
        """Choose those that move most. Constant ones are named, and not drawn with those, which space would flatten."""
        swing = boundaries.max() - boundaries.min()
        moving = swing[swing > STILL]
        drawn = (moving if len(moving) else swing).nlargest(MAX_LINES).index
        if len(still := boundaries.iloc[0].drop(moving.index)):
            named = "; ".join(f"{name} at {value:z.5g} {degrees}" for name, value in still[:MAX_NAMED].items())
            self.notes.append(
                f"Constant boundaries: {named}" + f"; and {len(still) - MAX_NAMED:,} more" * (len(still) > MAX_NAMED)
            )
        if len(moving) > MAX_LINES:
            self.notes.append(f"Of {len(moving):,} boundaries that move, the {MAX_LINES} that move most are drawn")
        return boundaries[drawn]

    def draw(self, figure: Figure, left: float, top: float, width: float, bins: int) -> list[Axes]:
        made = []
        for k, (axis, table) in enumerate(self._panels.items()):
            made.append(axes := panel(figure, left, top + LOAD_LEGEND + k * LOAD_PITCH, width, LOAD_HEIGHT, y=axis))
            room = int((width / table.shape[1] - 0.3) / 0.06)
            for (name, values), colour in zip(table.items(), _COLOURS, strict=False):
                line = decimate(table.index.to_numpy() / self._seconds, values.to_numpy(), bins)
                axes.plot(*line, color=colour, linewidth=0.9, label=plain(name, min(room, 40)))
            if axis.startswith("loads"):
                axes.update_datalim([(table.index[0] / self._seconds, 0)])
                axes.autoscale_view()
            elif np.ptp(axes.get_ylim()) < STILL * 100:  # rounding would else fill the panel
                axes.set_ylim(*np.add(axes.get_ylim(), [-1, 1]))
            spacing = {"borderaxespad": 0, "borderpad": 0.2, "columnspacing": 0.9, "handletextpad": 0.4}
            axes.legend(
                loc="lower left", bbox_to_anchor=(0, 1), ncols=MAX_LINES, handlelength=1.1, fontsize=7.5, **spacing
            )
        return made


def _by_part(table: pd.DataFrame, names: NodeNames, how: str) -> pd.DataFrame:
    """Join the columns of a mesh's nodes into one, and give each column the name that a reader knows."""
    parts = names.parts(pd.Series(table.columns, dtype=str)).to_numpy()
    return table.T.groupby(parts, sort=False).agg(how).T.rename(columns=names.shown)


def _largest(loads: pd.DataFrame) -> pd.DataFrame:
    """Keep the largest loads, and add the others up. Those that are never on are dropped."""
    size = loads.abs().mean()
    order = size[size > 0].sort_values(ascending=False, kind="stable").index
    if len(order) <= MAX_LINES:
        return loads[order]
    rest = order[MAX_LINES - 1 :]
    return loads[order[: MAX_LINES - 1]].assign(**{f"{len(rest):,} others": loads[rest].sum(axis=1)})
