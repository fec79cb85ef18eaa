"""Signs that a fit is not physical, or that it agrees with the readings only by the help of its nuisance quantities."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import special

from correlate.analysis.uncertainty.estimation import Estimate
from correlate.analysis.uncertainty.intervals import Uncertainty
from correlate.analysis.uncertainty.noise import IMPLAUSIBLE
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.core.findings import Finding
from correlate.core.units import conversion
from correlate.problem.criteria import judge
from correlate.problem.problem import Problem
from correlate.problem.runners import FAILURES, TransientRunner
from solver.arrays import Bools, Floats
from solver.model.parts import RADIATIVE
from solver.network.soundness import listed

#: A node is far beyond the measured range if it leaves it by this many K, and by this share of that range.
BEYOND_KELVIN, BEYOND_SHARE = 30.0, 0.5
#: The chance that a sound fit has a nuisance quantity pointed out as far from its stated value.
FALSE_ALARM = 0.01
#: The estimates are said to have helped if the fitness would be this many times as large without them, and this many K.
HELPED_FACTOR, HELPED_KELVIN = 1.2, 0.01


def values_on_bounds(campaign: Campaign, values: Floats, uncertainty: Uncertainty) -> Iterator[Finding]:
    """Name every value that is on a bound, whatever its status."""
    ends = [
        f"{p.name} at its {'min' if value - p.min < p.max - value else 'max'} of {value:.4g}"
        for p, value, on_bound in zip(campaign.parameters.values(), values, uncertainty.on_bound, strict=True)
        if on_bound
    ]
    if ends:
        advice = "The bound, and not the data, sets such a value: widen it, or look for an error in the model"
        yield Finding("at_bound", f"on a bound: {', '.join(ends)}. {advice}")


def unmeasured_extremes(campaign: Campaign, problem: Problem, values: Floats) -> Iterator[Finding]:
    """Name the nodes without a sensor that go far beyond all readings, and all boundaries that touch the hardware."""
    measured = [m for case in campaign.cases.values() for m in case.measurements if m.sensor.is_temperature]
    if not measured or campaign.is_external:
        return
    lowest, highest = min(m.values.min() for m in measured), max(m.values.max() for m in measured)
    margin, (slope, offset) = max(BEYOND_KELVIN, BEYOND_SHARE * (highest - lowest)), conversion("K", campaign.unit)
    for comparison in problem.fitted:
        case = campaign.cases[comparison.name]
        nodes, hidden = case.model.nodes, _without_sensor(case)
        if not hidden.any():
            continue
        with suppress(*FAILURES):
            runner = comparison.runner
            kelvin = (
                runner.samples(values)[1]
                if isinstance(runner, TransientRunner) and runner.heavy
                else runner.temperatures(values)
            )
            kelvin = kelvin[:, : len(nodes)]
            low, high, touching = kelvin.min(axis=0), kelvin.max(axis=0), _touching_boundaries(case)
            excess = np.maximum(low[touching].min(initial=lowest) - low, high - high[touching].max(initial=highest))
            if (far := np.flatnonzero(hidden & (excess > margin))).size:
                worst, *others = far[np.argsort(-excess[far])]
                reached, read = (
                    " to ".join(dict.fromkeys(f"{slope * end + offset:z.0f}" for end in ends))
                    for ends in ((low[worst], high[worst]), (lowest, highest))
                )
                text = (
                    f"'{nodes.name[worst]}' has no sensor and reaches {reached} {campaign.unit}, with all readings "
                    f"within {read}. " + f"So far out too: {listed(list(nodes.name[others]), 5)}. " * bool(others)
                )
                advice = "If the hardware cannot do that, the fit is not physical: bound its parameters, or give priors"
                yield Finding("unmeasured_extreme", text + advice, case=case.name)


def _without_sensor(case: Case) -> Bools:
    hidden = case.model.nodes.free.copy()
    hidden[case.model.positions([m.sensor.nodes[0] for m in case.measurements if len(m.sensor.nodes) == 1])] = False
    return hidden


def _touching_boundaries(case: Case) -> Bools:
    """Mark the boundaries that are joined to the model other than by radiation, and so may be reached."""
    couplings, touching = case.model.couplings, np.zeros(len(case.model.nodes), bool)
    touching[np.r_[couplings.source, couplings.target][np.tile(couplings.kind != RADIATIVE, 2)]] = True
    return np.asarray(touching & case.model.nodes.boundary.given & ~case.model.nodes.auxiliary)


def unestimated_starts(campaign: Campaign, estimate: Estimate) -> Iterator[Finding]:
    """Name the fitted transients whose start is the external solver's own, and so has no part in the intervals."""
    fitted = (comparison for comparison in estimate.objective.problem.fitted if comparison.runner.differenced)
    cases = (campaign.cases[comparison.name] for comparison in fitted)
    if names := [case.name for case in cases if case.times is not None and case.section.initial_sigma != 0]:
        text = (
            f"the start of {listed(names, 5)} is taken as exact, since an external solver's start is not estimated. "
            "If it is uncertain, write it into the template as a parameter with a prior_sigma"
        )
        yield Finding("start_not_estimated", text)


def strained_priors(estimate: Estimate) -> Iterator[Finding]:
    """Point out nuisance quantities that are far from their stated values, and readings at odds with the priors."""
    joint, widening = estimate.joint, estimate.likelihood.widening
    limit = special.ndtri(1 - FALSE_ALARM / 2 / max(len(joint.nuisances), 1))
    far = {
        f"the start of '{nuisance.case}'" if nuisance.case else nuisance.name: abs(size)
        for nuisance, size in sorted(
            zip(joint.nuisances, estimate.unknowns[joint.tuned :], strict=True), key=lambda pair: abs(pair[1])
        )
        if abs(size) > limit
    }
    if far:
        sizes = ", ".join(f"{name} by {size:.1f}" for name, size in reversed(far.items()))
        advice = "That error is larger than was thought, or it compensates for an error in the model"
        yield Finding("nuisance_far", f"moved by more standard deviations than chance allows: {sizes}. {advice}")
    if estimate.likelihood.conflict[0] < IMPLAUSIBLE:
        text = "the readings are further from what the priors and bounds allow than their uncertainties explain"
        yield Finding("prior_conflict", text + f", so the intervals are widened {widening:.1f} times" * (widening > 1))
    if not estimate.converged:
        text = "the estimate with priors and nuisance quantities had not converged, so the values may be off"
        yield Finding("estimate_unconverged", text)


def help_from_estimates(
    campaign: Campaign, estimate: Estimate, residuals: pd.DataFrame, fitness: float, passed: bool
) -> Iterator[Finding]:
    """Say so if the fitness or the verdict rests on an estimated start or fixed parameter."""
    problem = estimate.objective.problem
    helpers = dict.fromkeys("the start" if n.case else n.name for n in estimate.joint.nuisances if n.applied)
    if not helpers:
        return
    stated, fails = float(np.sqrt(problem.weights @ estimate.unadjusted**2)), False
    if passed:
        own = residuals[residuals["use"] == "fit"]
        unadjusted = estimate.unadjusted / np.concatenate([case.points.to_kelvin for case in problem.fitted])
        fails = not judge(campaign, own.assign(residual=unadjusted))["passed"].all()
    text = f"the fit estimated {listed(list(helpers), 5)}. With that as stated, the fitness would be {stated:.3g} K"
    if fails:
        yield Finding(
            "passed_by_estimates", f"{text} and the criteria would NOT be met: see that the estimates are credible"
        )
    elif stated > HELPED_FACTOR * fitness + HELPED_KELVIN:
        yield Finding("helped_by_estimates", text)
