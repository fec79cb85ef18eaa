"""Compiling a campaign's cases into a least-squares problem."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.cases.measurements import Measurement
from correlate.core.errors import ComputationError
from correlate.problem.clock import Clocks
from correlate.problem.external_runner import CommandRunner
from correlate.problem.problem import Comparison, Points, Problem, shares
from correlate.problem.runners import Runner, SteadyRunner, TransientRunner
from solver import ConvergenceError, Integration, ModelError, compile_steady, compile_transient
from solver.arrays import Floats
from solver.expressions.functions import integral
from solver.expressions.scope import bind
from solver.expressions.tree import Expr, symbol
from solver.network.soundness import listed

#: The sigma, in K, by which a sensor without one is weighted.
DEFAULT_SIGMA = 1.0


@contextmanager
def solving(campaign: Campaign, case: Case) -> Iterator[None]:
    """Report what the solver refuses or fails at in the campaign's terms."""
    try:
        yield
    except ModelError as error:
        place = next(
            (campaign.sources.node_places[n] for n in error.nodes if n in campaign.sources.node_places), case.place
        )
        raise place.error(f"in the case '{case.name}', {error}") from None
    except ConvergenceError as error:
        cause = f"{error}{_isolated(case)}{campaign.likely_cause}"
        raise ComputationError(f"in the case '{case.name}': {cause}") from None


def _isolated(case: Case) -> str:
    """Name the nodes of a steady state that only a part's load ties to the rest, which no check beforehand refuses."""
    model, is_steady = case.model, case.times is None or case.section.initial == "steady"
    ends, size = (model.couplings.source, model.couplings.target), len(model.nodes)
    groups = connected_components(sparse.coo_array((np.ones(ends[0].size), ends), (size, size)), directed=False)[1]
    cooled = np.r_[np.flatnonzero(~model.nodes.free), model.loads.node[model.loads.advected]]
    alone = list(model.nodes.name[~np.isin(groups, groups[cooled])])
    return f". No coupling leads from {listed(alone, 5)} to a boundary" if alone and is_steady and model.states else ""


def compile_problem(campaign: Campaign, free: Sequence[str] | None = None) -> Problem:
    """Compile every case. `free` names the parameters or constants that stay variable: by default, the tuned ones."""
    names = tuple(campaign.parameters if free is None else free)
    constants = {name: value for case in campaign.cases.values() for name, value in case.model.constants.items()}
    bound = bind([symbol(name) for name in names], {**constants, **campaign.values})
    nominal = np.array([value.value for value in bound], float)
    comparisons = []
    for case in campaign.cases.values():
        with solving(campaign, case):
            comparisons.append(compile_case(case, dict(zip(names, nominal, strict=True)), campaign.values))
    return problem_of(names, nominal, comparisons)


def recompiled(problem: Problem, old: Campaign, new: Campaign) -> Problem:
    """Return the problem of a campaign with other starts or values. Only the cases that differ are compiled anew."""
    if new is old:
        return problem
    free, comparisons = dict(zip(problem.parameters, problem.nominal, strict=True)), []
    for comparison in problem.comparisons:
        case = new.cases[comparison.name]
        same = case is old.cases[case.name] and new.values == old.values
        with solving(new, case):
            like = comparison, problem.nominal
            comparisons.append(comparison if same else compile_case(case, free, new.values, like=like))
    return problem_of(problem.parameters, problem.nominal, comparisons)


def problem_of(names: tuple[str, ...], nominal: Floats, comparisons: Sequence[Comparison]) -> Problem:
    """Join compiled cases into a problem, whose commands then know that they are run together."""
    problem = Problem(names, nominal, comparisons)
    together = [case.runner for case in problem.fitted if isinstance(case.runner, CommandRunner)]
    for runner in together:
        runner.together = together
    return problem


