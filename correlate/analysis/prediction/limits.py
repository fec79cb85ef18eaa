"""Margins against temperature limits."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.campaign.choosing import nodes_matching
from correlate.campaign.schema.prediction import LimitSection
from correlate.errors import suggestion
from correlate.units import KELVIN

COLUMNS = ["case", "kind", "name", "side", "limit", "time", "temperature", "edge", "margin", "band_margin", "status"]

#: The limit for each (kind, name, side).
Limits = dict[tuple[str, str, str], float]


def _named(case: Case, pattern: str) -> list[tuple[str, str]]:
    if pattern not in case.model.index and pattern in case.sensors and case.sensors[pattern].is_temperature:
        return [("sensor", pattern)]
    return [("node", node) for node in nodes_matching(case, pattern)]


def check_limits(campaign: Campaign) -> None:
    """A limit that matched nothing would always be met."""
    every = list(campaign.cases.values())
    written = [(campaign.place, campaign.section.limits, every), *((c.place, c.section.limits, [c]) for c in every)]
    for place, limits, cases in written:
        for pattern in limits:
            if not any(_named(case, pattern) for case in cases):
                hint = suggestion(pattern, [*cases[0].model.index, *cases[0].sensors])
                raise (place / "limits" / pattern).error(f"there is no node or temperature sensor '{pattern}'{hint}")


def limits_of(case: Case, general: Mapping[str, LimitSection]) -> Limits:
    """Each side separately, an exact name wins over a pattern, a later pattern over an earlier one, and the case's
    own limits over the `general` ones."""
    limits: Limits = {}
    for written in (general, case.section.limits):
        for pattern in sorted(written, key=lambda pattern: pattern in case.model.index):
            sides = written[pattern].model_dump(exclude_none=True)
            limits |= {(*named, side): limit for named in _named(case, pattern) for side, limit in sides.items()}
    return limits


def margin_table(campaign: Campaign, bands: pd.DataFrame, limits: Mapping[str, Limits]) -> pd.DataFrame:
    """Margins are in K, and positive within the limit. `edge` is where the band comes nearest to it, at `time`."""
    rows = [(case, *key, limit) for case, own in limits.items() for key, limit in own.items()]
    keys = ["case", "kind", "name", "side"]
    table = bands.merge(pd.DataFrame(rows, columns=[*keys, "limit"]), on=keys[:3])
    if table.empty:
        return pd.DataFrame(columns=COLUMNS)
    upper = table["side"] == "max"
    sign = np.where(upper, 1, -1) * KELVIN[campaign.unit][0]
    table["edge"] = table["high"].where(upper, table["low"])
    table["margin"], table["band_margin"] = (sign * (table["limit"] - table[key]) for key in ("value", "edge"))
    groups = table.groupby(keys, sort=False)
    central = table.loc[groups["margin"].idxmin()]
    worst = table.loc[groups["band_margin"].idxmin()]
    worst = worst.assign(temperature=central["value"].to_numpy(), margin=central["margin"].to_numpy())
    worst["status"] = np.select([worst["margin"] < 0, worst["band_margin"] < 0], ["exceeded", "at risk"], "within")
    return worst.sort_values("band_margin", kind="stable")[COLUMNS].reset_index(drop=True)
