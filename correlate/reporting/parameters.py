"""The report's sections on the parameters: values, intervals, correlations, optima, sensitivities and nuisances."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from correlate.analysis.assessment import STEP
from correlate.analysis.result import Result
from correlate.analysis.uncertainty.intervals import Z95
from correlate.campaign.campaign import Campaign
from correlate.problem.space import Space
from correlate.reporting.basis import Basis
from correlate.reporting.blocks import (
    Block,
    Bullets,
    Cell,
    Grid,
    Number,
    Pair,
    Paragraph,
    Picture,
    Section,
    Table,
    Tone,
    decimals_for,
    formatted,
    interval,
    number,
)
from correlate.reporting.readings import DEGREES
from correlate.reporting.style import (
    AFTER,
    AT_BOUND,
    BAD,
    CAUTION,
    INK,
    LEGEND,
    MUTED,
    PRIOR,
    SHADE,
    WIDTH,
    as_rows,
    legend,
    name_rows,
    panel,
    plain,
    sheet,
    text_width,
)
from solver.arrays import Floats, Ints

MAX_PARAMETERS, MAX_SENSORS, MAX_OPTIMA = 18, 36, 6
#: Correlations of this size or more are boxed.
STRONG = 0.95


def determination_section(basis: Basis) -> Section:
    result, readings = basis.result, basis.readings
    sensors = readings.drop_duplicates("sensor").set_index("sensor")
    labels = {name: row.label if row.unit == "K" else f"{name} (K equivalent)" for name, row in sensors.iterrows()}
    sensitivities = result.sensitivities.rename(index=labels)
    findings = Bullets(result.findings) if result.findings else Paragraph("The fit raised no findings.")
    blocks = [
        findings,
        *nuisance_blocks(result),
        *([_correlations(result, MAX_PARAMETERS)] if len(result.correlations) > 1 else []),
        *_optima(result, MAX_OPTIMA),
        *([_sensitivities(sensitivities, readings, MAX_SENSORS, 2 * MAX_PARAMETERS)] if len(sensitivities) else []),
    ]
    return Section("What the data determine", blocks)


def _largest(sizes: Floats, most: int) -> Ints:
    """Return the positions of the `most` largest sizes, in the order in which they stand."""
    return np.sort(np.argsort(-sizes, kind="stable")[:most])


def _correlations(result: Result, most: int) -> Grid:
    count = len(result.correlations)
    chosen = _largest(np.abs(np.nan_to_num(result.correlations) - np.eye(count)).max(axis=0), most)
    matrix = result.correlations.iloc[chosen, chosen]
    matrix = matrix.where(np.tri(chosen.size, k=-1, dtype=bool)).iloc[1:, :-1]
    text = f"Near ±1, a change in one parameter can be made up for by the other. Values beyond ±{STRONG} are boxed."
    if count > most:
        text += f" These are the {most} most correlated of {count}; result.json has them all."
    values = matrix.to_numpy()
    whole, marked = partial(_correlations, result, count), np.abs(values) >= STRONG
    return Grid(matrix, values * np.abs(values), text, 2, marked, corner="Parameter", title="Correlations", whole=whole)


def _optima(result: Result, most: int) -> list[Table]:
    if len(result.optima) < 2:
        return []
    optima = result.optima.iloc[:most]
    rows = [["Fitness, K", *(number(fitness, 4) for fitness in optima.index)]]
    rows += [[name, *(number(value, 4) for value in values)] for name, values in optima.items()]
    text = f"Local searches ended in {len(result.optima)} different places. One nearly as good as the best is a rival."
    headings = ["", "Best", *(f"Optimum {k + 1}" for k in range(1, len(optima)))]
    text += f" These are the best {most}." * (len(result.optima) > most)
    return [Table(headings, rows, text, title="Distinct optima", whole=lambda: _optima(result, len(result.optima))[0])]


def _sensitivities(whole: pd.DataFrame, readings: pd.DataFrame, sensors: int, parameters: int) -> Grid:
    columns = _largest(whole.abs().max().to_numpy(), parameters)
    sizes = whole.iloc[:, columns].abs()
    # Relative to each parameter's largest, so that every parameter keeps the sensor that sees it best.
    shown = whole.iloc[_largest((sizes / sizes.max()).fillna(0).max(axis=1).to_numpy(), sensors), columns]
    text = (
        f"The largest change of each sensor in the fitted cases, in K, when a parameter rises by {STEP:.0%} of its "
        "value or of its range, whichever is less. It is linear about the fitted values."
    )
    if (readings["unit"] != "K").any():
        text += " A sensor of another quantity is in K equivalent: its change is scaled to kelvin, as in the fitness."
    if shown.shape != whole.shape:
        text += f" Shown are the most sensitive {len(shown)} of {len(whole):,} sensors"
        text += f" and {shown.shape[1]} of {whole.shape[1]} parameters."
    values = shown.to_numpy()
    shade = np.sign(values) * np.sqrt(np.abs(values) / (np.abs(values).max() or 1))
    return Grid(
        shown,
        shade,
        text,
        min(max(decimals_for(values), 2), 4),
        corner="Change of the sensor, K",
        title="Sensitivities of the sensors",
        whole=partial(_sensitivities, whole, readings, *whole.shape),
    )


IN_A_PICTURE, MAX_DRAWN = 40, 200
_STATUSES: dict[str, tuple[str, str, Tone]] = {
    "determined": (AFTER, "o", "good"),
    "weak": (CAUTION, "s", "caution"),
    "at_bound": (AT_BOUND, "D", "caution"),
    "undetermined": (BAD, "X", "bad"),
}


def parameters_section(basis: Basis) -> Section:
    table = _with_priors(basis)
    low, high, initial = table[["min", "max", "initial"]].to_numpy(float).T
    space = Space(low, high, (table["scale"] == "log").to_numpy(), initial)
    marks = ["initial", "value", "low", "high", "prior_low", "prior_high"]
    inside = np.clip(table[marks].to_numpy(float).T, space.low, space.high)
    places = table.assign(**dict(zip(marks, space.point(inside), strict=True)))
    starts = range(0, min(len(table), MAX_DRAWN), IN_A_PICTURE)
    keys = basis.section.parameters if basis.section else {}
    described = [f"{name}: {p.description}" for name, p in keys.items() if p.description and name in table.index]
    pictures = [_picture(places[k : k + IN_A_PICTURE]) for k in starts]
    return Section("Parameters", [*pictures, parameter_table(basis), Bullets(described)])


def _with_priors(basis: Basis) -> pd.DataFrame:
    table = basis.result.parameters
    return (
        table.join(prior_intervals(basis.campaign))
        if basis.campaign
        else table.assign(prior_low=np.nan, prior_high=np.nan)
    )


def prior_intervals(campaign: Campaign) -> pd.DataFrame:
    """Return the 95% interval of each prior alone."""
    prior = campaign.prior
    half = Z95 * np.linalg.norm(np.linalg.inv(prior.whitening), axis=1)
    ends = np.array([prior.mean - half, prior.mean + half])
    np.exp(ends, out=ends, where=np.array(prior.log, bool))
    return pd.DataFrame(ends.T, list(prior.names), ["prior_low", "prior_high"])


def _picture(places: pd.DataFrame) -> Picture:
    """Draw the parameters from each value's place between its bounds, 0 to 1."""
    names, rows = [plain(name) for name in places.index], np.arange(len(places))
    lows = [f"{low:.4g}" for low in places["min"]]
    highs = [plain(f"{row.max:.4g} {row.unit}{'  (log)' * (row.scale == 'log')}") for row in places.itertuples()]
    left, height = text_width(names) + text_width(lows), 0.23 * len(places)
    width = WIDTH - left - text_width(highs)
    figure = sheet(height + LEGEND + 0.2)
    axes = panel(figure, left, LEGEND + 0.12, width, height)
    axes.hlines(rows, 0, 1, SHADE, linewidth=9)
    if (known := places["prior_low"].notna().to_numpy()).any():
        ends = places["prior_low"][known], places["prior_high"][known]
        axes.hlines(rows[known], *ends, PRIOR, label="prior, 95%", linewidth=9)
    axes.plot(places["initial"], rows, "|", color=INK, markersize=11, markeredgewidth=1.3, label="initial")
    for status, (colour, marker, _) in _STATUSES.items():
        if (own := (places["status"] == status).to_numpy()).any():
            axes.hlines(rows[own], places["low"][own], places["high"][own], colour, linewidth=2)
            look: dict[str, Any] = {"color": colour, "markersize": 6.5, "mec": "white", "mew": 0.6}
            axes.plot(places["value"][own], rows[own], marker, label=status.replace("_", " "), **look)
    axes.set(xlim=(-0.01, 1.01), xticks=[])
    axes.spines["bottom"].set_visible(False)
    as_rows(axes, len(places))
    name_rows(axes, lows, colour=MUTED)
    name_rows(axes, highs, 1, MUTED)
    name_rows(axes, names, margin=text_width(lows))
    legend(figure, axes)
    return Picture(
        figure,
        "Each bar runs from the lower bound to the upper. The line through a value is its 95% interval.",
        title="Parameters within their bounds",
        name="parameters",
    )


