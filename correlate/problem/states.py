"""The states of a solved case, and the warnings that only its solution can give."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product

import numpy as np
import pandas as pd

from correlate.campaign.campaign import Campaign
from correlate.core.findings import Finding
from correlate.core.units import conversion, multiple
from correlate.problem.runners import FAILURES, Runner
from solver.arrays import Floats
from solver.expressions.operators import Op
from solver.expressions.tree import mask, names
from solver.model.parts import CONDUCTIVE
from solver.network.readout import Readout

COLUMNS = ["case", "time", "state", "value", "unit"]
#: For an SI unit, the one that engineers read, and the range in SI of the largest value for which that is used.
_USUAL_UNITS = {"Pa": ("bar", 1e4, np.inf), "kg/s": ("g/s", 0, 1), "m3/s": ("L/min", 0, 1), "m3": ("L", 0, 1)}
#: A mass flow below this share of the largest is shown as 0.
ROUND_OFF = 1e-12
#: The most ranges that one case is warned of.
MAX_BREACHES = 5
#: A state whose size is off its scale by more than this factor is solved too roughly, or needlessly finely.
SCALE_RATIO = 1e3
#: The share by which the integral of k(T) may differ from its value at the mean temperature.
TOLERANCE = 0.02
#: For that, so many couplings are looked at, those whose ends differ most first, each at so many instants and points.
MAX_COUPLINGS, INSTANTS, POINTS = 200, 8, 200


def state_histories(runner: Runner, values: Floats) -> pd.DataFrame:
    """Return every state in its own unit, by time in s. A steady case has one row, whose time is NaN."""
    if not (runner.model.states and runner.monitor):
        return pd.DataFrame()
    kelvin, times = runner.temperatures(values), 0.0 if runner.instants is None else runner.instants
    return pd.DataFrame(runner.monitor.state_values(values, lambda nodes: kelvin[:, nodes], times), runner.times)


def state_table(case: str, runner: Runner, values: Floats) -> pd.DataFrame:
    """Tabulate the states that are reported, with the columns COLUMNS."""
    units = {state.name: state.unit for state in runner.model.states if state.reported}
    wide = state_histories(runner, values) if units else pd.DataFrame()
    if wide.empty:
        return pd.DataFrame(columns=COLUMNS)
    long = wide[list(units)].rename_axis(index="time", columns="state").stack().reset_index(name="value")
    return long.assign(case=case, unit=long["state"].map(units))[COLUMNS]


def sensor_units(campaign: Campaign) -> dict[str, str]:
    """Return for Pa, kg/s, m3/s and m3 the unit of the campaign's sensors of that quantity, where they agree on one."""
    written = {sensor.unit for case in campaign.cases.values() for sensor in case.sensors.values()}
    found = {si: [unit for unit in written if multiple(si, unit)] for si in _USUAL_UNITS}
    return {si: units[0] for si, units in found.items() if len(units) == 1}


def in_usual_units(states: pd.DataFrame, campaign: Campaign) -> pd.DataFrame:
    """Convert a table of states for a reader: to the units of the campaign, or else to bar, g/s, L/min and L.

    All states of one SI unit are converted or none, so that they can be compared. Differences of pressure are apart.
    """
    value, unit = states["value"].astype(float), states["unit"]
    absolute = states["state"].astype(str).str.endswith(".pressure")
    value = value.mask(value.abs() < ROUND_OFF * value.abs().groupby(unit).transform("max").where(unit == "kg/s"), 0.0)
    units = _USUAL_UNITS | {si: (written, 0, np.inf) for si, written in sensor_units(campaign).items()}
    for (si, (usual, least, most)), group in product(units.items(), (absolute, ~absolute)):
        if least <= value[own := group & (states["unit"] == si)].abs().max() < most:
            value, unit = value.mask(own, value * (multiple(si, usual) or 1.0)), unit.mask(own, usual)
    slope, offset = conversion("K", campaign.unit)
    own = (unit == "K") & states["state"].astype(str).str.fullmatch(r".+\.\w+_temperature")  # others are differences
    return states.assign(value=value.mask(own, slope * value + offset), unit=unit.mask(own, campaign.unit))


