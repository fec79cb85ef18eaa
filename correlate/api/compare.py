"""The `compare` function."""

from collections.abc import Iterable, Sequence
from itertools import islice

from correlate.analysis.comparison import MethodComparison, compare_methods
from correlate.analysis.execution import Execution
from correlate.api.progress import Reporting, reported
from correlate.campaign.campaign import Campaign
from correlate.core.errors import InputError, require_kind
from correlate.optimisers import METHODS, MethodName
from correlate.problem.preparation import settings_for

MAX_SEEDS = 10_000


def compare(
    campaign: Campaign,
    methods: MethodName | Sequence[MethodName] = (),
    *,
    seeds: int | Iterable[int] = 3,
    budget: int | None = None,
    polish: bool | None = None,
    loss: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporting = None,
) -> MethodComparison:
    """Run several search methods side by side, each with several seeds.

    Parameters
    ----------
    campaign : Campaign
        The campaign, from `load` or `Campaign.from_dict`.
    methods : str or sequence of str
        The methods to compare. The default is every method except broyden.
    seeds : int or iterable of int
        The seeds, or their number. The number 3 means the seeds 0, 1 and 2.
    budget, polish, loss, jobs, cluster, progress
        These are the same as for `fit`.

    Returns
    -------
    MethodComparison
        `runs` has a row for each search. `methods` has the best, median and worst fitness of each method, K.

    Examples
    --------
    >>> len(correlate.compare(campaign, ["lsq", "mc"], seeds=2, budget=20).runs)
    4
    """
    require_kind("compare", campaign, Campaign)
    names = [methods] if isinstance(methods, str) else list(methods or METHODS)
    chosen = list(islice(seeds if isinstance(seeds, Iterable) else range(seeds), MAX_SEEDS + 1))
    if not 1 <= len(chosen) <= MAX_SEEDS:
        raise InputError(f"a comparison takes from 1 to {MAX_SEEDS:,} seeds")
    given = {"budget": budget, "polish": polish, "loss": loss}
    asked = [settings_for(campaign, method=name, seed=seed, **given) for name in names for seed in chosen]
    with reported(progress, "comparing") as update:
        return compare_methods(campaign, asked, Execution(jobs, cluster, update))
