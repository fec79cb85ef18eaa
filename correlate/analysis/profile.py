"""Profile likelihood: each parameter is moved away from its best value while all others readjust."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from correlate.analysis.likelihood import Likelihood
from correlate.analysis.profile_walk import walk
from correlate.errors import InputError, suggestion
from correlate.result import Result
from correlate.search.parallel import open_workers

#: An end of the linear interval is pointed out if the profile's is this many times nearer or further.
DIFFERENT = 1.5
#: A chi^2 this far below the fit's is a better optimum, and no rounding.
BETTER = 1.0


@dataclass(frozen=True, eq=False)
class Profile:
    """`intervals` has a row for each parameter, and `curves` one for each refit; see docs/posterior.md.

    The 95% interval ends where chi^2 has risen by `threshold`.
    """

    intervals: pd.DataFrame
    curves: pd.DataFrame
    threshold: float

    @property
    def findings(self) -> list[str]:
        table, found = self.intervals, []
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

    def to_dict(self) -> dict[str, Any]:
        rows = self.intervals.drop(columns=["low", "high"]).to_dict("index")
        for name, curve in self.curves.groupby("parameter"):
            rows[name]["interval"] = self.intervals.loc[name, ["low", "high"]].tolist()
            rows[name]["curve"] = curve[["value", "rise"]].to_dict("list")
        return {"threshold": self.threshold, "parameters": rows, "findings": self.findings}

    def sections(self) -> list[Any]:
        from correlate.report.profile import profile_sections  # imports matplotlib

        return profile_sections(self)


def profile(
    result: Result,
    parameters: Sequence[str] | None = None,
    *,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Profile:
    """95% intervals that do not assume a linear model, for these `parameters` or for all. Nothing is random.

    `progress` is told how many of how many walks are done.
    """
    tuned = list(result.values)
    names = [parameters] if isinstance(parameters, str) else list(dict.fromkeys(parameters or tuned))
    for name in (name for name in names if name not in tuned):
        raise InputError(f"'{name}' is no tuned parameter{suggestion(name, tuned)}")
    likelihood = Likelihood.at(result._objective, np.array(list(result.values.values())))
    space, limit = likelihood.objective.space, float(special.stdtrit(likelihood.freedom, 0.975))
    linear = np.abs(space.point(result.parameters[["low", "high"]].to_numpy().T) - likelihood.best)
    tasks = [(k, 2 * side - 1, float(linear[side, k]), limit) for k in map(tuned.index, names) for side in (0, 1)]
    walks = []
    with open_workers(likelihood, jobs, cluster) as workers:
        for one in workers.map(walk, tasks):
            walks.append(one)
            if progress:
                progress(len(walks), len(tasks))

    rows, curves = {}, []
    for name, down, up in zip(names, walks[::2], walks[1::2], strict=True):
        k = tuned.index(name)
        places, rises = np.array([*down.points[::-1], (likelihood.best[k], 0.0), *up.points]).T
        low, high, *values = space.values(np.tile(np.r_[down.end, up.end, places], (len(tuned), 1)).T)[:, k]
        curves.append(pd.DataFrame({"parameter": name, "value": values, "rise": rises}))
        reach = np.abs(np.array([down.end, up.end]) - likelihood.best[k])
        differs = np.any(np.maximum(reach, linear[:, k]) > DIFFERENT * np.minimum(reach, linear[:, k]) + 1e-9)
        rows[name] = {
            "low": low,
            "high": high,
            "open_below": down.is_open,
            "open_above": up.is_open,
            "differs": differs,
        }
    fitted = result.parameters.loc[names, ["value", "low", "high", "scale", "unit"]]
    table = fitted.rename(columns={"low": "linear_low", "high": "linear_high"}).join(
        pd.DataFrame.from_dict(rows, "index")
    )
    return Profile(table, pd.concat(curves, ignore_index=True), limit**2)
