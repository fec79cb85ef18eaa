"""The parameter distribution of a prediction, from a fit, priors or bounds, and checks that the fit applies."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from scipy.linalg import block_diag

from correlate.analysis.prediction.discrepancy.errors import Discrepancy
from correlate.analysis.prediction.tested_range import Range
from correlate.analysis.result import Result
from correlate.analysis.uncertainty.intervals import Z95
from correlate.analysis.uncertainty.outliers import channel_in
from correlate.campaign.campaign import Campaign, read_campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.estimates import with_estimates
from correlate.core.errors import ComputationError, InputError
from correlate.core.findings import Finding
from correlate.formats.results import read_result, require_same_unit
from correlate.problem.compile import compile_case, solving
from solver.arrays import Bools, Floats, Ints
from solver.expressions.tree import number

#: A case still gives its fitness if that is within this share, or this many K. Both are above integration error.
SAME_SHARE, SAME_KELVIN = 0.02, 0.01
REMARKS = {
    "unused_result": "in the result but not in this campaign",
    "not_in_result": "not in the result, so taken from priors or bounds",
    "fitted_value_set": "set, and so taken as exact in the place of the fitted value",
    "outliers": "set aside by the robust fit, and so not used for estimates or checks",
    "at_bound": "on a bound in the fit. If the true value lies beyond it, the bands may miss",
    "interrupted": "the fit was interrupted, so its values may not be the best",
    "several_optima": "the fit found several distinct optima, and the bands are for the best alone",
}
#: A fit, or its result.json.
Earlier: TypeAlias = Result | Path


@dataclass(frozen=True)
class Variable:
    """An uncertain value's `source` is `fit`, `prior`, `bounds` (uniform between them), `input` or `discrepancy`."""

    name: str
    value: float
    source: str
    low: float = -np.inf
    high: float = np.inf
    log: bool = False
    #: The standard deviation that the covariance has for it where only the bounds say anything.
    span: float = np.inf


@dataclass(frozen=True, eq=False)
class ParameterDistribution:
    """The `covariance` of the variables is to first order, and such that 1.96 standard deviations make 95%.

    `groups` has the parameters that are not identifiable one by one, and how many combinations of them are.
    """

    variables: tuple[Variable, ...] = ()
    covariance: Floats = field(default_factory=lambda: np.empty((0, 0)))
    groups: tuple[tuple[Ints, int], ...] = ()
    #: The sigma that the fit found for readings that have none, K.
    scatter: float | None = None
    notes: tuple[str, ...] = ()
    #: The channels that a robust fit found to be off, as result.json names them.
    outliers: tuple[str, ...] = ()
    #: Those of the notes that say that the campaign is not what was fitted.
    warnings: tuple[str, ...] = ()
    #: The model discrepancy that the fit found, and what its cases covered. A result of release 1.0.0 has neither.
    discrepancy: Discrepancy | None = None
    tested: Range | None = None
    #: The start temperatures that the fit estimated, as `with_estimates` takes them.
    starts: Mapping[str, Any] = field(default_factory=dict)
    #: The covariance of the fitted variables, which come first, before it was narrowed to go with the discrepancy.
    as_fitted: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def without_discrepancy(self) -> "ParameterDistribution":
        """Return the distribution in which the parameters alone stand for the misfit, as they do in the fit."""
        covariance, count = self.covariance.copy(), len(self.as_fitted)
        covariance[:count, :count] = self.as_fitted
        return replace(self, covariance=covariance, discrepancy=None, tested=None)

    def __add__(self, other: "ParameterDistribution") -> "ParameterDistribution":
        variables, covariance = self.variables + other.variables, block_diag(self.covariance, other.covariance)
        return replace(self, variables=variables, covariance=covariance, notes=self.notes + other.notes)

    def is_outlier(self, sensor: str, case: str) -> bool:
        return sensor in self.outliers or channel_in(sensor, case) in self.outliers

    @property
    def names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    def column(self, attribute: str) -> Floats:
        return np.array([getattr(variable, attribute) for variable in self.variables], float)

    def stems_from(self, source: str) -> Bools:
        return np.array([variable.source == source for variable in self.variables], bool)

    @cached_property
    def root(self) -> Floats:
        """Return R with R R' = covariance, formed from the correlations, as the values' units differ by any factor."""
        deviation = np.maximum(np.sqrt(np.diag(self.covariance)), 1e-150)
        strengths, axes = np.linalg.eigh(self.covariance / np.outer(deviation, deviation))
        return np.asarray(deviation[:, None] * axes * np.sqrt(np.maximum(strengths, 1e-15)))

    def unidentifiable_directions(self, members: Ints, determined: int) -> Floats:
        """Return columns of one standard deviation along each direction that the data do not determine."""
        deviation = np.sqrt(np.diag(self.covariance))[members]
        strengths, axes = np.linalg.eigh(self.covariance[np.ix_(members, members)] / np.outer(deviation, deviation))
        directions = np.zeros((len(self.variables), members.size - determined))
        directions[members] = (deviation[:, None] * axes * np.sqrt(np.abs(strengths)))[:, determined:]
        return directions


