"""Limits on temperatures, other readings and heaters' duties: where they apply, and the margins to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from correlate.analysis.prediction.scenario import check_uncertain
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.model.states import state_named
from correlate.campaign.schema.prediction import LimitSection
from correlate.campaign.selection import cases_matching, nodes_matching
from correlate.core.errors import InputError, suggestion
from correlate.core.findings import Finding
from correlate.core.units import KELVIN
from solver.model.columns import texts
from solver.model.selection import matching

COLUMNS = ["case", "kind", "name", "side", "limit", "time", "temperature", "edge", "margin", "band_margin", "status"]
COLUMNS += ["required", "unit"]
#: The columns that every table of margins shows, in the order of `margin_cells`.
SHOWN = ["limit", "temperature", "margin", "band_margin", "required"]

#: The kinds of limit that are on a temperature. The others are `signal` and `heater`.
THERMAL = ("node", "sensor")
#: The keys of a limit that apply to heaters, and those that only qualify another.
DUTY_KEYS, QUALIFIERS = ("max_duty", "over"), ("margin", "over")


class Limit(NamedTuple):
    """A limit and the margin that is `required` to it: in the campaign's unit and K, or in a signal's own unit."""

    value: float
    required: float
    #: The time in s over which a duty is averaged, if that is stated.
    over: float | None = None


#: The limit for each (kind, name, side).
Limits = dict[tuple[str, str, str], Limit]


def _named(case: Case, pattern: str, key: str) -> list[tuple[str, str]]:
    """Return the kind and the name of each thing to which this key of a limit applies."""
    if key in DUTY_KEYS:
        heaters = texts([heater.name for heater in case.model.heaters])
        return [("heater", name) for name in heaters[matching(heaters, pattern)]] if heaters.size else []
    if pattern not in case.model.index and pattern in case.sensors:
        return [("sensor" if case.sensors[pattern].is_temperature else "signal", pattern)]
    return [("node", node) for node in nodes_matching(case, pattern)]


def check_limits(campaign: Campaign) -> None:
    """Refuse a limit or a required margin that applies to nothing, since it would always be met."""
    every, general = list(campaign.cases.values()), campaign.section.limits
    for place, limits, cases in [(campaign.place, general, every), *((c.place, c.section.limits, [c]) for c in every)]:
        for pattern, limit in limits.items():
            keys, here = limit.model_dump(exclude_none=True), place / "limits" / pattern
            for key in (key for key in keys if not any(_named(case, pattern, key) for case in cases)):
                if key in DUTY_KEYS:
                    heaters = [heater.name for heater in cases[0].model.heaters]
                    raise here.error(f"there is no heater '{pattern}'{suggestion(pattern, heaters)}")
                if state := state_named(cases[0].model, pattern):
                    sensor = f"NAME: {{value: state({pattern}), unit: {state.unit or 1}, sigma: ...}}"
                    raise here.error(f"'{pattern}' is a state; add the sensor `{sensor}`, and limit that sensor")
                hint = suggestion(pattern, [*cases[0].model.index, *cases[0].sensors])
                raise here.error(f"there is no node or sensor '{pattern}'{hint}")
            if "margin" in keys and not {"min", "max"} & keys.keys() and not _has_limit(cases, pattern, general):
                raise here.error(f"'{pattern}' has a margin, but no min or max to keep it from")


def _has_limit(cases: Sequence[Case], pattern: str, general: Mapping[str, LimitSection]) -> bool:
    return any({key[:2] for key in limits_of(case, general)} & {*_named(case, pattern, "margin")} for case in cases)


def limits_of(case: Case, general: Mapping[str, LimitSection]) -> Limits:
    """Resolve a case's limits, key by key.

    An exact name beats a pattern, a later pattern an earlier one, and the case's own limits the `general` ones.
    """
    exact = {*(heater.name for heater in case.model.heaters), *case.sensors}
    found: dict[tuple[str, str, str], float] = {}
    for written in (general, case.section.limits):
        for pattern in sorted(written, key=lambda pattern: pattern in case.model.index or pattern in exact):
            for key, value in written[pattern].model_dump(exclude_none=True).items():
                found |= {(*named, key): value for named in _named(case, pattern, key)}
    return {
        key: Limit(value, found.get((*key[:2], "margin"), 0.0), found.get((*key[:2], "over")))
        for key, value in found.items()
        if key[2] not in QUALIFIERS
    }


def heaters_of(limits: Limits) -> dict[str, float | None]:
    """Return the heaters that have a largest duty, each with the time over which it is averaged, if that is stated."""
    return {name: limit.over for (kind, name, _), limit in limits.items() if kind == "heater"}


def margin_table(campaign: Campaign, bands: pd.DataFrame, limits: Mapping[str, Limits]) -> pd.DataFrame:
    """Tabulate margins, positive within the limit: in K, in a signal's unit, or as a duty.

    Temperatures come first, then signals, then heaters, and of each the tightest first.
    `edge` is where the band comes nearest to the limit, at `time`.
    """
    rows = [(case, *key, *limit[:2]) for case, own in limits.items() for key, limit in own.items()]
    keys = ["case", "kind", "name", "side"]
    table = bands.merge(pd.DataFrame(rows, columns=[*keys, "limit", "required"]), on=keys[:3])
    if table.empty:
        return pd.DataFrame(columns=COLUMNS)
    upper = table["side"] != "min"
    sign = np.where(upper, 1, -1) * np.where(table["kind"].isin(THERMAL), KELVIN[campaign.unit][0], 1)
    table["edge"] = table["high"].where(upper, table["low"])
    table["margin"], table["band_margin"] = (sign * (table["limit"] - table[key]) for key in ("value", "edge"))
    groups = table.groupby(keys, sort=False)
    central = table.loc[groups["margin"].idxmin()]
    worst = table.loc[groups["band_margin"].idxmin()]
    worst = worst.assign(temperature=central["value"].to_numpy(), margin=central["margin"].to_numpy())
    spare = worst["band_margin"] - worst["required"]
    worst["status"] = np.select([worst["margin"] < 0, spare < 0], ["exceeded", "at risk"], "within")
    signal, heater = (worst["kind"] == kind for kind in ("signal", "heater"))
    worst["unit"] = np.where(heater, "1", campaign.unit).astype(object)
    worst.loc[signal, "unit"] = [campaign.cases[m.case].sensors[m.name].unit for m in worst[signal].itertuples()]
    size = worst[["limit", "temperature"]].abs().max(axis=1).where(signal, 1.0)  # signals differ in their units
    return worst.iloc[np.lexsort((spare / size, signal, heater))][COLUMNS].reset_index(drop=True)


def margin_cells(row: Any) -> list[Any]:
    """Return the SHOWN cells of a row of margins: numbers for a temperature, and otherwise text with the unit."""
    if row.kind == "heater":
        return [*(f"{getattr(row, column):.0%}" for column in SHOWN[:-1]), ""]
    if row.kind == "signal":
        cells = [f"{getattr(row, column):z.4g} {row.unit}".removesuffix(" 1") for column in SHOWN]
        return [*cells[:-1], cells[-1] if row.required else ""]
    return [float(getattr(row, column)) for column in SHOWN]


def deciding(margins: pd.DataFrame) -> Any:
    """Return the row of margins that decides the verdict: the first with the worst status."""
    rank = margins["status"].map({"exceeded": 0, "at risk": 1, "within": 2})
    return next(margins[rank == rank.min()].itertuples())


@dataclass(frozen=True)
class Choice:
    """This is what to predict: `limits` and `nodes` by case. `offered` are the cases that were named, or else all."""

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
    """Choose the cases and their limits. The campaign's limits skip measured cases, if there is any other."""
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
    return [Finding("limits_not_applied", note)] if spared else []


def _nodes(campaign: Campaign, limits: dict[str, Limits], patterns: Sequence[str]) -> dict[str, list[str]]:
    """Return for each case the nodes that were asked for, and those that have a limit."""
    shown, found = {}, set()
    for name, own in limits.items():
        matches = {pattern: nodes_matching(campaign.cases[name], pattern) for pattern in patterns}
        found |= {pattern for pattern, nodes in matches.items() if nodes}
        wanted = {node for nodes in matches.values() for node in nodes} | {
            node for kind, node, _ in own if kind != "heater"
        }
        every = campaign.cases[name].model.nodes.name
        shown[name] = [node for node in every if node in wanted or not patterns]
    for pattern in (pattern for pattern in patterns if pattern not in found):
        raise InputError(f"there is no node '{pattern}'{suggestion(pattern, every)}")
    return {
        name: nodes
        for name, nodes in shown.items()
        if nodes or campaign.cases[name].sensors or heaters_of(limits[name])
    }
