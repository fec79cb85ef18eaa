"""Which cases and nodes are predicted, and against which limits."""

from collections.abc import Sequence
from dataclasses import dataclass

from correlate.analysis.prediction.limits import Limits, check_limits, limits_of
from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.campaign.choosing import cases_matching, nodes_matching
from correlate.errors import InputError, suggestion


@dataclass(frozen=True)
class Choice:
    """`limits` and `nodes` are by case. `offered` are the cases that were named, or else all."""

    offered: list[Case]
    limits: dict[str, Limits]
    nodes: dict[str, list[str]]


def choose(campaign: Campaign, cases: Sequence[str], nodes: Sequence[str]) -> Choice:
    check_limits(campaign)
    named = cases_matching(campaign, cases)
    limits = _cases_and_limits(campaign, named)
    return Choice(named or list(campaign.cases.values()), limits, _nodes(campaign, limits, nodes))


def is_calibration(case: Case) -> bool:
    return case.fitted and bool(case.measurements)


def _cases_and_limits(campaign: Campaign, named: list[Case]) -> dict[str, Limits]:
    """The campaign's limits are not for the test that calibrated it, unless there is nothing else."""
    every = list(campaign.cases.values())
    new = [case.name for case in named or [case for case in every if not is_calibration(case)] or every]
    chosen = named or [case for case in every if case.name in new or case.section.limits]
    return {case.name: limits_of(case, campaign.section.limits if case.name in new else {}) for case in chosen}


def _nodes(campaign: Campaign, limits: dict[str, Limits], patterns: Sequence[str]) -> dict[str, list[str]]:
    """For each case: those asked for, and those that have a limit."""
    shown, found = {}, set()
    for name, own in limits.items():
        matches = {pattern: nodes_matching(campaign.cases[name], pattern) for pattern in patterns}
        found |= {pattern for pattern, nodes in matches.items() if nodes}
        wanted = {node for nodes in matches.values() for node in nodes} | {node for _, node, _ in own}
        every = campaign.cases[name].model.nodes.name
        shown[name] = [node for node in every if node in wanted or not patterns]
    for pattern in (pattern for pattern in patterns if pattern not in found):
        raise InputError(f"there is no node '{pattern}'{suggestion(pattern, every)}")
    return {name: nodes for name, nodes in shown.items() if nodes or campaign.cases[name].sensors}