def independent(variables: list[Variable], deviations: list[float]) -> ParameterDistribution:
    return ParameterDistribution(tuple(variables), np.diag(np.square(deviations)))


def parameter_distribution(
    campaign: Campaign, result: Earlier | None, *, confirm: bool = False
) -> ParameterDistribution:
    """Take the distribution from the result, and what that lacks from priors or else bounds. A set value is exact.

    With `confirm`, the cases that the result fitted are solved, to see that they are still the same.
    """
    known = ParameterDistribution() if result is None else _from_result(campaign, result, confirm)
    known += _from_priors(campaign, {*known.names, *campaign.overrides})
    rest = [p for name, p in campaign.parameters.items() if name not in {*known.names, *campaign.overrides}]
    spans = [_range(p.value, p.min, p.max, p.log) / np.sqrt(12) for p in rest]
    variables = [Variable(p.name, p.value, "bounds", p.min, p.max, p.log, s) for p, s in zip(rest, spans, strict=True)]
    return known + independent(variables, spans)


def _range(value: float, low: float, high: float, log: bool) -> float:
    return float(value * np.log(high / low) if log else high - low)


def _from_priors(campaign: Campaign, taken: set[str]) -> ParameterDistribution:
    prior, log = campaign.prior, np.array(campaign.prior.log, bool)
    values = np.exp(prior.mean, out=prior.mean.copy(), where=log)
    root = np.where(log, values, 1)[:, None] * np.linalg.inv(prior.whitening)
    kept = [k for k, name in enumerate(prior.names) if name not in taken]
    tuned = [(campaign.parameters[prior.names[k]], values[k], prior.log[k]) for k in kept]
    variables = [Variable(p.name, float(np.clip(v, p.min, p.max)), "prior", p.min, p.max, lg) for p, v, lg in tuned]
    fixed = {
        Variable(name, value if section.prior_mean is None else section.prior_mean, "prior"): section.prior_sigma
        for name, section in campaign.section.parameters.items()
        if section.prior_sigma and section.min is None and name not in taken
        if (value := campaign.values[name].value) is not None
    }
    return ParameterDistribution(tuple(variables), root[kept] @ root[kept].T) + independent(
        list(fixed), list(fixed.values())
    )


def _from_result(campaign: Campaign, result: Earlier, confirm: bool) -> ParameterDistribution:
    if not isinstance(result, Path):
        return _matched(campaign, result.to_dict(), None, confirm and result.campaign is not campaign)
    content = read_result(result)
    try:
        return _matched(campaign, content, result, confirm)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError, AttributeError):
        raise InputError("this result lacks sound values or their covariance; run the fit again", result) from None


