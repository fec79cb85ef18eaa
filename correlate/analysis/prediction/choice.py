"""Which cases and nodes are predicted, and against which limits."""

from collections.abc import Sequence
from dataclasses import dataclass

from correlate.analysis.prediction.limits import Limits, check_limits, limits_of
from correlate.analysis.prediction.uncertain import check_uncertain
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
    notes: list[str]
    warnings: list[str]


def choose(campaign: Campaign, cases: Sequence[str], nodes: Sequence[str]) -> Choice:
    check_limits(campaign)
    warnings, named = check_uncertain(campaign), cases_matching(campaign, cases)
    limits = _cases_and_limits(campaign, named)
    offered, shown = named or list(campaign.cases.values()), _nodes(campaign, limits, nodes)
    return Choice(offered, limits, shown, _spared(campaign, limits), warnings)


def is_calibration(case: Case) -> bool:
    return case.fitted and bool(case.measurements)


def _cases_and_limits(campaign: Campaign, named: list[Case]) -> dict[str, Limits]:
    """The campaign's limits are not for a test, least of all the one that calibrated it, if there is anything else."""
    every = list(campaign.cases.values())
    new = [case.name for case in named or [case for case in every if not is_calibration(case)] or every]
    chosen = named or [case for case in every if case.name in new or case.section.limits]
    held = [name for name in new if not campaign.cases[name].measurements] or new
    return {case.name: limits_of(case, campaign.section.limits if case.name in held else {}) for case in chosen}


def _spared(campaign: Campaign, limits: dict[str, Limits]) -> list[str]:
    spared = [name for name, own in limits.items() if own != limits_of(campaign.cases[name], campaign.section.limits)]
    note = (
        f"the campaign's limits are not applied to these measured cases: {', '.join(spared)}. "
        "To judge one, give it `limits` of its own, or predict it alone"
    )
    return [note] if spared else []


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
