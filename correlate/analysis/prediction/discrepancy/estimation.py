"""Estimating a fit's discrepancy and tested range, for result.json."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any

import numpy as np

from correlate.analysis.prediction.discrepancy.errors import (
    BOUNDARY_DIVISOR,
    MAX_GROUPS,
    MAX_NAMED,
    MAX_SINGLE,
    Discrepancy,
    Paths,
    perturbed,
)
from correlate.analysis.prediction.discrepancy.leave_out import leave_out
from correlate.analysis.prediction.discrepancy.readings import Readings
from correlate.analysis.prediction.discrepancy.responses import responses_of
from correlate.analysis.prediction.discrepancy.sizes import Contrasts, Sizes, posterior_sizes
from correlate.analysis.prediction.tested_range import NodeHistory, Range
from correlate.analysis.uncertainty.estimation import Estimate
from correlate.analysis.uncertainty.intervals import Z95, Uncertainty
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.problem.problem import Comparison, Problem
from correlate.problem.runners import FAILURES
from solver.arrays import Floats, Ints
from solver.expressions.tree import Expr, number
from solver.model.parts import COUPLING_KINDS

#: The share by which a real path's heat changes from one test to the next, at the least. One case cannot show that, as
#: the parameters absorb it. It counts for as much as one case, so the evidence of several cases replaces it.
REPRODUCIBILITY = 0.005


def model_limitations(
    campaign: Campaign, problem: Problem, best: Estimate, uncertainty: Uncertainty, outliers: Collection[str]
) -> dict[str, Any]:
    """Return the keys `discrepancy` and `tested` of result.json's `uncertainty`.

    The campaign and its problem are those with the fit's estimated starts and fixed parameters.
    """
    variables = dict(zip(problem.parameters, best.values.tolist(), strict=True))
    cases = [(campaign.cases[comparison.name], comparison.runner) for comparison in problem.fitted]
    readings = Readings.of(best, outliers)
    try:
        histories = [NodeHistory.of(case, runner, variables, campaign.values) for case, runner in cases]
        if not readings.series or not (contrasts := Contrasts(readings)).values.size:
            found = Discrepancy("no_redundancy")
        elif np.mean(contrasts.values**2) <= 1:  # white noise explains all, which saves the solve
            found = Discrepancy("none", noise=readings.sensor_noise(0.0))
        else:
            found, responses = _responses(campaign, problem, readings, histories)
            found = _sized(found, responses, readings, contrasts, best, uncertainty)
    except (*FAILURES, np.linalg.LinAlgError):
        return {"discrepancy": Discrepancy("no_solution").to_dict()}
    read = [node for case, _ in cases for sensor in case.sensors.values() for node in sensor.nodes[:1]]
    return {"discrepancy": found.to_dict(), "tested": reduce(or_, map(Range.of, histories)).to_dict(read)}


def _sized(
    found: Discrepancy, responses: Floats, readings: Readings, contrasts: Contrasts, best: Estimate, fit: Uncertainty
) -> Discrepancy:
    """Complete a record that has only the names of its errors."""
    steep = np.zeros(responses.shape[1], bool)
    steep[steep.size - len(found.names) :] = [name.startswith(tuple(COUPLING_KINDS)) for name in found.names]
    sizes = posterior_sizes(contrasts, responses, steep)
    found = replace(found, probability=sizes.probability, noise=readings.sensor_noise(sizes.noise))
    if not (imperfect := max(sizes.counted, readings.drifting(sizes.noise))):
        return replace(found, status="none", names=())
    if sizes.counted:
        found = _cross_validated(found, responses, readings, sizes, best, fit)
    else:
        found = replace(found, status="taken_as_noise")
    varying = max(found.varying, float(REPRODUCIBILITY * np.sqrt(imperfect / readings.cases)))
    remaining = _unabsorbed(readings, responses)
    covariance = found.persistent**2 * remaining @ sizes.moment @ remaining.T + varying**2 * np.eye(len(remaining))
    if not found.names:
        return replace(found, persistent=0.0, varying=0.0, uniform=float(np.sqrt(covariance[0, 0]) * responses.max()))
    return replace(found, varying=varying, covariance=covariance.tolist())


def _cross_validated(
    found: Discrepancy, responses: Floats, readings: Readings, sizes: Sizes, best: Estimate, fit: Uncertainty
) -> Discrepancy:
    """Give the record its sizes and the parameters' covariance, as scaled to the pieces that are left out in turn."""
    objective, joint = best.objective, best.joint
    whole = fit.covariance / np.outer(objective.space.span, objective.space.span)
    own = _from_readings(whole, objective.prior.jacobian(best.unknowns) * objective.space.slope(best.unknowns))
    widened = (part[np.ix_(readings.free, readings.free)] * (fit.coverage_factor / Z95) ** 2 for part in (whole, own))
    left = leave_out(readings, responses, sizes, *widened)
    if left.parameters < 1:
        names = [*objective.problem.parameters[: joint.tuned], *(one.name for one in joint.nuisances)]
        kept = [k for k in range(len(names)) if k < joint.tuned or joint.nuisances[k - joint.tuned].case is None]
        narrowed = whole - sizes.counted * (1 - left.parameters) * own
        narrowed /= np.sqrt(np.outer(np.diag(whole), np.diag(whole)))
        found = replace(
            found, parameters={"names": [names[k] for k in kept], "matrix": narrowed[np.ix_(kept, kept)].tolist()}
        )
    return replace(
        found,
        persistent=float(sizes.persistent * np.sqrt(sizes.counted)),
        varying=float(sizes.varying * left.varying * np.sqrt(sizes.counted)),
        left_out={"cases": readings.cases, "pieces": left.pieces, "rms": left.rms, "freedom": left.freedom},
    )