def _matched(campaign: Campaign, content: Mapping[str, Any], path: Path | None, confirm: bool) -> ParameterDistribution:
    uncertainty, fitted = content["uncertainty"], content["parameters"]
    tuned = uncertainty["covariance"]["names"]
    present = {*campaign.values, *(name for case in campaign.cases.values() for name in case.model.constants)}
    if not present.intersection(tuned):
        raise InputError(f"the campaign has none of the result's parameters: {', '.join(tuned)}", path)
    rows = {name: fitted[name] for name in tuned if name in present and name not in campaign.overrides}
    units = {name: section.unit for name, section in campaign.section.parameters.items()}
    require_same_unit(content, campaign.unit, {name: units.get(name, "") for name in rows}, path)
    discrepancy = Discrepancy.from_dict(uncertainty["discrepancy"]) if "discrepancy" in uncertainty else None
    variables, as_fitted = _fitted_variables(rows | _estimated_fixed(campaign, uncertainty), uncertainty)
    covariance = discrepancy.narrowed([one.name for one in variables], as_fitted) if discrepancy else as_fitted
    _require_sound(covariance)
    groups, notes, names = [], _remarks(campaign, content, present), list(rows)
    for combination in uncertainty["combinations"]:
        if not 0 <= combination["determined"] < len(members := combination["parameters"]):
            raise ValueError
        if set(members) <= set(names):
            groups.append((np.array([names.index(name) for name in members]), int(combination["determined"])))
        elif combination["determined"] and set(members) & set(names):
            text = f"in the fit, {combination['text']}. Using only some of them loses that"
            notes.append(Finding("combination_split", text))
    warnings = (*_lost_settings(campaign, content), *(_changed_fitness(campaign, content) if confirm else ()))
    return ParameterDistribution(
        variables,
        covariance,
        tuple(groups),
        scatter=float(uncertainty["scatter"] or 0),
        notes=(*warnings, *notes),
        outliers=tuple(content.get("outliers", ())),
        warnings=warnings,
        discrepancy=discrepancy,
        tested=Range.from_dict(uncertainty["tested"]) if "tested" in uncertainty else None,
        starts={"starts": uncertainty.get("starts", {})},
        as_fitted=as_fitted,
    )


