"""A case with its uncertain parameters and inputs left free, solved at their central values."""

from collections.abc import Sequence
from dataclasses import dataclass

from correlate.analysis.prediction.knowledge import Knowledge
from correlate.analysis.prediction.uncertain import with_uncertain
from correlate.analysis.views import MOST_NUMBERS, View, compile_view
from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.campaign.sensors import Sensor, node_sensor
from correlate.problem.compile import solving
from solver.arrays import Floats
from solver.expressions.tree import Expr, symbol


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
    case, inputs = with_uncertain(case, values)
    known += inputs
    sensors: list[Sensor] = [*map(node_sensor, nodes), *case.sensors.values()]
    if case.times is not None and case.times.size * len(sensors) * max(len(known.names), 4) > MOST_NUMBERS / 2:
        raise case.place.error(f"the case '{case.name}' has too many results; choose nodes, or a longer interval")
    free = {f"<{variable.name}>": variable.value for variable in known.variables}
    view = compile_view(campaign, case, sensors, free, values)
    with solving(campaign, case):
        readings, slopes = view.linearise(known.column("value"))
    return Scenario(case, known, view, len(nodes), readings, slopes, tuple(free), {**values, **case.inputs})
