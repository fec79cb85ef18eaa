"""Putting faults into a campaign, as changes to its own keys with a new tuned parameter for each unknown.

A trial refit and amended.yaml are made by the same changes: the first to the loaded content, the second to the text.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from correlate.analysis.diagnosis.faults import ROOM, ROOM_KELVIN, Fault
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.editing.text import inline, own, rewritten
from correlate.campaign.estimates import with_values
from correlate.campaign.loading import reread
from correlate.campaign.model.meshes.probes import held_boundaries
from correlate.campaign.model.parameters import Parameter
from correlate.core.units import conversion
from solver import Model
from solver.expressions.tree import names, number
from solver.model.parts import COUPLING_KINDS

#: The keys that say where a sensor is, which two swapped sensors exchange.
_PLACING = ("nodes", "at", "mesh", "within", "over", "lag")
_INPUTS = {"input", "input_share", "input_load"}
_ADDED_LOADS = {"missing_load", "logged_load", "sunlit_load", "periodic_load", *_INPUTS}


@dataclass(frozen=True, eq=False)
class Amendment:
    """A set of faults. `values` has the tuned parameters by name, and the faults' unknowns by their keys."""

    faults: tuple[Fault, ...] = ()
    values: Mapping[str, float] = field(default_factory=dict)

    def plus(self, fault: Fault) -> Amendment:
        """Add a fault, at the size that changes nothing."""
        return Amendment((*self.faults, fault), {**{k: p.value for k, p in fault.unknowns.items()}, **self.values})

    def minus(self, fault: Fault) -> Amendment:
        gone = () if fault.form == "bound" else fault.unknowns
        values = {key: value for key, value in self.values.items() if key not in gone}
        return Amendment(tuple(other for other in self.faults if other != fault), values)


def amended(
    campaign: Campaign, amendment: Amendment, reassemble: bool = True, *, every_case: bool = False
) -> tuple[Campaign, dict[str, str]]:
    """Return the amended campaign's fitted cases with the amendment's values, and the key of each new parameter.

    A fixed value may have been built into a mesh or a geometry, which is then made anew if it may `reassemble`.
    """
    editor = _Editor(campaign, own(campaign.place.content), amendment.faults, {})
    editor.write()
    redefined = {fault.names[0] for fault in amendment.faults if fault.form == "value"}
    overrides = {name: value for name, value in campaign.overrides.items() if name not in redefined}
    changed = reread(
        campaign, editor.content, overrides, reassemble=editor.in_model or (reassemble and bool(redefined))
    )
    known = {name: amendment.values.get(editor.keys.get(name, name), p.value) for name, p in changed.parameters.items()}
    parameters = {n: replace(p, value=float(np.clip(known[n], p.min, p.max))) for n, p in changed.parameters.items()}
    values = {**changed.values, **{name: number(parameter.value) for name, parameter in parameters.items()}}
    cases = {name: case for name, case in changed.cases.items() if case.fitted or every_case}
    return replace(changed, cases=cases, parameters=parameters, values=values), editor.keys


def amended_text(campaign: Campaign, amendment: Amendment, folder: Path | None) -> str:
    """Return the amended campaign's text, with its comments, and with its paths as they must be in `folder`."""
    stated = replace(campaign, estimated_values={}, estimated_starts={})  # those of the sound model no longer hold
    text = with_values(stated, {name: amendment.values[name] for name in campaign.parameters}, folder)
    return rewritten(
        text, campaign.path, lambda content: _Editor(campaign, content, amendment.faults, amendment.values).write()
    )


