"""The `reduce` function."""

import math
import os
from collections.abc import Sequence
from numbers import Real
from pathlib import Path

from correlate.analysis.reduction.groups import GroupSource, GroupTable
from correlate.analysis.reduction.outcome import Reduction
from correlate.analysis.reduction.reduction import Request, reduce_campaign
from correlate.analysis.result import Result
from correlate.api.arguments import as_result, at_least, campaign_of, on_cores, with_fit
from correlate.api.progress import Reporting, reported
from correlate.campaign.campaign import Campaign
from correlate.campaign.selection import as_list
from correlate.core.errors import InputError
from correlate.core.findings import Finding
from correlate.problem.preparation import require_network
from solver.reduction.correlation import Criteria


def reduce(
    campaign: Campaign | Result,
    *,
    nodes: int | None = None,
    groups: GroupSource | None = None,
    by_label: bool = False,
    keep: Sequence[str] = (),
    positive: bool = False,
    hold_out: Sequence[str] = (),
    max_temperature: float = 3.0,
    max_flux: float = 5.0,
    max_heater: float = 5.0,
    exempt: Sequence[str] = (),
    result: Result | str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    progress: Reporting = None,
) -> Reduction:
    """Make a model of few nodes that runs the same cases, correlate it to the detailed one, and judge it.

    Parameters
    ----------
    campaign : Campaign or Result
        The campaign. For a result, it is the fitted campaign with the fitted values.
    nodes : int, optional
        The number of nodes of the reduced model, without its boundaries. The groups are then chosen automatically.
    groups : path, DataFrame or mapping, optional
        Each free node's group, in the columns node and group. A node may be a pattern or a label.
    by_label : bool
        If true, each label is one group. Together with `nodes`, no group then contains two labels.
    keep : str or sequence of str
        The names, patterns or labels of the nodes that are not merged.
    positive : bool
        Whether all couplings must be positive, which costs accuracy.
    hold_out : str or sequence of str
        The names or patterns of the cases that only judge the reduced model. The default is the validation cases.
    max_temperature, max_flux, max_heater : float
        The largest allowed errors: of a group's mean temperature in K, and of an interface flux and a heater's power
        in per cent.
    exempt : str or sequence of str
        The nodes, groups or boundaries that are not judged, such as blankets.
    result : Result or path, optional
        A fit, its result.json or its folder. The fitted values replace the campaign's values.
    jobs : int, optional
        The most cores that the linear algebra may use. By default it uses all. The work runs in one process.
    progress
        This is the same as for `fit`.

    Returns
    -------
    Reduction
        `reduced` is the new campaign. `groups` has the group of each node. `checks` has each criterion in each case.
        `recover` gives the detailed temperatures from the reduced ones.

    Examples
    --------
    >>> correlate.reduce(campaign, nodes=2).groups.columns.to_list()
    ['node', 'group']
    """
    campaign = campaign_of("reduce", campaign)
    require_network(campaign, "a reduction")
    at_least(1, nodes=nodes)
    if (groups is None) == (nodes is None and not by_label):
        raise InputError("say how to group the nodes: by a number of --nodes, --by-label, or else a table of --groups")
    limits = {"max_temperature": max_temperature, "max_flux": max_flux, "max_heater": max_heater}
    for name, limit in limits.items():
        if not (isinstance(limit, Real) and 0 < float(limit) < math.inf):
            raise InputError(f"{name} should be a number above 0, not {limit!r}")
    warnings: list[Finding] = []
    table = None if groups is None else GroupTable.read(groups)
    fit = as_result(result)
    campaign = campaign if fit is None else with_fit(campaign, fit, warnings)
    lists = {"keep": as_list(keep), "hold_out": as_list(hold_out), "exempt": as_list(exempt)}
    criteria = Criteria(max_temperature, max_flux / 100, max_heater / 100, lists["exempt"])
    request = Request(nodes, table, by_label, lists["keep"], positive, lists["hold_out"], criteria)
    sources: list[Path] = [path for path in (table and table.file, fit and fit.path) if path]
    options: dict[str, object] = {
        "nodes": nodes,
        "groups": table.file.name if table and table.file else None,
        "by_label": bool(by_label),
    }
    options |= {"positive": bool(positive), "result": fit.id if fit else None, **lists, **limits}
    with on_cores(jobs), reported(progress, "reducing") as update:
        return reduce_campaign(campaign, request, options, sources, warnings, update)
