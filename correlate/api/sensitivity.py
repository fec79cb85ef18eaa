"""The `sensitivity` function."""

import math
from collections.abc import Sequence
from typing import Literal

from correlate.analysis.execution import Execution
from correlate.analysis.result import Result
from correlate.analysis.sensitivity.indices import METHODS, MIN_BLOCKS
from correlate.analysis.sensitivity.study import Sensitivity, study_sensitivity
from correlate.api.arguments import at_least, campaign_of, refuse_many_runs, seed_for
from correlate.api.progress import Reporting, reported
from correlate.campaign.campaign import Campaign
from correlate.campaign.selection import as_list
from correlate.core.errors import InputError, suggestion
from correlate.problem.objective import ASSUMED_SIGMA


def sensitivity(
    campaign: Campaign | Result,
    method: Literal["local", "morris", "sobol"] = "local",
    *,
    samples: int | None = None,
    seed: int | None = None,
    sigma: float = ASSUMED_SIGMA,
    cases: Sequence[str] = (),
    sensors: int | None = None,
    phases: int | None = None,
    candidates: Sequence[str] = (),
    keep: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporting = None,
) -> Sensitivity:
    """Find how the tuned parameters move the sensors, and which are worth tuning. No measurements are needed.

    Parameters
    ----------
    campaign : Campaign or Result
        The campaign. For a result, it is the fitted campaign with the fitted values.
    method : str
        local uses the nominal values. morris and sobol use the whole range of each parameter.
    samples : int, optional
        The number of samples for morris or sobol. A sample needs about one solve for each parameter.
    sigma : float
        The noise of the sensors that have no sigma, K.
    cases : str or sequence of str
        The names or patterns of the cases. The default is the cases with `use: fit`, or all cases if there is none.
    sensors, phases : int, optional
        The number of sensor positions, and the number of cases, to choose for a test plan.
    candidates : str or sequence of str
        The patterns of the nodes or sensors from which the positions are chosen. The default is all nodes.
    keep : bool
        Whether the campaign's own sensors stay, in addition to the chosen positions.
    seed, jobs, cluster, progress
        These are the same as for `fit`.

    Returns
    -------
    Sensitivity
        `parameters` has a verdict on each parameter. `effects` has its effect on each sensor. `design` is the test
        plan, if `sensors` or `phases` was given.

    Examples
    --------
    >>> names = correlate.sensitivity(campaign).worth_tuning
    """
    subject, campaign = campaign, campaign_of("sensitivity", campaign)
    at_least(1, sensors=sensors, phases=phases)
    at_least(MIN_BLOCKS, samples=samples)
    if method != "local" and method not in METHODS:
        raise InputError(f"there is no method '{method}'{suggestion(method, ['local', *METHODS])}")
    if samples and method == "local":
        raise InputError("samples go with the methods morris and sobol")
    if samples is None and method != "local":
        refuse_many_runs(campaign, f"by default {method}", "set the samples")
    if not 0 < sigma < math.inf:
        raise InputError(f"sigma should be above 0, not {sigma:g}")
    if (as_list(candidates) or keep) and not sensors:
        raise InputError("candidates and keep go with a number of sensors to place")
    options = {
        "method": method,
        "samples": samples,
        "seed": seed_for(seed, subject),
        "sigma": sigma,
        "cases": as_list(cases),
    }
    plan = {"sensors": sensors, "phases": phases, "candidates": as_list(candidates), "keep": keep}
    with reported(progress, "sampling") as update:
        return study_sensitivity(campaign, options | plan, Execution(jobs, cluster, update))