class _Editor:
    """Changes `content`, but nothing that it shares with the campaign or, through an alias, with itself.

    A network that is typed out gets its new entries among the old. Any other gets them under `amendments`, as they
    cannot be added to a deck or a table, and the campaign's own `adjust` would change their meaning.
    """

    def __init__(
        self, campaign: Campaign, content: Any, faults: tuple[Fault, ...], values: Mapping[str, float]
    ) -> None:
        self.campaign, self.content, self._faults, self._values = campaign, content, faults, values
        #: The key of each new parameter, and whether `model` itself was changed.
        self.keys: dict[str, str] = {}
        self.in_model = False
        self._layers: dict[tuple[bool, tuple[str, ...]], Any] = {}
        self._owned: dict[tuple[Any, ...], Any] = {}
        forms = {fault.form for fault in faults}
        self._is_typed = _is_typed(campaign) and not (forms & {"load", "load_group"} and forms & _ADDED_LOADS)
        self._taken = _names_in_use(campaign) if faults else set()
        #: The names of the new parameters of each fault.
        self._unknowns: dict[Fault, list[str]] = {}

    def write(self) -> None:
        for fault in self._faults:
            unknowns = {} if fault.form == "bound" else fault.unknowns
            self._unknowns[fault] = [self._tune(*pair) for pair in unknowns.items()]
        for fault, unknown_names in self._unknowns.items():
            _WRITERS[fault.form](self, fault, *unknown_names)
        # What the model had is scaled first, so that no factor applies to what is added.
        for key in sorted(self._layers, key=lambda key: not key[0]):
            self._at("amendments", empty=[]).append(self._layers[key])

    def _at(self, *keys: Any, empty: Any = None) -> Any:
        """Return the mapping or list at these keys, ready to be changed."""
        if keys and keys not in self._owned:
            holder, key = self._at(*keys[:-1]), keys[-1]
            written = holder[key] if isinstance(holder, list) else holder.get(key)
            holder[key] = self._owned[keys] = own(written) if written is not None else {} if empty is None else empty
        return self._owned[keys] if keys else self.content

    def _expanded(self, *keys: Any, shorthand: str) -> Any:
        """Return a section that may be written as its one main value, or be left blank, as a mapping."""
        holder, key = self._at(*keys[:-1]), keys[-1]
        written = holder[key] if isinstance(holder, list) else holder.get(key)
        if not isinstance(written, dict):
            holder[key] = inline({} if written is None else {shorthand: written})
        return self._at(*keys)

    def _fresh(self, stem: str) -> str:
        name = stem = parameter_name(stem)
        for count in range(2, len(self._taken) + 3):
            if name not in self._taken:
                break
            name = f"{stem}_{count}"
        self._taken.add(name)
        return name

    def _tune(self, key: str, parameter: Parameter) -> str:
        name = self._fresh(parameter.name)
        written: dict[str, Any] = {"value": self._values.get(key, parameter.value)}
        written |= {"min": _short(parameter.min), "max": _short(parameter.max)}
        written["value"] = float(np.clip(written["value"], written["min"], written["max"]))
        written |= {"scale": "log"} if parameter.log else {}
        written |= {"unit": parameter.unit} if parameter.unit not in ("", "factor") else {}
        written |= {"description": parameter.description} if parameter.description else {}
        self._at("parameters")[name], self.keys[name] = inline(written), key
        return name

    # The model

    def _where(self, has: Callable[[Model], Any], among: Any = None) -> tuple[str, ...]:
        """Return the cases, of all or those `among`, whose model has something, or none if that is every case."""
        cases = self.campaign.cases
        found = {model: bool(has(model)) for model in {case.model for case in cases.values()}}
        chosen = tuple(name for name, case in cases.items() if found[case.model] and (among is None or name in among))
        return () if len(chosen) == len(cases) else chosen

    def _having(self, *nodes: str, among: Any = None) -> tuple[str, ...]:
        """Return the cases that have these nodes, as `_where` does. A node that none has is one that a fault adds."""
        known = [node for node in nodes if any(node in case.model.index for case in self.campaign.cases.values())]
        return self._where(lambda model: all(node in model.index for node in known), among)

    def _list(self, key: str, cases: tuple[str, ...]) -> Any:
        if self._is_typed and not cases:
            rows, self.in_model = self._at("model", key, empty=[]), True
        else:
            layer = self._layers.setdefault((key == "adjust", cases), {"cases": inline(list(cases))} if cases else {})
            rows = layer.setdefault(key, [])
        return rows

    def _adjust(self, cases: tuple[str, ...], written: dict[str, Any]) -> None:
        self._list("adjust", cases).append(inline(written))

    def _node(self, cases: tuple[str, ...], name: str) -> Any:
        """Return the node's entry, which is added if the list has none. A list may name a node only once."""
        rows, typed = self._list("nodes", cases), self.campaign.section.model.nodes
        known = [node.name for node in typed] if isinstance(typed, list) and self._is_typed and not cases else []
        known += [row["name"] for row in rows[len(known) :]]
        if name not in known:
            rows.append(inline({"name": name}))
            return rows[-1]
        rows[known.index(name)] = found = own(rows[known.index(name)])
        return found

    def _couple(self, cases: tuple[str, ...], source: str, target: str, kind: str, value: str) -> None:
        self._list("couplings", cases).append(inline({"from": source, "to": target, "kind": kind, "value": value}))

    def _heat(self, node: str, power: str, among: Any = None) -> None:
        written = self._node(self._having(node, among=among), node)
        written["power"] = _plus(written.get("power"), power)

    def _coupling(self, fault: Fault, size: str) -> None:
        def has(model: Model) -> Any:
            (a, b), couplings = (model.index.get(name, -1) for name in fault.names), model.couplings
            joined = (couplings.source == a) & (couplings.target == b) | (couplings.source == b) & (
                couplings.target == a
            )
            return np.any(joined & (couplings.kind == COUPLING_KINDS.index(fault.detail)))

        self._adjust(
            self._where(has), {"from": fault.names[0], "to": fault.names[1], "kind": fault.detail, "scale": size}
        )

    def _coupling_group(self, fault: Fault, size: str) -> None:
        cases = self._where(lambda model: fault.names[0] in model.couplings.label)
        self._adjust(cases, {"label": fault.names[0], "scale": size})

    def _missing_coupling(self, fault: Fault, size: str) -> None:
        cases = self._having(*(name for name in fault.names if name != ROOM))
        if fault.names[1] == ROOM:
            slope, offset = conversion("K", self.campaign.unit)
            self._node(cases, ROOM)["boundary"] = _short(slope * ROOM_KELVIN + offset)
        self._couple(cases, fault.names[0], fault.names[1], fault.detail, size)

    def _load(self, fault: Fault, size: str) -> None:
        self._adjust(self._having(*fault.names), {"nodes": fault.names[0], "scale_power": size})

    def _load_group(self, fault: Fault, size: str) -> None:
        cases = self._where(lambda model: fault.names[0] in model.loads.label)
        self._adjust(cases, {"loads": fault.names[0], "scale_power": size})

    def _missing_load(self, fault: Fault, size: str) -> None:
        self._heat(fault.names[0], size)

    def _logged_load(self, fault: Fault, size: str) -> None:
        self._heat(fault.names[0], f'{size} * column("{fault.detail}")', cases_reached(self.campaign, fault))

    def _sunlit_load(self, fault: Fault, size: str) -> None:
        self._heat(fault.names[0], f"{size} * sunlit", cases_reached(self.campaign, fault))

    def _periodic_load(self, fault: Fault, size: str, peak: str, period: str, level: str, slope: str) -> None:
        """Add a wave that is cos^2 for a slope of 1 about 0.5, and for a steep one is on and off, as with eclipses."""
        wave = f"0.5 + {slope} * (cos(pi * (time - {peak}) / {period})^2 - {level})"
        self._heat(fault.names[0], f"{size} * clip({wave}, 0, 1)", [fault.detail])

    def _input(self, fault: Fault, weight: str = "") -> None:
        """Divide an input among its nodes by weights, of which the first is 1, so that the parts add up to it."""
        shares = (own for one, own in self._unknowns.items() if (one.form, one.detail) == ("input_share", fault.detail))
        total = " + ".join(own[0] for own in shares)
        power = fault.detail + f" * {weight}" * bool(weight) + f" / (1 + {total})" * bool(total)
        self._heat(fault.names[0], power, cases_reached(self.campaign, fault))

    def _input_load(self, fault: Fault, size: str) -> None:
        self._heat(fault.names[0], f"{size} * {fault.detail}", cases_reached(self.campaign, fault))

    def _boundary(self, fault: Fault, size: str) -> None:
        node = fault.names[0]

        def is_held(model: Model) -> bool:
            at = model.index.get(node)
            return node in held_boundaries(model) if at is None else bool(model.nodes.boundary.given[at])

        self._adjust(self._where(is_held), {"nodes": node, "shift_boundary": size})

    def _capacity(self, fault: Fault, size: str) -> None:
        self._adjust(self._having(*fault.names), {"nodes": fault.names[0], "scale_capacity": size})

    def _missing_capacity(self, fault: Fault, size: str) -> None:
        self._node(self._having(*fault.names), fault.names[0])["capacity"] = size

    def _missing_mass(self, fault: Fault, size: str, time_constant: str) -> None:
        node, cases, mass = fault.names[0], self._having(*fault.names), mass_node(self.campaign, size)
        self._node(cases, mass).update(capacity=size, initial=f'T("{node}")')
        self._couple(cases, node, mass, "conductive", f"{size} / {time_constant}")

    def _start(self, fault: Fault, size: str) -> None:
        self._node(self._having(*fault.names, among=[fault.detail]), fault.names[0])["initial"] = size

    # Cases and parameters

    def _case_start(self, fault: Fault, size: str) -> None:
        case = self._at("cases", fault.names[0])
        case["initial"] = _plus(case["initial"], f"1.8 * {size}" if self.campaign.unit == "degF" else size)

    def _value(self, fault: Fault, size: str) -> None:
        name, campaign = fault.names[0], self.campaign
        if name in campaign.section.parameters and name not in campaign.overrides:
            old = campaign.section.parameters[name].value
        else:
            constants = (case.model.constants[name] for case in campaign.cases.values() if name in case.model.constants)
            old = campaign.overrides[name] if name in campaign.overrides else next(constants).value or 0.0
        new = f"{_operand(old)} * {size}" if fault.is_factor else _plus(old, size)
        if isinstance(self._at("parameters").get(name), dict):
            self._at("parameters", name)["value"] = new
        else:
            self._at("parameters")[name] = new

    def _bound(self, fault: Fault) -> None:
        assert fault.size
        self._at("parameters", fault.names[0]).update(min=fault.size.min, max=fault.size.max)

    def _clock(self, fault: Fault, size: str) -> None:
        for name, case in self.campaign.cases.items():
            read = [measurement.sensor for measurement in case.measurements]
            if not (late := [sensor.name for sensor in read if logger_of(case, sensor.name) == fault.names[0]]):
                continue
            old = self._at("cases", name).get("clock_offset")
            if len(late) == len(read) and not isinstance(old, dict):
                self._at("cases", name)["clock_offset"] = _plus(old, size)
                continue
            each = {s.name: old.get(s.name, old.get(s.section.group)) if isinstance(old, dict) else old for s in read}
            each |= {sensor: _plus(each[sensor], size) for sensor in late}
            self._at("cases", name)["clock_offset"] = inline({key: offset for key, offset in each.items() if offset})

    # Sensors

    def _sensor(self, name: str) -> Any:
        if name not in self._at("sensors"):
            # Once one sensor is listed, columns are no longer matched to nodes by their names.
            for case in self.campaign.cases.values():
                for measured in (m.sensor.name for m in case.measurements if m.sensor.name not in self._at("sensors")):
                    self._at("sensors")[measured] = inline({"nodes": measured})
        return self._expanded("sensors", name, shorthand="nodes")

    def _add_to_sensor(self, name: str, key: str, term: str) -> None:
        self._sensor(name)[key] = _plus(self._sensor(name).get(key), term)

    def _offset(self, fault: Fault, size: str) -> None:
        self._add_to_sensor(fault.names[0], "offset", size)

    def _offset_in_case(self, fault: Fault, size: str) -> None:
        name = self._fresh(f"offset_{fault.names[0]}_by_case")
        self._at("parameters")[name], self._at("cases", fault.detail, "inputs")[name] = 0, size
        self._add_to_sensor(fault.names[0], "offset", name)

    def _lag(self, fault: Fault, size: str) -> None:
        self._add_to_sensor(fault.names[0], "lag", size)

    def _gain(self, fault: Fault, size: str, pivot: str = "") -> None:
        written = self._sensor(fault.names[0])
        written["gain"] = size if written.get("gain") is None else f"{_operand(written['gain'])} * {size}"
        if pivot:
            self._add_to_sensor(fault.names[0], "offset", f"(1 - {size}) * {pivot}")

    def _dead(self, fault: Fault) -> None:
        written = self.content.get("exclude") or []
        self.content["exclude"] = inline([*(written if isinstance(written, list) else [written]), fault.names[0]])

    def _swapped(self, fault: Fault) -> None:
        sensors = [self._sensor(name) for name in fault.names]
        places = [{key: sensor.pop(key) for key in _PLACING if key in sensor} for sensor in sensors]
        for sensor, place, other in zip(sensors, places[::-1], fault.names[::-1], strict=True):
            sensor.update(place if any(place.get(key) for key in ("nodes", "at", "over")) else place | {"nodes": other})


