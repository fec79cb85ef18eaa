"""The `predict` function."""

import os
from collections.abc import Sequence

from correlate.analysis.execution import Execution
from correlate.analysis.prediction.bands import MIN_SAMPLES
from correlate.analysis.prediction.limits import choose, is_calibration
from correlate.analysis.prediction.outcome import Prediction
from correlate.analysis.prediction.prediction import predict_cases
from correlate.analysis.result import Result
from correlate.api.arguments import at_least, campaign_and_fit, fitted_first, seed_for
from correlate.api.progress import Reporting, reported
from correlate.campaign.campaign import Campaign
from correlate.campaign.selection import as_list
from correlate.core.errors import InputError


def predict(
    campaign: Campaign | Result,
    result: Result | str | os.PathLike[str] | None = None,
    *,
    samples: int | None = None,
    seed: int | None = None,
    budget: int | None = None,
    cases: Sequence[str] = (),
    nodes: Sequence[str] = (),
    estimate: bool = True,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Reporting = None,
) -> Prediction:
    """Run the calibrated model on new cases, with 95% bands and margins against the limits.

    Parameters
    ----------
    campaign : Campaign or Result
        The campaign. If a result is given here, both its campaign and its values are used.
    result : Result or path, optional
        A fit, its result.json or its folder. Without a fit, the campaign is fitted first. If the campaign has no
        measurements, its priors and bounds are used.
    samples : int, optional
        The number of solves for the bands, or 0 for linear bands. By default, the bands are linear if the model is.
    cases, nodes : str or sequence of str
        The names or patterns to predict. The default is every case that is not fitted, and every node.
    estimate : bool
        Whether also to estimate the nodes of measured cases from their sensors.
    seed, budget, jobs, cluster, progress
        These are the same as for `fit`. `budget` applies only if the campaign is fitted first.

    Returns
    -------
    Prediction
        `temperatures` has the bands, in the campaign's unit. `margins` are in K. `passed` is the verdict.

    Examples
    --------
    >>> correlate.predict(campaign, result, cases="flight").passed
    True
    """
    campaign, earlier = campaign_and_fit("predict", campaign, result)
    at_least(MIN_SAMPLES, samples=samples or None)
    with reported(progress, "predicting") as update:
        cases, nodes, execution = as_list(cases), as_list(nodes), Execution(jobs, cluster, update)
        choice = choose(campaign, cases, nodes)
        seed = seed_for(seed, earlier if isinstance(earlier, Result) else campaign)
        source = "result" if earlier else "fit" if _can_be_fitted(campaign) else "priors"
        if source == "fit":
            earlier = fitted_first(campaign, seed, budget, execution)
        options = {"samples": samples, "seed": seed, "cases": cases, "nodes": nodes, "estimate": estimate}
        return predict_cases(campaign, choice, source, earlier, options, execution)


def _can_be_fitted(campaign: Campaign) -> bool:
    fitted = [case for case in campaign.cases.values() if campaign.parameters and is_calibration(case)]
    for case in fitted:
        for name in campaign.overrides.keys() & case.inputs.keys():
            raise InputError(
                f"setting '{name}' would change the fitted case '{case.name}'; fit first, and give the result"
            )
    return bool(fitted)
