"""A case solved with its sensitivities to the parameters, its `uncertain` inputs and the model discrepancy."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from correlate.analysis.prediction.discrepancy.errors import perturbed
from correlate.analysis.prediction.distribution import ParameterDistribution, Variable, independent
from correlate.analysis.prediction.duty import duty_sensors
from correlate.analysis.prediction.peaks import with_peak_times
from correlate.analysis.prediction.tested_range import NodeHistory, Range
from correlate.analysis.views import MAX_NUMBERS, View, compile_view
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.cases.uncertain import deviation_of, input_name, with_input_errors
from correlate.campaign.model.sensors import node_sensor
from correlate.core.findings import Finding
from correlate.problem.compile import solving
from solver.arrays import Floats
from solver.expressions.derivatives import gradients
from solver.expressions.scope import bind
from solver.expressions.tree import Expr, names, symbol


def check_uncertain(campaign: Campaign) -> list[str]:
    """Refuse, before anything is fitted, the uncertain inputs that a prediction would refuse, and return warnings."""
    values = {**campaign.values, **{name: symbol(f"<{name}>") for name in campaign.parameters}}
    for case in campaign.cases.values():
        _with_uncertain(case, values)
    return [warning for case in campaign.cases.values() for warning in _shares_of_temperatures(campaign, case, values)]


def _with_uncertain(case: Case, values: Mapping[str, Expr]) -> tuple[Case, ParameterDistribution]:
    """Return the case with a variable for each uncertain input's error, and the distribution of those errors."""
    sizes = {written: deviation_of(size) for written, size in case.section.uncertain.items() if deviation_of(size)}
    variables = [Variable(f"{written} (input)", 0.0, "input") for written in sizes]
    errors = {written: symbol(f"<{variable.name}>") for written, variable in zip(sizes, variables, strict=True)}
    return with_input_errors(case, values, errors), independent(variables, list(sizes.values()))


def _shares_of_temperatures(campaign: Campaign, case: Case, values: Mapping[str, Expr]) -> Iterator[str]:
    """Warn of percentages of a temperature: an input to which a boundary or a start is proportional."""
    defined, nodes = {**case.model.constants, **values, **case.inputs}, case.model.nodes
    given = [*nodes.boundary.terms, *(() if case.times is None else nodes.initial.terms)]
    for written, size in case.section.uncertain.items():
        if isinstance(size, str) and campaign.unit != "K":
            name = input_name(case, defined, written)
            slopes = [found.get(symbol(name)) for found in gradients(bind(given, defined, [name]))]
            if any(slope is not None and slope.value for slope in slopes):
                yield (case.place / "uncertain" / written).remark(
                    "uncertain_input",
                    f"'{written}' sets a temperature, and a percentage of one in {campaign.unit} depends on the unit "
                    f"and is nothing at 0 {campaign.unit}. If it is a temperature, give its uncertainty in degrees",
                )


def fitted_boundaries(campaign: Campaign, case: Case, fitted: Collection[str]) -> list[Finding]:
    """Warn of a new case's boundaries that are as the fit estimated them, such as a room that was not logged."""
    if case.measurements:
        return []
    defined = {**case.model.constants, **campaign.values, **case.inputs}
    unstated = [name for name in fitted if name not in case.inputs and name not in case.section.uncertain]
    used = [name for name in names(bind(case.model.nodes.boundary.terms, defined, unstated)) if name in unstated]
    if not used:
        return []
    text = (
        f"a boundary's temperature comes from the fitted {', '.join(used)}, so the bands assume that it is the same as "
        f"in the test. If it may differ, give this case a standard deviation, such as `uncertain: {{{used[0]}: 1}}`"
    )
    return [Finding("fitted_boundary", text, case=case.name)]


@dataclass(frozen=True, eq=False)
class Scenario:
    """The view's sensors are `nodes` nodes, the case's own sensors, and the worst duties of so many `heaters`.

    Its variables are those of `known`: the parameters, the inputs' errors, and the errors of the model discrepancy.
    """

    case: Case
    known: ParameterDistribution
    view: View
    nodes: int
    heaters: int
    readings: Floats
    jacobian: Floats
    #: The variables' names in the model, and what defines every other name.
    free: tuple[str, ...]
    definitions: dict[str, Expr]
    #: The standard deviation of each reading's model discrepancy, and of the part that `known` does not have.
    discrepancy: Floats
    unsampled: Floats
    #: The temperatures and loads that the case meets, if there is a tested range to compare them with.
    met: Range | None = None
    #: If heaters act and `known` lacks some of the discrepancy, the distribution that has all of it.
    whole: ParameterDistribution | None = None


