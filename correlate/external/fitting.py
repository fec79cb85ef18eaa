"""What a fit does differently where the campaign names a command."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from correlate.campaign.campaign import Campaign
from correlate.campaign.schema.fit import FitSection
from correlate.errors import InputError
from correlate.external.runner import ExternalRunner
from correlate.external.verification import verify
from correlate.external.workers import Commands
from correlate.problem.compile import compile_case, solving
from correlate.problem.differences import probes
from correlate.problem.objective import Objective
from correlate.search.parallel import open_workers
from correlate.search.workers import Workers

if TYPE_CHECKING:
    from correlate.result import Result

#: The key of the check in result.json.
VERIFICATION = "verification"
#: At the nominal values, a model further than this from its solver (K) is pointed out.
AGREEMENT = 0.1


def workers_for(campaign: Campaign, objective: Objective, jobs: int | None, cluster: str | None) -> Workers:
    return Commands(objective, jobs) if campaign.is_external and not cluster else open_workers(objective, jobs, cluster)


def for_search(settings: FitSection, dimension: int) -> FitSection:
    """The intervals take a run for each parameter, and those are kept back from the budget."""
    if settings.budget is None:
        return settings
    if settings.budget < (least := 2 * dimension + 2):
        raise InputError(
            f"with {dimension} parameters an external solver needs a budget of {least} or more: "
            "the start, its slopes, one step, and the slopes for the intervals"
        )
    return settings.model_copy(update={"budget": settings.budget - dimension})


def with_runs_counted(objective: Objective, conclude: Callable[[], Result]) -> Result:
    """The result, with the runs for its intervals among its evaluations, and with what went wrong in any run."""
    runners = [case.runner for case in objective.problem.fitted if isinstance(case.runner, ExternalRunner)]
    before = len(runners[0].tried)
    result = conclude()
    result.evaluations += len(runners[0].tried) - before
    result.budget = max(result.budget + len(result.values), result.evaluations)
    if failures := [why for runner in runners for why in runner.failures.values()]:
        result.warnings.append(f"{len(failures)} run(s) of the command failed; in one, {min(failures)}")
    result.warnings += _unmoved(objective, runners, result)
    return result


def _unmoved(objective: Objective, runners: list[ExternalRunner], result: Result) -> Iterator[str]:
    values, space = result.parameters["value"].to_numpy(float), objective.space
    shifted = space.values(probes(space, values, runners[0].step(values))[0])
    for name, there in zip(result.values, shifted, strict=True):
        filled = any(name in runner.filling.parameters for runner in runners)
        if filled and all(runner.filling.run(there).key == runner.filling.run(values).key for runner in runners):
            yield f"a step in '{name}' does not change the solver's input; give its placeholder more digits"


def require_checkable(campaign: Campaign) -> None:
    """Refuse before a fit on the model what its check would refuse after it."""
    nominal = {name: parameter.value for name, parameter in campaign.parameters.items()}
    for case in campaign.cases.values():
        if case.external and case.external.allowed:
            case.external.require_runnable()
            with solving(campaign, case):
                compile_case(replace(case, sensors={}, measurements=()), nominal, campaign.values, external=True)


def remarks_on_commands(campaign: Campaign) -> list[str]:
    """For `check`. If it may, this compares the model with the solver at the nominal values."""
    programs = [case.external for case in campaign.cases.values() if case.external]
    if programs and programs[0].allowed and not campaign.is_external:
        found = verify(campaign, {name: parameter.value for name, parameter in campaign.parameters.items()})
        apart = found.cases["max"][found.cases["max"] > AGREEMENT]
        return [
            *(f"case '{name}': {why}" for name, why in found.failures.items()),
            *(f"case '{name}': the model is up to {kelvin:.3g} K from the solver" for name, kelvin in apart.items()),
        ]
    return list(dict.fromkeys(f"the program '{p.section.command[0]}' is not found" for p in programs if p.is_missing))


def check_in_solver(result: Result, jobs: int | None) -> None:
    program = next((case.external for case in result.campaign.cases.values() if case.external), None)
    if program is None or result.interrupted:
        return
    if not program.allowed:
        result.warnings.append(f"the result was not checked in {program.shown}, since that needs --allow-command")
        return
    try:
        with Commands(None, jobs):
            verification = verify(result.campaign, result.values)
    except KeyboardInterrupt:
        result.warnings.append("the check in the original solver was interrupted")
        return
    result.attach(VERIFICATION, verification)
    result.warnings += verification.warnings
