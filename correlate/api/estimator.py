"""The `Estimator` class."""

import os

from correlate.analysis.prediction.distribution import parameter_distribution
from correlate.analysis.prediction.estimator import NodeEstimator
from correlate.analysis.result import Result
from correlate.api.arguments import earlier_fit
from correlate.campaign.campaign import Campaign
from correlate.core.errors import InputError, require_kind, suggestion
from correlate.problem.preparation import require_network


class Estimator(NodeEstimator):
    """An estimator of every node's temperature from a few readings, such as those of a running test.

    The case is solved once, and `estimate` can then be called often.

    Parameters
    ----------
    campaign : Campaign
        The campaign, from `load` or `Campaign.from_dict`.
    case : str
        The name of the case.
    result : Result or path, optional
        A fit, its result.json or its folder. Without a fit, the parameters vary within their priors or bounds.

    Examples
    --------
    >>> nodes = correlate.Estimator(campaign, "hot", result).estimate({"TC1": 65.0}).nodes
    """

    def __init__(self, campaign: Campaign, case: str, result: Result | str | os.PathLike[str] | None = None) -> None:
        require_kind("Estimator", campaign, Campaign)
        require_network(campaign, "an estimate")
        if case not in campaign.cases:
            raise InputError(f"there is no case '{case}'{suggestion(case, campaign.cases)}")
        known = parameter_distribution(campaign, earlier_fit(result))
        #: Remarks on the result, such as values that were set in the fit and are not set in this campaign.
        self.notes = list(known.notes)
        super().__init__(campaign, case, known)
