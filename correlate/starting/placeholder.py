"""A campaign from a log alone. Its network is a placeholder, so that everything runs before the user has one."""

import math
import re
from pathlib import Path

from correlate.errors import InputError
from correlate.starting.draft import Draft, entry, flow, identifier, indented, tuned
from correlate.starting.survey import Survey

#: With more sensors, all share one conductance, so that the first fit is quick.
MOST_CONDUCTANCES = 8
_SURROUNDINGS = re.compile(r"chamber|shroud|ambient|room|cold.?plate", re.IGNORECASE)


def from_log(survey: Survey, folder: Path) -> Draft:
    if not survey.sound:
        for column in (column for _, part in survey.log.parts[1:] for column in part.columns):
            if column not in survey.log.time_column:
                survey.log.channel(column, "degC")  # says so, if the files are two tests with the same columns
        cause = "; ".join(survey.faulty.values()) or "name their units, as in `units: {COLUMN: degC}`"
        raise InputError(f"no column looks like a sound temperature: {cause}", survey.log.paths[0])
    name = survey.log.paths[0].name
    draft = Draft(f"PLACEHOLDER model for {name}")
    draft.introduction = [
        f"The sensors and cases come from {name}. The model is a PLACEHOLDER: a heated node for each sensor,",
        "coupled to one sink. It lets `correlate check` and `correlate fit` run, and its results mean nothing.",
        "Put your own nodes, couplings and parameters in its place, and give each case its real inputs.",
    ]
    sink = next((column for column in survey.sound if _SURROUNDINGS.search(column) and survey.sound[1:]), None)
    nodes: dict[str, str] = {}
    for column in (column for column in survey.sound if column != sink):
        nodes[column] = identifier(column, {"sink", *nodes.values()})
    _add_network(draft, list(nodes.values()), transient=not survey.plateaus)
    draft.sensors = survey.sensors(nodes, {sink: "taken for the sink's temperature"} if sink else {})
    lowest = min(survey.temperatures[column].values.min() for column in survey.sound)
    t_sink = _column(sink) if sink else max(math.floor(lowest) - 1, -273)
    draft.cases = survey.cases(folder, {"heating": 1, "t_sink": t_sink})
    return draft


def _column(name: str) -> str:
    return f"column('{name}')" if '"' in name else f'column("{name}")'


def _add_network(draft: Draft, nodes: list[str], transient: bool) -> None:
    conductances = {node: f"g_{node}" if len(nodes) <= MOST_CONDUCTANCES else "g_sink" for node in nodes}
    draft.parameters = ["# PLACEHOLDER. Each is tuned between min and max, starting from value."]
    for name in dict.fromkeys(conductances.values()):
        draft.parameters.append(entry(name, tuned(0.1, 100) | {"unit": "W/K"}))
    if transient:
        draft.parameters.append(entry("c_node", tuned(100, 1000) | {"unit": "J/K"}))
    heated = {"capacity": "c_node", "power": "heating"} if transient else {"power": "heating"}
    node_rows = [*({"name": node, **heated} for node in nodes), {"name": "sink", "boundary": "t_sink"}]
    coupling_rows = [{"from": node, "to": "sink", "kind": "conductive", "value": g} for node, g in conductances.items()]
    draft.model = [
        "# PLACEHOLDER. Tables of nodes and couplings, or another tool's `file`, may take the place of these lists.",
        "nodes:  # capacity in J/K, power in W",
        *indented(f"- {flow(row)}" for row in node_rows),
        "couplings:  # conductive and convective in W/K, radiative in m2",
        *indented(f"- {flow(row)}" for row in coupling_rows),
    ]
