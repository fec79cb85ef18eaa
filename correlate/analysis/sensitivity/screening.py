"""All parameters at once: solving a global method's sample, and tabulating its indices."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from correlate.analysis.execution import Execution
from correlate.analysis.sensitivity.indices import CONSTANT, Method
from correlate.analysis.sensitivity.local import by_sensor_and_parameter
from correlate.analysis.sensitivity.responses import READINGS_PER_LOG, Study
from correlate.analysis.views import MOST_NUMBERS, solve_all
from correlate.campaign.case import Case
from correlate.campaign.sensors import Sensor
from correlate.errors import InputError
from solver.arrays import Floats

FEWEST_BLOCKS = 4


def screen(
    study: Study,
    watched: Callable[[Case], list[Sensor]],
    method: Method,
    execution: Execution,
) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """The indices of each sensor in each case, and of all together. None if too little could be solved."""
    responses, names = study.responses(watched, READINGS_PER_LOG), list(study.campaign.parameters)
    values = study.space.values(method.points.reshape(-1, len(names)))
    if len(values) * sum(response.readings.size for response in responses) > MOST_NUMBERS:
        raise InputError(f"the readings of {len(values):,} solves would not fit in memory; take fewer samples or cases")
    with execution.workers([response.view for response in responses]) as workers:
        solved = [solve_all(workers, k, values, execution.report) for k in range(len(responses))]
        failed = np.any([np.isnan(case[:, 0, 0]) for case in solved], axis=0).reshape(method.points.shape[:2])
        kept = ~failed.any(axis=1)
        if failed.any():
            study.notes.append(
                f"{failed.sum():,} of {failed.size:,} parameter sets have no solution, which leaves {kept.sum():,} "
                f"of {kept.size:,} samples. The indices describe only where the model can be solved: narrow the bounds"
            )
        if kept.sum() < FEWEST_BLOCKS:
            study.notes.append("too few samples are left for indices, so only the local analysis is given")
            return None
        tables, together, points = [], [], method.points[kept]
        for response, case in zip(responses, solved, strict=True):
            readings = case.reshape(*failed.shape, *response.view.shape)[kept]
            each = np.stack([method.analyse(points, readings[..., k]) for k in range(readings.shape[-1])], axis=1)
            tables.append(by_sensor_and_parameter(response.view, names, dict(zip(method.columns, each, strict=True))))
            # A transient weighs as much as a steady case.
            together.append((readings * response.to_kelvin).reshape(*points.shape[:2], -1) / np.sqrt(case.shape[1]))
        overall = _overall(method, points, together, sum(len(response.sigma) for response in responses), names)
    return _with_noise(pd.concat(tables, ignore_index=True), method), _with_noise(overall, method)


def _overall(method: Method, points: Floats, cases: list[Floats], sensors: int, names: Sequence[str]) -> pd.DataFrame:
    readings = np.concatenate(cases, axis=-1)
    indices = method.analyse(points, readings * np.sqrt(readings.shape[-1] / sensors))
    return pd.DataFrame(indices.T, pd.Index(names, name="name"), method.columns).drop(columns="mu", errors="ignore")


def _with_noise(table: pd.DataFrame, method: Method) -> pd.DataFrame:
    """`noise` names the indices whose 95% bounds reach zero, unless the parameter plainly does nothing."""
    acting = table["spread" if "spread" in table else method.ranking] > CONSTANT
    bounded = [name for name in method.columns if f"{name}_margin" in table]
    noisy = np.column_stack([acting & (table[name] <= table[f"{name}_margin"]) for name in bounded])
    return table.assign(noise=[", ".join(np.array(bounded)[row]) for row in noisy])
