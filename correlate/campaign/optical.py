"""Keeping emissivities and absorptivities within 0 to 1, wherever the search may go."""

import re
from collections.abc import Mapping

import numpy as np

from correlate.campaign.case import Case
from correlate.campaign.document import Place
from correlate.campaign.parameters import Parameter
from correlate.campaign.schema.parameters import ParameterSection
from correlate.campaign.scope import Scope
from solver.expressions.scope import bind
from solver.expressions.tree import Expr, names, number
from solver.model.parts import RADIATIVE

_OPTICAL = re.compile(r"(?<![a-z])(eps(ilon)?|emis[a-z]*|emittance|alpha|absorp[a-z]*)(?![a-z])", re.IGNORECASE)
_FACTOR = re.compile(r"scale|factor|ratio|area|mult|^[fk]_", re.IGNORECASE)


def refuse_beyond_one(case: Case, parameters: Mapping[str, Parameter], scope: Scope, place: Place) -> None:
    """For the keys that are known to be optical: in this case, and with each tuned parameter at either bound."""
    definitions = {**case.model.constants, **scope.definitions, **case.inputs}
    nominal = {name: number(parameter.value) for name, parameter in parameters.items()}
    with case.place.blame():
        bound = bind(list(scope.optical), definitions, parameters.keys())
    for (key, written), expression in zip(scope.optical.values(), bound, strict=True):
        if (value := _outside(expression, nominal)) is not None:
            raise written.error(f"in the case '{case.name}', the {key} is {value:g}; it lies between 0 and 1")
        for name in sorted(parameters.keys() & names([expression])):
            for end, at in (("min", parameters[name].min), ("max", parameters[name].max)):
                if (value := _outside(expression, nominal | {name: number(at)})) is not None:
                    cause = f"with '{name}' at its {end} the {key} on line {written.line} is {value:g}"
                    raise (place / name / end).error(f"{cause}; choose bounds that keep it in 0 to 1")


def _outside(expression: Expr, values: Mapping[str, Expr]) -> float | None:
    value = bind([expression], values)[0].value
    return None if value is None or -1e-12 <= value <= 1 + 1e-12 else value


def warn_beyond_one(
    sections: Mapping[str, ParameterSection], cases: Mapping[str, Case], scope: Scope, place: Place
) -> None:
    """In a coupling's value or a load, only its name tells that a parameter is optical."""
    for name, section in sections.items():
        if not _OPTICAL.search(name) or _FACTOR.search(name) or section.unit not in ("", "-", "1"):
            continue
        given = {"value": scope.nominal.get(name, 0), "max": section.max or 0, "min": section.min or 0}
        outside = [key for key, value in given.items() if not 0 <= value <= 1]
        # An angle or a temperature coefficient may be called alpha too, so more than the name must speak for it.
        likely = outside[:1] == ["max"] or (outside == ["value"] and section.max is not None)
        if outside and (likely or any(_radiates(name, case) for case in cases.values())):
            key, side = outside[0], "above 1" if given[outside[0]] > 1 else "below 0"
            cause = f"'{name}' is named like an emissivity or absorptivity, but has a {key} {side}: {given[key]:g}"
            scope.warn(f"{cause}. If it is one, keep it in 0 to 1", place / name / key)


def _radiates(name: str, case: Case) -> bool:
    values = case.model.couplings.value
    used = np.unique(values.term[case.model.couplings.kind == RADIATIVE])
    return name in names([values.terms[term] for term in used])
