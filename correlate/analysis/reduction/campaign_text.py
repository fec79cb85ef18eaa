"""The reduced campaign: the detailed one's parameters, cases and sensors, about the reduced model."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ruamel.yaml.comments import CommentedMap

from correlate.analysis.prediction.limits import limits_of
from correlate.analysis.reduction.model_keys import ModelKeys
from correlate.analysis.reduction.sensors import READING_KEYS, reading_keys
from correlate.campaign.campaign import Campaign, read_campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.editing.text import inline, own
from correlate.campaign.estimates import with_values
from correlate.campaign.source.dictionary import NAME
from correlate.campaign.source.document import parse_document, yaml_codec
from correlate.core.errors import InputError
from correlate.core.findings import Finding
from correlate.core.units import KELVIN
from correlate.formats.export.tables import CampaignPrinter, at_our_sigma
from solver import Model
from solver.expressions.parse import parse
from solver.expressions.tree import names
from solver.network.soundness import listed
from solver.reduction.reduction import Reduced
from solver.reduction.response import LoadCase

_WORD = re.compile(r"[^\W\d]\w*")
_KEPT = ("format", "title", "description", "document", "temperature_unit")
_ORDER = (*_KEPT, "parameters", "model", "sensors", "exclude", "cases", "criteria", "limits", "fit", "tables")


class _Same(dict[str, str]):
    """Every name stays as it is."""

    def __missing__(self, name: str) -> str:
        return name


class ReducedCampaign:
    """Writes the reduced campaign, and reads it back. `warnings` say where it is not the detailed one's equal."""

    def __init__(
        self,
        source: Campaign,
        detailed: Mapping[str, LoadCase],
        reduced: Reduced,
        interfaces: Mapping[str, Mapping[str, Sequence[str]]],
    ) -> None:
        self._source, self._detailed, self._reduced, self._interfaces = source, detailed, reduced, interfaces
        self._models = {name: at_our_sigma(model) for name, model in reduced.models.items()}
        taken = {*source.section.tables, *(name for case in detailed.values() for name in case.inputs)}
        self._printer = CampaignPrinter(source.unit, _Same(), _Same(), taken)
        self._groups = {node: new for c in reduced.condensations.values() for node, new in c.groups.renamed.items()}
        self.warnings: list[Finding] = []
        self._written = parse_document(with_values(source, {}, None), source.path).content
        self._parameters = own(self._written.get("parameters") or CommentedMap())
        self._cases = {name: self._case(case) for name, case in source.cases.items()}

    def read(self) -> Campaign:
        source, keys = self._source, self._model_keys()
        content = {key: self._written[key] for key in (*_KEPT, "criteria", "fit") if key in self._written}
        content |= {"format": 1, "title": f"{source.title}, reduced", "model": keys.shared}
        content |= {"sensors": (sensors := self._sensors()), "limits": self._limits()}
        content |= {"exclude": self._excluded(self._written, sensors)}
        for name, case in self._cases.items():
            case["inputs"].update(keys.inputs[name])
            case.update(model=keys.own[name], without=inline(keys.without[name]), exclude=self._excluded(case, sensors))
        self._parameters.update(keys.defaults)
        self._add_constants(sensors)
        tables = self._without_unused(sensors) | keys.tables()
        cases = {name: _filled(case) for name, case in self._cases.items()}
        content = _filled(content | {"parameters": self._parameters, "cases": cases, "tables": tables})
        yaml_codec().dump({key: content[key] for key in _ORDER if key in content}, text := io.StringIO())
        top = replace(parse_document(text.getvalue(), source.path), file=source.path.with_name(NAME), keyed=True)
        try:
            return read_campaign(text.getvalue(), top, {})
        except InputError as error:
            raise InputError(f"the reduced model cannot be written as a campaign: {error}", source.path) from None

    def _warn(self, code: str, text: str) -> None:
        self.warnings.append(Finding(code, text))

    def _case(self, case: Case) -> Any:
        """Copy a case's keys, and state what it took from a deck or an orbit."""
        keys = own((self._written.get("cases") or {}).get(case.name) or CommentedMap())
        if not self._source.section.cases:
            keys.update(case.section.model_dump(exclude_defaults=True) | {"kind": case.section.kind})
        if case.section.duration and not keys.get("duration"):
            keys["duration"] = case.section.duration
        keys.pop("estimated_start", None)
        if keys.get("initial") == "measured":  # the nodes have those readings for their start
            del keys["initial"]
        keys["inputs"] = own(keys.get("inputs") or CommentedMap())
        if case.sunlit is not None and case.inputs.get("sunlit") is case.sunlit:
            keys["inputs"]["sunlit"] = self._printer.value(case.sunlit)
        if keys.get("phases"):
            keys["phases"] = [own(phase) for phase in keys["phases"]]
        return keys

    def _model_keys(self) -> ModelKeys:
        source, cases = self._source, self._source.cases.values()
        taken = {name for case in self._detailed.values() for name in (*case.inputs, *case.model.constants)}
        keys = ModelKeys(self._printer, [case.name for case in cases if case.section.model is None], taken)
        started = [c.name for c in cases if c.times is not None and not self._starts_as_stated(c, self._models[c.name])]
        is_measured = any(case.measurements and case.section.initial in (None, "measured") for case in cases)
        stated = any(case.section.initial not in (None, "steady") or case.section.model for case in cases)
        keys.add(self._models, started, not (is_measured or stated or source.origins))
        if keys.incomplete:
            text = "the cases differ in their couplings, heaters or boundaries, so each has those under its own `model`"
            self._warn("model_by_case", f"{text}; give a new case the `model` of the one that it is like")
        if source.section.external:
            self._warn("external_left_out", "`external` runs the detailed model, so the reduced campaign lacks it")
        return keys

    def _starts_as_stated(self, case: Case, model: Model) -> bool:
        """Say whether the case's `initial` gives all nodes their start."""
        if case.section.initial in (None, "measured", "steady", "periodic"):
            return case.section.initial == "periodic"
        assert case.section.initial is not None
        (slope, offset), initial = KELVIN[self._source.unit], model.nodes.initial[model.nodes.free]
        stated = slope * parse(case.section.initial) + offset
        return bool(initial.given.all()) and all(initial.entry(k) is stated for k in range(len(initial)))

    def _sensors(self) -> dict[str, Any]:
        found, declared = {}, self._written.get("sensors") or {}
        loads = [case.model.loads for case in self._detailed.values()]
        alike = len({(own.power.terms, own.power.scale.tobytes(), own.node.tobytes()) for own in loads}) == 1
        for case in self._source.cases.values():
            about = self._detailed[case.name], self._reduced.condensations[case.name], self._interfaces[case.name]
            for name, sensor in ((name, sensor) for name, sensor in case.sensors.items() if name not in found):
                written = declared[name] if isinstance(declared.get(name), dict) else {}
                rest = {key: value for key, value in written.items() if key not in READING_KEYS}
                others = [self._models[c.name].index for c in self._source.cases.values() if name in c.sensors]
                absent = {node for node in self._models[case.name].index if not all(node in own for own in others)}
                found[name] = inline(reading_keys(sensor, *about, self._printer, absent, alike) | rest)
        return found

    def _excluded(self, holder: Mapping[str, Any], sensors: Mapping[str, Any]) -> list[Any]:
        """Keep the exclusions, but for those of merged nodes that no sensor reads."""
        written = holder.get("exclude") or []
        entries = written if isinstance(written, list) else [written]
        names = [str(entry["sensor"] if isinstance(entry, dict) else entry) for entry in entries]
        return [
            entry for entry, name in zip(entries, names, strict=True) if name in sensors or name not in self._groups
        ]

    def _limits(self) -> dict[str, Any]:
        """Give each group the tightest limits of its nodes, in general and in each case that has its own."""
        general, found = self._source.section.limits, dict[str, Any]()
        for case in self._source.cases.values():
            plain = replace(case, section=case.section.model_copy(update={"limits": {}}))
            self._tighten(found, plain)
            self._cases[case.name]["limits"] = self._tighten({}, case) if case.section.limits else {}
        limited = {node for case in self._source.cases.values() for _, node, _ in limits_of(case, general)}
        if merged := [node for node in self._groups if node in limited]:
            text = (
                f"the limits of {listed(merged, 5)} now hold for the means of their groups, which hide their extremes"
            )
            self._warn("limits_on_means", f"{text}; keep a node whose own limit matters")
        return found

    def _tighten(self, found: dict[str, Any], case: Case) -> dict[str, Any]:
        for (kind, name, side), limit in limits_of(case, self._source.section.limits).items():
            keys = found.setdefault(self._groups.get(name, name) if kind == "node" else name, inline({}))
            keys[side] = (max if side == "min" else min)(limit.value, keys.get(side, limit.value))
            if limit.required:
                keys["margin"] = max(limit.required, keys.get("margin", 0))
        return found

    def _add_constants(self, sensors: Mapping[str, Any]) -> None:
        """Make a deck's constants parameters or, if they differ by case, inputs."""
        printed: dict[str, dict[str, float | str]] = {}
        for case, model in self._models.items():
            waiting = [
                *names(model.terms),
                *_words([self._parameters, sensors, self._cases[case]]),
            ]
            while waiting:
                name = waiting.pop()
                if name in model.constants and name not in self._parameters and case not in printed.get(name, ()):
                    printed.setdefault(name, {})[case] = self._printer.value(model.constants[name])
                    waiting += names([model.constants[name]])
        for name, by_case in sorted(printed.items()):
            if len(set(by_case.values())) == 1:
                self._parameters[name] = next(iter(by_case.values()))
                continue
            for case, value in by_case.items():
                self._cases[case]["inputs"].setdefault(name, value)

    def _without_unused(self, sensors: Mapping[str, Any]) -> dict[str, Any]:
        """Remove the names that no longer act, so that none is set in vain, and return the tables that are needed."""
        cases = self._cases.values()
        phases = [phase for case in cases for phase in case.get("phases") or ()]
        for phase in phases:
            phase["inputs"] = own(phase.get("inputs") or CommentedMap())
        holders = [self._parameters, *(holder["inputs"] for holder in (*cases, *phases))]
        defined = {name for holder in holders for name in holder}
        waiting = [name for model in self._models.values() for name in names(model.terms)]
        waiting += _words([[s.get(key) for key in ("value", "offset", "gain", "lag")] for s in sensors.values()])
        waiting += _words(
            [holder.get(key) for holder in (*cases, *phases) for key in ("initial", "clock_offset", "start")]
        )
        waiting += [name for name in defined if name not in self._source.values and not self._is_input(name)]
        used: set[str] = set()
        while waiting:
            if (name := waiting.pop()) not in used:
                used.add(name)
                values = [holder[name] for holder in holders if name in holder]
                waiting += _words([value.get("value") if isinstance(value, dict) else value for value in values])
        for case in cases:
            case["uncertain"] = own(case.get("uncertain") or CommentedMap())
        for holder in (*holders, *(case["uncertain"] for case in cases)):
            for name in (defined - used).intersection(holder):
                del holder[name]
        deck = {
            name for case in self._detailed.values() for name in names(case.model.terms) if name in case.model.constants
        }
        if lost := sorted((defined | deck) - used):
            cause = "each acts only within a group, was settled when the detailed model was made, or is unused"
            self._warn("names_left_out", f"the reduced model does not follow {listed(lost, 12)}: {cause}")
        return {name: table for name, table in (self._written.get("tables") or {}).items() if name in used}

    def _is_input(self, name: str) -> bool:
        sections = (case.section for case in self._source.cases.values())
        return any(name in case.inputs or any(name in phase.inputs for phase in case.phases) for case in sections)


def _words(written: Any) -> Iterator[str]:
    """Yield whatever could be a name in the texts within a campaign's keys."""
    if isinstance(written, str):
        yield from _WORD.findall(written)
    elif isinstance(written, dict | list):
        for inner in written.values() if isinstance(written, dict) else written:
            yield from _words(inner)


def _filled(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if not isinstance(value, dict | list) or value}
