"""Profile likelihood: each parameter is moved away from its best value while all others readjust."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from correlate.analysis.calibration import Calibration
from correlate.analysis.execution import Execution
from correlate.analysis.likelihood import Likelihood
from correlate.analysis.outcome import Outcome, beside_linear, by_name
from correlate.analysis.profile_walk import walk
from correlate.problem.objective import Objective
from correlate.problem.space import Space
from solver.arrays import Floats

#: An end of the linear interval is pointed out if the profile's is this many times nearer or further.
DIFFERENT = 1.5
#: A chi^2 this far below the fit's is a better optimum, and no rounding.
BETTER = 1.0


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Outcome):
    """`parameters` has a row for each, and `curves` one for each refit; see docs/posterior.md.

    The 95% interval ends where chi^2 has risen by `threshold`.
    """

    name = "profile"
    table_files = ("profile.csv",)

    parameters: pd.DataFrame
    curves: pd.DataFrame
    threshold: float

    @property
    def findings(self) -> list[str]:
        table, found = self.parameters, []
        for words, chosen in {
            "the data set no limit, within the bounds, to": table["open_below"] & table["open_above"],
            "the data set only an upper limit to": table["open_below"] & ~table["open_above"],
            "the data set only a lower limit to": ~table["open_below"] & table["open_above"],
            "the profile's interval is the one to trust, as the linear one differs from it, for": table["differs"],
        }.items():
            found += [f"{words} {', '.join(table.index[chosen])}"] if chosen.any() else []
        if not found:
            found.append("the profiles confirm the linear intervals")
        if self.curves["rise"].min() < -BETTER:
            lowest = self.curves.loc[self.curves["rise"].idxmin()]
            found.append(f"a likelier point than the fit's lies at {lowest['parameter']} = {lowest['value']:.4g}")
        if failed := int(self.curves["rise"].isna().sum()):
            found.append(f"{failed} of {len(self.curves)} points had no solution, and count as outside the interval")
        return found

    def _figures(self) -> dict[str, Any]:
        rows = by_name(self.parameters)
        for name, curve in self.curves.groupby("parameter"):
            rows[name]["curve"] = curve[["value", "rise"]].to_dict("list")
        return {"threshold": self.threshold, "parameters": rows}

    def tables(self) -> list[pd.DataFrame]:
        return [self.curves]


def trace_profiles(result: Calibration, objective: Objective, names: Sequence[str], execution: Execution) -> Profile:
    likelihood, space = Likelihood.at(objective, np.array(list(result.values.values()))), objective.space
    limit, chosen = float(special.stdtrit(likelihood.freedom, 0.975)), [list(result.values).index(n) for n in names]
    linear = np.abs(space.point(result.parameters[["low", "high"]].to_numpy().T) - likelihood.best)
    tasks = [(k, 2 * side - 1, float(linear[side, k]), limit) for k in chosen for side in (0, 1)]
    walks = execution.map(walk, likelihood, tasks)
    rows, curves = {}, []
    for name, k, down, up in zip(names, chosen, walks[::2], walks[1::2], strict=True):
        places, rises = np.array([*down.points[::-1], (likelihood.best[k], 0.0), *up.points]).T
        curves.append(pd.DataFrame({"parameter": name, "value": _values(space, k, places), "rise": rises}))
        ends = np.array([down.end, up.end])
        low, high = _values(space, k, ends)
        nearer, further = np.sort([np.abs(ends - likelihood.best[k]), linear[:, k]], axis=0)
        rows[name] = low, high, down.is_open, up.is_open, np.any(further > DIFFERENT * nearer + 1e-9)
    found = pd.DataFrame.from_dict(rows, "index", columns=["low", "high", "open_below", "open_above", "differs"])
    table = beside_linear(result.parameters.loc[list(names)]).join(found)
    return Profile(result.campaign, {"parameters": list(names)}, table, pd.concat(curves, ignore_index=True), limit**2)


def _values(space: Space, k: int, coordinates: Floats) -> Floats:
    """Of parameter k."""
    return space.values(np.tile(coordinates, (space.low.size, 1)).T)[:, k]
