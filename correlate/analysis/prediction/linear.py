"""Bands to first order: 1.96 sqrt(j' C j) to each side, with j a reading's derivatives and C the covariance."""

import numpy as np

from correlate.analysis.prediction.knowledge import Knowledge
from correlate.analysis.prediction.scenario import Scenario
from correlate.analysis.uncertainty import Z95
from solver.arrays import Bools, Floats

#: A band is pointed out as curved if the model misses its edge by this share of the way there, and this many K.
CURVED, NEGLIGIBLE = 0.15, 0.1
PROBES = 3


def linear_band(scenario: Scenario) -> tuple[Floats, Floats]:
    """No wider than the bounds allow, where the fit held a parameter closely enough for that to be linear."""
    known, slopes, central = scenario.known, scenario.slopes, scenario.readings
    half = Z95 * np.linalg.norm(slopes @ known.root, axis=-1)
    down, up = _room(known)
    middle = slopes @ np.where(known.stems_from("bounds"), up / 2 + down / 2, 0)
    deviation = np.sqrt(np.diag(known.covariance))
    loose = known.stems_from("fit") & (4 * deviation > up - down)
    down, up = (np.where(loose, side * 1e100, room) for side, room in ((-1, down), (1, up)))
    rising, falling = np.maximum(slopes, 0), np.minimum(slopes, 0)
    low = np.maximum(np.minimum(middle - half, 0), rising @ down + falling @ up)
    high = np.minimum(np.maximum(middle + half, 0), rising @ up + falling @ down)
    return central + low, central + high


def _room(known: Knowledge) -> tuple[Floats, Floats]:
    """The way to each bound: on a log scale, value * log(bound / value)."""
    values, log = known.column("value"), known.column("log") > 0
    with np.errstate(all="ignore"):
        bounds = known.column("low"), known.column("high")
        down, up = (np.where(log, values * np.log(bound / values), bound - values) for bound in bounds)
    return np.maximum(down, -1e100), np.minimum(up, 1e100)


def curvature(scenario: Scenario) -> float:
    """Solve at the edges of the widest bands. The largest miss in K that matters, or 0."""
    known, values = scenario.known, scenario.known.column("value")
    thermal = np.array([sensor.is_temperature for sensor in scenario.view.sensors])
    white = scenario.slopes @ known.root
    widths = np.linalg.norm(white, axis=-1) * thermal
    (down, up), log, worst = _room(known), known.column("log") > 0, 0.0
    for column in np.argsort(-widths.max(axis=0), kind="stable")[:PROBES]:
        row = widths[:, column].argmax()
        if Z95 * widths[row, column] < NEGLIGIBLE:
            break
        steps = np.outer([-Z95, Z95], known.root @ white[row, column] / widths[row, column])
        with np.errstate(all="ignore"):
            steps *= np.clip(np.where(steps > 0, up / steps, np.abs(down / steps)), 0, 1).min(axis=1, keepdims=True)
            moved = np.where(log, values * np.exp(steps / values), values + steps)
        expected = np.nan_to_num(steps) @ scenario.slopes[row, column]
        found = scenario.view.population(np.where(np.isfinite(moved), moved, values))[:, row, column]
        miss = np.abs(np.nan_to_num(found - scenario.readings[row, column]) - expected)
        worst = max([worst, *miss[miss > CURVED * np.abs(expected) + NEGLIGIBLE]])
    return float(worst)


def sources(scenario: Scenario) -> tuple[list[str], Bools]:
    """For each reading, where its band is widest: the variable that contributes most, and whether the band is
    set by the data rather than by the bounds on what they left open."""
    known, columns = scenario.known, np.arange(scenario.readings.shape[1])
    variances = np.sum((scenario.slopes @ known.root) ** 2, axis=-1)
    slopes, variance = scenario.slopes[variances.argmax(axis=0), columns], variances.max(axis=0)
    pulls = slopes @ known.covariance
    shares = np.column_stack([np.full(columns.size, 1e-12), slopes * pulls])
    # With C^-1 = data + 1 / span^2, the bounds' part of j' C j is |C j / span|^2.
    determined = np.sum((pulls / known.column("span")) ** 2, axis=-1) <= 0.25 * variance + 1e-12
    return [["", *known.names][k] for k in shares.argmax(axis=1)], determined
