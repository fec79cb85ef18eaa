"""The bands of all cases, linear or sampled, as one table in the campaign's units."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from correlate.analysis.execution import Execution
from correlate.analysis.prediction.linear import curvature, linear_band, sources
from correlate.analysis.prediction.sampling import with_inputs
from correlate.analysis.prediction.scenario import Scenario
from correlate.analysis.views import MOST_NUMBERS, solve_all
from correlate.errors import InputError
from correlate.units import conversion
from solver.arrays import Floats

Edges = tuple[Floats, Floats]

#: With fewer, the 2.5% point would lie beyond the lowest sample.
FEWEST_SAMPLES = 40
#: For a case whose linear bands are off, where no method was chosen.
DEFAULT_SAMPLES = 200


def curved_cases(scenarios: Sequence[Scenario], may_sample: bool, notes: list[str]) -> list[Scenario]:
    """Those to sample, as their linear bands are off. Each curved case gets a note, sampled or not."""
    chosen = []
    for scenario in scenarios:
        if miss := curvature(scenario):
            sampled = may_sample and _fits_in_memory(scenario, DEFAULT_SAMPLES)
            chosen += [scenario] if sampled else []
            outcome = f"Its bands are from {DEFAULT_SAMPLES} samples instead" if sampled else "Use samples"
            notes.append(
                f"case '{scenario.case.name}': the model is not linear across its bands, and a linear band misses an "
                f"edge by {miss:.2g} K. {outcome}"
            )
    return chosen


def _fits_in_memory(scenario: Scenario, samples: int) -> bool:
    return samples * max(scenario.readings.size, len(scenario.free)) <= MOST_NUMBERS / 2


def require_memory(scenarios: Sequence[Scenario], samples: int) -> None:
    if not all(_fits_in_memory(scenario, samples) for scenario in scenarios):
        raise InputError(f"{samples:,} samples would not fit in memory; choose nodes, or take fewer samples")


def sampled_bands(
    scenarios: Sequence[Scenario],
    draws: Floats,
    seed: int,
    execution: Execution,
    notes: list[str],
) -> list[Edges]:
    bands = []
    with execution.workers([scenario.view for scenario in scenarios]) as workers:
        for k, scenario in enumerate(scenarios):
            readings = solve_all(workers, k, with_inputs(draws, scenario, seed), execution.report)
            readings = readings[~np.isnan(readings[:, 0, 0])]
            enough = len(readings) >= min(FEWEST_SAMPLES, 0.9 * len(draws))
            if len(readings) < len(draws):
                failed = f"{len(draws) - len(readings):,} of {len(draws):,} samples have no solution"
                outcome = "the bands leave them out, and may be too narrow" if enough else "the bands are linear"
                notes.append(f"case '{scenario.case.name}': {failed}; {outcome}")
            # Weibull's positions hold a new draw 95% of the time at any number of samples.
            low, high = (
                np.quantile(readings, [0.025, 0.975], axis=0, method="weibull") if enough else linear_band(scenario)
            )
            bands.append((np.minimum(low, scenario.readings), np.maximum(high, scenario.readings)))
    return bands


def band_table(scenario: Scenario, edges: Edges, unit: str) -> pd.DataFrame:
    """case, time, kind, name, value, low, high, unit, mostly, determined."""
    view, (slope, offset) = scenario.view, conversion("K", unit)
    thermal = np.array([sensor.is_temperature for sensor in view.sensors])
    mostly, determined = sources(scenario)
    each = {
        "kind": np.where(np.arange(thermal.size) < scenario.nodes, "node", np.where(thermal, "sensor", "signal")),
        "name": [sensor.name for sensor in view.sensors],
        "unit": [unit if sensor.is_temperature else sensor.unit for sensor in view.sensors],
        "mostly": mostly,
        "determined": determined,
    }
    numbers = {"value": scenario.readings, "low": edges[0], "high": edges[1]}
    table = pd.DataFrame(each).iloc[np.tile(np.arange(thermal.size), view.times.size)]
    shown = {name: np.where(thermal, slope * np.maximum(v, 0) + offset, v).ravel() for name, v in numbers.items()}
    return table.assign(case=view.name, time=np.repeat(view.times, thermal.size), **shown)
