"""The `cross_validate` function."""

from correlate.analysis.assessment import estimate_behind, objective_behind
from correlate.analysis.execution import Execution
from correlate.analysis.result import Result
from correlate.analysis.uncertainty.cross_validation import CrossValidation, leave_each_out, require_cases
from correlate.api.arguments import require_fit
from correlate.api.progress import Reporting, reported


def cross_validate(
    result: Result,
    *,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporting = None,
) -> CrossValidation:
    """Refit without each fitted case in turn, and predict that case. Nothing is random.

    Parameters
    ----------
    result : Result
        The fit, from `fit` or `load_result`.
    jobs, cluster, progress
        These are the same as for `fit`.

    Returns
    -------
    CrossValidation
        `cases` has the fitness of each case when it is fitted and when it is left out, K. `overfitted` is the verdict.

    Examples
    --------
    >>> left_out = correlate.cross_validate(result).cases["predicted"]
    """
    require_fit("cross_validate", result)
    require_cases(result.campaign)
    with reported(progress, "leaving cases out") as update:
        execution = Execution(jobs, cluster, update)
        return leave_each_out(result, objective_behind(result), estimate_behind(result), execution)
