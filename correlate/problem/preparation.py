"""Preparing a fit: its settings, its objective and the first solve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from correlate.campaign.campaign import Campaign
from correlate.campaign.schema.campaign import FitSection
from correlate.core.errors import ComputationError, InputError
from correlate.core.findings import Finding
from correlate.problem.checks import require_fittable
from correlate.problem.compile import compile_problem, solving
from correlate.problem.objective import Objective
from correlate.problem.problem import Comparison, Problem, for_each
from correlate.problem.residuals import Predictions
from correlate.problem.runners import FAILURES
from solver.arrays import Floats


def settings_for(campaign: Campaign, **given: Any) -> FitSection:
    """Return the campaign's `fit` section, with these options in the place of its own."""
    written = campaign.section.fit.model_dump(exclude_unset=True)
    try:
        return FitSection.model_validate(written | {key: value for key, value in given.items() if value is not None})
    except ValidationError as failure:
        error = failure.errors()[0]
        raise InputError(f"{error['loc'][0]} {error['msg'].removeprefix('Input ')}, not '{error['input']}'") from None


def require_network(campaign: Campaign, purpose: str) -> None:
    if campaign.is_external:
        cause = f"{purpose} needs the network's couplings and loads, and an external solver gives only temperatures"
        raise (campaign.place / "external").error(f"{cause}; give the campaign a `model`")


def objective_of(campaign: Campaign, settings: FitSection | None = None) -> Objective:
    """Check that the campaign can be fitted, and compile what the search minimises."""
    require_fittable(campaign)
    return Objective.of(campaign, compile_problem(campaign), settings)


def predictions(
    campaign: Campaign, problem: Problem, values: Floats, *, required: bool = True
) -> tuple[Predictions, list[Finding]]:
    """Return the model's value at every point, and why any case has none. An ill-posed model is refused.

    So is a command that is not allowed, if the values are `required`.
    """

    def attempt(case: Comparison) -> Floats | Finding | None:
        if not case.runner.allowed and not required:
            return None
        try:
            with solving(campaign, campaign.cases[case.name]):
                return case.predict(values)
        except InputError as error:
            if np.array_equal(values, problem.nominal) and not _zero_start(campaign, case):
                raise
            return Finding("no_solution", str(error))
        except ComputationError as error:
            return Finding("no_solution", str(error))

    outcomes = for_each(problem.comparisons, attempt)
    predicted = {
        case.name: outcome if isinstance(outcome, np.ndarray) else np.full(len(case.points), np.nan)
        for case, outcome in zip(problem.comparisons, outcomes, strict=True)
    }
    return predicted, [outcome for outcome in outcomes if isinstance(outcome, Finding)]


def no_solution(evaluations: int, failures: Sequence[str]) -> ComputationError:
    """Return the error of a search that solved nothing. `failures` are those at the nominal values."""
    cause = f"; at the nominal values, {failures[0]}" if failures else ""
    return ComputationError(f"none of {evaluations} parameter sets has a solution{cause}")


def _zero_start(campaign: Campaign, case: Comparison) -> bool:
    """Tell whether the model is ill-posed only because a tuned parameter starts at 0, which a search can leave."""
    tuned = campaign.parameters.values()
    if not any(parameter.value == 0 for parameter in tuned):
        return False
    try:
        case.predict(np.array([parameter.value or (parameter.min + parameter.max) / 2 for parameter in tuned]))
    except FAILURES:
        return False
    return True
