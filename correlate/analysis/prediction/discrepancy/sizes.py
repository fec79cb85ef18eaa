"""The sizes of the discrepancy, from the restricted likelihood (REML) of the residuals.

The residuals are sensor noise plus the response F z to the errors z of `errors.py`, minus what the fit absorbed:

    cov = white + l^2 N(tau) + p^2 F D^2 F' + v^2 (F F' * K(tau))

N is the sensors' correlated or unstated noise. Errors of size p persist through all cases, and D lets the couplings'
slopes b be larger than the rest. Those of size v change from case to case and, in a log, over a time tau; half of their
variance is each sensor's own. The likelihood is that of the contrasts, the part of the residuals that no parameter can
change, so it allows for the error that the fit has hidden.
The sizes are averaged over it, and few contrasts give them a long tail, as with Student's t.
"""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from correlate.analysis.prediction.discrepancy.readings import Readings
from correlate.analysis.uncertainty.mixtures import normal_equivalent, share_counted
from correlate.analysis.uncertainty.noise import MIN_SIGMA
from solver.arrays import Bools, Floats, Ints

#: The likelihood is of about this many block means beyond the number of unknowns, with so many to a log.
MAX_CONTRASTS, MIN_BLOCKS, MAX_BLOCKS = 72, 6, 36
#: The hypotheses that are equally likely beforehand: v / p, the noise's share of the variance, and the number of taus.
VARYING, NOISE_SHARES, TAUS = (0.03, 0.15, 0.6, 3.0), (0.01, 0.2, 0.8), 4
#: So are these sizes of the couplings' slopes b over all other errors. A joint, convection or radiation may change
#: far more with temperature than a mass or a load does.
STEEPNESS = (1.0, 3.0)
#: The odds beforehand of white noise alone, of further noise where that is possible, and of a discrepancy.
PRIOR_ODDS = np.array([1.0, 3.0, 1.5])
#: The variances at which each hypothesis is tried, over that of the contrasts.
SCALES = np.geomspace(1e-2, 1e2, 81)
#: A model's paths are seldom off by more than this share, or by more slope than this, which is that of T^3.
LARGE_ERROR, LARGE_SLOPE = 0.25, 1.0
#: Nor are a wrong model's paths often off by less than this share, however good the thermometers are.
SMALL_ERROR = 0.02


class Sizes(NamedTuple):
    """The posterior probability of a discrepancy, and the sizes p, v and l, such that 1.96 of each make 95%."""

    probability: float
    persistent: float
    varying: float
    noise: float
    #: E[z z'] / p^2 of the persistent errors, since the residuals also show which of them are large.
    moment: Floats
    #: The share of the discrepancy's variance that the bands get.
    counted: float = 0.0


class _Hypothesis(NamedTuple):
    """A covariance of the contrasts with a mean variance of 1, and the `squares` of l, p and v that give it."""

    covariance: Floats
    squares: Floats
    steepness: float = 1.0


