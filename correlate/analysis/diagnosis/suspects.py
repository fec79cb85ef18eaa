"""A confirmed fault in the engineer's terms: its size with an interval, the fitness it gives, and a sentence."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from correlate.analysis.diagnosis.amendment import Amendment
from correlate.analysis.diagnosis.faults import FORMS, MIN_FACTOR, ROOM, Fault
from correlate.analysis.diagnosis.refit import Refitter
from correlate.analysis.diagnosis.value_faults import value_of
from correlate.analysis.uncertainty.intervals import assess
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.cases.case_rows import sharing_a_table
from correlate.campaign.cases.readings import read_measured
from correlate.campaign.source.files import Files
from correlate.campaign.source.scope import Scope
from correlate.core.units import KELVIN
from correlate.problem.runners import FAILURES

#: Each form in a sentence. `_sentence` has the meaning of the fields.
_SENTENCES = {
    "offset": "{first} reads {off} too {high}",
    "offset_in_case": "{first} reads {off} too {high}, in the case '{detail}' alone",
    "gain": "{first} has a gain of {size:.4g}",
    "lag": "{first} has a lag of {amount} that the model lacks",
    "clock": "the readings in {first} are stamped {off} too {late} against the inputs",
    "dead": "{first} does not follow the model: it is dead, loose or somewhere else",
    "swapped": "{first} and {last} are swapped",
    "value": "{first} is {times}",
    "bound": "{first} is {amount}, outside its bounds",
    "boundary": "the boundary {first} is {off} {warmer} than the model has it",
    "start": "{first} starts the case '{detail}' at {amount}, not at {neutral:.3g}",
    "case_start": "the case '{first}' starts {off} {warmer} than its `initial` says",
    "capacity": "the capacity of {first} is {times}",
    "missing_capacity": "a capacity of {amount} on {first} is missing",
    "missing_mass": "a mass of {amount} that follows {first} with a time constant of {shape[0]:.3g} s is missing",
    "coupling": "the {detail} coupling of {first} and {last}{label} is {times}",
    "coupling_group": "the couplings labelled '{first}' are {times}",
    "missing_coupling": "a {detail} coupling of {amount} from {first} to {last} is missing",
    "missing_link": "a {detail} coupling of {amount} between {first} and {last} is missing",
    "load": "the load on {first} is {times}",
    "load_group": "the loads labelled '{first}' are {times}",
    "missing_load": "a load of {amount} on {first} is missing",
    "logged_load": "a load on {first} of {size:.3g} W times the column '{detail}' is missing",
    "sunlit_load": "a load of {amount} on {first} while the spacecraft is in sunlight is missing",
    "periodic_load": "a load on {first} that rises to {amount} every {shape[1]:.0f} s is missing in '{detail}'",
}


@dataclass(frozen=True)
class _Size:
    value: float = np.nan
    low: float = np.nan
    high: float = np.nan
    unit: str = ""


def describe(refitter: Refitter, amendment: Amendment, interval: bool = True) -> dict[str, Any]:
    """Describe the amendment's last fault as a row of the table of suspects."""
    campaign, fault = refitter.campaign, amendment.faults[-1]
    shape = [amendment.values[key] for key in list(fault.unknowns)[1:]]
    size, details = _Size(), _details(fault, shape)
    if fault.size:
        ends = _interval(refitter, amendment, fault) if interval else (np.nan, np.nan)
        size = _Size(amendment.values[fault.key], *ends, fault.size.unit)
    text = _sentence(fault, size, shape)
    if fault.form == "value" and (nominal := value_of(campaign, fault.names[0], amendment.values)) is not None:
        value, *limits = (nominal * s if fault.is_factor else nominal + s for s in (size.value, size.low, size.high))
        section = campaign.section.parameters.get(fault.names[0])
        size, details["nominal"] = _Size(value, min(limits), max(limits), section.unit if section else ""), nominal
        text = f"{fault.names[0]} is {_amount(size.value, size.unit)}, not {nominal:.4g}"
    elif fault.form == "value" and not fault.is_factor:
        text = f"{fault.names[0]} is {abs(size.value):.3g} {'more' if size.value > 0 else 'less'} than the model has it"
    if fault.form.startswith("offset") and (odd := _odd_column(campaign, fault.names[0], size.value, fault.detail)):
        details["column"], details["column_offset"] = odd
        text += f": its column {odd[0]} is {odd[1]:+.3g} K from the rest"
    return {
        "kind": fault.kind,
        "name": _name(fault),
        "fault": FORMS[fault.form].reported or fault.form,
        "text": text,
        "size": size.value,
        "low": size.low,
        "high": size.high,
        "unit": size.unit,
        "fitness": refitter.calibrate(amendment)[1],
        **details,
    }


