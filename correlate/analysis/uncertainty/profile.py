"""Profile likelihood: each parameter is moved away from its best value while all others are refitted.

The signed root of the rise in chi^2 is nearly linear in the parameter, so steps are sized by it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from correlate.analysis.execution import Execution
from correlate.analysis.outcome import Outcome, beside_linear, by_name
from correlate.analysis.result import Result
from correlate.analysis.uncertainty.likelihood import Likelihood
from correlate.core.findings import Finding
from correlate.problem.space import Space
from solver.arrays import Floats


class Effort(NamedTuple):
    """How closely a profile is traced."""

    #: Steps to the end of the interval if all is linear, and the longest as a share of the range.
    steps: float
    stride: float
    #: A branch goes on to this many times the root at which the interval ends, and that is found to this share.
    beyond: float
    accuracy: float
    #: A refit ends at a smaller gain in chi^2.
    gain: float


#: For a curve to be drawn, and for the interval alone.
CURVE, ENDS = Effort(4, 0.1, 1.2, 2e-3, 1e-4), Effort(1, 0.25, 1.0, 2e-2, 2e-2)
#: The most steps outwards, and the most refits in search of the end.
MAX_STEPS, MAX_REFINEMENTS = 40, 12
#: The most solves of one refit.
MAX_SOLVES = 60
#: An end of the linear interval is pointed out if the profile's is this many times nearer or further.
DIFFERENT = 1.5
#: A chi^2 this far below the fit's is a better optimum, and no rounding.
BETTER = 1.0


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Outcome):
    """The profiles: a row of `parameters` for each parameter, and one of `curves` for each refit.

    The 95% interval ends where chi^2 has risen by `threshold`.
    """

    name = "profile"
    table_files = ("profile.csv",)

    #: A row for each parameter, with its profile interval beside its linear interval.
    parameters: pd.DataFrame
    #: A row for each refit. `rise` is the rise of chi^2, or NaN where there is no solution.
    curves: pd.DataFrame
    #: The rise of chi^2 at which the 95% interval ends.
    threshold: float

    @property
    def findings(self) -> list[str]:
        table, found = self.parameters, list[str]()
        below, above, differs = table["open_below"], table["open_above"], table["differs"]
        for code, words, chosen in [
            ("no_limit", "the data set no limit, within the bounds, to", below & above),
            ("upper_limit_only", "the data set only an upper limit to", below & ~above),
            ("lower_limit_only", "the data set only a lower limit to", ~below & above),
            ("differs", "the profile's interval is the one to trust, as the linear one differs from it, for", differs),
        ]:
            found += [Finding(code, f"{words} {', '.join(table.index[chosen])}")] if chosen.any() else []
        if not found:
            found.append(Finding("intervals_confirmed", "the profiles confirm the linear intervals"))
        if self.curves["rise"].min() < -BETTER:
            lowest = self.curves.loc[self.curves["rise"].idxmin()]
            text = f"a likelier point than the fit's lies at {lowest['parameter']} = {lowest['value']:.4g}"
            found.append(Finding("better_optimum", text))
        if failed := int(self.curves["rise"].isna().sum()):
            text = f"{failed} of {len(self.curves)} points had no solution, and count as outside the interval"
            found.append(Finding("no_solution", text))
        return found

    def _figures(self) -> dict[str, Any]:
        rows = by_name(self.parameters)
        for name, curve in self.curves.groupby("parameter"):
            rows[name]["curve"] = curve[["value", "rise"]].to_dict("list")
        return {"threshold": self.threshold, "parameters": rows}

    def tables(self) -> list[pd.DataFrame]:
        return [self.curves]


def trace_profiles(result: Result, likelihood: Likelihood, names: Sequence[str], execution: Execution) -> Profile:
    space, fitted = likelihood.objective.space, with_linear_intervals(result)
    limit, chosen = float(special.stdtrit(likelihood.freedom, 0.975)), [list(result.values).index(n) for n in names]
    ends = np.tile(likelihood.values, (2, 1))
    ends[:, : len(fitted)] = fitted[["low", "high"]].to_numpy().T
    linear = np.abs(space.point(ends) - likelihood.best)
    tasks = [(k, 2 * side - 1, float(linear[side, k]), limit) for k in chosen for side in (0, 1)]
    branches = execution.map(trace_branch, likelihood, tasks)
    rows, curves = {}, []
    for name, k, down, up in zip(names, chosen, branches[::2], branches[1::2], strict=True):
        places, rises = np.array([*down.points[::-1], (likelihood.best[k], 0.0), *up.points]).T
        curves.append(pd.DataFrame({"parameter": name, "value": values_of(space, k, places), "rise": rises}))
        ends = np.array([down.end, up.end])
        low, high = values_of(space, k, ends)
        nearer, further = np.sort([np.abs(ends - likelihood.best[k]), linear[:, k]], axis=0)
        rows[name] = low, high, down.is_open, up.is_open, np.any(further > DIFFERENT * nearer + 1e-9)
    found = pd.DataFrame.from_dict(rows, "index", columns=["low", "high", "open_below", "open_above", "differs"])
    table = beside_linear(fitted.loc[list(names)]).join(found)
    return Profile(result.campaign, {"parameters": list(names)}, table, pd.concat(curves, ignore_index=True), limit**2)


def with_linear_intervals(result: Result) -> pd.DataFrame:
    """Return the fit's table of parameters, with the linear intervals also where the fit took a profile's."""
    table = result.parameters.copy()
    for name, ends in result.uncertainty.get("profiled", {}).items():
        table.loc[name, ["low", "high"]] = ends
    return table


def values_of(space: Space, k: int, coordinates: Floats) -> Floats:
    """Convert coordinates of the unit cube to values of parameter k."""
    return space.values(np.tile(coordinates, (space.low.size, 1)).T)[:, k]


@dataclass(frozen=True)
class Branch:
    """One side of a profile: (coordinate, rise in chi^2) going outwards, and an end that is open if it is the bound."""

    points: list[tuple[float, float]]
    end: float
    is_open: bool
    #: All coordinates at the outermost refit within the interval.
    outermost: Floats


@dataclass(frozen=True)
class _Refit:
    point: Floats
    #: NaN if there is no solution.
    rise: float

    @property
    def root(self) -> float:
        return float(np.sqrt(max(self.rise, 0))) if np.isfinite(self.rise) else np.inf


def trace_branch(likelihood: Likelihood, task: tuple[int, int, float, float], effort: Effort = CURVE) -> Branch:
    """Trace one side. `task` is the parameter, the direction, the linear interval's length, and the root to reach."""
    k, direction, expected, limit = task
    refits, step = [_Refit(likelihood.best, 0.0)], min(max(expected, 1e-9) / effort.steps, effort.stride)
    solved, bound = refits[:], float(direction > 0)
    while refits[-1].point[k] != bound and len(refits) <= MAX_STEPS and solved[-1].root < effort.beyond * limit:
        place = float(np.clip(refits[-1].point[k] + direction * step, 0, 1))
        refits.append(refit := _refit(likelihood, k, place, solved[-2:], effort))
        gained = abs(refit.root - solved[-1].root) if np.isfinite(refit.rise) else 0.0
        wanted = min(limit / effort.steps, 1.1 * effort.beyond * limit - solved[-1].root - gained)
        step = min(step * np.clip(wanted / max(gained, 1e-9), 0.5, 2.5), effort.stride)
        solved += [refit] if np.isfinite(refit.rise) else []

    last = max(n for n, refit in enumerate(refits) if refit.root <= limit)
    is_open, end = last == len(refits) - 1, bound
    if not is_open:
        end = _crossing(likelihood, k, refits[last], refits[last + 1], limit, refits, effort)
    points = sorted(
        ((float(refit.point[k]), refit.rise) for refit in refits[1:]), key=lambda point: direction * point[0]
    )
    inside = (refit.point for refit in refits if refit.root <= limit * (1 + effort.accuracy))
    return Branch(points, end, is_open, max(inside, key=lambda point: direction * point[k]))