def range_findings(case: str, runner: Runner, values: Floats) -> list[Finding]:
    """Warn of the tables and correlations that the solution leaves, and of states that their scales do not suit."""
    if runner.monitor is None:
        return []
    ranges, breaches = runner.monitor.advised, list[str]()
    with suppress(*FAILURES):
        if len(ranges):
            breaches = ranges.breaches(values, runner.temperatures(values)[:, ranges.nodes].T, runner.instants)
        if more := breaches[MAX_BREACHES:]:
            breaches[MAX_BREACHES - 1 :] = [f"{breaches[MAX_BREACHES - 1]}. {len(more):,} more ranges are left"]
        findings = [Finding("outside_range", text, case=case) for text in breaches]
        return [*findings, *_scales(case, runner, values), *_mean_conductivity(case, runner, values)]
    return []


def _scales(case: str, runner: Runner, values: Floats) -> Iterator[Finding]:
    unscaled = [state for state in runner.model.states if state.value is None and state.scale is None]
    if not unscaled or runner.instants is None:  # in a steady case, Newton's method ends far below any tolerance
        return
    sizes = state_histories(runner, values).abs().max()
    for state in unscaled:
        if (size := sizes[state.name]) and not 1 / SCALE_RATIO < size / state.size < SCALE_RATIO:
            cause = f"the state '{state.name}' reaches {size:.3g}, and its accuracy is set for a size of {state.size:g}"
            yield Finding("state_scale", f"{cause}; give it `scale: {size:.1g}`", case=case)


def _mean_conductivity(case: str, runner: Runner, values: Floats) -> Iterator[Finding]:
    """Warn of the coupling whose k(T) at the mean temperature is furthest from the integral between its ends."""
    model, couplings = runner.model, runner.model.couplings
    chosen = np.flatnonzero(couplings.value.uses(mask(Op.TEMPERATURE)) & (couplings.kind == CONDUCTIVE))
    if chosen.size and model.shapes:  # a mesh or a fin is refined instead
        own = np.isin(model.nodes.label, list(model.shapes))
        chosen = chosen[~(own[couplings.source[chosen]] & own[couplings.target[chosen]])]
    if not chosen.size:
        return
    kelvin, times, found = runner.temperatures(values), runner.instants, []
    first, second = kelvin[:, couplings.source[chosen]], kelvin[:, couplings.target[chosen]]
    apart = np.abs(first - second) / np.maximum(first + second, 1e-9)
    for k in np.argsort(-apart.max(axis=0))[:MAX_COUPLINGS].tolist():
        ends = model.nodes.name[[couplings.source[chosen[k]], couplings.target[chosen[k]]]]
        value = couplings.value.entry(chosen[k])
        if set(names([value], Op.TEMPERATURE)) == set(ends):
            rows = np.union1d(np.linspace(0, len(kelvin) - 1, INSTANTS).astype(int), [apart[:, k].argmax()])
            readout, when = Readout([value], runner.parameters, model.index), 0.0 if times is None else times[rows]
            found.append((_excess(readout, values, kelvin[rows][:, readout.nodes].T, when), *ends))
    if wrong := sorted((entry for entry in found if abs(entry[0]) > TOLERANCE), key=lambda entry: -abs(entry[0])):
        excess, a, b = wrong[0]
        cause = f"the coupling of {a} and {b} is taken at their mean temperature, and so carries {abs(excess):.1%}"
        cause += f" {'more' if excess > 0 else 'less'} heat than the integral of k(T) between them"
        others = f", like {len(wrong) - 1:,} more" if wrong[1:] else ""
        yield Finding("mean_conductivity", f"{cause}{others}. Write a solid under `conductors`", case=case)


def _excess(readout: Readout, values: Floats, ends: Floats, times: Floats | float) -> float:
    """Return the largest relative error of a value that depends on the mean of its `ends` alone, and otherwise 0."""
    shares = np.r_[0.5, (np.arange(POINTS) + 0.5) / POINTS]
    level = (ends[0] + shares[:, None] * (ends[1] - ends[0])).ravel()
    instants = np.tile(np.broadcast_to(times, ends.shape[1]), shares.size + 1)
    with np.errstate(all="ignore"):
        read = readout.values(values[:, None], np.hstack([ends, [level, level]]), instants).reshape(-1, ends.shape[1])
        excess = np.nan_to_num(read[0] / read[2:].mean(axis=0) - 1, posinf=0, neginf=0)
    excess *= np.isclose(read[0], read[1], rtol=1e-9, atol=0)
    return float(excess[np.abs(excess).argmax()])
