"""The `posterior` function."""

from correlate.analysis.assessment import estimate_behind
from correlate.analysis.execution import Execution
from correlate.analysis.result import Result
from correlate.analysis.uncertainty.posterior import Posterior, sample_posterior
from correlate.api.arguments import at_least, refuse_many_runs, require_fit, seed_for
from correlate.api.progress import Reporting, reported
from correlate.campaign.campaign import Campaign
from correlate.core.errors import require_extra

MIN_STEPS = 10


def posterior(
    result: Result,
    *,
    steps: int | None = None,
    walkers: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporting = None,
) -> Posterior:
    """Sample the posterior of the parameters by Markov chain Monte Carlo.

    The prior is uniform between the bounds, or log-uniform for a log scale. The campaign's priors multiply it.

    Parameters
    ----------
    result : Result
        The fit, from `fit` or `load_result`.
    steps : int, optional
        The largest number of steps. By default, the chain runs until it has converged.
    walkers : int, optional
        The size of the ensemble: at least twice the number of parameters, plus two.
    seed, jobs, cluster, progress
        These are the same as for `fit`. The default seed is the seed of the fit.

    Returns
    -------
    Posterior
        `samples` has the chain and `parameters` its summary, in the parameters' units. After Ctrl-C, the outcome is
        the chain so far, and `interrupted` is true.

    Examples
    --------
    >>> samples = correlate.posterior(result, steps=10).samples
    """
    require_fit("posterior", result)
    require_samplable(result.campaign, steps)
    at_least(2 * len(result.values) + 2, walkers=walkers)
    with reported(progress, "sampling") as update:
        seed, execution = seed_for(seed, result), Execution(jobs, cluster, update)
        return sample_posterior(result, estimate_behind(result).likelihood, steps, walkers, seed, execution)


def require_samplable(campaign: Campaign, steps: int | None) -> None:
    require_extra("emcee", "analysis")
    at_least(MIN_STEPS, steps=steps)
    if steps is None:
        refuse_many_runs(campaign, "by default a posterior", "set the steps, or give the campaign a `model`")
