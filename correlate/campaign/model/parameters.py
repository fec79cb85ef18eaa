"""The campaign's parameters, tuned or fixed, and their priors: typed in, or from an earlier result."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import special

from correlate.campaign.schema.parameters import ParameterSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.scope import Scope
from correlate.core.errors import InputError
from correlate.formats.results import read_result, require_same_unit
from solver.arrays import Floats
from solver.expressions.scope import bind
from solver.expressions.tree import Expr, number


@dataclass(frozen=True)
class Parameter:
    """A value that the search may move. `prior` is its mean and standard deviation before the test."""

    name: str
    #: The nominal value, where the search starts.
    value: float
    #: The lower bound of the search.
    min: float
    #: The upper bound of the search.
    max: float
    log: bool = False
    #: The unit that reports show.
    unit: str = ""
    description: str = ""
    prior: tuple[float, float] | None = None


def read_values(
    sections: Mapping[str, ParameterSection], overrides: Mapping[str, float], scope: Scope, place: Place
) -> dict[str, Expr]:
    """Read each parameter's value: a number, or for a fixed one perhaps an expression of others."""
    values = {
        name: number(overrides[name]) if name in overrides else scope.expression(section.value, place / name)
        for name, section in sections.items()
    }
    with place.blame():
        bound = bind(list(values.values()), values)
    scope.nominal = {name: b.value for name, b in zip(values, bound, strict=True) if b.value is not None}
    scope.definitions = values
    scope.labels = {name: section.unit for name, section in sections.items()}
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


@dataclass(frozen=True)
class JointPrior:
    """chi^2 = |whitening (z - mean)|^2, where z is each named parameter or, where `log` says so, its logarithm."""

    names: tuple[str, ...]
    mean: Floats
    log: tuple[bool, ...]
    whitening: Floats


def read_priors(written: str | None, parameters: Mapping[str, Parameter], scope: Scope, place: Place) -> JointPrior:
    typed = {name: parameter.prior for name, parameter in parameters.items() if parameter.prior}
    mean, sigma = np.array(list(typed.values())).reshape(-1, 2).T
    own = JointPrior(tuple(typed), mean, (False,) * len(typed), np.diag(1 / sigma))
    if written is None:
        return own
    path = scope.files.path(written, place)
    earlier = _earlier(path, scope.unit, {name: p for name, p in parameters.items() if name not in typed})
    if not earlier.names:
        scope.findings.warn(
            "empty_prior", f"{path.name} determines none of the parameters that are tuned here without a prior"
        )
    blank = (
        np.zeros((len(own.whitening), len(earlier.names))),
        np.zeros((len(earlier.whitening), len(own.names))),
    )
    whitening = np.block([[own.whitening, blank[0]], [blank[1], earlier.whitening]])
    return JointPrior(own.names + earlier.names, np.r_[own.mean, earlier.mean], own.log + earlier.log, whitening)


def _earlier(path: Path, unit: str, wanted: Mapping[str, Parameter]) -> JointPrior:
    """Read the earlier covariance of the shared parameters, so that what was identifiable stays so.

    It is widened by the earlier fit's Student's t, so that the prior has that fit's 95% intervals.
    """
    result, normal = read_result(path), special.ndtri(0.975)
    try:
        spread = result["uncertainty"]["covariance"]
        shared = [k for k, name in enumerate(spread["names"]) if name in wanted]
        names, log = ([spread[key][k] for k in shared] for key in ("names", "log"))
        values = np.array([result["parameters"][name]["value"] for name in names], float)
        covariance = np.array(spread["matrix"], float).reshape(len(spread["names"]), -1)[np.ix_(shared, shared)]
        covariance *= (float(result["uncertainty"].get("coverage_factor", normal)) / normal) ** 2
        whitening = np.linalg.inv(np.linalg.cholesky(covariance + 1e-12 * np.diag(np.diag(covariance))))
    except (KeyError, TypeError, ValueError, IndexError, AttributeError):
        raise InputError("this result has no covariance that can serve as a prior", path) from None
    require_same_unit(result, unit, {name: wanted[name].unit for name in names}, path)
    for name in (name for name, logged in zip(names, log, strict=True) if logged and wanted[name].min <= 0):
        raise InputError(f"'{name}' was on a log scale in this result, so its min must be above 0", path)
    return JointPrior(tuple(names), np.log(values, out=values, where=np.array(log, bool)), tuple(log), whitening)
