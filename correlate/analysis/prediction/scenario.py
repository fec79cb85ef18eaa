"""A case with its uncertain parameters and inputs left free, solved at their central values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from correlate.analysis.prediction.knowledge import Knowledge, Variable, independent
from correlate.analysis.views import MOST_NUMBERS, View, compile_view
from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.campaign.scope import column_symbol
from correlate.campaign.sensors import Sensor, node_sensor
from correlate.errors import suggestion
from correlate.problem.compile import solving
from solver.arrays import Floats
from solver.expressions.scope import bind
from solver.expressions.tree import Expr, names, symbol


@dataclass(frozen=True, eq=False)
class Scenario:
    """The view's sensors are the first `nodes` nodes, then the case's own sensors. Its variables are `known`'s."""

    case: Case
    known: Knowledge
    view: View
    nodes: int
    readings: Floats
    slopes: Floats
    #: The variables' names in the model, and what defines every other name.
    free: tuple[str, ...]
    definitions: dict[str, Expr]


def scenario_of(campaign: Campaign, case: Case, known: Knowledge, nodes: Sequence[str]) -> Scenario:
    # Each parameter is defined by a variable of another name, so that a case's input may still replace or shift it.
    values = {**campaign.values, **{name: symbol(f"<{name}>") for name in known.names}}
    case, inputs = _with_uncertain(case, values)
    known += inputs
    sensors: list[Sensor] = [*map(node_sensor, nodes), *case.sensors.values()]
    if case.times is not None and case.times.size * len(sensors) * max(len(known.names), 4) > MOST_NUMBERS / 2:
        raise case.place.error(f"the case '{case.name}' has too many results; choose nodes, or a longer interval")
    free = {f"<{variable.name}>": variable.value for variable in known.variables}
    view = compile_view(campaign, case, sensors, free, values)
    with solving(campaign, case):
        readings, slopes = view.linearise(known.column("value"))
    return Scenario(case, known, view, len(nodes), readings, slopes, tuple(free), {**values, **case.inputs})


def _with_uncertain(case: Case, values: dict[str, Expr]) -> tuple[Case, Knowledge]:
    """An uncertain input is off by one unknown amount, or factor, for the whole case."""
    defined = {**case.model.constants, **values, **case.inputs}
    inputs, variables, deviations = dict(case.inputs), [], []
    for written, size in case.section.uncertain.items():
        name = written if written in defined else column_symbol(written).payload
        if name not in defined:
            known = [*defined, *case.section.inputs]
            cause = (
                "is used by nothing" if written in known else f"is no input or parameter{suggestion(written, known)}"
            )
            raise (case.place / "uncertain" / written).error(f"'{written}' {cause}")
        error = symbol(f"<{written} (input)>")
        inputs[name] = defined[name] * (1 + error) if isinstance(size, str) else defined[name] + error
        _refuse_idle(case, {**defined, name: inputs[name]}, error, written)
        if deviation := float(size[:-1]) / 100 if isinstance(size, str) else size:
            variables.append(Variable(f"{written} (input)", 0.0, "input"))
            deviations.append(deviation)
        else:
            inputs[name] = defined[name]
    return replace(case, inputs=inputs), independent(variables, deviations)


def _refuse_idle(case: Case, defined: dict[str, Expr], error: Expr, written: str) -> None:
    """A band that left out an uncertainty in silence would be too narrow."""
    if defined.get(written, error).value == 0:  # a share of nothing
        return
    with case.place.blame():
        filled = case.external.expressions if case.external and case.external.is_model else []
        used = names(bind([*case.model.terms, *filled, *(sensor.reading for sensor in case.sensors.values())], defined))
    if error.payload not in used and written not in names(case.expressions):
        averaged = case.window and case.times is None
        hint = "; in a steady case with a log, name the inputs that the model itself uses" if averaged else ""
        raise (case.place / "uncertain" / written).error(f"'{written}' is used by nothing{hint}")
