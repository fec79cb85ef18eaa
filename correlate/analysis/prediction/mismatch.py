"""Signs that a campaign is not the model that a result calibrated, so that the fitted values do not hold in it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.campaign.loading import read_campaign
from correlate.errors import ComputationError, InputError
from correlate.problem.compile import compile_case, solving
from solver.expressions.tree import number

#: A case still gives its fitness if that is within this share, or this many K. Both are above integration error.
SAME_SHARE, SAME_KELVIN = 0.02, 0.01


def _set_in_fit(content: Mapping[str, Any]) -> dict[str, float]:
    """Setting a tuned parameter only moved the start of the search."""
    given = content.get("provenance", {}).get("options", {}).get("set", {})
    return {name: float(value) for name, value in given.items() if name not in content["parameters"]}


def _fitted(campaign: Campaign, content: Mapping[str, Any]) -> list[Case]:
    stored = content.get("cases", {})
    return [case for name, case in campaign.cases.items() if name in stored and stored[name]["use"] == "fit"]


def lost_settings(campaign: Campaign, content: Mapping[str, Any]) -> list[str]:
    """A warning if the fit was run with values set that this campaign does not have."""
    lost = [
        f"{name}={value:g}"
        for name, value in _set_in_fit(content).items()
        if any(found != value for found in _values_of(name, campaign, _fitted(campaign, content)))
    ]
    warning = (
        f"the fit was run with {', '.join(lost)} set, and this campaign has other values, for which the fitted "
        "parameters may be wrong. Use the fit's calibrated.yaml, which has them, or set them here too"
    )
    return [warning] if lost else []


def _values_of(name: str, campaign: Campaign, fitted: list[Case]) -> Iterator[object]:
    """An input counts in the fitted cases alone, as a new case is meant to have its own."""
    if name in campaign.overrides:
        yield campaign.overrides[name]
        return
    for case in campaign.cases.values():
        if (defined := campaign.values.get(name, case.model.constants.get(name))) is not None:
            yield defined.value
    for case in fitted:
        written = [case.section.inputs, *(phase.inputs for phase in case.section.phases)]
        yield from (inputs[name] for inputs in written if name in inputs)


def changed_fitness(campaign: Campaign, content: Mapping[str, Any]) -> list[str]:
    """A warning if the fitted values no longer give a fitted case its fitness. No external solver is run for it."""
    if campaign.is_external or not any(case.measurements for case in _fitted(campaign, content)):
        return []
    # What is set for the prediction alone is a deliberate change, and is taken back for the comparison.
    shared = {name: value for name, value in _set_in_fit(content).items() if name in campaign.overrides}
    if shared != campaign.overrides:
        try:
            campaign = read_campaign(campaign.text, campaign.place, shared)
        except InputError:  # it stands only with what is set
            return []
    changed = []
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
    return [warning] if changed else []


def _fitness(campaign: Campaign, case: Case, fitted: Mapping[str, Any]) -> float:
    present = fitted.keys() & {*campaign.values, *case.model.constants}
    values = {**campaign.values, **{name: number(float(fitted[name]["value"])) for name in present}}
    try:
        with solving(campaign, case):
            comparison = compile_case(case, {}, values)
            return comparison.points.phi(comparison.predict(np.empty(0)))
    except (InputError, ComputationError):
        return math.nan
