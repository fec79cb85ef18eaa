"""The noise of the readings, and its projection on the Jacobian, on which intervals and likelihood both rest.

A steady reading has an independent error, and perhaps one that is common to its sensor. In a log, each sensor has white
noise plus autocorrelated noise with correlation exp(-|dt| / tau), which the sensors of a case may share. tau and the
autocorrelated share are averaged over their restricted likelihood, which allows for the slow error that the fit has
absorbed.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy import special

from correlate.analysis.uncertainty.autocorrelation import BLOCKS, log_noise
from correlate.analysis.uncertainty.calibration_errors import sensor_offsets
from correlate.analysis.uncertainty.mixtures import DOUBTFUL, LIKELY, share_counted
from correlate.campaign.cases.start import MIN_LOG_READINGS as MIN_LOG_READINGS
from correlate.core.findings import Finding
from correlate.problem.compile import DEFAULT_SIGMA
from correlate.problem.objective import ASSUMED_SIGMA, Objective
from correlate.problem.problem import Problem
from solver.arrays import Bools, Floats, Ints

#: No thermometer on a spacecraft is better than this (K), however small the residuals are.
MIN_SIGMA = 0.01
#: Logs that leave fewer degrees of freedom than this cannot show their correlation, and count as single readings.
MIN_LOG_FREEDOM = 5
#: Residuals are "far above" their sigma if chance would give them less often than this.
IMPLAUSIBLE = 1e-3
#: The sensors' offsets are looked for if sensors times steady readings are not more than this.
MAX_OFFSETS = 2_000_000
#: The readings do not see an unknown that moves them by less than this (K) across its whole range.
UNSEEN = 1e-10
#: Weights are out of proportion to the noise if their ratios to it differ by more than this factor.
UNEVEN = 3.0
#: A Jacobian with more rows is factored by way of its Gram matrix.
TALL = 20_000


@dataclass
class Noise:
    """The estimated noise, as the `covariance` of `basis.T @ errors`.

    `estimated` is the part that comes from the scatter of steady readings, with `freedom` degrees of freedom.
    """

    covariance: Floats
    estimated: Floats
    freedom: float = np.inf
    #: The RMS of residual / sigma, where a sigma is given, and whether that is implausibly large.
    ratio: float | None = None
    excessive: bool = False
    #: The sigma estimated for the readings that have none, K.
    scatter: float | None = None
    notes: list[Finding] = field(default_factory=list)

    @property
    def coverage_factor(self) -> float:
        """The number of standard deviations to each side in a 95% interval."""
        return float(special.stdtrit(min(self.freedom, 1e9), 0.975))

    def as_normal(self) -> Noise:
        """Move Student's t into the estimated part, so that errors of known size can be added.

        Half an interval is then sqrt(t^2 estimated + 1.96^2 known), as in Banerjee's interval. It is exact where
        either part is all, and unlike an effective number of degrees of freedom it serves any sum of parameters.
        """
        extra = ((self.coverage_factor / special.ndtri(0.975)) ** 2 - 1) * self.estimated
        return replace(self, covariance=self.covariance + extra, estimated=0 * extra, freedom=np.inf)


def noise_of(
    problem: Problem,
    residuals: Floats,
    basis: Floats,
    absorbed: Floats,
    active: Bools,
    offsets: bool = True,
    spare: Floats | float = 0.0,
) -> Noise:
    """Estimate the noise of the `active` readings, whose errors e leave the residuals e - absorbed @ basis.T @ e.

    With `offsets`, an error that a sensor has in all steady cases alike counts as noise. `spare` is the share of
    each reading's variance that lies in the basis and yet was not absorbed.
    """
    noise = Noise(*np.zeros((2, basis.shape[1], basis.shape[1])))
    independent, first, left = active.copy(), 0, _left(basis, absorbed) + spare
    for case in problem.fitted:
        rows = first + np.arange(len(case.points))
        series = [one[active[one]] for one in np.split(rows, case.points.sensor_starts[1:])]
        series = [one for one in series if one.size >= MIN_LOG_READINGS] if case.times.size > 1 else []
        if series and left[np.concatenate(series)].sum() >= MIN_LOG_FREEDOM:
            logged = [(case.points.time[one - first], residuals[one], problem.sigma[one[0]]) for one in series]
            found = log_noise(
                logged,
                [basis[_as_slice(one)] for one in series],
                [absorbed[_as_slice(one)] for one in series],
                MIN_SIGMA,
            )
            noise.covariance += found.covariance
            noise.notes += [note.in_case(case.name) for note in found.notes]
            noise.excessive |= found.excessive
            independent[np.concatenate(series)] = False
        first += rows.size

    given = np.isfinite(problem.sigma)
    inflation = _inflation(noise, residuals / problem.sigma, left, independent & given)
    sigma, from_scatter = problem.sigma * inflation, independent & given & (inflation != 1)
    if (unknown := independent & ~given).any():
        sigma[unknown] = _scatter(noise, residuals[unknown], float(left[unknown].sum()))
        from_scatter |= unknown & (sigma == noise.scatter)  # and not a sigma that was assumed
    if (stated := active & given).any():
        noise.ratio = float(np.sqrt(np.sum((residuals / problem.sigma)[stated] ** 2) / max(left[stated].sum(), 1)))
    exact, estimated = (basis[rows] * sigma[rows, None] for rows in (independent & ~from_scatter, from_scatter))
    noise.estimated = estimated.T @ estimated
    noise.covariance += exact.T @ exact + noise.estimated
    if offsets and independent.any():
        exact_sigma = not from_scatter.any()
        _add_sensor_errors(noise, problem, independent, residuals, basis, absorbed, sigma, exact_sigma)
    return noise


def _left(basis: Floats, absorbed: Floats) -> Floats:
    """Return E[r^2] / sigma^2, what the fit leaves of each reading's variance, in blocks that fit the cache."""
    gram, blocks = basis.T @ basis, (slice(first, first + 4096) for first in range(0, len(basis), 4096))
    changes = [np.einsum("ij,ij->i", absorbed[k] @ gram - 2 * basis[k], absorbed[k]) for k in blocks]
    return np.asarray(1 + np.concatenate(changes))