def scenario_of(
    campaign: Campaign,
    case: Case,
    known: ParameterDistribution,
    nodes: Sequence[str],
    heaters: Mapping[str, float | None] | None = None,
    limits: Mapping[tuple[str, str], float] | None = None,
) -> Scenario:
    """Solve the case for these nodes, for its sensors, and for heaters with the times over which their duties count.

    With `limits`, in K by name and side, even if there are none, the case also gets the times of its peaks.
    """
    # Each parameter is defined by a variable of another name, so that a case's input may still replace or shift it.
    values = {**campaign.values, **{name: symbol(f"<{name}>") for name in known.names}}
    case, inputs = _with_uncertain(case, values)
    known, found, wrong = known + inputs, known.discrepancy, None
    # In a steady case, every duty shows whether a band reaches saturation.
    heaters = dict.fromkeys(heater.name for heater in case.model.heaters) if case.times is None else heaters or {}
    free = {f"<{variable.name}>": variable.value for variable in known.variables}
    sensors = [*map(node_sensor, nodes), *case.sensors.values()]
    if limits is not None:
        case = with_peak_times(campaign, case, sensors, limits, free, values)
    sensors += duty_sensors(campaign, case, heaters, free, values)
    if found and found.names and not campaign.is_external:
        wrong = perturbed(case, found.names, found.groups)
        case, sensors, free = wrong.case, wrong.read_by(sensors), free | dict.fromkeys(wrong.variables, 0.0)
    if case.times is not None and case.times.size * len(sensors) * max(len(free), 4) > MAX_NUMBERS / 2:
        raise case.place.error(f"the case '{case.name}' has too many results; choose nodes, or a longer interval")
    view = compile_view(campaign, case, sensors, free, values)
    with solving(campaign, case):
        history = NodeHistory.of(case, view.runner, free, values) if known.tested or wrong else None
        readings, jacobian = view.linearise(np.array(list(free.values()), float))
    deviation = unsampled = np.zeros(readings.shape)
    whole = None
    if found and wrong and history:
        constant, sloping = np.split(found.root(wrong.names), 2)
        roots = constant + wrong.distances(history, found.reference, view.times)[..., None] * sloping
        responses, controlled = jacobian[..., len(known.names) :], bool(case.model.heaters)
        deviation, unsampled, *covariances = _propagated(responses, roots, view.to_kelvin, controlled)
        errors = tuple(Variable(name, 0.0, "discrepancy") for name in wrong.names)
        known, every = (known + ParameterDistribution(errors, covariance) for covariance in covariances)
        whole = (
            every
            if controlled and np.max(unsampled * view.to_kelvin) > 0.01 * np.max(deviation * view.to_kelvin)
            else None
        )
    elif found:
        uniform = found.uniform or found.left_out.get("rms", 0.0)
        deviation[:, [sensor.is_temperature for sensor in sensors]] = uniform
    shown, definitions = (len(nodes), len(heaters)), {**values, **case.inputs}
    met = Range.of(history) if history else None
    return Scenario(
        case, known, view, *shown, readings, jacobian, tuple(free), definitions, deviation, unsampled, met, whole
    )


def _propagated(responses: Floats, roots: Floats, to_kelvin: Floats, controlled: bool) -> tuple[Floats, ...]:
    """Return the readings' standard deviations, their unsampled part, and the covariance without and with that.

    `roots` has for each time a root of the errors' covariance. A sample's errors are constant, so they get its mean.
    They are sampled only in a case that is `controlled` by heaters, whose switching is far from linear. Even there,
    large errors that cancel to first order are not: the fit cancelled them exactly, and a sample would not.
    """
    covariances, felt = roots @ roots.swapaxes(1, 2), (responses * to_kelvin[:, None]).reshape(-1, responses.shape[-1])
    mean, gram = covariances.mean(axis=0), felt.T @ felt
    squares, axes = np.linalg.eigh(gram)
    strengths, variances = np.sqrt(np.abs(squares)), np.sum(axes * (mean @ axes), axis=0)
    second_order = strengths.max() * variances
    first_order = np.maximum(strengths * np.sqrt(np.abs(variances)) / 2, np.sqrt(np.abs(np.sum(gram * mean))) / 10)
    kept = axes[:, (second_order <= first_order) & controlled]
    both = responses, responses - responses @ kept @ kept.T
    whole, rest = (np.sqrt(np.abs(np.sum(part @ covariances * part, axis=-1))) for part in both)
    return whole, rest, kept @ kept.T @ mean @ kept @ kept.T + 1e-20 * np.eye(len(mean)), mean
