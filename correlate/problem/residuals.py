"""Model against measured as tables, in the campaign's units."""

import numpy as np
import pandas as pd

from correlate.campaign.campaign import Campaign
from correlate.core.units import conversion
from correlate.problem.criteria import standard_deviation
from correlate.problem.problem import Comparison, Problem
from solver.arrays import Floats

#: The model's value at each point of each case. NaN where the case has no solution.
Predictions = dict[str, Floats]


def residual_table(campaign: Campaign, problem: Problem, before: Predictions, after: Predictions) -> pd.DataFrame:
    """Return a row for each reading. A residual is model - measured, in K for a temperature."""
    slope, offset = conversion("K", campaign.unit)
    tables = []
    for case in problem.comparisons:
        points, measurements = case.points, campaign.cases[case.name].measurements
        sensors, counts = [one.sensor for one in measurements], [one.values.size for one in measurements]
        units = [campaign.unit if sensor.is_temperature else sensor.unit for sensor in sensors]
        shown = {"measured": points.measured, "initial": before[case.name], "model": after[case.name]}
        columns = {
            "case": _repeated([case.name], [len(points)]),
            "time": points.time,
            "sensor": _repeated([sensor.name for sensor in sensors], counts),
            "use": _repeated(["fit" if case.fitted else "validate"], [len(points)]),
            "unit": _repeated(units, counts),
            **{name: np.where(points.is_temperature, slope * v + offset, v) for name, v in shown.items()},
            "initial_residual": before[case.name] - points.measured,
            "residual": after[case.name] - points.measured,
        }
        tables.append(pd.DataFrame(columns, copy=False))
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)


def _repeated(names: list[str], counts: list[int]) -> pd.Index:
    """Make a column of text without converting each of its cells, which would take seconds on a long log."""
    return pd.Index(names, dtype=str).repeat(counts)


def case_table(problem: Problem, before: Predictions, after: Predictions) -> pd.DataFrame:
    """Return a row for each measured case. All its figures but the fitness are unweighted, over its temperatures."""
    rows = {
        case.name: {"use": "fit" if case.fitted else "validate", "readings": len(case.points)}
        | {f"initial_{name}": value for name, value in _statistics(case, before[case.name]).items()}
        | _statistics(case, after[case.name])
        for case in problem.comparisons
        if len(case.points)
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("case")


def _statistics(case: Comparison, predicted: Floats) -> dict[str, float]:
    deviation = (predicted - case.points.measured)[case.points.is_temperature]
    deviation = deviation if deviation.size else np.full(1, np.nan)
    return {
        "fitness": case.points.phi(predicted),
        "rms": float(np.sqrt(np.mean(deviation**2))),
        "max": float(np.abs(deviation).max()),
        "mean": float(deviation.mean()),
        "std": standard_deviation(deviation),
    }


def overall_fitness(problem: Problem, predictions: Predictions) -> float:
    return float(np.sqrt(np.mean([case.points.phi(predictions[case.name]) ** 2 for case in problem.fitted])))