class Contrasts:
    """The contrasts among block means of the readings, in units of their white noise, and their covariances."""

    def __init__(self, readings: Readings) -> None:
        members, table, each = _blocks(readings)
        self._case, self._series, centres, self._length, white, unknown, is_log = table.T
        self._apart, lengths = np.abs(centres[:, None] - centres), self._length[self._length > 0]
        self._unknown, self._is_log = unknown / white, is_log > 0
        #: The correlation times to try, from a block's length to the longest log's.
        self.taus = np.geomspace(np.median(lengths), each * lengths.max(), TAUS) if lengths.size else np.ones(1)
        members += list(np.arange(readings.index.size, readings.residuals.size)[:, None])  # the priors
        counts = np.array([rows.size for rows in members])
        entries = np.repeat(1 / counts / np.r_[white, np.ones(counts.size - white.size)], counts)
        shape = counts.size, readings.residuals.size
        means = sparse.csr_array((entries, np.concatenate(members), np.r_[0, np.cumsum(counts)]), shape)
        whitened = means @ readings.residuals
        # A direction absorbs nothing if even the parameters' whole range moves it less than the residuals do.
        axes, strengths, _ = np.linalg.svd(means @ readings.jacobian)
        absorbing = np.count_nonzero(strengths > max(np.sqrt(np.mean(whitened**2)), 1e-8 * strengths.max(initial=0)))
        self.values: Floats = whitened @ axes[:, absorbing:]
        self._means, self._basis = means[: white.size], axes[: white.size, absorbing:]

    def noise(self, tau: float) -> Floats:
        """Return the covariance from noise of size 1, which in a log is correlated over `tau` seconds."""
        in_log = (self._series[:, None] == self._series) & self._is_log
        correlation = np.where(in_log, self._rough(tau), np.eye(self._series.size))
        return np.asarray(self._basis.T @ (np.outer(self._unknown, self._unknown) * correlation) @ self._basis)

    def effects(self, responses: Floats) -> Floats:
        """Return the response to each persistent error."""
        return np.asarray(self._basis.T @ (self._means @ responses))

    def varying(self, responses: Floats, tau: float, smooth: bool) -> Floats:
        """Return the covariance from varying errors of size 1, with Matern's correlation of order 3/2 or 1/2."""
        means, apart = self._means @ responses, self._apart * np.sqrt(3) / tau
        in_time = (1 + apart) * np.exp(-apart) if smooth else self._rough(tau)
        shared = (self._case[:, None] == self._case) * (1 + (self._series[:, None] == self._series)) / 2
        return np.asarray(self._basis.T @ (means @ means.T * in_time * shared) @ self._basis)

    def _rough(self, tau: float) -> Floats:
        """Return the covariance of the block means of a process with the correlation exp(-|dt| / tau)."""
        length, apart = np.maximum(self._length / tau, 1e-4), self._apart / tau
        edge, overlap = -np.expm1(-length) / length, (length[:, None] + length) / 2
        own = np.sqrt(2 * (1 - edge) / length)
        beside = np.outer(edge, edge) * np.exp(-np.maximum(apart - overlap, 0))
        share = np.clip(apart / overlap, 0, 1)  # the logs of one case may have slightly different blocks
        return np.asarray((1 - share) * np.outer(own, own) + share * beside)


