"""The `design` function."""

import os

from correlate.analysis.design.designing import find_design
from correlate.analysis.design.outcome import Design
from correlate.analysis.execution import Execution
from correlate.analysis.result import Result
from correlate.api.arguments import campaign_and_fit, refuse_many_runs, seed_for
from correlate.api.progress import Reporting, reported
from correlate.campaign.campaign import Campaign


def design(
    campaign: Campaign | Result,
    result: Result | str | os.PathLike[str] | None = None,
    *,
    seed: int | None = None,
    jobs: int | None = None,
    progress: Reporting = None,
) -> Design:
    """Find the values that meet the targets of the campaign's `design`, or that are best within its limits.

    Parameters
    ----------
    campaign : Campaign or Result
        The campaign. If a result is given here, both its campaign and its values are used.
    result : Result or path, optional
        A fit, its result.json or its folder. The fitted values are used, and the limits apply to the edge of the 95%
        band. Without a fit, the nominal values are taken as exact.
    seed, jobs, progress
        These are the same as for `predict`. `seed` and `jobs` have an effect only if the bands are sampled.

    Returns
    -------
    Design
        The design is in `values`, `case_values` and `laws`. `requirements` shows what it achieves. If `passed` is
        false, it is the design that comes nearest.

    Examples
    --------
    >>> keys = {"parameters": {"g": {"value": 1, "min": 0.1, "max": 9}}, "design": {"vary": "g", "targets": {"a": 25}}}
    >>> nodes = [{"name": "a", "power": 10}, {"name": "b", "boundary": 20}]
    >>> keys["model"] = {"nodes": nodes, "couplings": [{"from": "a", "to": "b", "kind": "conductive", "value": "g"}]}
    >>> round(correlate.design(correlate.Campaign.from_dict(keys)).values["g"], 6)
    2.0
    """
    campaign, earlier = campaign_and_fit("design", campaign, result)
    refuse_many_runs(campaign, "a design", "import its model instead")
    options = {"seed": seed_for(seed, earlier if isinstance(earlier, Result) else campaign)}
    with reported(progress, "designing") as update:
        return find_design(campaign, earlier, options, Execution(jobs, None, update))
