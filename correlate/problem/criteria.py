"""Acceptance criteria: whether the deviations that are left are small enough."""

from collections.abc import Iterator
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.model.sensors import Sensor
from correlate.campaign.schema.sensors import Limits
from correlate.core.units import KELVIN

#: The usual goal of a correlation, in K (van Zijl 2013, section I).
DEFAULT_MAX = 3.0
#: For what is no temperature and has no limit of its own: so many sigma or, for many readings, the limit that noise
#: alone passes with this probability.
DEFAULT_SIGMAS, FALSE_ALARM = 3.0, 0.01
COLUMNS = ["case", "group", "criterion", "value", "limit", "unit", "sensor", "passed"]


def judge(campaign: Campaign, residuals: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each criterion of each case. `sensor` is the one that deviates most."""
    rows = [
        {"case": name, **row}
        for name, readings in residuals.groupby("case", sort=False, observed=True)
        for row in _judge_case(campaign, campaign.cases[name], readings)
    ]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"passed": bool})


def _merged(general: Limits, special: Limits) -> Limits:
    return general.model_copy(update={key: getattr(special, key) for key in special.model_fields_set})


def _judge_case(campaign: Campaign, case: Case, readings: pd.DataFrame) -> Iterator[dict[str, Any]]:
    general, special = campaign.section.criteria, case.section.criteria
    limits = _merged(general, special)
    groups = general.groups | {
        name: _merged(general.groups.get(name, Limits()), own) for name, own in special.groups.items()
    }
    sensors = [measurement.sensor for measurement in case.measurements]
    members = {name: [s for s in sensors if name in (s.name, s.section.group)] for name in groups}
    unlimited = [
        s for s in sensors if not any(groups[name].max and name in (s.name, s.section.group) for name in groups)
    ]

    def of(chosen: list[Sensor]) -> pd.DataFrame:
        return readings[readings["sensor"].isin([sensor.name for sensor in chosen])]

    usual = Limits(max=limits.max or DEFAULT_MAX)
    yield from _apply(
        "all" if len(unlimited) == len(sensors) else "others",
        usual,
        of([s for s in unlimited if s.is_temperature]),
    )
    statistics = limits.model_copy(update={"max": None})
    yield from _apply("all", statistics, of([sensor for sensor in sensors if sensor.is_temperature]))
    for sensor in (sensor for sensor in unlimited if not sensor.is_temperature):
        own_readings = of([sensor])
        sigmas = max(DEFAULT_SIGMAS, round(-NormalDist().inv_cdf(FALSE_ALARM / 2 / max(len(own_readings), 1)), 1))
        yield from _apply(sensor.name, Limits(max=sigmas * (sensor.section.sigma or 1)), own_readings)
    for name, own in groups.items():
        if len({sensor.unit for sensor in members[name]}) > 1:
            raise (campaign.place / "sensors").error(f"the group '{name}' mixes sensors of different units")
        yield from _apply(name, own, of(members[name]))


def _apply(group: str, limits: Limits, readings: pd.DataFrame) -> Iterator[dict[str, Any]]:
    if readings.empty:
        return
    deviation = readings["residual"].to_numpy()
    unit = next((unit for unit in readings["unit"].iloc[:1] if unit not in KELVIN), "K")
    worst = readings["sensor"].iloc[int(np.abs(deviation).argmax())]
    found = {
        "max": (np.abs(deviation).max(), limits.max),
        "mean": (abs(deviation.mean()), limits.mean),
        "std": (standard_deviation(deviation), limits.std),
    }
    for criterion, (value, limit) in found.items():
        if limit is not None:
            row = {
                "criterion": criterion,
                "value": value,
                "limit": limit,
                "unit": unit,
                "passed": value <= limit,
            }
            yield {"group": group, "sensor": worst if criterion == "max" else "", **row}
    if share := limits.share:
        value = np.mean(np.abs(deviation) <= share.within)
        row = {"criterion": f"share within {share.within:g} {unit}", "value": value, "limit": share.at_least}
        yield {"group": group, "sensor": "", "unit": "1", "passed": value >= share.at_least, **row}


def standard_deviation(deviations: Any) -> float:
    """Return the sample standard deviation about the mean, with N - 1."""
    return float(np.std(deviations, ddof=1)) if len(deviations) > 1 else 0.0
