"""Before and after, in numbers: for each case, and for each sensor in it."""

from functools import partial

import numpy as np
import pandas as pd

from correlate.core.wording import counted
from correlate.reporting.agreement import sensor_picture
from correlate.reporting.basis import Basis
from correlate.reporting.blocks import (
    Block,
    Cell,
    Details,
    Grid,
    Paragraph,
    Section,
    Table,
    change,
    decimals_for,
    formatted,
    number,
)
from correlate.reporting.readings import STAGES, sample, unit_name, worst_sensors

MAX_SENSORS, MAX_CASES = 36, 14
#: Measured against predicted: the most rows on a page, those shown of a longer table, and the most not folded away.
MAX_ROWS, WORST_ROWS, MAX_UNFOLDED = 1000, 300, 40
#: About the most rows in the workbook's sheet of readings.
MAX_READINGS = 20_000


def deviations_section(basis: Basis) -> Section:
    if (readings := basis.readings).empty:
        return Section("Before and after", [_cases(basis)])
    shown, sensors = worst_sensors(readings, MAX_SENSORS), readings["sensor"].nunique()
    chosen = f"The {MAX_SENSORS} of {sensors:,} sensors with the least margin are shown; residuals.csv has them all."
    key = (
        "Model \u2212 measured, in K unless the sensor's name says otherwise; in a transient, the largest deviation. "
        "Red is above the measurement and blue below. A boxed value is beyond its limit."
    )
    grids: list[Block] = [_grid(basis, shown, stage) for stage in STAGES if shown[stage].notna().any()]
    grids.append(Paragraph(key, "muted"))
    return Section(
        "Before and after",
        [
            _cases(basis),
            *[Paragraph(chosen)] * (sensors > MAX_SENSORS),
            *sensor_picture(basis, shown),
            *(grids if len(basis.result.cases) <= MAX_CASES else [Details("In numbers, case by case", grids)]),
            _values(basis),
            *[Table([], [], whole=partial(_every_reading, basis))] * bool(readings["time"].notna().any()),
        ],
    )


def _cases(basis: Basis) -> Table:
    result, rows = basis.result, list[list[object]]()
    for name in basis.uses:
        row: list[object] = [basis.label(name), basis.kind(name)]
        if name not in result.cases.index:
            rows.append([*row, 0, *[""] * 5, Cell("not measured", "muted")])
            continue
        found = result.cases.loc[name]
        changes = [change(found[f"initial_{key}"], found[key]) for key in ("fitness", "rms", "max")]
        missed = Cell("missed" if np.isfinite(found["fitness"]) else "no solution", "bad")
        spread = [formatted(found[key], "z.3f") if np.isfinite(found["rms"]) else np.nan for key in ("mean", "std")]
        rows.append(
            [*row, int(found["readings"]), *changes, *spread, Cell("met", "good") if found["passed"] else missed]
        )
    headings = [
        "Case",
        "Kind",
        "Readings",
        "Fitness, K",
        "RMS, K",
        "Largest, K",
        "Mean after, K",
        "Std after, K",
        "Criteria",
    ]
    caption = (
        "Before → after. The fitness is the RMS deviation weighted by the sensors' weights and sigmas, with half of "
        "it on the critical sensors if there are any. The other figures are unweighted, over the temperatures."
    )
    return Table(headings, rows, caption, title="Deviations by case")


def _grid(basis: Basis, readings: pd.DataFrame, stage: str) -> Grid:
    order = {"index": readings["label"].unique(), "columns": readings["case"].unique()}
    values, limits = (
        readings.pivot(index="label", columns="case", values=v).reindex(**order) for v in (stage, "limit")
    )
    use = (values / limits).to_numpy()
    return Grid(
        values.rename(columns=basis.label),
        use / 2,
        decimals=2 if (readings["unit"] == "K").all() else 3,
        marked=np.abs(use) > 1,
        corner="Model \u2212 measured, K" + " or the sensor's unit" * bool((readings["unit"] != "K").any()),
        title=f"Deviations {stage} the fit",
        whole=partial(_grid, basis, basis.readings, stage),
    )


def _values(basis: Basis) -> Block:
    """Tabulate measured against predicted for each sensor and case, or for those with the least margin."""
    readings = basis.readings
    most = MAX_ROWS if len(readings) <= MAX_ROWS else WORST_ROWS
    table = _against(basis, readings.loc[readings["use"].fillna(np.inf).nlargest(most).index.sort_values()])
    if len(table.rows) <= MAX_UNFOLDED:
        return table
    return Details(f"Measured against predicted: {counted(len(table.rows), 'row')}", [table])


def _against(basis: Basis, readings: pd.DataFrame) -> Table:
    timed, (clock, seconds), rows = bool(readings["time"].notna().any()), basis.clock, []
    places = f".{decimals_for(readings['time'].to_numpy() / seconds, 4)}f"
    for row, reading in zip(
        readings.itertuples(), basis.result.residuals.iloc[readings["worst"]].itertuples(), strict=True
    ):
        rows.append(
            [
                basis.label(row.case),
                row.sensor,
                *[formatted(row.time / seconds, places) if np.isfinite(row.time) else ""] * timed,
                unit_name(reading.unit),
                *(
                    _fixed(x, row.unit, row.limit)
                    for x in (reading.measured, reading.initial, reading.model, reading.initial_residual)
                ),
                Cell(_fixed(reading.residual, row.unit, row.limit), "bad" if row.use > 1 else ""),
                formatted(row.limit, "g", "±"),
            ]
        )
    kelvin = ", K" * bool((readings["unit"] == "K").all())
    headings = ["Case", "Sensor", *[f"Time, {clock}"] * timed, "Unit", "Measured", "Model before", "Model after"]
    headings += [f"Deviation before{kelvin}", f"Deviation after{kelvin}", f"Limit{kelvin}"]
    caption = "A deviation is model \u2212 measured, and a temperature's is in K."
    caption += " A transient has the reading that deviates most after the fit." * timed
    if len(readings) < len(basis.readings):
        caption += f" These are the {len(readings):,} of {len(basis.readings):,} with the least margin."
    return Table(
        headings, rows, caption, title="Measured against predicted", whole=partial(_against, basis, basis.readings)
    )


def _every_reading(basis: Basis) -> Table:
    """Tabulate the transients' readings, from which a reader can make charts of their own."""
    logs, (clock, seconds) = basis.readings[basis.readings["time"].notna()], basis.clock
    every = max(-(-int(logs["count"].sum()) // MAX_READINGS), 1)
    rows = [
        [
            row.case,
            row.sensor,
            formatted(row.time / seconds, ".3f"),
            unit_name(row.unit),
            *(formatted(x, "z.3f") for x in (row.measured, row.initial, row.model, row.initial_residual, row.residual)),
        ]
        for row in basis.result.residuals.iloc[sample(logs, every)].itertuples()
    ]
    headings = ["Case", "Sensor", f"Time, {clock}", "Unit", "Measured", "Model before", "Model after"]
    caption = "A temperature's deviation is in K."
    caption += f" One reading in {every:,}, and each sensor's worst; residuals.csv has them all." * (every > 1)
    title = "Readings" + f", one in {every:,}" * (every > 1)
    return Table([*headings, "Deviation before", "Deviation after"], rows, caption, title=title)


def _fixed(value: float, unit: str, limit: float) -> str:
    """Write a temperature to 0.01 K, and another reading to about a hundredth of its limit."""
    if unit != "K" and not 0 < limit < np.inf:
        return number(value, 4)
    return formatted(value, f"z.{2 if unit == 'K' else max(2 - round(np.log10(limit)), 0)}f")