def compile_case(
    case: Case,
    free: Mapping[str, float],
    values: Mapping[str, Expr],
    *,
    external: bool = False,
    like: tuple[Comparison, Floats] | None = None,
) -> Comparison:
    """Compile one case. With `external` it runs the campaign's command, even though it has a model.

    `like` is the case as it was compiled before, with the same readings, and the values at which that has much the
    same solution as this one at `free`. They then share their points and the check of their coarse form.
    """
    averaged = [measurement.sensor for measurement in case.measurements if measurement.since is not None]
    outputs = [
        *(sensor.reading for sensor in case.sensors.values()),
        *(integral(s.reading) for s in averaged),
    ]
    offsets = [*dict.fromkeys(m.clock_offset for m in case.measurements if m.clock_offset is not None)]
    outputs += offsets
    definitions = {**values, **case.inputs}
    runner: Runner
    if case.external and (external or case.external.is_model):
        runner = CommandRunner(case, free, definitions, outputs)
    elif case.times is None:
        network = compile_steady(case.model, list(free), inputs=definitions, outputs=outputs)
        runner = SteadyRunner(network, np.array(list(free.values())))
    else:
        transient = compile_transient(
            case.model,
            case.times,
            list(free),
            inputs=definitions,
            outputs=outputs,
            periodic=case.section.initial == "periodic",
            integration=stated_integration(case),
        )
        transient = replace(transient, may_coarsen=False) if case.is_solved_once else transient
        other = (like[0].runner, like[1]) if like else None
        runner = TransientRunner(transient, np.array(list(free.values())), other)
    times = np.full(1, np.nan) if case.times is None else case.times
    points = like[0].points if like else _points(case, times, len(outputs))
    clocks = _clocks(case, times, offsets) if offsets else None
    return Comparison(case.name, case.fitted, runner, points, tuple(case.sensors), times, clocks)


def stated_integration(case: Case) -> Integration | None:
    """Return how a case is to be integrated, or None if it leaves that to the solver."""
    stated = case.section.integration.model_dump(exclude_unset=True)
    return Integration(**stated) if stated else None


def _clocks(case: Case, times: Floats, offsets: list[Expr]) -> Clocks:
    """Sort the outputs by their clocks: those of the sensors, and then the integrals of the averaged ones."""
    own = {measurement.sensor.name: measurement.clock_offset for measurement in case.measurements}
    stamped = [*map(own.get, case.sensors), *(m.clock_offset for m in case.measurements if m.since is not None)]
    columns = tuple(np.flatnonzero([clock is offset for clock in stamped]) for offset in offsets)
    # What begins with its log has presumably been at rest. A window within a log, or an orbit, is under way.
    under_way = case.section.initial == "periodic" or (case.window and case.window.start > 0)
    return Clocks(times, columns, np.arange(0 if under_way else len(case.sensors)))


def _points(case: Case, times: Floats, outputs: int) -> Points:
    measurements = case.measurements
    counts = [measurement.values.size for measurement in measurements]
    sections = [measurement.sensor.section for measurement in measurements]

    def joined(arrays: Iterator[Floats]) -> Floats:
        return np.concatenate([np.empty(0), *arrays])

    is_temperature = np.array([measurement.sensor.is_temperature for measurement in measurements], bool)
    given = np.array([section.sigma or np.nan for section in sections])
    sigma = np.nan_to_num(given, nan=DEFAULT_SIGMA)
    typical = np.mean(sigma[is_temperature] ** -2.0) ** -0.5 if is_temperature.any() else DEFAULT_SIGMA
    to_kelvin = np.where(is_temperature, 1.0, typical / sigma)
    weights = np.array([section.weight for section in sections]) / (sigma * to_kelvin) ** 2
    weights = np.repeat(weights, counts) * joined(measurement.samples for measurement in measurements)
    return Points(
        sensor=np.repeat(np.array([measurement.sensor.name for measurement in measurements], object), counts),
        time=joined(measurement.time for measurement in measurements),
        measured=joined(measurement.values for measurement in measurements),
        is_temperature=np.repeat(is_temperature, counts),
        to_kelvin=np.repeat(to_kelvin, counts),
        sigma=np.repeat(given * to_kelvin, counts),
        share=shares(weights, np.repeat(np.array([section.critical for section in sections], bool), counts)),
        selection=_selection(measurements, list(case.sensors), times, outputs),
    )


def _selection(
    measurements: Sequence[Measurement], sensors: list[str], times: Floats, outputs: int
) -> sparse.csr_array:
    """Map outputs to readings: an output at its time, or for a mean the rise of its integral over the block."""
    column_of = {name: k for k, name in enumerate(sensors)}
    entries, first, integrals = [np.empty((3, 0))], 0, len(sensors)
    for measurement in measurements:
        rows = first + np.arange(measurement.values.size)
        at = outputs * np.searchsorted(times, measurement.time)
        if measurement.since is None:
            entries.append(np.array([np.ones(rows.size), rows, at + column_of[measurement.sensor.name]]))
        else:
            rate = 1 / (measurement.time - measurement.since)
            entries.append(np.array([rate, rows, at + integrals]))
            entries.append(np.array([-rate, rows, outputs * np.searchsorted(times, measurement.since) + integrals]))
            integrals += 1
        first += rows.size
    values, *position = np.concatenate(entries, axis=1)
    return sparse.csr_array((values, np.array(position, np.intp)), (first, times.size * outputs))
