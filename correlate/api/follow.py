"""The `follow` function."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

from correlate.analysis.result import Result
from correlate.api.arguments import earlier_fit
from correlate.campaign.campaign import Campaign
from correlate.core.errors import InputError, require_kind
from correlate.formats.file_sets import state_of
from correlate.live.follower import Follower
from correlate.live.status import Status


def follow(
    campaign: Campaign,
    result: Result | str | os.PathLike[str] | None = None,
    *,
    case: str | None = None,
    log: str | os.PathLike[str] | None = None,
    drift: float = 0.1,
    over: float = 7200.0,
    every: float = 5.0,
) -> Iterator[Status]:
    """Compare a running test with the model, immediately and then each time that the log grows.

    The iterator does not end. Leave the loop to stop it.

    Parameters
    ----------
    campaign : Campaign
        The campaign, from `load` or `Campaign.from_dict`.
    result : Result or path, optional
        A fit, its result.json or its folder. Without a fit, the parameters vary within their priors or bounds.
    case : str, optional
        The case whose inputs are used. The default is the last case that has a log.
    log : path, optional
        The file that is being written, or a folder or pattern of daily files. The default is the case's log.
    drift, over : float
        A log is steady where its temperatures change by less than `drift` K in `over` s.
    every : float
        The time between two checks of the log, s.

    Yields
    ------
    Status
        The measured and predicted temperatures, the margins, the estimates, and whether the test is `steady`.

    Examples
    --------
    >>> channels = next(correlate.follow(campaign, result)).channels
    """
    require_kind("follow", campaign, Campaign)
    if not every > 0:
        raise InputError("the time between two looks at the log must be above 0")
    follower = Follower(campaign, case, None if log is None else Path(log), earlier_fit(result), drift, over)
    seen = state_of(follower.path)
    yield follower.status()
    while True:
        time.sleep(every)
        if (state := state_of(follower.path)) not in (seen, None):  # None while a network share is away
            seen = state
            yield follower.status()
