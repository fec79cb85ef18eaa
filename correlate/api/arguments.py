"""Checks of the public functions' arguments, and the defaults of those left out."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path
from weakref import WeakSet

import numpy as np
from threadpoolctl import threadpool_limits

from correlate.analysis.assessment import objective_behind
from correlate.analysis.execution import Execution
from correlate.analysis.result import NotStored, Result, load_result
from correlate.api.fit import fit
from correlate.campaign.campaign import Campaign
from correlate.campaign.estimates import at_values, with_estimates
from correlate.core.errors import InputError, require_kind
from correlate.core.findings import Finding
from correlate.formats.results import require_same_unit, result_path
from correlate.problem.preparation import predictions
from correlate.problem.residuals import overall_fitness

#: A loaded fit is confirmed if its fitness comes out the same to this share, or to so many K.
SAME = 2e-3

_confirmed: WeakSet[Result] = WeakSet()


def at_least(least: int, **counts: object) -> None:
    for name, count in counts.items():
        if count is not None and not (isinstance(count, Integral) and int(count) >= least):
            raise InputError(f"{name} should be a whole number, {least} or more, not {count!r}")


def require_fit(function: str, given: object, *others: type) -> None:
    """Refuse what an analysis cannot go on solving from. `others` are the kinds that serve besides a Result."""
    require_kind(function, given, *others, Result)
    if isinstance(given, Result) and given.path and given not in _confirmed:
        _require_same_fitness(given)
        _confirmed.add(given)


def _require_same_fitness(result: Result) -> None:
    """Solve a loaded fit once, since no hash shows a change in the solver, in a command or in a function."""
    campaign, problem = result.campaign, objective_behind(result).problem
    if not set(result.cases.index) <= set(campaign.cases):
        raise NotStored("the calibrated.yaml beside this lacks some of its cases; fit again", result.path)
    for program in (case.external for case in campaign.cases.values() if case.external and case.external.is_model):
        program.require_runnable()
    solved = predictions(campaign, problem, np.array(list(result.values.values())))[0]
    if not math.isclose(now := overall_fitness(problem, solved), result.fitness, rel_tol=SAME, abs_tol=SAME):
        cause = (
            f"its values gave {result.fitness:.4g} K and now give {now:.4g} K, so the campaign or the solver differs"
        )
        raise NotStored(f"{cause}; fit the calibrated.yaml beside it again", result.path)


def campaign_of(function: str, subject: Campaign | Result) -> Campaign:
    """Return the campaign itself, or a result's with the fitted values for its nominal ones."""
    require_fit(function, subject, Campaign)
    return at_values(subject.campaign, subject.values) if isinstance(subject, Result) else subject


def as_result(given: Result | str | os.PathLike[str] | None) -> Result | None:
    """Open a result that is given by its path."""
    return given if given is None or isinstance(given, Result) else load_result(given)


def with_fit(campaign: Campaign, fit: Result, warnings: list[Finding]) -> Campaign:
    """Give the campaign a fit's values, but for those that were set."""
    present = {*campaign.values, *(name for case in campaign.cases.values() for name in case.model.constants)}
    if not present.intersection(fit.values):
        raise InputError(f"the campaign has none of the result's parameters: {', '.join(fit.values)}", fit.path)
    values = {name: value for name, value in fit.values.items() if name in present and name not in campaign.overrides}
    content, sections = fit.to_dict(), campaign.section.parameters
    require_same_unit(content, campaign.unit, {n: sections[n].unit if n in sections else "" for n in values}, fit.path)
    for code, names, text in (
        ("unused_result", fit.values.keys() - present, "in the result but not in this campaign"),
        ("not_in_result", campaign.parameters.keys() - fit.values.keys(), "not in the result, so left as they are"),
        ("fitted_value_set", fit.values.keys() & campaign.overrides.keys(), "set, so not taken from the result"),
    ):
        warnings += [Finding(code, f"{text}: {', '.join(sorted(names))}")] if names else []
    nominal = {name: parameter.value for name, parameter in campaign.parameters.items()}
    return at_values(with_estimates(campaign, content["uncertainty"]), nominal | values)


def seed_for(seed: int | None, subject: Campaign | Result) -> int:
    """Return the seed that was given, or else the fit's."""
    at_least(0, seed=seed)
    if seed is not None:
        return int(seed)
    return subject.seed if isinstance(subject, Result) else subject.section.fit.seed


def fitted_first(campaign: Campaign, seed: int, budget: int | None, execution: Execution) -> Result:
    """Fit before an analysis. Ctrl-C ends the analysis too, which would else go on from half a fit."""
    result = fit(campaign, seed=seed, budget=budget, **vars(execution))
    if result.interrupted:
        raise KeyboardInterrupt
    return result


def earlier_fit(result: Result | str | os.PathLike[str] | None) -> Result | Path | None:
    if result is None or (isinstance(result, Result) and not result.path):
        return result
    return result_path(result)


def campaign_and_fit(
    function: str, subject: Campaign | Result, result: Result | str | os.PathLike[str] | None
) -> tuple[Campaign, Result | Path | None]:
    """Return the campaign and the fit whose uncertainty it is to have. A result as the subject stands for both."""
    require_fit(function, subject, Campaign)
    if isinstance(subject, Result):
        return subject.campaign, earlier_fit(subject if result is None else result)
    return subject, earlier_fit(result)


@contextmanager
def on_cores(jobs: int | None) -> Iterator[None]:
    """Let the linear algebra of work that runs in one process use at most `jobs` cores. As elsewhere, -1 is all."""
    if not isinstance(jobs, Integral | None) or jobs == 0:
        raise InputError("jobs is 1 or more, or -1 for all cores")
    with threadpool_limits(min(jobs, os.cpu_count() or 1) if jobs and jobs > 0 else None):
        yield


def refuse_many_runs(campaign: Campaign, purpose: str, remedy: str) -> None:
    """Refuse a default that would start days of an external solver's runs."""
    if campaign.is_external:
        cause = f"{purpose} would run the external solver hundreds or thousands of times"
        raise (campaign.place / "external").error(f"{cause}; {remedy}")
