"""Whether a fault gains more than noise would.

The noise is judged from what the amended model leaves, by the model that the intervals use. Its variance along
the change that the fault makes is the gain to expect by chance, and the ratio of the two is taken as Fisher's F.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import special

from correlate.analysis.diagnosis.faults import FORMS, Fault
from correlate.analysis.diagnosis.tangent import Tangent
from correlate.analysis.diagnosis.trial import Trial, evidence
from correlate.analysis.noise import FEWEST_IN_LOG, LEAST_SIGMA, Noise, noise_of
from correlate.campaign.campaign import Campaign
from correlate.problem.compile import DEFAULT_SIGMA
from correlate.problem.problem import Problem
from solver.arrays import Bools, Floats

#: A log shows the size of its slow errors about as well as this many independent readings would.
LOG_FREEDOM = 10.0
#: Stands for infinity, where the noise is known.
EXACT_FREEDOM = 1e6
#: The independent parts of the noise that go with one sensor's log.
PARTS_IN_LOG = 2


@dataclass(frozen=True)
class Evidence:
    """`variance` is what a fault with one unknown gains by chance, in cost^2. `chance` is for one test."""

    variance: float
    freedom: float
    chance: float
    noise: Noise

    def margin(self, level: float) -> float:
        """The difference in cost^2 that noise exceeds with this probability."""
        return self.variance * float(special.stdtrit(self.freedom, level / 2)) ** 2


def tests(fault: Fault, counts: Counter[str]) -> float:
    """Bonferroni's factor, weighted so that a million couplings do not hide a bad sensor."""
    present = sum(FORMS[form].share for form in +counts)
    return max(counts[fault.form], 1) * present / FORMS[fault.form].share


def weigh(campaign: Campaign, without: Trial, trial: Trial) -> Evidence:
    """Of the faults that `trial` has beyond those of `without`."""
    objective = evidence(campaign, trial.amendment.of(campaign))
    problem, tangent = objective.problem, Tangent.at(objective, trial.amendment.vector(objective))
    count, root = tangent.residuals.size, tangent.root
    active = (root[:count] > 0) & np.concatenate([case.points.to_kelvin > 0 for case in problem.fitted])
    change = np.zeros(root.size)
    change[:count] = active * root[:count] * (without.residuals - trial.residuals)
    change = change if change.any() else np.r_[active, change[count:]]
    basis = root[:, None] * np.column_stack([span := tangent.span(), change / np.linalg.norm(change)])
    absorbed = np.pad(span[:count] / np.where(active, root[:count], np.inf)[:, None], ((0, 0), (0, 1)))
    noise = noise_of(problem, tangent.residuals, basis[:count], absorbed, active)

    logged = any(np.unique(c.points.sensor, return_counts=True)[1].max() >= FEWEST_IN_LOG for c in problem.fitted)
    freedom = min(noise.freedom, LOG_FREEDOM if logged else EXACT_FREEDOM)
    # A stated sigma that is somewhat too small, though not provably so, must not make suspects.
    variance = float(noise.covariance[-1, -1]) * (1 if logged or noise.excessive else max(noise.ratio or 1, 1) ** 2)
    added = [fault for fault in trial.amendment.faults if fault not in without.amendment.faults]
    parts, expected = forgiven(problem, trial, [fault for fault in added if fault.form == "dead"])
    alive = sum(fault.form != "dead" for fault in added)
    ratio = max(without.left - trial.left, 0) / (expected + alive * variance)
    return Evidence(variance, freedom, float(special.fdtrc(parts + alive, freedom, ratio)), noise)


def forgiven(problem: Problem, trial: Trial, dead: list[Fault]) -> tuple[int, float]:
    """The degrees of freedom that go with these dead sensors, and the cost^2 that sound ones would have had."""
    if not dead:
        return 0, 0.0
    sensors = np.concatenate([case.points.sensor for case in problem.fitted])
    gone, every = (
        np.isin(sensors, [fault.names[0] for fault in faults if fault.form == "dead"]) & (problem.weights > 0)
        for faults in (dead, trial.amendment.faults)
    )
    parts = sum(
        int(np.minimum(np.count_nonzero(case.points.sensor == fault.names[0]), PARTS_IN_LOG))
        for case in problem.fitted
        for fault in dead
    )
    variances = _variances(problem, trial, (problem.weights > 0) & ~every)
    return parts, float(problem.weights[gone] @ variances[gone])


def _variances(problem: Problem, trial: Trial, others: Bools) -> Floats:
    """Of each reading, if it were as good for its sigma as the `others`."""
    sigma, spare = np.nan_to_num(problem.sigma, nan=DEFAULT_SIGMA), others.sum() - len(trial.amendment.values)
    level = np.sum((trial.residuals / sigma)[others] ** 2) / spare if spare > 0 else 1.0
    return np.asarray(sigma**2 * np.maximum(level, np.where(np.isnan(problem.sigma), LEAST_SIGMA**2, 1)))
