"""Which of a sensor's several thermocouples is the one that is off."""

import numpy as np
import pandas as pd

from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.campaign.files import Files
from correlate.campaign.readings import read_measured
from correlate.campaign.scope import Scope
from correlate.units import KELVIN


def odd_column(campaign: Campaign, sensor: str, offset: float, only: str = "") -> tuple[str, float] | None:
    """The column whose distance from the others makes most of the sensor's `offset`, and that distance in K."""
    cases = [c for c in campaign.cases.values() if c.fitted and sensor in c.sensors and only in ("", c.name)]
    if not cases or len(cases[0].sensors[sensor].columns) < 2 or not cases[0].sensors[sensor].is_temperature:
        return None
    means = pd.DataFrame([_means(campaign, case, sensor) for case in cases]) * KELVIN[campaign.unit][0]
    apart = pd.Series({name: (means[name] - means.drop(columns=name).mean(axis=1)).mean() for name in means}).dropna()
    if apart.empty:
        return None
    column = (apart * np.sign(offset)).idxmax()
    return (column, float(apart[column])) if apart[column] / len(apart) / offset > 0.5 else None


def _means(campaign: Campaign, case: Case, sensor: str) -> dict[str, float]:
    columns = [column for column in case.sensors[sensor].columns if column not in case.section.exclude]
    scope = Scope(campaign.unit, Files(campaign.path.parent))
    written = read_measured(
        case.section.measured, case.name, columns, scope, case.place / "measured", case.times is None
    )
    found = {column: written[column].values for column in columns if column in written}
    if not found and (window := case.window):
        found = {column: window.measured(column, sensor).values for column in columns if window.log.find(column)}
    return {column: float(values.mean()) for column, values in found.items() if values.size}
