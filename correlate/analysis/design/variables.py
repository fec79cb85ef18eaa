"""What a design varies: values common to all cases, values for each case, and laws in time."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.editing.text import inline, own
from correlate.campaign.model.parameters import Parameter
from correlate.campaign.schema.design import VariableSection
from correlate.campaign.source.document import Place
from correlate.core.errors import suggestion
from correlate.core.findings import Finding
from solver.arrays import Floats
from solver.expressions.curve import Curve
from solver.expressions.scope import bind
from solver.expressions.tree import TIME, TIMED, Expr, lookup, symbol, total

#: The points of a law by default, and the most combinations of whole numbers, each of which is tried.
POINTS, MAX_COMBINATIONS = 101, 500
#: The most values and points of laws together. A step of the search costs their number cubed.
MAX_UNKNOWNS = 1200


@dataclass(frozen=True)
class Variable:
    """One value or one law, with its bounds and start. It holds in one `case`, or in all if that is None.

    A law is linear between its `times`, and a `periodic` one ends on its first value. Its values are the unknowns from
    position `first` on.
    """

    parameter: Parameter
    first: int
    case: str | None = None
    times: Floats | None = None
    periodic: bool = False

    @property
    def name(self) -> str:
        return self.parameter.name

    @property
    def unknowns(self) -> range:
        return range(self.first, self.first + (1 if self.times is None else self.times.size - self.periodic))

    def at_times(self, values: Floats) -> Floats:
        """Return the value at each of the law's times, from values of the unknowns on the first axis."""
        return values[[*self.unknowns, *[self.first] * self.periodic]]

    @property
    def expression(self) -> Expr:
        if self.times is None:
            return unknown(self.first)
        hats = self.at_times(np.eye(self.unknowns.stop)[:, self.first :]).T
        return total(
            [unknown(k) * lookup(Curve(self.times, h), TIME) for k, h in zip(self.unknowns, hats, strict=True)]
        )


def unknown(position: int) -> Expr:
    return symbol(f"<design {position}>")


def read_variables(campaign: Campaign, cases: Sequence[Case]) -> list[Variable]:
    """Return the variables that are not whole numbers."""
    variables: list[Variable] = []
    for section, place in _listed(campaign):
        parameter = _bounded(campaign, section, place)
        if section.each == "instant" and all(case.times is None for case in cases):
            raise (place / "each").error("a value for each instant needs a transient case")
        for case in () if section.whole else cases if section.each else [None]:
            variable = Variable(parameter, variables[-1].unknowns.stop if variables else 0, case.name if case else None)
            if case and section.name in case.inputs and (own_start := case.inputs[section.name].value) is not None:
                start = float(np.clip(own_start, parameter.min, parameter.max))
                variable = replace(variable, parameter=replace(parameter, value=start))
            if case and case.times is not None and section.each == "instant":
                is_own = not section.points and case.times.size <= POINTS
                times = case.times if is_own else np.linspace(case.times[0], case.times[-1], section.points or POINTS)
                variable = replace(variable, times=times, periodic=case.section.initial == "periodic")
            variables.append(variable)
    if variables and (count := variables[-1].unknowns.stop) > MAX_UNKNOWNS:
        cause = f"the design has {count:,} values and points of laws to find, and the limit is {MAX_UNKNOWNS:,}"
        raise (campaign.place / "design" / "vary").error(f"{cause}; give fewer `points` or `cases`")
    return variables


def replaced_histories(variables: Sequence[Variable], cases: Sequence[Case]) -> Iterator[Finding]:
    """Warn where one value takes the place of an input that phases, a log or a formula make change in time."""
    inputs = {case.name: case.inputs for case in cases if case.times is not None}
    for variable in (variable for variable in variables if variable.times is None):
        if (written := inputs.get(str(variable.case), {}).get(variable.name)) and written.uses & TIMED:
            cause = f"the input '{variable.name}' changes in time, and the design replaces it by one value"
            yield Finding("history_replaced", f"{cause}; to keep its course, vary a factor on it", case=variable.case)


