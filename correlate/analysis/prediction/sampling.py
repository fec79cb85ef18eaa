"""Parameter sets drawn from what is known, within the bounds.

Where only a combination is determined, the likely values lie along a narrow curved valley. Normal draws follow
its tangent and leave it, which would widen every band. So they are drawn in coordinates that make it straight.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special
from scipy.optimize import lsq_linear
from scipy.stats import qmc

from correlate.analysis.prediction.knowledge import Knowledge
from correlate.analysis.prediction.scenario import Scenario
from solver.arrays import Floats

#: Box-Cox powers. These straighten a product or ratio, a sum or difference, and conductances in series.
POWERS = (0.0, 1.0, -1.0)
#: A reading depends on the determined combinations alone if the parameters' effects on it cancel to this share.
CANCELS = 0.02
#: The relative change with which a valley is followed, and the bend that is then pointed out.
STEP, BENT = 0.3, 0.01


def straightening(known: Knowledge, scenarios: Sequence[Scenario]) -> tuple[Floats, list[str]]:
    """The power for each parameter, and notes on the valleys that none makes straight."""
    powers, values, notes = 1 - known.column("log"), known.column("value"), []
    for members, determined in known.groups:
        if determined and np.all(values[members] > 0):
            direction = known.open_directions(members, determined).sum(axis=1)
            step = STEP * direction / np.abs(direction[members] / values[members]).max()
            bends = [max(_bend(scenario, step, power) for scenario in scenarios) for power in POWERS]
            powers[members] = POWERS[int(np.argmin(bends))]
            if min(bends) > BENT:
                names = ", ".join(known.names[k] for k in members)
                notes.append(f"the samples stray from what is determined of {names}, so their bands may be too wide")
    return powers, notes


def _bend(scenario: Scenario, step: Floats, power: float) -> float:
    """How far the readings that should stay as they are move on a step each way, relative to each part's effect."""
    values = scenario.known.column("value")
    step = np.r_[step, np.zeros(values.size - step.size)]
    size = np.abs(scenario.slopes) @ np.abs(step)
    still = (np.abs(scenario.slopes @ step) < CANCELS * size) & (size > 0.01 * size.max())
    if not still.any():
        return 0.0
    moved = scenario.view.population(_values(np.array([step, -step]), values, np.where(step != 0, power, 1.0)))
    return float(np.nan_to_num(np.abs(moved.mean(axis=0) - scenario.readings)[still] / size[still], nan=1.0).max())


def _offsets(values: Floats, centre: Floats, powers: Floats) -> Floats:
    """Box-Cox coordinates with slope 1 at the centre, so that the covariance holds in them too."""
    with np.errstate(all="ignore"):
        ratio = np.maximum(values / centre, 1e-6)
        return np.select(
            [powers == 0, powers == -1], [centre * np.log(ratio), centre - centre / ratio], values - centre
        )


def _values(offsets: Floats, centre: Floats, powers: Floats) -> Floats:
    with np.errstate(all="ignore"):
        curved = [centre * np.exp(offsets / centre), centre**2 / (centre - offsets)]
        return np.select([powers == 0, powers == -1], curved, centre + offsets)


def draw(known: Knowledge, powers: Floats, count: int, seed: int) -> Floats:
    """A Latin hypercube, `count` by parameters.

    A draw beyond a bound goes to the most likely point within them, as a fit to such data would. Merely
    rejecting it would leave a band that never holds a true value on the bound.
    """
    centre, uniform = known.column("value"), known.stems_from("bounds")
    if not centre.size:
        return np.empty((count, 0))
    low, high = (_offsets(known.column(bound), centre, powers) for bound in ("low", "high"))
    shares = qmc.LatinHypercube(centre.size, rng=np.random.default_rng(seed)).random(count)
    offsets, normal = np.empty_like(shares), ~uniform
    offsets[:, uniform] = low[uniform] + shares[:, uniform] * (high - low)[uniform]
    deviation = np.sqrt(np.diag(known.covariance))[normal]
    correlation = known.covariance[np.ix_(normal, normal)] / np.outer(deviation, deviation)
    strengths, axes = np.linalg.eigh(correlation)
    root = (axes * np.sqrt(np.maximum(strengths, 1e-14))) @ axes.T
    standard = special.ndtri(shares[:, normal]) @ root
    offsets[:, normal] = deviation * _within(standard, root, low[normal] / deviation, high[normal] / deviation)
    return np.clip(_values(offsets, centre, powers), known.column("low"), known.column("high"))


def _within(draws: Floats, root: Floats, low: Floats, high: Floats) -> Floats:
    whitening = np.linalg.inv(root)
    for k in np.flatnonzero(np.any((draws < low) | (draws > high), axis=1)):
        draws[k] = lsq_linear(whitening, whitening @ draws[k], (low, high), method="bvls").x
    return draws


def with_inputs(draws: Floats, scenario: Scenario, seed: int) -> Floats:
    """With columns for the case's uncertain inputs."""
    deviation = np.sqrt(np.diag(scenario.known.covariance))[draws.shape[1] :]
    if not deviation.size:
        return draws
    shares = qmc.LatinHypercube(deviation.size, rng=np.random.default_rng([seed, 1])).random(len(draws))
    return np.hstack([draws, special.ndtri(shares) * deviation])