def _interval(refitter: Refitter, amendment: Amendment, fault: Fault) -> tuple[float, float]:
    compiled = refitter.compile(amendment)
    try:
        spread, k = assess(compiled.objective, compiled.vector(amendment)), compiled.keys.index(fault.key)
    except FAILURES:
        return np.nan, np.nan
    return 0.0 if fault.is_factor and spread.low[k] <= MIN_FACTOR else float(spread.low[k]), float(spread.high[k])


def _name(fault: Fault) -> str:
    if fault.kind == "coupling":
        return " - ".join(fault.names)
    forms = {"boundary": "T({})", "capacity": "C({})", "missing_capacity": "C({})", "start": "T({})"}
    return forms.get(fault.form, "{}").format(fault.names[0])


def _details(fault: Fault, shape: list[float]) -> dict[str, Any]:
    first, last, detail = fault.names[0], fault.names[-1], fault.detail
    if fault.form in ("coupling", "missing_coupling", "missing_link"):
        return {"from": first, "to": last, "label": fault.label, "coupling_kind": detail}
    details: dict[str, dict[str, Any]] = {
        **{form: {"node": first} for form in ("load", "missing_load", "sunlit_load", "boundary")},
        **{form: {"node": first} for form in ("capacity", "missing_capacity", "missing_mass")},
        **{form: {"node": first, "case": detail} for form in ("start", "periodic_load")},
        "coupling_group": {"from": None, "to": None, "label": fault.label},
        "load_group": {"label": fault.label},
        "logged_load": {"node": first, "column": detail},
        "swapped": {"with": last},
        "offset_in_case": {"case": detail},
        "case_start": {"case": first},
    }
    keys = {"missing_mass": ("time_constant",), "periodic_load": ("peak", "period"), "gain": ("right_at",)}
    return details.get(fault.form, {}) | dict(zip(keys.get(fault.form, ()), shape, strict=False))


def _amount(value: float, unit: str) -> str:
    return f"{float(f'{value:.3g}'):g} {unit}".rstrip()


def _sentence(fault: Fault, size: _Size, shape: list[float]) -> str:
    return _SENTENCES[fault.form].format(
        first=fault.names[0],
        last="a room at 20 degC" if fault.names[-1] == ROOM else fault.names[-1],
        detail=fault.detail,
        label=f" ({fault.label})" if fault.label else "",
        size=size.value,
        shape=shape,
        neutral=fault.size.value if fault.size else 0.0,
        amount=_amount(size.value, size.unit),
        off=_amount(abs(size.value), size.unit),
        times="all but absent" if size.value <= 2 * MIN_FACTOR else f"{size.value:.3g} times what the model has",
        high="high" if size.value > 0 else "low",
        late="late" if size.value > 0 else "early",
        warmer="warmer" if size.value > 0 else "colder",
    )


def _odd_column(campaign: Campaign, sensor: str, offset: float, only: str = "") -> tuple[str, float] | None:
    """Find the thermocouple whose distance from the others makes most of the `offset`, and that distance in K."""
    cases = [c for c in campaign.cases.values() if c.fitted and sensor in c.sensors and only in ("", c.name)]
    if not cases or len(cases[0].sensors[sensor].columns) < 2 or not cases[0].sensors[sensor].is_temperature:
        return None
    means = pd.DataFrame([_means(campaign, case, sensor) for case in cases]) * KELVIN[campaign.unit][0]
    apart = pd.Series({name: (means[name] - means.drop(columns=name).mean(axis=1)).mean() for name in means}).dropna()
    if apart.empty:
        return None
    column = (apart * np.sign(offset)).idxmax()
    return (column, float(apart[column])) if apart[column] / len(apart) / offset > 0.5 else None


def _means(campaign: Campaign, case: Case, sensor: str) -> dict[str, float]:
    columns = [column for column in case.sensors[sensor].columns if column not in case.section.exclude]
    scope = Scope(campaign.unit, Files(campaign.path.parent, campaign.sources.kept))
    scope.sharing = sharing_a_table({name: other.section for name, other in campaign.cases.items()})
    written = read_measured(
        case.section.measured, case.name, columns, scope, case.place / "measured", case.times is None
    )
    found = {column: written[column].values for column in columns if column in written}
    if not found and (window := case.window):
        found = {column: window.measured(column, sensor).values for column in columns if window.log.find(column)}
    return {column: float(values.mean()) for column, values in found.items() if values.size}