def whole_numbers(campaign: Campaign) -> tuple[list[Parameter], list[dict[str, float]]]:
    """Return the variables that are whole numbers, and every combination of their values."""
    whole = [_bounded(campaign, section, place) for section, place in _listed(campaign) if section.whole]
    ranges = [range(math.ceil(parameter.min), math.floor(parameter.max) + 1) for parameter in whole]
    if not 0 < (count := math.prod(map(len, ranges))) <= MAX_COMBINATIONS:
        cause = f"the whole numbers have {count:,} combinations, and from 1 to {MAX_COMBINATIONS} can be tried"
        raise (campaign.place / "design" / "vary").error(f"{cause}; change their bounds")
    names = [parameter.name for parameter in whole]
    return whole, [dict(zip(names, map(float, each), strict=True)) for each in itertools.product(*ranges)]


def _listed(campaign: Campaign) -> Iterator[tuple[VariableSection, Place]]:
    assert campaign.section.design
    place = campaign.place / "design" / "vary"
    for k, section in enumerate(campaign.section.design.vary):
        yield section, place / k if isinstance(place.content, list) else place


def _bounded(campaign: Campaign, section: VariableSection, place: Place) -> Parameter:
    name, cases = section.name, campaign.cases.values()
    defined = {key: value for case in cases for key, value in case.model.constants.items()} | dict(campaign.values)
    inputs = {key: value for case in cases for key, value in case.inputs.items()}
    if name not in defined | inputs:
        raise place.error(f"there is no parameter '{name}'{suggestion(name, defined | inputs)}")
    start = bind([symbol(name)], defined)[0].value if name in defined else inputs[name].value
    if start is None and name in defined:
        raise place.error(f"'{name}' is to be found, so its value under `parameters` should be a number")
    for case in (case for case in cases if name in case.inputs and not section.each):
        raise place.error(f"the case '{case.name}' sets '{name}'; to find a value for each case, add `each: case`")
    tuned, written = campaign.parameters.get(name), campaign.section.parameters.get(name)
    low, high = (getattr(tuned, key, None) if (end := getattr(section, key)) is None else end for key in ("min", "max"))
    if low is None or high is None or low >= high:
        raise place.error(f"'{name}' needs a min and a higher max, here or under `parameters`")
    is_log = bool(written and written.scale == "log" and low > 0)
    start = (low + high) / 2 if start is None else float(np.clip(start, low, high))
    return Parameter(name, start, low, high, is_log, written.unit if written else "")


def write_own_values(content: Any, campaign: Campaign, variables: Sequence[Variable], values: Floats) -> None:
    """Make the values for each case its inputs, and each law a table. The bounds go to `vary`, for the next design."""
    for variable in (variable for variable in variables if variable.case):
        found: float | str = float(values[variable.first])
        if variable.times is not None:
            table = f"{variable.name}_in_{''.join(c if c.isalnum() else '_' for c in str(variable.case))}"
            law = {"x": variable.times, "values": variable.at_times(values)}
            _entry(content, "tables")[table] = {
                key: inline([float(f"{v:.10g}") for v in row]) for key, row in law.items()
            }
            found = f"{table}(t)"
        case = _entry(_entry(content, "cases"), str(variable.case))
        _entry(case, "inputs")[variable.name] = found
        for phase in case.get("phases") or ():
            (phase.get("inputs") or {}).pop(variable.name, None)
    bounds: Mapping[str, Parameter] = {variable.name: variable.parameter for variable in variables if variable.case}
    vary = content["design"]["vary"]
    for entry in vary if isinstance(vary, list) else [vary]:
        if isinstance(entry, dict) and entry["name"] in bounds.keys() & campaign.parameters.keys():
            entry["min"], entry["max"] = bounds[entry["name"]].min, bounds[entry["name"]].max
            _entry(content["parameters"], entry["name"])["fixed"] = True


def _entry(holder: Any, key: str) -> Any:
    """Return the mapping under a key, made or copied so that it can be changed alone."""
    key = next((written for written in holder if str(written) == key), key)
    holder[key] = own(holder.get(key) or {})
    return holder[key]
