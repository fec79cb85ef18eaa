"""The `diagnose` function."""

from dataclasses import replace

from correlate.analysis.diagnosis.diagnosis import Diagnosis, find_faults
from correlate.analysis.execution import Execution
from correlate.analysis.result import Result
from correlate.api.arguments import at_least, fitted_first, require_fit, seed_for
from correlate.api.progress import Reporting, reported
from correlate.campaign.campaign import Campaign
from correlate.core.errors import InputError
from correlate.problem.preparation import require_network


def diagnose(
    subject: Campaign | Result,
    *,
    level: float = 0.01,
    faults: int = 4,
    confirm: int = 24,
    apply: bool = False,
    seed: int | None = None,
    budget: int | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporting = None,
) -> Diagnosis:
    """Rank the faults of the model or the sensors that would explain the residuals of a fit.

    Parameters
    ----------
    subject : Campaign or Result
        The fit to diagnose. A campaign with tuned parameters is fitted first.
    level : float
        The significance level, between 0 and 1: the probability that a correct model gets a suspect.
    faults : int
        The largest number of simultaneous faults.
    confirm : int
        The largest number of candidate faults that are refitted after each screening.
    apply : bool
        Whether `save` also writes amended.yaml: the campaign with the first suspect of each group corrected.
    seed, budget, jobs, cluster, progress
        These are the same as for `fit`. `budget` applies only if a campaign is fitted first.

    Returns
    -------
    Diagnosis
        `verdict` is a sentence, and `suspects` has each fault with its size, interval and probability.

    Examples
    --------
    >>> suspects = correlate.diagnose(result, faults=1, confirm=2).suspects
    """
    require_fit("diagnose", subject, Campaign)
    if not 0 < level < 1:
        raise InputError(f"level should lie between 0 and 1, not {level:g}")
    at_least(1, faults=faults, confirm=confirm)
    campaign, result = (subject.campaign, subject) if isinstance(subject, Result) else (subject, None)
    if result and apply:  # amended.yaml then names the fit as its parent
        campaign = replace(campaign, result_id=result.id)
    require_network(campaign, "a diagnosis")
    with reported(progress, "diagnosing") as update:
        seed, execution = seed_for(seed, subject), Execution(jobs, cluster, update)
        if result is None and campaign.parameters:
            result = fitted_first(campaign, seed, budget, execution)
        options = {"level": level, "faults": faults, "confirm": confirm, "seed": seed, "apply": bool(apply)}
        return find_faults(campaign, result, options, execution)