def _as_slice(rows: Ints) -> Ints | slice:
    """Return consecutive rows as a slice, so that a long log's Jacobian is not copied."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] + 1 == rows.size else rows


def _add_sensor_errors(
    noise: Noise,
    problem: Problem,
    rows: Bools,
    residuals: Floats,
    basis: Floats,
    absorbed: Floats,
    sigma: Floats,
    exact_sigma: bool,
) -> None:
    """Allow for an error of each thermometer that is common to its readings in these `rows`, as far as that is likely.

    The size that they share is in kelvin, so sensors of other quantities have no part in it. It takes two to tell it.
    """
    points = [case.points for case in problem.fitted]
    thermal = np.concatenate([own.is_temperature for own in points])[rows]
    sensors = np.concatenate([own.sensor for own in points])[rows]
    names, cases = np.unique(sensors[thermal]), np.repeat(np.arange(len(points)), [*map(len, points)])[rows]
    if not 1 < names.size < thermal.sum() or names.size * sensors.size > MAX_OFFSETS:
        return
    own, members = sigma[rows, None], sensors[:, None] == names
    fitted, typical = orthonormal(absorbed[rows] / own)[0], float(np.median(own[thermal]))
    shifted = (cases[:, None] == np.unique(cases)) & thermal[:, None]
    left, by_sensor, by_case = (
        part / own - fitted @ (fitted.T @ (part / own))
        for part in (residuals[rows, None], typical * members, typical * shifted)
    )
    freedom, seen = sensors.size - fitted.shape[1], np.linalg.matrix_rank(by_sensor, tol=1e-6)
    if not seen or (seen >= freedom and not exact_sigma):  # nothing tells an offset from noise
        return
    found = sensor_offsets(left[:, 0], by_sensor, by_case, freedom, typical, None if exact_sigma else MIN_SIGMA)
    sums = members.T @ basis[rows]
    noise.covariance += share_counted(found.probability) * found.deviation**2 * sums.T @ sums
    if found.probability > DOUBTFUL:
        how = "look like" if found.probability > LIKELY else "may hold"
        text = (
            f"the residuals {how} offsets of about {found.typical:.2g} K in each sensor, which the intervals allow for"
        )
        noise.notes.append(Finding("sensor_offsets", text + " in part" * (found.probability < LIKELY)))


def _inflation(noise: Noise, standardised: Floats, left: Floats, rows: Bools) -> float:
    chi_square, freedom = float(np.sum(standardised[rows] ** 2)), max(float(left[rows].sum()), 1.0)
    if special.chdtrc(freedom, chi_square) > IMPLAUSIBLE:
        return 1.0
    ratio = float(np.sqrt(chi_square / freedom))
    noise.excessive, noise.freedom = True, min(noise.freedom, freedom)
    text = f"the residuals are {ratio:.1f} times the stated sigma: the model or a sensor has an error"
    noise.notes.append(Finding("residuals_above_sigma", f"{text}. The intervals are widened by as much"))
    return ratio


def _scatter(noise: Noise, residuals: Floats, freedom: float) -> float:
    if freedom < 0.5:
        text = f"no sigma is given and no reading is left over to show the scatter, so {ASSUMED_SIGMA} K is assumed"
        noise.notes.append(Finding("sigma_assumed", text))
        return ASSUMED_SIGMA
    noise.scatter = float(np.sqrt(residuals @ residuals / freedom))
    if noise.scatter < MIN_SIGMA:
        text = f"no sigma is given and the fit is all but perfect, so {MIN_SIGMA} K is assumed"
        noise.notes.append(Finding("sigma_assumed", text))
        return MIN_SIGMA
    noise.freedom = min(noise.freedom, max(freedom, 1.0))
    return noise.scatter


@dataclass(frozen=True, eq=False)
class Projection:
    """The readings' weighted Jacobian as root J = span @ coordinates, for orthonormal `span` and weights root^2.

    The components of the weighted errors along `span` have the covariance axes @ diag(variances) @ axes'.
    """

    root: Floats
    span: Floats
    coordinates: Floats
    noise: Noise
    variances: Floats
    axes: Floats
    #: Whether the weights are out of proportion to the noise, so that the span also serves weights that are not.
    is_uneven: bool = False

    @classmethod
    def at(cls, objective: Objective, residuals: Floats, jacobian: Floats, *, by_noise: bool = True) -> Self:
        """Project on a Jacobian in the unit cube, and estimate the noise from the residuals.

        Unless `by_noise` is off, the span also serves to weigh the readings by their noise, where that is uneven.
        """
        kept = objective.robust(residuals)[1]
        root, with_priors = np.sqrt(objective.problem.weights * kept), bool(objective.prior.index.size)
        (span, coordinates), active = orthonormal(root[:, None] * jacobian), root > 0
        if (worth := _worth(objective.problem) if with_priors and by_noise else None) is not None:
            # Priors are best weighed against the readings as their noise would weigh them, so the span takes that in.
            span = orthonormal(np.hstack([span, worth[:, None] * span]))[0]
            coordinates = span.T @ (root[:, None] * jacobian)
        basis, absorbed = root[:, None] * span, span / np.where(active, root, np.inf)[:, None]
        if with_priors:  # what they keep the fit from absorbing is no noise
            residuals = residuals - absorbed @ (basis.T @ residuals)
        spare = 0.0 if with_priors else _out_of_reach(span, coordinates, (root * residuals)[active])
        # Under a robust loss, a reading pulls as if it were only this far off.
        noise = noise_of(objective.problem, residuals * np.sqrt(kept), basis, absorbed, active, spare=spare)
        if np.isfinite(noise.freedom) and (with_priors or np.any(noise.covariance != noise.estimated)):
            noise = noise.as_normal()  # Student's t is not for priors, nor for stated sigmas
        variances, axes = np.linalg.eigh(noise.covariance)
        variances = np.maximum(variances, 1e-14 * variances.max(initial=0))
        return cls(root, span, coordinates, noise, variances, axes, worth is not None)


def _out_of_reach(span: Floats, coordinates: Floats, weighted: Floats) -> Floats:
    """Return each reading's leverage in the directions that the unknowns' whole range moves by less than the residuals.

    Those absorb nothing, so they cost no degree of freedom, however many parameters there are.
    """
    axes, strengths, _ = np.linalg.svd(coordinates, full_matrices=False)
    return np.asarray(np.sum((span @ axes[:, strengths < np.sqrt(np.mean(weighted**2))]) ** 2, axis=1))


def _worth(problem: Problem) -> Floats | None:
    """Return each reading's 1 / sigma^2 over its weight in the fitness, if logs make those ratios differ much."""
    if not any(case.times.size > 1 and len(case.points) >= BLOCKS for case in problem.fitted):
        return None
    active = problem.weights > 0
    worth = np.nan_to_num(problem.sigma, nan=DEFAULT_SIGMA) ** -2.0 / np.where(active, problem.weights, np.inf)
    return np.asarray(worth / worth.max()) if worth.max() > UNEVEN * worth[active].min() else None


def orthonormal(matrix: Floats) -> tuple[Floats, Floats]:
    """Factor a matrix into an orthonormal basis of its columns and their coordinates, however their sizes differ."""
    sizes = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    scale = np.divide(1, sizes, out=np.zeros(sizes.size), where=sizes > UNSEEN)
    if len(matrix) <= TALL:
        span, strengths, _ = np.linalg.svd(matrix * scale, full_matrices=False)
        span = span[:, strengths > 1e-10]
    else:  # two passes through the Gram matrix are as exact, and several times as fast
        span = matrix @ (scale[:, None] * np.linalg.eigh(matrix.T @ matrix * np.outer(scale, scale))[1])
        gram = span.T @ span
        sizes = np.sqrt(np.diag(gram))
        again = np.divide(1, sizes, out=np.zeros(sizes.size), where=sizes > 1e-10)
        squares, axes = np.linalg.eigh(gram * np.outer(again, again))
        span = span @ (again[:, None] * axes[:, squares > 1e-8] / np.sqrt(squares[squares > 1e-8]))
    return span, span.T @ matrix * (scale > 0)