def parameter_table(basis: Basis) -> Table:
    parameters = _with_priors(basis)
    with_priors, rows = parameters["prior_low"].notna().any(), []
    for row in parameters.itertuples():
        digits = _digits(row.value, row.high - row.low)
        own = _digits(row.prior_high, row.prior_high - row.prior_low)
        prior = interval(row.prior_low, row.prior_high, own) if np.isfinite(row.prior_low) else ""
        rows.append(
            [
                row.Index,
                row.unit,
                formatted(row.initial, ".5g"),
                number(row.value, digits),
                formatted(row.value / row.initial - 1, "+z,.1%") if row.initial > 0 else "",
                interval(row.low, row.high, digits),
                Pair.of(" to ", min=formatted(row.min, ".5g"), max=formatted(row.max, ".5g")),
                *[prior] * bool(with_priors),
                Cell(row.status.replace("_", " "), _STATUSES[row.status][2]),
            ]
        )
    headings = ["Parameter", "Unit", "Initial", "Fitted", "Change", "95% interval", "Bounds"]
    return Table([*headings, *["Prior, 95%"] * bool(with_priors), "Status"], rows, title="Parameter changes")


def _digits(value: float, width: float) -> int:
    """Return enough significant digits to show two of the interval's width."""
    return int(np.clip(np.ceil(np.log10(abs(value) / width)) + 1, 3, 7)) if value and width > 0 else 4