#: What writes each form of fault, given the names of its unknowns.
_WRITERS: dict[str, Callable[..., None]] = {
    "coupling": _Editor._coupling,
    "coupling_group": _Editor._coupling_group,
    "missing_coupling": _Editor._missing_coupling,
    "missing_link": _Editor._missing_coupling,
    "load": _Editor._load,
    "load_group": _Editor._load_group,
    "missing_load": _Editor._missing_load,
    "logged_load": _Editor._logged_load,
    "sunlit_load": _Editor._sunlit_load,
    "periodic_load": _Editor._periodic_load,
    "input": _Editor._input,
    "input_share": _Editor._input,
    "input_load": _Editor._input_load,
    "boundary": _Editor._boundary,
    "capacity": _Editor._capacity,
    "missing_capacity": _Editor._missing_capacity,
    "missing_mass": _Editor._missing_mass,
    "start": _Editor._start,
    "case_start": _Editor._case_start,
    "value": _Editor._value,
    "bound": _Editor._bound,
    "clock": _Editor._clock,
    "offset": _Editor._offset,
    "offset_in_case": _Editor._offset_in_case,
    "lag": _Editor._lag,
    "gain": _Editor._gain,
    "dead": _Editor._dead,
    "swapped": _Editor._swapped,
}


def parameter_name(stem: str) -> str:
    """Return the name that a new parameter gets, unless another has it."""
    return re.sub(r"[\W_]+", "_", stem).strip("_")