def _from_readings(covariance: Floats, priors: Floats) -> Floats:
    """Return the part of a covariance C in the unit cube that is not from the priors and bounds B: C - C B C."""
    strengths, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(strengths, 0))
    shares, turn = np.linalg.eigh(root.T @ root + (priors @ root).T @ (priors @ root))
    return np.asarray((root @ turn * np.clip(1 - shares, 0, 1)) @ (root @ turn).T)


def _unabsorbed(readings: Readings, responses: Floats) -> Floats:
    """Return the matrix that takes the errors to what is left of them once the fit has moved the parameters.

    The fit moves them by -(J'WJ)^-1 J'W F z. That is turned back into errors through F E = J, where E is the least
    change that does so. A parameter is a constant, so E prefers the errors a to the errors b.
    """
    weighted, size = responses.T * readings.weights, responses.shape[1]
    gram, crossed, constant = weighted @ responses, weighted @ readings.jacobian, np.arange(size) < size / 2
    ridge = 1e-6 * np.diag(gram)[constant].max() * np.diag(np.where(constant, 1.0, 100.0))
    return np.asarray(
        np.eye(size) - np.linalg.solve(gram + ridge, crossed) @ np.linalg.solve(readings.normal, crossed.T)
    )


def _responses(
    campaign: Campaign, problem: Problem, readings: Readings, histories: Sequence[NodeHistory]
) -> tuple[Discrepancy, Floats]:
    """Return a record with the errors' names, and F: the rows of `readings` by all errors a and then all b."""
    points = [comparison.points for comparison in problem.fitted]
    kelvin = np.concatenate([np.where(own.is_temperature, own.measured, np.nan) for own in points])[readings.index]
    reference = float(np.nanmean(kelvin)) if np.isfinite(kelvin).any() else Discrepancy.reference
    priors = readings.residuals.size - readings.index.size
    if campaign.is_external:  # one error, which moves every temperature alike
        return Discrepancy("found"), np.pad(np.isfinite(kelvin) * reference / BOUNDARY_DIVISOR, (0, priors))[:, None]
    cases = [campaign.cases[comparison.name] for comparison in problem.fitted]
    found = _grouping(cases, len(problem.parameters), reference)
    values = {**campaign.values, **{name: number(value) for name, value in histories[0].variables.items()}}
    firsts = np.cumsum([0, *map(len, points)])
    rows = np.split(readings.index, np.searchsorted(readings.index, firsts[1:-1]))
    blocks = [
        _case_responses(case, fitted, found, values, history, own - first)
        for case, fitted, history, own, first in zip(cases, problem.fitted, histories, rows, firsts, strict=False)
    ]
    names = tuple(dict.fromkeys(name for own, _ in blocks for name in own))
    parts = [block @ np.eye(len(names))[[names.index(name) for name in own]] for own, block in blocks]
    responses = np.concatenate([*parts, np.zeros((priors, 2, len(names)))]).reshape(-1, 2 * len(names))
    return replace(found, names=names), np.nan_to_num(responses)


def _grouping(cases: Sequence[Case], parameters: int, reference: float) -> Discrepancy:
    """Give each path its own error if they are few. In a large model an error costs as much as a parameter does."""
    paths = [(Paths.of(case), case.model.nodes.name) for case in cases]
    if max(own.kind.size for own, _ in paths) > MAX_NAMED:
        return Discrepancy("found", reference=reference, groups=min(parameters // 5 + 1, MAX_GROUPS))
    single = {name for own, nodes in paths for name in own.names(nodes)}
    return Discrepancy("found", reference=reference, names=tuple(single) if len(single) <= MAX_SINGLE else ())


def _case_responses(
    case: Case, fitted: Comparison, found: Discrepancy, values: Mapping[str, Expr], history: NodeHistory, rows: Ints
) -> tuple[tuple[str, ...], Floats]:
    """Return the names of a case's errors, and the response of these readings: rows by (a, b) by errors.

    The response to b is taken as that to a times the present x, which is exact in steady state.
    """
    wrong = perturbed(case, found.names, found.groups)
    constant = responses_of(wrong, fitted, np.array(list(history.variables.values())), values)[rows]
    distances = wrong.distances(history, found.reference, fitted.points.time[rows])
    return wrong.names, np.stack([constant, constant * distances], axis=1)
