"""A campaign as the subject of an identification. Its network is kept whole, and terms are added to it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from correlate.analysis.diagnosis.amendment import Amendment
from correlate.analysis.diagnosis.network_faults import missing
from correlate.analysis.identification.inputs import Input, input_channels, read_inputs
from correlate.analysis.identification.neighbours import bare_nodes
from correlate.analysis.identification.regression import USUAL_CAPACITY
from correlate.analysis.identification.sensors import MAX_SENSED, MIN_READINGS, named_columns
from correlate.analysis.identification.subject import Rules, Subject, Treatment, has_room, run_through, with_text
from correlate.analysis.identification.terms import with_term
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.drafting.draft import identifier, tuned
from correlate.campaign.drafting.from_log import mask_keys, time_text
from correlate.campaign.editing.text import inline, own, rewritten
from correlate.campaign.estimates import with_values
from correlate.core.errors import InputError
from correlate.core.findings import Findings
from correlate.core.output import as_plain
from correlate.formats.tables.names import split_unit
from correlate.logs.log import Channel
from correlate.problem.compile import compile_problem
from correlate.problem.preparation import predictions, require_network
from solver.arrays import Floats
from solver.model.parts import CONDUCTIVE

#: A new node is first coupled with a time constant of this share of the log. Its capacity may move by this factor.
FIRST_TIME_CONSTANT, REACH = 0.01, 1e4
#: A new sensor may read a node whose temperature is this near to its readings, as a share of their standard deviation.
NEAR_NODE = 0.5


class CampaignSubject(Subject):
    """A campaign, with any further inputs, boundaries and sensors that its logs have."""

    def __init__(
        self, campaign: Campaign, power: Sequence[str], boundary: Sequence[str], sensors: Sequence[str], hold_out: float
    ) -> None:
        require_network(campaign, "an identification")
        self._given, self.notes = campaign, Findings()
        self._fitted = [case for case in campaign.cases.values() if case.fitted and case.measurements]
        if not self._fitted:
            raise (campaign.place / "cases").error("no case with `use: fit` has measurements to find a network for")
        self._inputs: list[Input] = []
        self._new_nodes: dict[str, str] = {}
        if power or boundary or sensors:
            self._read_additions(power, boundary, sensors)
        is_validated = any(case.section.use == "validate" and case.measurements for case in campaign.cases.values())
        cuts = {} if is_validated or not hold_out else {case.name: _split(case, hold_out) for case in self._fitted}
        self._cuts = {name: at for name, at in cuts.items() if at is not None}
        self._held_names = {name: identifier(f"{name}_held_out", campaign.cases) for name in self._cuts}
        self.splits = {self._held_names[name]: at for name, at in self._cuts.items()}
        self._campaigns: dict[tuple[tuple[str, str], ...], Campaign] = {}
        extended = self.whole(Treatment())
        problem = compile_problem(extended)
        predictions(extended, problem, problem.nominal)  # this refuses a model that cannot be solved
        solved = {case.name: case.runner.samples(problem.nominal) for case in problem.fitted}
        self._describe_inputs(extended, solved)
        likely = self._likely_nodes(extended, solved)
        self.placings = [tuple(likely[:count]) for count in range(len(likely), -1, -1)]

    def _read_additions(self, power: Sequence[str], boundary: Sequence[str], sensors: Sequence[str]) -> None:
        campaign = self._given
        for case in (case for case in campaign.cases.values() if case.window is None and (power or boundary)):
            raise case.place.error(f"the case '{case.name}' has no log from which to read a new input or boundary")
        if (window := next((case.window for case in self._fitted if case.window), None)) is None:
            raise InputError("no fitted case has a log from which to read a new sensor", campaign.path)
        taken = {*campaign.values, *(name for c in campaign.cases.values() for name in (*c.model.index, *c.inputs))}
        self._inputs = [
            one for own_inputs in read_inputs(window.log, power, boundary, taken, self.notes) for one in own_inputs
        ]
        known = {window.log.find(c) for case in self._fitted for s in case.sensors.values() for c in s.columns}
        for column in (column for column in named_columns(window.log, sensors) if column not in known):
            if any(column in one.columns for one in self._inputs) or any(
                column in c.input_columns for c in self._fitted
            ):
                raise InputError(f"'{column}' is both a sensor and part of an input")
            self._new_nodes[column] = identifier(split_unit(column)[0], {*taken, *self._new_nodes.values()})
        if len(self._new_nodes) > MAX_SENSED:
            cause = f"there are {len(self._new_nodes)} new sensors, and at most {MAX_SENSED} are added at a time"
            raise InputError(cause, campaign.path)

    def _change(self, placed: Mapping[str, str], content: Any) -> None:
        """Write in the new inputs and nodes, and give each logged case a twin that validates its last part."""
        cases = content["cases"] = own(content["cases"])
        # A start that was estimated for the given network does not hold for one with more nodes.
        for name in [name for name in cases if "estimated_start" in (cases[name] or ())]:
            cases[name] = own(cases[name])
            del cases[name]["estimated_start"]
        for name in list(cases) if self._inputs else ():
            case = cases[name] = own(cases[name])
            case["inputs"] = own(case.get("inputs") or inline({}))
            case["inputs"].update({one.name: one.text for one in self._inputs})
        self._add_nodes(placed, content)
        for name, split in self._cuts.items():
            case, window = self._given.cases[name], self._given.cases[name].window
            assert window
            twin = cases[self._held_names[name]] = as_plain(cases[name]) | {"use": "validate"}
            twin.pop("initial_sigma", None)
            read = [Channel("", None, False, one.time, one.values) for one in case.measurements]
            masks = (first := _first_log(twin)).get("mask") or []
            masks = masks if isinstance(masks, list) else [masks]
            first["mask"] = [inline(one) for one in (mask_keys(run_through(read, read[0].time[0], split)), *masks)]
            cases[name] = own(cases[name])
            _first_log(cases[name])["end"] = time_text(split)
            for amendment in content.get("amendments") or ():
                if name in (named := [named] if isinstance(named := amendment.get("cases") or [], str) else named):
                    amendment["cases"] = inline([*named, self._held_names[name]])

    def _add_nodes(self, placed: Mapping[str, str], content: Any) -> None:
        rows = [{"name": one.node, "boundary": one.name} for one in self._inputs if one.node]
        for column, node in self._new_nodes.items():
            if column not in placed:
                capacity = identifier(f"c_{node}", self._given.values)
                rows.append({"name": node, "capacity": capacity})
                content["parameters"] = own(content.get("parameters") or {})
                content["parameters"][capacity] = inline(tuned(USUAL_CAPACITY, REACH) | {"unit": "J/K"})
            # Once one sensor is listed, columns are no longer matched to nodes by their names.
            matched = {m.sensor.name: inline({"nodes": m.sensor.name}) for c in self._fitted for m in c.measurements}
            content["sensors"] = own(content.get("sensors") or matched)
            content["sensors"][column] = inline({"nodes": placed.get(column, node)})
        if rows and isinstance(content["model"].get("nodes"), list):
            content["model"]["nodes"].extend(map(inline, rows))
        elif rows:
            content["amendments"] = [*(content.get("amendments") or []), {"nodes": list(map(inline, rows))}]

    def _describe_inputs(self, campaign: Campaign, solved: Mapping[str, tuple[Floats, Floats]]) -> None:
        """Sample the new heat inputs and the boundaries in the fitted cases, whose times and temperatures are given."""
        cases = [campaign.cases[name] for name in solved]
        self.powers = {
            one.name: np.concatenate([_sampled(case, one) for case in cases]) for one in self._inputs if not one.node
        }
        held: dict[str, list[Floats]] = {}
        for case in cases:
            for node in np.flatnonzero(case.model.nodes.boundary.given):
                held.setdefault(case.model.nodes.name[node], []).append(solved[case.name][1][:, node])
        self.boundaries = {node: np.concatenate(parts) for node, parts in held.items()}
        means = {name: float(np.abs(values).mean()) for name, values in self.powers.items() if values.any()}
        self.rules = Rules(means, has_room=has_room(self.boundaries))

    def _likely_nodes(self, campaign: Campaign, solved: Mapping[str, tuple[Floats, Floats]]) -> list[tuple[str, str]]:
        """Pair new sensors with the nodes without a sensor that they follow best, the closest pairs first.

        Were a sensor on such a node given a node of its own, the two would share its capacity and couplings at will.
        """
        sensed = {node for case in campaign.cases.values() for s in case.sensors.values() for node in s.nodes}
        apart: dict[tuple[str, str], float] = {}
        for case in (campaign.cases[name] for name in solved if campaign.cases[name].times is not None):
            (times, kelvin), nodes = solved[case.name], case.model.nodes
            hidden = np.flatnonzero(nodes.free & ~np.isin(nodes.name, list(sensed)))
            for one in (one for one in case.measurements if one.sensor.name in self._new_nodes and np.ptp(one.values)):
                misses = kelvin[:, hidden] - np.interp(times, one.time, one.values)[:, None]
                shares = np.sqrt(np.mean(misses**2, axis=0)) / one.values.std()
                for node, share in zip(nodes.name[hidden], shares.tolist(), strict=True):
                    apart[one.sensor.name, node] = max(share, apart.get((one.sensor.name, node), 0.0))
        pairs: dict[str, str] = {}
        for sensor, node in sorted((pair for pair in apart if apart[pair] < NEAR_NODE), key=apart.__getitem__):
            if node not in pairs.values():
                pairs.setdefault(sensor, node)
        return list(pairs.items())

    def searched(self, treatment: Treatment) -> Campaign:
        return self.whole(treatment)

    def whole(self, treatment: Treatment, network: Amendment | None = None) -> Campaign:
        if treatment.placed not in self._campaigns:
            given, change = self._given, partial(self._change, dict(treatment.placed))
            text = rewritten(with_values(replace(given, result_id=None), {}, None), given.path, change)
            self._campaigns[treatment.placed] = with_text(given, text)
        return self._campaigns[treatment.placed]

    def starts(self, treatment: Treatment) -> Iterator[Amendment]:
        """Yield the campaign as it is, with each sensed node that has no coupling joined to the one most like it."""
        network, bare = Amendment(), bare_nodes(campaign := self.whole(treatment))
        case = max((case for case in campaign.cases.values() if case.fitted), key=lambda c: len(c.measurements))
        read = {m.sensor.nodes[0]: m for m in case.measurements if m.sensor.is_temperature and len(m.sensor.nodes) == 1}
        span = float(np.ptp(case.times)) if case.times is not None else USUAL_CAPACITY / FIRST_TIME_CONSTANT
        means = {node: float(np.mean(one.values)) for node, one in read.items()}
        others = {node: mean for node, mean in means.items() if node not in bare}
        for node in sorted(bare & means.keys()):
            near = others or {name: float(kelvin.mean()) for name, kelvin in self.boundaries.items()}
            if other := min(near, key=lambda name: abs(near[name] - means[node]), default=None):
                fault = missing("missing_link" if others else "missing_coupling", node, other, CONDUCTIVE)
                network = with_term(network, fault, USUAL_CAPACITY / (FIRST_TIME_CONSTANT * span))
        yield network


def _split(case: Case, hold_out: float) -> float | None:
    """Return the time from which a case is held out, if it is a log that is long enough to be cut."""
    if case.window is None or case.times is None or case.section.measured or case.section.initial == "periodic":
        return None
    split = round(float(case.times[0] + (1 - hold_out) * np.ptp(case.times)), 3)
    before = int(np.searchsorted(case.times, split))
    return split if min(before, 4 * (case.times.size - before)) >= MIN_READINGS else None


def _first_log(case: Any) -> Any:
    """Return the first entry of a case's `log` as a mapping that may be changed."""
    holder, key = case, "log"
    if isinstance(case["log"], list):
        holder = case["log"] = own(case["log"])
        key = 0  # type: ignore[assignment]
    holder[key] = own(holder[key]) if isinstance(holder[key], dict) else inline({"file": holder[key]})
    return holder[key]


def _sampled(case: Case, one: Input) -> Floats:
    assert case.window
    time = np.linspace(case.window.start, case.window.end, 500)
    return one.sampled(case.window.log, input_channels(case.window.log, [one]), time)