def mass_node(campaign: Campaign, capacity: str) -> str:
    """Return the name of the node of a missing mass, from that of its capacity."""
    mass = capacity.replace("c_", "", 1)
    while any(mass in case.model.index for case in campaign.cases.values()):
        mass += "_"
    return mass


def cases_reached(campaign: Campaign, fault: Fault) -> list[str]:
    """Return the cases in which the fault can be written: a load cannot follow a column that a case has not got."""
    cases = campaign.cases.values()
    if fault.form == "logged_load":
        return [case.name for case in cases if case.window and case.window.log.find(fault.detail)]
    if fault.form in _INPUTS:
        return [case.name for case in cases if fault.detail in case.section.inputs]
    if fault.form == "sunlit_load":
        return [case.name for case in cases if case.sunlit is not None]
    return [fault.detail] if fault.form == "periodic_load" else list(campaign.cases)


def logger_of(case: Case, sensor: str) -> str:
    """Return the file, as the campaign names it, that a sensor's readings in a transient come from, if any."""
    if case.window is None or case.times is None:
        return ""
    columns = {case.window.log.find(column) for column in case.sensors[sensor].columns}
    parts = zip(case.section.log, case.window.log.parts, strict=True)
    return next((section.file for section, (_, recording) in parts if columns & set(recording.names)), "")


def _is_typed(campaign: Campaign) -> bool:
    """Tell whether every case has the same network, and that is written out in lists and nothing else."""
    section, model = campaign.section, campaign.section.model
    listed = isinstance(model.nodes, list) and isinstance(model.couplings, list)
    varies = any(case.model or case.without for case in section.cases.values())
    return listed and model.model_fields_set <= {"nodes", "couplings", "heaters"} and not (varies or section.amendments)


def _names_in_use(campaign: Campaign) -> set[str]:
    taken = {*campaign.values, *campaign.section.tables}
    for case in campaign.cases.values():
        taken |= {*case.inputs, *case.model.constants, *names(case.expressions)}
    return taken


def _short(value: float) -> float:
    return float(f"{value:.12g}")


def _operand(written: Any) -> str:
    text = repr(float(written)).removesuffix(".0") if isinstance(written, int | float) else str(written)
    return text if re.fullmatch(r"[\w.]+( *[*/] *[\w.]+)*", text) else f"({text})"


def _plus(written: Any, term: str) -> str:
    return f"{_operand(written)} + {term}" if written else term