def _crossing(
    likelihood: Likelihood, k: int, inner: _Refit, outer: _Refit, limit: float, refits: list[_Refit], effort: Effort
) -> float:
    """Find the interval's end by false position, kept away from the bracket's ends, and add the refits to `refits`."""
    for _ in range(MAX_REFINEMENTS):
        share = (limit - inner.root) / (outer.root - inner.root) if np.isfinite(outer.rise) else 0.5
        if min(limit - inner.root, outer.root - limit) < effort.accuracy * limit:
            return float(inner.point[k] + share * (outer.point[k] - inner.point[k]))
        place = inner.point[k] + np.clip(share, 0.05, 0.95) * (outer.point[k] - inner.point[k])
        refits.append(refit := _refit(likelihood, k, float(place), [outer, inner], effort))
        inner, outer = (refit, outer) if refit.root <= limit else (inner, refit)
    return float(inner.point[k])


def _refit(likelihood: Likelihood, k: int, place: float, near: list[_Refit], effort: Effort) -> _Refit:
    """Refit with coordinate k at `place`, starting on the line through the refits `near` or at the last of them."""
    first, last, others = near[0].point, near[-1].point, np.arange(likelihood.best.size) != k
    ahead = last + (last - first) * (place - last[k]) / ((last[k] - first[k]) or np.inf)
    starts = [np.where(others, np.clip(start, 0, 1), place) for start in (ahead, last)]
    if others.any():
        starts.sort(key=lambda start: likelihood.minimum(start, 1, np.zeros(start.size, bool))[1])
    point, chi_square = likelihood.minimum(starts[0], MAX_SOLVES, others, gain=effort.gain)
    return _Refit(point, chi_square - likelihood.least if np.isfinite(chi_square) else np.nan)
