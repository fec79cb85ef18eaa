"""One parameter at a time: derivatives at the nominal values, and full solves at each bound."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from correlate.analysis.sensitivity.responses import Response
from correlate.analysis.views import View
from correlate.problem.space import Space
from solver.arrays import Floats


def one_at_a_time(space: Space) -> Floats:
    """Each parameter at its min, then each at its max, with the others nominal."""
    moved = np.eye(space.nominal.size, dtype=bool)
    return np.vstack([np.where(moved, bound, space.nominal) for bound in (space.low, space.high)])


def effect_table(response: Response, at_bounds: Floats, space: Space, names: Sequence[str]) -> pd.DataFrame:
    """`at_bounds` has the readings for `one_at_a_time`. In a transient, each figure is the largest over time."""
    effect = _peak(response.slopes)
    at_min, at_max = np.split(_peak(np.moveaxis(at_bounds - response.readings, 0, -1)), 2, axis=1)
    columns = {"derivative": effect / space.slope(space.nominal), "effect": effect, "at_min": at_min, "at_max": at_max}
    table = by_sensor_and_parameter(response.view, names, columns)
    return table.assign(sigma=np.repeat(response.sigma, len(names)))


def by_sensor_and_parameter(view: View, names: Sequence[str], columns: dict[str, Floats]) -> pd.DataFrame:
    keys = {
        "case": view.name,
        "sensor": np.repeat([sensor.name for sensor in view.sensors], len(names)),
        "unit": np.repeat([sensor.unit for sensor in view.sensors], len(names)),
        "parameter": list(names) * len(view.sensors),
    }
    return pd.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})


def _peak(history: Floats) -> Floats:
    return np.asarray(np.take_along_axis(history, np.abs(history).argmax(axis=0)[None], axis=0)[0])