def _estimated_fixed(campaign: Campaign, uncertainty: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """Return the fixed parameters that the fit estimated from their priors, unless this campaign has other values."""
    return {
        name: {"value": row["value"], "min": -math.inf, "max": math.inf}
        for name, row in uncertainty.get("nuisance", {}).items()
        if row["applied"] and name in campaign.values.keys() - campaign.parameters.keys() - campaign.overrides.keys()
        if (stated := campaign.values[name].value) is not None
        if any(math.isclose(stated, row[key], rel_tol=1e-5) for key in ("stated", "value"))
    }


def _fitted_variables(
    rows: Mapping[str, Mapping[str, Any]], uncertainty: Mapping[str, Any]
) -> tuple[tuple[Variable, ...], Floats]:
    """Return the variables for rows with a value, a min and a max, and their covariance, which must be sound."""
    spread, names = uncertainty.get("joint_covariance", uncertainty["covariance"]), list(rows)
    kept = [spread["names"].index(name) for name in names]
    values, low, high = (np.array([float(row[key]) for row in rows.values()]) for key in ("value", "min", "max"))
    log, widening = [bool(spread["log"][k]) for k in kept], float(uncertainty["coverage_factor"]) / Z95
    scale = np.where(log, values, 1) * widening
    covariance = np.array(spread["matrix"], float)[np.ix_(kept, kept)] * np.outer(scale, scale)
    _require_sound(covariance)
    if not (np.isfinite(values).all() and np.all(np.minimum(values, low)[log] > 0)):
        raise ValueError
    low, high = np.minimum(low, values), np.maximum(high, values)
    spans = [widening * span for span in map(_range, values, low, high, log)]
    sources = ["fit"] * len(names)
    return tuple(map(Variable, names, values.tolist(), sources, low.tolist(), high.tolist(), log, spans)), covariance


def _require_sound(covariance: Floats) -> None:
    if not (np.isfinite(covariance).all() and np.all(np.diag(covariance) > 0)):
        raise ValueError


def _remarks(campaign: Campaign, content: Mapping[str, Any], present: set[str]) -> list[str]:
    fitted = content["parameters"]
    names = {
        "unused_result": fitted.keys() - present,
        "not_in_result": campaign.parameters.keys() - fitted.keys(),
        "fitted_value_set": fitted.keys() & campaign.overrides.keys(),
        "outliers": set(content.get("outliers", ())),
        "at_bound": {name for name in fitted.keys() & present if fitted[name]["status"] == "at_bound"},
    }
    applies = {
        "interrupted": content.get("interrupted"),
        "several_optima": content.get("optima", [])[1:],
    }
    notes = [Finding(code, f"{REMARKS[code]}: {', '.join(sorted(found))}") for code, found in names.items() if found]
    return [*notes, *(Finding(code, REMARKS[code]) for code, found in applies.items() if found)]


def _lost_settings(campaign: Campaign, content: Mapping[str, Any]) -> list[str]:
    """Warn if the fit was run with values set that this campaign does not have."""
    lost = [
        f"{name}={value:g}"
        for name, value in _set_in_fit(content).items()
        if any(found != value for found in _values_of(name, campaign, _fitted(campaign, content)))
    ]
    warning = (
        f"the fit was run with {', '.join(lost)} set, and this campaign has other values, for which the fitted "
        "parameters may be wrong. Use the fit's calibrated.yaml, which has them, or set them here too"
    )
    return [Finding("settings_differ", warning)] if lost else []


def _set_in_fit(content: Mapping[str, Any]) -> dict[str, float]:
    """Return the values that the fit was given by `--set`, except tuned ones, for which that only moved the start."""
    given = content.get("provenance", {}).get("options", {}).get("set", {})
    return {name: float(value) for name, value in given.items() if name not in content["parameters"]}


def _fitted(campaign: Campaign, content: Mapping[str, Any]) -> list[Case]:
    stored = content.get("cases", {})
    return [case for name, case in campaign.cases.items() if name in stored and stored[name]["use"] == "fit"]


def _values_of(name: str, campaign: Campaign, fitted: list[Case]) -> Iterator[object]:
    """Yield the values that a name has. An input counts in the fitted cases alone, as a new case has its own."""
    if name in campaign.overrides:
        yield campaign.overrides[name]
        return
    for case in campaign.cases.values():
        if (defined := campaign.values.get(name, case.model.constants.get(name))) is not None:
            yield defined.value
    for case in fitted:
        written = [case.section.inputs, *(phase.inputs for phase in case.section.phases)]
        yield from (inputs[name] for inputs in written if name in inputs)


def _changed_fitness(campaign: Campaign, content: Mapping[str, Any]) -> list[str]:
    """Warn if the fitted values no longer give a fitted case its fitness. No external solver is run for this."""
    if campaign.is_external or not any(case.measurements for case in _fitted(campaign, content)):
        return []
    # What is set for the prediction alone is a deliberate change, and is taken back for the comparison.
    shared = {name: value for name, value in _set_in_fit(content).items() if name in campaign.overrides}
    if shared != campaign.overrides:
        try:
            campaign = read_campaign(campaign.text, campaign.place, shared)
        except InputError:  # it stands only with what is set
            return []
    changed, campaign = [], with_estimates(campaign, content["uncertainty"])
    for case in (case for case in _fitted(campaign, content) if case.measurements):
        then, now = content["cases"][case.name]["fitness"], _fitness(campaign, case, content["parameters"])
        if then is not None and not math.isclose(now, then, rel_tol=SAME_SHARE, abs_tol=SAME_KELVIN):
            here = f"{now:.2f} K" if math.isfinite(now) else "no solution"
            changed.append(f"'{case.name}' had {then:.2f} K and has {here}")
    listed = "; ".join(changed[:3]) + (f"; and {len(changed) - 3} more" if changed[3:] else "")
    warning = (
        f"the result's values do not give its fitness in this campaign: {listed}. The model, its inputs or the "
        "readings differ from those that were fitted, so the prediction may be wrong. Fit again"
    )
    return [Finding("fitness_changed", warning)] if changed else []


def _fitness(campaign: Campaign, case: Case, fitted: Mapping[str, Any]) -> float:
    present = fitted.keys() & {*campaign.values, *case.model.constants}
    values = {**campaign.values, **{name: number(float(fitted[name]["value"])) for name in present}}
    try:
        with solving(campaign, case):
            comparison = compile_case(case, {}, values)
            return comparison.points.phi(comparison.predict(np.empty(0)))
    except (InputError, ComputationError):
        return math.nan
