"""The `solve` function."""

from correlate.analysis.result import Result
from correlate.analysis.solution import Solution, solve_cases
from correlate.api.arguments import campaign_of
from correlate.campaign.campaign import Campaign


def solve(campaign: Campaign | Result) -> Solution:
    """Solve every case at the nominal values, or at those of a fit. Give other values to `load`.

    Parameters
    ----------
    campaign : Campaign or Result
        The campaign. For a result, it is the fitted campaign with the fitted values.

    Returns
    -------
    Solution
        Data frames such as `temperatures` and `sensors`, in the campaign's unit. `unsolved` names each case that has no
        solution. If no case has one, ComputationError is raised.

    Examples
    --------
    >>> correlate.solve(campaign).temperatures.columns.to_list()
    ['case', 'time', 'node', 'temperature']
    """
    return solve_cases(campaign_of("solve", campaign))
