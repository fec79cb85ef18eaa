"""The `profile` function."""

from collections.abc import Sequence

from correlate.analysis.assessment import estimate_behind
from correlate.analysis.execution import Execution
from correlate.analysis.result import Result
from correlate.analysis.uncertainty.profile import Profile, trace_profiles
from correlate.api.arguments import refuse_many_runs, require_fit
from correlate.api.progress import Reporting, reported
from correlate.campaign.campaign import Campaign
from correlate.campaign.selection import as_list
from correlate.core.errors import InputError, suggestion


def profile(
    result: Result,
    *,
    parameters: Sequence[str] = (),
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporting = None,
) -> Profile:
    """Find 95% intervals from the profile likelihood, which does not assume a linear model. Nothing is random.

    Parameters
    ----------
    result : Result
        The fit, from `fit` or `load_result`.
    parameters : str or sequence of str
        The tuned parameters to profile. The default is all of them.
    jobs, cluster, progress
        These are the same as for `fit`.

    Returns
    -------
    Profile
        `parameters` has the intervals, in the parameters' units. `curves` has the rise of chi-square along each.

    Examples
    --------
    >>> intervals = correlate.profile(result, parameters="g_feet").parameters[["low", "high"]]
    """
    require_fit("profile", result)
    require_profilable(result.campaign)
    names = list(dict.fromkeys(as_list(parameters) or result.values))
    for name in (name for name in names if name not in result.values):
        raise InputError(f"there is no tuned parameter '{name}'{suggestion(name, result.values)}")
    with reported(progress, "profiling") as update:
        execution = Execution(jobs, cluster, update)
        return trace_profiles(result, estimate_behind(result).likelihood, names, execution)


def require_profilable(campaign: Campaign) -> None:
    refuse_many_runs(campaign, "a profile", "give the campaign a `model`")