def _blocks(readings: Readings) -> tuple[list[Ints], Floats, int]:
    """Return the rows of each block, a table of the blocks as `Contrasts` unpacks it, and their number in a log."""
    budget, logs = MAX_CONTRASTS + readings.jacobian.shape[1], sum(one.is_log for one in readings.series)
    each = int(np.clip((budget - len(readings.series) + logs) // max(logs, 1), MIN_BLOCKS, MAX_BLOCKS))
    members: list[Ints] = []
    table = []
    # Where there are too many series, a fixed shuffle takes some from every case and every sensor.
    for k in np.random.default_rng(0).permutation(len(readings.series)).tolist():
        if len(members) >= budget:
            break
        one = readings.series[k]
        start, length = readings.time[one.rows].min(), np.ptp(readings.time[one.rows]) / each
        block = np.minimum((readings.time[one.rows] - start) // (length or 1), each - 1)
        for b in np.unique(block):
            members.append(rows := one.rows[block == b])
            white = max(np.nan_to_num(one.white, nan=MIN_SIGMA) / np.sqrt(rows.size), MIN_SIGMA / 3)
            table.append((one.case, k, start + (b + 0.5) * length, length, white, one.unknown_noise, one.is_log))
    return members, np.array(table, float), each


def posterior_sizes(contrasts: Contrasts, responses: Floats, steep: Bools) -> Sizes:
    """Average over the hypotheses, each at every scale. `steep` marks the errors that are the slopes of couplings."""
    values, hypotheses = contrasts.values, list(_hypotheses(contrasts, responses, steep))
    scales, spectra = SCALES * np.mean(values**2), []
    likelihoods = [np.array([-values @ values / 2])]  # white noise alone
    for hypothesis in hypotheses:
        strengths, axes = np.linalg.eigh(hypothesis.covariance)
        variances = 1 + np.outer(scales, np.maximum(strengths, 0))
        likelihoods.append(-np.sum(np.log(variances) + (values @ axes) ** 2 / variances, axis=1) / 2)
        spectra.append((axes, variances))
    noise, persistent, varying = np.vstack([np.zeros(3), *(np.outer(scales, one.squares) for one in hypotheses)]).T
    steepness = np.r_[1.0, np.repeat([one.steepness for one in hypotheses], scales.size)]
    weights = special.softmax(np.concatenate(likelihoods) + np.log(_prior(noise, persistent, steepness)))
    p, v, level = (normal_equivalent(np.sqrt(square), weights) for square in (persistent, varying, noise))
    probability = float(weights[persistent > 0].sum())
    # Residuals within the white noise are not looked into, so the share rises from there, over half a standard error.
    counted = share_counted(probability) * float(np.clip((np.mean(values**2) - 1) * np.sqrt(2 * values.size), 0, 1))
    if not counted:
        return Sizes(probability, 0.0, 0.0, level, np.eye(responses.shape[1]))
    effects, moment = contrasts.effects(responses), np.zeros((responses.shape[1],) * 2)
    for one in STEEPNESS:  # each has a size of its own, as steeper slopes go with smaller constants
        own = weights * (persistent > 0) * (steepness == one)
        if (share := own.sum() / probability) > 1e-3:
            shares, sizes = (column[1:].reshape(-1, scales.size) for column in (own, persistent))
            shape = _moment(values, effects, steep, zip(hypotheses, spectra, shares, sizes, strict=True))
            moment += share * (normal_equivalent(np.sqrt(persistent), own / share) / p) ** 2 * shape
    return Sizes(probability, p, v, level, moment, counted)


def _prior(noise: Floats, persistent: Floats, steepness: Floats) -> Floats:
    """Return the prior weight of each pair of l^2 and p^2. Sizes are log-uniform, and fall off where implausible."""
    explanation, wrong = np.select([persistent > 0, noise > 0], [2, 1], 0), persistent > 0
    prior = PRIOR_ODDS[explanation] / np.bincount(explanation)[explanation]
    prior /= (1 + noise**4) * (1 + (persistent * np.maximum(1 / LARGE_ERROR, steepness / LARGE_SLOPE) ** 2) ** 2)
    # The sizes on trial follow the residuals, so a test that hides its errors would otherwise vouch for tiny ones.
    plausible = prior[wrong] / (1 + (SMALL_ERROR**2 / persistent[wrong]) ** 2)
    prior[wrong] = plausible * prior[wrong].sum() / (plausible.sum() or 1)
    return np.asarray(prior)


def _moment(
    values: Floats,
    effects: Floats,
    steep: Bools,
    weighed: Iterable[tuple[_Hypothesis, tuple[Floats, Floats], Floats, Floats]],
) -> Floats:
    """Return E[z z' / p^2] by Gaussian conditioning, with each hypothesis at its best scale."""
    moment, total = np.zeros((effects.shape[1],) * 2), 0.0
    for hypothesis, (axes, variances), shares, sizes in weighed:
        size, spread = sizes[best := shares.argmax()], np.where(steep, hypothesis.steepness**2, 1)
        if size and shares.sum() > 1e-7:
            turned = (effects * spread).T @ axes * np.sqrt(size / variances[best])
            mean = turned @ (values @ axes / np.sqrt(variances[best]))
            moment += shares.sum() * (np.diag(spread) + np.outer(mean, mean) - turned @ turned.T)
            total += shares.sum()
    return moment / total


def _hypotheses(contrasts: Contrasts, responses: Floats, steep: Bools) -> Iterator[_Hypothesis]:
    size, taus, effects = contrasts.values.size, contrasts.taus.tolist(), contrasts.effects(responses)
    noises = {tau: contrasts.noise(tau) for tau in taus}
    if noisy := np.trace(noises[taus[0]]) > 1e-12:
        for own in noises.values():
            yield _Hypothesis(own * size / np.trace(own), np.array([size / np.trace(own), 0, 0]))
    for tau, smooth in [*product(taus[::2], [False]), *product(taus[1:], [True])]:
        changing = contrasts.varying(responses, tau, smooth)
        for steepness in STEEPNESS:
            spread = effects * np.where(steep, steepness, 1)
            parts = np.array([noises[taus[0] if smooth else tau], spread @ spread.T, changing])
            noise, persistent, varying = np.einsum("kii->k", parts) / size
            for ratio, share in product(VARYING if varying > 1e-12 else (), NOISE_SHARES if noisy else (0.0,)):
                square = (1 - share) / (persistent + ratio**2 * varying)
                mix = np.array([share and share / noise, square, square * ratio**2])
                yield _Hypothesis(np.tensordot(mix, parts, 1), mix, steepness)
