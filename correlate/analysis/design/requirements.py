"""What a design asks of each case: targets and limits on what is read from it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from correlate.analysis.prediction.limits import Limits, check_limits, is_calibration, limits_of
from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.model.sensors import Sensor, node_sensor
from correlate.campaign.schema.design import DesignSection, TargetSection
from correlate.campaign.selection import cases_matching, nodes_matching
from correlate.campaign.source.document import Place
from correlate.core.errors import InputError, suggestion
from correlate.core.units import KELVIN

#: A whole duty weighs as much as so many kelvin.
DUTY_WEIGHT = 100.0


@dataclass(frozen=True)
class Requirement:
    """A `side` of target, min, max or max_duty on a `kind` of node, sensor, signal or heater, as in a prediction.

    `value` is in `unit`, which is `slope` times the reading plus `offset`. An error in `unit` times `weight` counts as
    kelvin. `margin` is required besides, in those kelvin. `at` is a target's time, or what it means of a transient.
    """

    case: str
    kind: str
    name: str
    side: str
    value: float
    unit: str
    slope: float = 1.0
    offset: float = 0.0
    weight: float = 1.0
    margin: float = 0.0
    at: float | str = "all"

    @property
    def is_target(self) -> bool:
        return self.side == "target"

    @property
    def sign(self) -> int:
        """Return 1 if the reading may not be higher than the value, and -1 if it may not be lower."""
        return -1 if self.side == "min" else 1


def section_of(campaign: Campaign) -> DesignSection:
    if campaign.section.design is None:
        example = "design: {vary: [area], targets: {box: 40}}"
        raise campaign.place.error(f"there is no `design`; add one such as `{example}`")
    return campaign.section.design


def design_cases(campaign: Campaign) -> list[Case]:
    every = list(campaign.cases.values())
    named = _cases(campaign, section_of(campaign).cases, campaign.place / "design" / "cases")
    unmeasured = [case for case in every if not case.measurements]
    return named or unmeasured or [case for case in every if not is_calibration(case)] or every


def _cases(campaign: Campaign, patterns: Sequence[str], place: Place) -> list[Case]:
    try:
        return cases_matching(campaign, patterns)
    except InputError as error:
        raise place.error(str(error)) from None


def limits_in(campaign: Campaign, case: Case) -> Limits:
    """Return the limits of the campaign, the design and the case, of which the later replace the earlier."""
    return limits_of(case, campaign.section.limits) | limits_of(case, section_of(campaign).limits)


def read_requirements(campaign: Campaign, cases: Sequence[Case], has_law: Mapping[str, bool]) -> list[Requirement]:
    check_limits(campaign)
    section, place, found = section_of(campaign), campaign.place / "design", list[Requirement]()
    for name, targets in section.targets.items():
        for target in targets:
            found += _targets(campaign, cases, name, target, has_law, place / "targets" / name)
    for name, limit in section.limits.items():
        if not any(name in case.sensors or limits_of(case, {name: limit}) != limits_of(case, {}) for case in cases):
            raise (place / "limits" / name).error(f"this limits no node, sensor or heater{_hint(name, cases)}")
    for case in cases:
        for (kind, name, side), (value, margin, *_) in limits_in(campaign, case).items():
            found.append(_requirement(campaign, case, kind, name, side, value, margin=margin))
    if not found and campaign.objective is None:
        raise place.error("nothing is asked of the design; give it targets, limits, or an expression to minimise")
    return found


def _hint(name: str, cases: Sequence[Case]) -> str:
    return suggestion(name, [*cases[0].model.index, *cases[0].sensors])


def _targets(
    campaign: Campaign,
    cases: Sequence[Case],
    name: str,
    target: TargetSection,
    has_law: Mapping[str, bool],
    place: Place,
) -> Iterator[Requirement]:
    chosen = _cases(campaign, target.cases, place) or cases
    for case in (case for case in chosen if case.name not in has_law):
        raise place.error(f"the case '{case.name}' is none of the design's; list it under the design's `cases`")
    read = [(case, named) for case in chosen for named in _named(case, name)]
    if not read:
        raise place.error(f"there is no node or sensor '{name}'{_hint(name, cases)}")
    for case, (kind, own) in read:
        at = _when(case, target, has_law[case.name], place)
        yield _requirement(campaign, case, kind, own, "target", target.value, at=at)


def _named(case: Case, pattern: str) -> list[tuple[str, str]]:
    if pattern not in case.model.index and pattern in case.sensors:
        return [("sensor" if case.sensors[pattern].is_temperature else "signal", pattern)]
    return [("node", node) for node in nodes_matching(case, pattern)]


def _when(case: Case, target: TargetSection, has_law: bool, place: Place) -> float | str:
    if case.times is None:
        return "all"
    if isinstance(target.at, float) and not case.times[0] <= target.at <= case.times[-1]:
        raise place.error(f"the case '{case.name}' runs from {case.times[0]:g} to {case.times[-1]:g} s")
    if target.at is None and not has_law and case.section.initial == "periodic":
        raise place.error(
            f"the case '{case.name}' is periodic, so say what is meant: {{value: {target.value:g}, at: max}}"
        )
    return ("all" if has_law else "end") if target.at is None else target.at


def _requirement(
    campaign: Campaign,
    case: Case,
    kind: str,
    name: str,
    side: str,
    value: float,
    margin: float = 0.0,
    at: float | str = "all",
) -> Requirement:
    if kind == "heater":
        return Requirement(case.name, kind, name, side, value, "1", weight=DUTY_WEIGHT)
    if kind == "signal":
        weight = section_of(campaign).tolerance / (case.sensors[name].section.sigma or 1.0)
        unit = case.sensors[name].unit
        return Requirement(case.name, kind, name, side, value, unit, weight=weight, margin=margin * weight, at=at)
    size, zero = KELVIN[campaign.unit]
    return Requirement(case.name, kind, name, side, value, campaign.unit, 1 / size, -zero / size, size, margin, at)


def sensor_of(requirement: Requirement, case: Case) -> Sensor:
    return node_sensor(requirement.name) if requirement.kind == "node" else case.sensors[requirement.name]
