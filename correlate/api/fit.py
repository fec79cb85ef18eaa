"""The `fit` function."""

import os
from pathlib import Path

import numpy as np

from correlate.analysis.assessment import OPTIONS, build_result
from correlate.analysis.result import Result, load_result
from correlate.api.progress import Reporting, reported
from correlate.campaign.campaign import Campaign
from correlate.campaign.provenance import input_hashes, lineage
from correlate.campaign.schema.campaign import FitSection
from correlate.core.errors import InputError, require_kind
from correlate.core.findings import Finding
from correlate.core.output import refuse_overwriting
from correlate.optimisers import MethodName
from correlate.problem.nuisance import with_nuisances
from correlate.problem.objective import Objective
from correlate.problem.preparation import no_solution, objective_of, predictions, settings_for
from correlate.problem.residuals import overall_fitness
from correlate.problem.verification import require_checkable, verify
from correlate.search.checkpoint import Identity, Journal, KeptJournal
from correlate.search.parallel import open_workers
from correlate.search.run import run_search, suited


def fit(
    campaign: Campaign,
    method: MethodName | None = None,
    *,
    seed: int | None = None,
    budget: int | None = None,
    polish: bool | None = None,
    loss: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    note: str | None = None,
    parent: Result | str | os.PathLike[str] | None = None,
    progress: Reporting = None,
) -> Result:
    """Tune the campaign's parameters to its measurements.

    The defaults of the search come from the campaign's `fit` section. A campaign with both a model and an `external`
    solver is fitted on the model. The result is then checked in the solver.

    Parameters
    ----------
    campaign : Campaign
        The campaign, from `load` or `Campaign.from_dict`.
    method : str, optional
        The search method: auto, lsq, mc, ga, apso, de or broyden.
    seed : int, optional
        The seed of the random numbers. One seed gives one answer, for any `jobs` or `cluster`.
    budget : int, optional
        The largest number of parameter sets to solve.
    polish : bool, optional
        Whether to end a global search with least squares.
    loss : str, optional
        The loss function: squares, or one of the robust losses huber, soft_l1 and cauchy.
    jobs : int, optional
        The number of processes. The default is one for each core.
    cluster : str, optional
        The address of a Dask scheduler to run on.
    checkpoint : path, optional
        A file in which a long run keeps its state.
    resume : bool
        Whether to continue from the checkpoint.
    note : str, optional
        Why this fit was made, for `history` and the review pack.
    parent : Result or path, optional
        The earlier fit that this fit follows. It is not needed if the campaign is that fit's calibrated.yaml.
    progress : callable or True, optional
        True draws a bar. A function is called with an object that has `done`, `total` and the best `fitness`, K.

    Returns
    -------
    Result
        The fit. After Ctrl-C, or a KeyboardInterrupt from `progress`, it is the best so far, and `interrupted` is true.

    Examples
    --------
    >>> correlate.fit(campaign, "lsq").passed
    True
    """
    require_kind("fit", campaign, Campaign)
    if not isinstance(note, str | None):
        raise TypeError(f"the note is a text, not a {type(note).__name__}")
    descent = lineage(campaign, note, None if parent is None else _identified(parent))
    settings = settings_for(campaign, method=method, seed=seed, budget=budget, polish=polish, loss=loss)
    path = _checkpoint_path(campaign, checkpoint, resume)
    objective = objective_of(campaign, settings)
    problem, settings = objective.problem, suited(settings, objective)
    searched = _for_search(campaign, settings, objective)
    require_checkable(campaign)
    with open_workers(objective, jobs, cluster, commands=problem.differenced) as workers:
        before, failures = predictions(campaign, problem, problem.nominal)
        journal = Journal()
        if path:
            identity = Identity(input_hashes(campaign), settings.model_dump(include=OPTIONS), _values_set(campaign))
            journal = KeptJournal(path, identity, objective, overall_fitness(problem, before))
            if resume and path.exists():  # a run that was killed before its first checkpoint starts again
                journal.resume()
        with reported(progress, "fitting") as update:
            run = run_search(objective, searched, workers, journal, update)
        if np.isinf(run.search.best.cost):
            raise KeyboardInterrupt if run.interrupted else no_solution(run.search.evaluations, failures)
        result = build_result(campaign, objective, settings, run, before, failures)
    result.provenance.update(descent)
    if not run.interrupted and not campaign.is_external:
        _check_in_solver(result, jobs)
    return result


def _identified(parent: Result | str | os.PathLike[str]) -> tuple[str, Path | None]:
    result = parent if isinstance(parent, Result) else load_result(parent)
    return result.id, result.folder


def _values_set(campaign: Campaign) -> dict[str, float]:
    """Return what the files do not show of a campaign, so that a checkpoint of another is not resumed."""
    values = dict(campaign.overrides)
    for name, edit in campaign.edits.items():
        values |= (
            {f"{name} (fixed)": 1} if isinstance(edit, str) else {f"{name} (min)": edit[0], f"{name} (max)": edit[1]}
        )
    return values


def _checkpoint_path(campaign: Campaign, checkpoint: str | os.PathLike[str] | None, resume: bool) -> Path | None:
    if checkpoint is None:
        if resume:
            raise InputError("resume needs the checkpoint to go on from")
        return None
    path = Path(checkpoint)
    refuse_overwriting(path.parent, [path.name], campaign.hashes)
    return path


def _for_search(campaign: Campaign, settings: FitSection, objective: Objective) -> FitSection:
    """Keep back from the budget what the Jacobian for the intervals will cost."""
    cost = objective.problem.jacobian_cost
    if settings.budget is None or not cost:
        return settings
    least, joint = cost + 2, with_nuisances(campaign, objective, objective.problem.nominal)
    if joint.objective.prior.index.size:  # their columns, the point of departure, one step, and the result's solve
        cost += len(joint.nuisances) + 3
    if settings.budget < (least := least + cost):
        raise InputError(
            f"with {len(campaign.parameters)} parameters an external solver needs a budget of {least} or more: "
            "the start, its Jacobian, one step, and the Jacobian for the intervals"
        )
    return settings.model_copy(update={"budget": settings.budget - cost})


def _check_in_solver(result: Result, jobs: int | None) -> None:
    """Run the fitted values in the external solver, if the campaign names one besides its model."""
    program = next((case.external for case in result.campaign.cases.values() if case.external), None)
    if program is None:
        return
    if not program.allowed:
        cause = "was not passed" if program.section.function else "needs --allow-command"
        text = f"the result was not checked in {program.shown}, since that {cause}"
        result.warnings.append(Finding("not_verified", text))
        return
    try:
        with open_workers(None, jobs, commands=True):
            verification = verify(result.campaign, result.values)
    except KeyboardInterrupt:
        result.warnings.append(Finding("not_verified", "the check in the original solver was interrupted"))
        return
    result.attach(verification)
    result.warnings.extend(verification.warnings)
