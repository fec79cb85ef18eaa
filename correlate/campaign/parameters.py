"""The campaign's parameters: tuned between bounds, or fixed."""

from collections.abc import Mapping
from dataclasses import dataclass

from correlate.campaign.document import Place
from correlate.campaign.schema.parameters import ParameterSection
from correlate.campaign.scope import Scope
from solver.expressions.scope import bind
from solver.expressions.tree import Expr, number


@dataclass(frozen=True)
class Parameter:
    """A value that the search may move. `prior` is its mean and standard deviation from earlier knowledge."""

    name: str
    value: float
    min: float
    max: float
    log: bool = False
    unit: str = ""
    description: str = ""
    prior: tuple[float, float] | None = None


def read_values(
    sections: Mapping[str, ParameterSection], overrides: Mapping[str, float], scope: Scope, place: Place
) -> dict[str, Expr]:
    """Each parameter's value: a number, or for a fixed one perhaps an expression of others."""
    values = {
        name: number(overrides[name]) if name in overrides else scope.expression(section.value, place / name)
        for name, section in sections.items()
    }
    with place.blame():
        bound = bind(list(values.values()), values)
    scope.nominal = {name: b.value for name, b in zip(values, bound, strict=True) if b.value is not None}
    scope.definitions = values
    return values


def tuned(sections: Mapping[str, ParameterSection], scope: Scope) -> dict[str, Parameter]:
    parameters = {}
    for name, section in sections.items():
        if section.min is None or section.max is None:
            continue
        centre = float(section.value) if section.prior_mean is None else section.prior_mean
        parameters[name] = Parameter(
            name,
            scope.nominal[name],
            section.min,
            section.max,
            section.scale == "log",
            section.unit,
            section.description,
            (centre, section.prior_sigma) if section.prior_sigma else None,
        )
    return parameters
