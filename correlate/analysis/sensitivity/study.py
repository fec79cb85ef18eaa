"""The `sensitivity` function."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from correlate.analysis.sensitivity.design import design
from correlate.analysis.sensitivity.indices import METHODS
from correlate.analysis.sensitivity.information import expected_intervals, information_of, verdicts
from correlate.analysis.sensitivity.local import effect_table, one_at_a_time
from correlate.analysis.sensitivity.outcome import Sensitivity
from correlate.analysis.sensitivity.responses import Response, Study
from correlate.analysis.sensitivity.screening import FEWEST_BLOCKS, screen
from correlate.analysis.views import Progress, at_least, cases_matching, solve_all
from correlate.campaign.campaign import Campaign
from correlate.errors import InputError, suggestion
from correlate.problem.objective import ASSUMED_SIGMA
from correlate.problem.space import Space
from correlate.search.parallel import open_workers


def sensitivity(
    campaign: Campaign,
    method: Literal["local", "morris", "sobol"] = "local",
    *,
    samples: int | None = None,
    seed: int = 0,
    sigma: float = ASSUMED_SIGMA,
    cases: Sequence[str] = (),
    sensors: int | None = None,
    phases: int | None = None,
    candidates: Sequence[str] = (),
    keep: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Sensitivity:
    """How the tuned parameters move the sensors, and which are worth tuning. No measurements are needed.

    `cases` are names or patterns: by default those with `use: fit`, or all if there is none. `sigma` (K) is for
    sensors that have none. `sensors` and `phases` ask for the best so many positions, among all nodes or the
    `candidates`, and the best so many of the cases. With `keep`, the positions add to the campaign's sensors.
    """
    at_least(1, sensors=sensors, phases=phases)
    at_least(FEWEST_BLOCKS, samples=samples)
    at_least(0, seed=seed)
    if method != "local" and method not in METHODS:
        raise InputError(f"there is no method '{method}'{suggestion(method, ['local', *METHODS])}")
    if (candidates or keep) and not sensors:
        raise InputError("candidates and keep go with a number of sensors to place")
    study = _study(campaign, cases, sigma)
    sampler = METHODS[method](len(campaign.parameters), samples, seed) if method in METHODS else None
    with threadpool_limits(1):
        plan = design(study, sensors, phases, candidates, keep) if sensors or phases else None
        watched = study.watched()
        if not (responses := study.responses(watched)):
            raise (campaign.place / "model").error("every node is a boundary, so no parameter has anything to move")
        effects = _effects(study, responses, jobs, cluster)
        indices, overall = (sampler and screen(study, watched, sampler, (jobs, cluster), progress)) or (None, None)
        parameters = _parameters(study, responses, effects, indices)
    if sampler and overall is not None:
        parameters = parameters.join(overall).sort_values(sampler.ranking, ascending=False, kind="stable")
    options = {"method": method, "seed": seed, "samples": len(sampler.points) if sampler else None, "sigma": sigma}
    return Sensitivity(campaign, options, parameters, effects, indices, plan, list(dict.fromkeys(study.notes)))


def _study(campaign: Campaign, patterns: Sequence[str], sigma: float) -> Study:
    if not campaign.parameters:
        raise (campaign.place / "parameters").error("no parameter is tuned; give at least one a min and a max")
    if not 0 < sigma < np.inf:
        raise InputError(f"sigma should be above 0, not {sigma:g}")
    for name, given in campaign.parameters.items():
        if not given.min <= given.value <= given.max:
            raise InputError(f"{name}={given.value:g} is outside its bounds, {given.min:g} to {given.max:g}")
    every = list(campaign.cases.values())
    cases = cases_matching(campaign, patterns) or [case for case in every if case.fitted] or every
    return Study(campaign, cases, Space.of(campaign.parameters.values()), sigma)


def _effects(study: Study, responses: list[Response], jobs: int | None, cluster: str | None) -> pd.DataFrame:
    names, values = list(study.campaign.parameters), one_at_a_time(study.space)
    with open_workers([response.view for response in responses], jobs, cluster) as workers:
        tables = [effect_table(r, solve_all(workers, k, values), study.space, names) for k, r in enumerate(responses)]
    effects = pd.concat(tables, ignore_index=True)
    for bound in ("min", "max"):
        if unsolved := ", ".join(effects["parameter"][effects[f"at_{bound}"].isna()].unique()):
            study.notes.append(f"there is no solution at the {bound} of {unsolved}")
    return effects


def _parameters(
    study: Study, responses: list[Response], effects: pd.DataFrame, indices: pd.DataFrame | None
) -> pd.DataFrame:
    """A parameter is influential if somewhere between its bounds it moves some sensor by more than its sigma."""
    names, ends = list(study.campaign.parameters), effects[["at_min", "at_max"]]
    swing = ends.max(axis=1).clip(lower=0) - ends.min(axis=1).clip(upper=0)
    swing = np.fmax(swing, effects["effect"].abs().where(ends.isna().any(axis=1)))
    ranked = effects.assign(swing=swing, influence=swing / effects["sigma"])
    most = ranked.loc[ranked.groupby("parameter")["influence"].idxmax()].set_index("parameter").loc[names]
    # A change across the range has sqrt(12) times the standard deviation of a uniform one.
    reach = effects["effect"].abs()
    if indices is not None:
        reach = np.fmax(reach, indices["mu_star"] if "mu_star" in indices else np.sqrt(12) * indices["spread"])
    influential = (np.fmax(reach, swing) > effects["sigma"]).groupby(effects["parameter"]).any()[names].to_numpy()
    information = information_of(responses, len(names))
    table = verdicts(information, influential, names).join(expected_intervals(study, information))
    table = table.join(most[["influence", "swing", "unit", "sensor", "case", "at_min", "at_max"]])
    return table.sort_values("influence", ascending=False, kind="stable")
