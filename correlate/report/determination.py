"""What the data determine: findings, correlations, other optima, and which sensor sees which parameter."""

import numpy as np
import pandas as pd

from correlate.analysis.calibration import Calibration
from correlate.analysis.uncertainty import Uncertainty
from correlate.problem.objective import Objective
from correlate.report.grid import Grid, decimals_for
from correlate.report.page import Block, Bullets, Heading, Paragraph, Section, Table, number
from correlate.report.readings import extreme
from solver.arrays import Floats, Ints

MOST_PARAMETERS, MOST_SENSORS, MOST_OPTIMA = 18, 36, 6
#: Correlations of this size or more are boxed.
STRONG = 0.95
#: The sensitivity map is for a change by this share of a value or of its range, whichever is less.
STEP = 0.1


def determination_section(result: Calibration, sensitivities: pd.DataFrame, readings: pd.DataFrame) -> Section:
    findings = Bullets(result.findings) if result.findings else Paragraph("The fit raised no findings.")
    blocks = [findings, *_correlations(result), *_optima(result), *_sensitivities(sensitivities, readings)]
    return Section("What the data determine", blocks)


def _largest(sizes: Floats, most: int) -> Ints:
    """Their positions, in the order in which they stand."""
    return np.sort(np.argsort(-sizes, kind="stable")[:most])


def _correlations(result: Calibration) -> list[Block]:
    if (count := len(result.correlations)) < 2:
        return []
    chosen = _largest(np.abs(np.nan_to_num(result.correlations) - np.eye(count)).max(axis=0), MOST_PARAMETERS)
    matrix = result.correlations.iloc[chosen, chosen]
    matrix = matrix.where(np.tri(chosen.size, k=-1, dtype=bool)).iloc[1:, :-1]
    text = f"Near ±1, a change in one parameter can be made up for by the other. Values beyond ±{STRONG} are boxed."
    if count > MOST_PARAMETERS:
        text += f" These are the {MOST_PARAMETERS} most correlated of {count}; result.json has them all."
    values = matrix.to_numpy()
    grid = Grid(matrix, values * np.abs(values), marked=np.abs(values) >= STRONG)
    return [Heading("Correlations"), Paragraph(text, "muted"), grid]


def _optima(result: Calibration) -> list[Block]:
    if len(result.optima) < 2:
        return []
    optima = result.optima.iloc[:MOST_OPTIMA]
    rows = [["Fitness, K", *(number(fitness, 4) for fitness in optima.index)]]
    rows += [[name, *(number(value, 4) for value in values)] for name, values in optima.items()]
    text = f"Local searches ended in {len(result.optima)} different places. One nearly as good as the best is a rival."
    headings = ["", "Best", *(f"Optimum {k + 1}" for k in range(1, len(optima)))]
    return [Heading("Distinct optima"), Paragraph(text, "muted"), Table(headings, rows)]


def local_sensitivities(
    result: Calibration, objective: Objective, uncertainty: Uncertainty, readings: pd.DataFrame
) -> pd.DataFrame:
    """Sensors by parameters: the largest change, in K and with its sign, of any fitted reading for one STEP."""
    space, values = objective.space, np.array(list(result.values.values()))
    share = np.abs(values) / space.slope(values)
    step = STEP * np.where((space.low >= 0) & (share > 1e-9), np.minimum(share, 1), 1)
    fitted = readings[readings["case"].isin([case.name for case in objective.problem.fitted])]
    count = fitted["count"].to_numpy()
    changes = extreme(uncertainty.jacobian, count.cumsum() - count) * step
    by_sensor = pd.DataFrame(changes, fitted["label"], list(result.values)).groupby(level=0, sort=False)
    low, high = by_sensor.min(), by_sensor.max()
    return high.where(high >= -low, low)


def _sensitivities(whole: pd.DataFrame, readings: pd.DataFrame) -> list[Block]:
    columns = _largest(whole.abs().max().to_numpy(), 2 * MOST_PARAMETERS)
    sizes = whole.iloc[:, columns].abs()
    # Relative to each parameter's largest, so that every parameter keeps the sensor that sees it best.
    shown = whole.iloc[_largest((sizes / sizes.max()).fillna(0).max(axis=1).to_numpy(), MOST_SENSORS), columns]
    text = (
        f"The largest change of each sensor in the fitted cases, in K, when a parameter rises by {STEP:.0%} of its "
        "value or of its range, whichever is less. It is linear about the fitted values."
    )
    if (readings["unit"] != "K").any():
        text += " A power, flow or duty is given in the kelvin that it counts for in the fitness."
    if shown.shape != whole.shape:
        text += f" Shown are the most sensitive {len(shown)} of {len(whole):,} sensors"
        text += f" and {shown.shape[1]} of {whole.shape[1]} parameters."
    values = shown.to_numpy()
    shade = np.sign(values) * np.sqrt(np.abs(values) / (np.abs(values).max() or 1))
    grid = Grid(shown, shade, decimals=min(max(decimals_for(values), 2), 4))
    return [Heading("Which sensor sees which parameter"), Paragraph(text, "muted"), grid]