MAX_ROWS = 40
SOURCES = {
    "readings": "Readings",
    "measured_start": "Measured start",
    "hidden_start": "Start without a sensor",
    "input": "Inputs",
    "parameter": "Fixed parameters",
    "calibration": "Calibration",
    "clock": "Clock",
}


def nuisance_blocks(result: Result) -> list[Block]:
    found = result.uncertainty
    if not found.get("contributions"):
        return []
    return [*_contributions(result, found["contributions"]), *_starts(found["starts"]), *_others(found["nuisance"])]


def _contributions(result: Result, shares: Mapping[str, Mapping[str, float]]) -> list[Block]:
    table = result.parameters[result.parameters["status"] != "undetermined"]
    if table.empty:
        return []
    rows = []
    for row in table.itertuples():
        half, own = (row.high - row.low) / 2, shares[row.Index].values()
        rows.append(
            [row.Index, row.unit, Number.of(half, f"±{number(half, 2)}"), *(formatted(share, ".0%") for share in own)]
        )
    text = (
        "Each source's share of the variance. The readings' is what would be left if all else were known exactly, "
        "with the tuned parameters' own priors. Each further source is then let in, from left to right."
    )
    headings = ["Parameter", "Unit", "95% interval", *map(SOURCES.__getitem__, shares[table.index[0]])]
    return [Table(headings, rows, text, title="What each source of error adds").cut(range(MAX_ROWS), "that come first")]


def _starts(starts: Mapping[str, Any]) -> list[Block]:
    if not starts:
        return []
    nodes = [(case, node) for case, start in starts.items() for node in start["temperatures"]]
    changes = np.array([abs(starts[case]["change"][node]) for case, node in nodes])
    rows = []
    for case, node in nodes:
        start = starts[case]
        value, sigma, change = (start[key][node] for key in ("temperatures", "sigma", "change"))
        origin = "first reading" if node in start["measured"] else "as stated, or in balance"
        rows.append(
            [case, node, formatted(value, "z.2f"), formatted(sigma, ".2f", "±"), formatted(change, "+z.2f"), origin]
        )
    text = "The fit estimated these, and the fitness, the residuals and calibrated.yaml have them."
    degrees = DEGREES[next(iter(starts.values()))["unit"]]
    headings = ["Case", "Node", f"Start, {degrees}", "Sigma, K", "Moved by, K", "From"]
    return [Table(headings, rows, text, title="Start temperatures").cut(_largest(changes, MAX_ROWS), "that moved most")]


def _with_sigma(value: float, sigma: float) -> Pair:
    """Write the value to the decimal place of its sigma's second digit, where that is not too long."""
    places = 1 - int(np.floor(np.log10(sigma))) if sigma > 0 else 99
    value_form, sigma_form = (f"z.{max(places, 0)}f",) * 2 if -4 < places < 7 else ("z.4g", ".2g")
    return Pair.of(" ± ", value=formatted(value, value_form), sigma=formatted(sigma, sigma_form))


def _others(nuisances: Mapping[str, Mapping[str, Any]]) -> list[Block]:
    if not nuisances:
        return []
    moved = {name: (row["value"] - row["prior_mean"]) / row["prior_sigma"] for name, row in nuisances.items()}
    shown = _largest(np.abs([*moved.values()]), MAX_ROWS)
    rows = [
        [
            name,
            row["unit"] or "s" * (row["source"] == "clock"),
            _with_sigma(row["prior_mean"], row["prior_sigma"]),
            _with_sigma(row["value"], row["sigma"]),
            Cell(formatted(moved[name], "+z.1f"), "caution" if abs(moved[name]) > 2 else ""),
            "estimate" if row["applied"] else "as stated",
        ]
        for name, row in nuisances.items()
    ]
    text = (
        "Each with one standard deviation. The errors of inputs and calibrations are allowed for in the values and "
        "intervals, but stay in the residuals by which the fit is judged."
    )
    headings = ["Quantity", "Unit", "Stated", "Estimated", "Moved, in sigma", "In the residuals"]
    return [Table(headings, rows, text, title="Nuisance quantities").cut(shown, "that moved most")]
