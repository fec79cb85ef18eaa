"""What a prediction adds for cases that were measured: the nodes without a sensor, and a check of the bands."""

import numpy as np
import pandas as pd

from correlate.analysis.prediction.estimator import NodeEstimator, evenly
from correlate.analysis.prediction.knowledge import Knowledge
from correlate.analysis.uncertainty import Z95
from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.campaign.measurements import Measurement
from correlate.problem.objective import ASSUMED_SIGMA
from correlate.units import conversion
from solver.arrays import Floats

#: A transient's nodes are estimated at this many times, or in a large model at so many nodes and times in all.
SNAPSHOTS, MOST_ESTIMATES = 41, 50_000
ESTIMATES = ["case", "time", "node", "sensed", "model", "estimate", "low", "high"]
LEFT_OUT = ["case", "time", "sensor", "measured", "model", "estimate", "low", "high"]
VALIDATION = ["case", "time", "sensor", "measured", "temperature", "low", "high", "within"]


def thermometers(case: Case, known: Knowledge) -> list[Measurement]:
    """Those that read a temperature at an instant, and are trusted: by their weight, and by a robust fit."""
    instant = [m for m in case.measurements if m.sensor.is_temperature and m.since is None]
    return [m for m in instant if m.sensor.section.weight and not known.distrusts(m.sensor.name, case.name)]


def estimate_case(campaign: Campaign, case: Case, known: Knowledge) -> tuple[pd.DataFrame, pd.DataFrame]:
    estimator, measurements = NodeEstimator(campaign, case.name, known), thermometers(case, known)
    slope, offset = conversion("K", campaign.unit)
    times = estimator.times
    if case.times is not None:
        times = np.unique(np.concatenate([measurement.time for measurement in measurements]))
        times = times[np.isin(times, estimator.times)] if np.isin(times, estimator.times).sum() > 2 else times
        times = times[evenly(times.size, int(np.clip(MOST_ESTIMATES // len(case.model.nodes), 3, SNAPSHOTS)))]
    readings = {m.sensor.name: slope * _read(m, times) + offset for m in measurements}
    found = [estimator.estimate({n: v[k] for n, v in readings.items()}, time) for k, time in enumerate(times)]
    stamped = [({"case": case.name, "time": time}, one) for time, one in zip(times, found, strict=True)]
    return (
        pd.concat([one.nodes.assign(**stamp) for stamp, one in stamped])[ESTIMATES],
        pd.concat([one.left_out.assign(**stamp) for stamp, one in stamped])[LEFT_OUT],
    )


def _read(measurement: Measurement, times: Floats) -> Floats:
    """Interpolated, since loggers scan their channels in turn, but not across a gap."""
    own = measurement.time
    if np.isnan(own).any():
        return measurement.values
    usual = min(np.median(np.diff(own)), np.ptp(own) / 20) if own.size > 1 else 0.0
    nearest = own[np.searchsorted((own[1:] + own[:-1]) / 2, times)]
    return np.where(np.abs(nearest - times) <= usual, np.interp(times, own, measurement.values), np.nan)


def validate_case(campaign: Campaign, case: Case, known: Knowledge, bands: pd.DataFrame) -> pd.DataFrame:
    """Each reading against its sensor's band, widened by the sensor's own sigma."""
    slope, offset = conversion("K", campaign.unit)
    tables, sensors = [], bands[bands["kind"] == "sensor"].groupby("name")
    for measurement in thermometers(case, known):
        band = sensors.get_group(measurement.sensor.name)
        rows = [0] if case.times is None else np.searchsorted(case.times, measurement.time).clip(0, len(band) - 1)
        value, low, high = band[["value", "low", "high"]].to_numpy()[rows].T
        noise = Z95 * slope * (measurement.sensor.section.sigma or known.scatter or ASSUMED_SIGMA)
        low, high = value - np.hypot(value - low, noise), value + np.hypot(high - value, noise)
        measured = slope * measurement.values + offset
        within = (low <= measured) & (measured <= high)
        columns = case.name, measurement.time, measurement.sensor.name, measured, value, low, high, within
        tables.append(pd.DataFrame(dict(zip(VALIDATION, columns, strict=True))))
    return pd.concat(tables)
