"""A 95% confidence interval and a status for each fitted parameter, from the linearised model.

The fit minimises sum(w r^2), and the weights w need not be 1 / sigma^2: critical sensors and short cases count for
more. So the readings' information is the inverse of the sandwich H^-1 (J' w S w J) H^-1, with H = J' w J and S the
errors' covariance. That of the priors is added to it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Literal, TypeAlias

import numpy as np

from correlate.analysis.uncertainty.identifiability import MEMBER, ConfoundedGroup, confounded_groups
from correlate.analysis.uncertainty.likelihood import Likelihood
from correlate.analysis.uncertainty.noise import Noise
from correlate.core.findings import Finding
from correlate.problem.objective import Objective
from solver.arrays import Bools, Floats

Status: TypeAlias = Literal["determined", "weak", "undetermined", "at_bound"]

#: Standard deviations to each side in a normal distribution's 95% interval.
Z95 = 1.959964
#: A parameter is weak if half its interval is more than this share of its value, or of its range.
WEAK = 0.25
#: A parameter is held by its prior if the data leave more than this share of the prior's sigma.
HELD = 0.7
#: An interval is open if half of it is this share of the range, or if it doubles with bounds so many times as wide.
OPEN, WIDER = 0.75, 10.0


@dataclass(frozen=True)
class Uncertainty:
    """The uncertainty of a fit. Intervals and statuses are the tuned parameters', in their order.

    `covariance` is of all unknowns, nuisance quantities last: of the values or, on a log scale, of their logarithms.
    No direction is wider than the bounds. 95% intervals are `coverage_factor` standard deviations to each side.
    """

    low: Floats
    high: Floats
    status: tuple[Status, ...]
    on_bound: Bools
    covariance: Floats
    coverage_factor: float
    combinations: tuple[ConfoundedGroup, ...]
    held_by_prior: tuple[str, ...]
    noise: Noise
    #: The residuals in K, and their Jacobian by all unknowns in the unit cube.
    residuals: Floats
    jacobian: Floats
    #: For each interval that comes from a profile, the linear one, and what the profiles found.
    profiled: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()

    @property
    def correlation(self) -> Floats:
        """The correlations of the tuned parameters."""
        covariance = self.covariance[: self.low.size, : self.low.size]
        deviation = np.sqrt(np.diag(covariance))
        return np.asarray(covariance / np.outer(deviation, deviation))


def assess(objective: Objective, values: Floats) -> Uncertainty:
    """Return the linear intervals of all an objective's unknowns, at values that are its best."""
    likelihood, jacobian = Likelihood.linearised(objective, values)
    return linear_intervals(likelihood.widened(), jacobian, values.size)


def linear_intervals(likelihood: Likelihood, jacobian: Floats, tuned: int) -> Uncertainty:
    """Return the intervals of the first `tuned` unknowns, with the others marginalised."""
    objective, values, noise = likelihood.objective, likelihood.values, likelihood.projection.noise
    space, factor, rows = objective.space, noise.coverage_factor, likelihood.all_information
    # The rows of the tuned parameters' priors lie between the readings' and the nuisance quantities'.
    priors = np.arange(likelihood.projection.span.shape[1], len(rows) - (values.size - tuned))
    known, from_data = rows[priors, :tuned], marginal(np.delete(rows, priors, axis=0), tuned)

    covariance = bounded_covariance(likelihood.information)
    half, point = factor * np.sqrt(np.diag(covariance))[:tuned], likelihood.best[:tuned]
    on_bound = np.minimum(point, 1 - point) <= np.minimum(1e-7, 1e-3 * half)
    # A value may be a tiny share of its range and still be told from 0.
    share, unit = (np.abs(values) / space.slope(values))[:tuned], space.unit(values)[:tuned]
    unit = np.where((space.low[:tuned] >= 0) & (half < share), np.minimum(share, 1), unit)
    undetermined = _undetermined(marginal(likelihood.information, tuned), factor, unit)
    held = _held(from_data, known) if known.size else np.zeros(tuned, bool)
    groups = confounded_groups(objective, values, from_data * unit, unit, _undetermined(from_data, factor, unit))
    names = objective.problem.parameters[:tuned]
    grouped = np.isin(names, [name for group in groups for name in group.parameters])
    status = np.select(
        [undetermined, on_bound, (half > WEAK * unit) | held | grouped],
        ["undetermined", "at_bound", "weak"],
        "determined",
    )
    ends = (np.where(undetermined, edge, point + (2 * edge - 1) * half) for edge in (0, 1))
    low, high = (space.values(np.r_[end, likelihood.best[tuned:]])[:tuned] for end in ends)
    return Uncertainty(
        low=np.minimum(low, values[:tuned]),
        high=np.maximum(high, values[:tuned]),
        status=tuple(status.tolist()),
        on_bound=on_bound,
        covariance=covariance * np.outer(space.span, space.span),
        coverage_factor=factor,
        combinations=groups,
        held_by_prior=tuple(name for name, is_held in zip(names, held, strict=True) if is_held),
        noise=noise,
        residuals=likelihood.misfit,
        jacobian=jacobian,
    )


def marginal(rows: Floats, kept: int) -> Floats:
    """Return the information on the first `kept` unknowns that is left when the others are unknown too."""
    if not (others := rows.shape[1] - kept):
        return rows
    return np.asarray(np.linalg.qr(np.roll(rows, others, axis=1), "reduced").R[others:, others:])


def bounded_covariance(information: Floats, width: float = 1.0) -> Floats:
    """Return the covariance in the unit cube, given a prior standard deviation of `width` on each coordinate."""
    rows = np.vstack([information, np.eye(information.shape[1]) / width])
    sizes = np.linalg.norm(rows, axis=0)
    _, strengths, directions = np.linalg.svd(rows / sizes, full_matrices=False)
    return np.asarray((directions.T / strengths**2) @ directions / np.outer(sizes, sizes))


def _undetermined(information: Floats, coverage_factor: float, unit: Floats) -> Bools:
    """Tell which parameters only the bounds limit, except those that an undetermined one hardly moves.

    While that one crosses its whole range, such a parameter changes by a small share of its value, and far less.
    """
    covariance = cache(partial(bounded_covariance, information))

    def half(width: float) -> Floats:
        return np.asarray(coverage_factor * np.sqrt(np.diag(covariance(width))))

    limited, relative = limited_by_bounds(half, unit), half(1.0) / unit
    follows = np.abs(covariance(WIDER)) * coverage_factor**2 > np.outer(half(WIDER), half(WIDER)) / 2
    leading = np.max(follows * limited * relative, axis=1)
    return np.asarray(limited & ((half(1.0) > OPEN) | (relative > np.minimum(WEAK, MEMBER * leading))))


def limited_by_bounds(half_interval: Callable[[float], Floats], unit: Floats | float = 1.0) -> Bools:
    """Tell which intervals widen with the bounds, and so are limited by them and not by the data.

    `half_interval` gives half of each interval in the unit cube, for bounds so many times as wide.
    """
    half, wider = half_interval(1.0), half_interval(WIDER)
    return np.asarray((half > OPEN) | ((wider > 2 * half) & (half > 0.01 * unit)))


def _held(from_data: Floats, known: Floats) -> Bools:
    """Tell which parameters have a prior to which the data add little, or without which they are undetermined."""
    with_prior = np.any(known != 0, axis=0)
    before, alone, variance = (
        np.diag(bounded_covariance(rows)) for rows in (known, from_data, np.vstack([from_data, known]))
    )
    return np.asarray(with_prior & ((variance > HELD**2 * before) | (alone > 100 * before)))
