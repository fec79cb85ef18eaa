"""Keeping what the data do not determine at its nominal value.

A search follows the slightest slope, which noise alone provides, and so takes such a parameter to a bound. This is
subset selection: as many parameters are put back as there are directions that the data leave open, and the others are
fitted again. That stands if a likelihood-ratio test does not prefer the search's answer. If it does,
and they are many, ridge regression draws them towards their nominal values instead.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import special
from scipy.linalg import block_diag, qr

from correlate.analysis.uncertainty.estimation import MAX_SOLVES, Estimate
from correlate.analysis.uncertainty.intervals import Z95, Uncertainty, bounded_covariance, marginal
from correlate.analysis.uncertainty.likelihood import Likelihood
from correlate.analysis.uncertainty.noise import MIN_SIGMA
from correlate.core.findings import Finding
from correlate.problem.objective import Prior
from correlate.problem.runners import FAILURES
from solver.arrays import Bools, Floats, Ints
from solver.network.soundness import listed

#: A direction is open if its whole range is less than this many standard deviations: a 95% interval's full width.
OPEN = 4.0
#: A smaller share of a range is no drift. A parameter takes part in the open directions if it is this much of them.
MIN_DRIFT, MEMBER = 0.01, 0.1
#: If all cannot be put back together, they are tried one by one, if they are no more than this. More are shrunk.
MAX_TRIED = 8
#: The RMS residual of logs, and of readings with no sigma, may rise by this share, and by so many K.
MAX_RISE, MIN_RISE = 0.05, 0.002


def back_at_nominal(best: Estimate, uncertainty: Uncertainty, allowed: Callable[[Floats], bool]) -> Estimate:
    """Return the estimate with undetermined parameters at their nominal values, or `best` itself if none has drifted.

    Residuals that are not `allowed` are not taken. An external solver is run once at most.
    """
    optimum, (drifted, freedom) = replace(best.likelihood, estimating=True), _drifted(best, uncertainty)
    if not drifted.size:
        return best
    # Readings that are all but exact, as another program's are, count for what they are and not for MIN_SIGMA.
    rough = min((uncertainty.noise.scatter or MIN_SIGMA) / MIN_SIGMA, 1)
    limit = (rough * uncertainty.coverage_factor / Z95) ** 2 * special.chdtri(max(freedom, 1), 0.05)
    here, held = optimum, np.zeros(optimum.best.size, bool)
    singly = drifted[:, None] if 1 < drifted.size <= MAX_TRIED and not best.objective.differenced else ()
    for chosen in (drifted, *singly):
        tried = held | np.isin(np.arange(held.size), chosen)
        with suppress(*FAILURES):
            moved = _refitted(here, tried) if np.any(tried != held) else here
            if moved.least - optimum.least < limit and _fits_as_well(moved, optimum) and allowed(moved.misfit):
                here, held = moved, tried
    if not held.any() and drifted.size > MAX_TRIED and rough == 1 and not best.objective.differenced:
        with suppress(*FAILURES):
            moved = _shrunk(optimum, np.flatnonzero(np.array(uncertainty.status) == "undetermined"))
            here = moved if _fits_as_well(moved, optimum) and allowed(moved.misfit) else here
    if here is optimum:
        return best
    if best.objective.differenced:
        return replace(best, likelihood=replace(here, estimating=False))
    likelihood, jacobian = Likelihood.linearised(best.objective, here.values)
    return replace(best, likelihood=likelihood.widened(), jacobian=jacobian)


def _fits_as_well(moved: Likelihood, optimum: Likelihood) -> bool:
    """Say whether the readings whose noise is only estimated are fitted all but as well.

    A log's autocorrelated noise would excuse kelvins of slow error, and a scatter from few readings almost any.
    """
    problem = optimum.objective.problem
    is_estimated = [~np.isnan(case.points.time) | np.isnan(case.points.sigma) for case in problem.fitted]
    weights = problem.weights * np.concatenate(is_estimated)
    after, before = (np.sqrt(weights @ one.misfit**2) for one in (moved, optimum))
    return bool(after <= (1 + MAX_RISE) * before + MIN_RISE)


def _drifted(best: Estimate, uncertainty: Uncertainty) -> tuple[Ints, float]:
    """Choose a parameter for each open direction, the most open first, if the search has moved along any.

    Also return the degrees of freedom that they have in the fit, where a direction that the data hardly feel has none.
    """
    loose = np.array([status == "undetermined" for status in uncertainty.status])
    away = (best.likelihood.best - best.objective.space.start)[: loose.size]
    if not np.any(np.abs(away[loose]) > MIN_DRIFT):
        return np.empty(0, np.intp), 0.0
    rows = np.vstack([marginal(best.likelihood.information, loose.size), np.zeros((loose.size,) * 2)])
    _, strengths, directions = np.linalg.svd(rows, full_matrices=False)
    open_directions = directions[strengths < OPEN]
    if np.abs(open_directions.T @ (open_directions @ away)).max() <= MIN_DRIFT:
        return np.empty(0, np.intp), 0.0
    _, triangle, order = qr(open_directions * loose, mode="economic", pivoting=True)
    count = np.count_nonzero(np.abs(np.diag(triangle)) > MEMBER)
    squares = np.sort(strengths)[:count] ** 2
    return np.asarray(order[:count], np.intp), float(np.sum(squares / (1 + squares)))


def _refitted(here: Likelihood, held: Bools) -> Likelihood:
    """Put the `held` unknowns at their nominal values, and fit the others from where the linear model has them."""
    objective, rows = here.objective, here.information
    point = np.where(held, objective.space.start, here.best)
    gain = bounded_covariance(rows[:, ~held]) @ rows[:, ~held].T
    point[~held] = np.clip(point[~held] - gain @ rows @ (point - here.best), 0, 1)
    if objective.differenced:
        return here.moved_to(point)
    starts = point, np.where(held, point, here.best), objective.space.start
    start = min(starts, key=lambda start: here.minimum(start, 1, np.zeros(held.size, bool))[1])
    point = here.minimum(start, MAX_SOLVES, ~held)[0]
    # That search keeps just inside the bounds.
    return here.moved_to(np.where(~held & (np.minimum(point, 1 - point) < 1e-6), point.round(), point))


def _shrunk(here: Likelihood, loose: Ints) -> Likelihood:
    """Draw the `loose` parameters towards their nominal values by ridge regression, and hold those that get there.

    The penalty is a prior with the variance of a value that is equally likely anywhere in its range, 1 / 12.
    """
    space, prior = here.objective.space, here.objective.prior
    loose = np.setdiff1d(loose, prior.index)
    index, log = np.r_[prior.index, loose], np.r_[prior.log, space.log[loose]]
    mean = np.r_[prior.mean, space.scaled(space.nominal)[loose]]
    ridge = Prior(index, mean, log, block_diag(prior.whitening, np.diag(np.sqrt(12) / space.span[loose])))
    point = replace(here, objective=replace(here.objective, prior=ridge)).minimum(space.start, MAX_SOLVES, gain=0.1)[0]
    near = np.isin(np.arange(point.size), loose) & (np.abs(point - space.start) < MIN_DRIFT / 10)
    return here.moved_to(np.where(near, space.start, point))


def with_former_intervals(now: Uncertainty, moved: Estimate, former: Uncertainty, best: Estimate) -> Uncertainty:
    """Widen the intervals at the `moved` estimate to hold those at the `best`, and say what was put back."""
    tuned, problem = moved.joint.tuned, moved.objective.problem
    nominal = moved.values == moved.objective.space.nominal[:tuned]
    loose = np.array(former.status) == "undetermined"
    names, changed = ([problem.parameters[k] for k in np.flatnonzero(loose & own)] for own in (nominal, ~nominal))
    before, after = (f"{np.sqrt(problem.weights @ one.likelihood.misfit**2):.3g} K" for one in (best, moved))
    text = "undetermined parameters are kept as near to their nominal values as the fit allows"
    text += f". Unchanged: {listed(names, 8)}" if names else ""
    text += f". Still changed, to fit the combinations that are determined: {listed(changed, 8)}" if changed else ""
    text += f". Tuned freely, the RMS residual would be {before} and not {after}" if before != after else ""
    statuses = zip(former.status, now.status, strict=True)
    return replace(
        now,
        low=np.minimum(now.low, former.low),
        high=np.maximum(now.high, former.high),
        status=tuple(
            old if old == "undetermined" or (old, new) == ("weak", "determined") else new for old, new in statuses
        ),
        findings=(Finding("left_at_nominal", text), *now.findings),
    )
