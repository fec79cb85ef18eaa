"""The steps that the solver chooses for a large model are held to a tight integration, on made-up dirty inputs."""

import pickle

import numpy as np
import pytest

from correlate.problem import runners
from correlate.problem.runners import TransientRunner
from correlate.problem.threads import THREADS
from solver import Coupling, Heater, Integration, Load, Model, Node, compile_transient, solve_transient
from solver.expressions.curve import Curve
from solver.expressions.functions import integral, lag
from solver.expressions.parse import parse
from solver.expressions.tree import TIME, lookup
from solver.transient import packing, transient
from solver.transient.coarse import smooth

NAMES, VALUES = ["g", "eps", "c", "q", "start"], np.array([1.2, 0.8, 1.5, 0.9, 290.0])
SIZE, OUTPUTS = 30, [f"T(n{k})" for k in (0, 3, 7, 12, 20, 29)]


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(transient, "SMALL_WORK", 0)
    monkeypatch.setattr(packing, "SPARE_ENTRIES", 20)


def logged(times, values, hold=False):
    return lookup(Curve(times, values, hold), TIME)


def rows(rng, interval=10.0):
    """Stamps that jitter, with a gap of ten minutes and a stretch at three times the rate."""
    steps = interval * rng.uniform(0.9, 1.1, 900)
    steps[300], steps[500:600] = 600, interval / 3
    return np.cumsum(np.r_[0, steps])


def dirty_inputs(rng, times):
    plate = np.interp(times, [0, 1000, 2500, 5000, 6500], [290, 290, 330, 330, 260]) + rng.normal(0, 0.05, times.size)
    plate[400] += 3
    shroud = 150 + 140 * np.exp(-times / 1500) + rng.normal(0, 0.3, times.size)
    return {
        "plate": logged(times, plate),
        "shroud": logged(times, shroud),
        "power": logged(times, 20.0 * (times % 4000 > 1500)),
    }


def network(rng, lightest=20.0, conductance="g", extra=()):
    """A chain with cross links, in which any two nodes may see each other."""
    capacities = 10 ** rng.uniform(np.log10(lightest), 3, SIZE)
    parts = [Node(f"n{k}", capacity=f"{value} * c", initial="start") for k, value in enumerate(capacities)]
    parts += [Node("plate", boundary="plate"), Node("shroud", boundary="shroud"), Load("n7", "q * power")]
    pairs = [(k, k + 1) for k in range(SIZE - 1)] + [(k, k + 5) for k in range(0, SIZE - 5, 3)]
    parts += [Coupling(f"n{a}", f"n{b}", "conductive", f"{rng.uniform(0.2, 2)} * {conductance}") for a, b in pairs]
    parts += [Coupling(f"n{k}", "plate", "conductive", 1.5) for k in (0, 14)]
    parts += [Coupling(f"n{k}", "shroud", "radiative", "0.02 * eps") for k in range(2, SIZE, 3)]
    views = (rng.choice(SIZE, 2, replace=False) for _ in range(8 * SIZE))
    parts += [Coupling(f"n{a}", f"n{b}", "radiative", f"{0.004 * rng.random()} * eps") for a, b in views]
    return Model.of([*parts, *extra])


def chopped(rng, times):
    """A supply that is switched every few rows, with its current and voltage logged apart."""
    on = np.arange(times.size) % 7 < 3
    return logged(times, 0.1 * on + rng.normal(0, 1e-4, times.size)) * logged(times, 28.0 * on)


def orbital(rng, _):
    """Sixteen points an orbit."""
    return lookup(Curve(np.linspace(0, 3000, 17), np.maximum(rng.normal(10, 15, 17), 0)), parse("mod(t, 3000)"))


FOIL = [
    Node("foil"),
    Node("inner", capacity=0.01, initial="start"),
    Coupling("foil", "shroud", "radiative", 0.1),
    Coupling("foil", "inner", "radiative", 0.05),
    *(Coupling("inner", f"n{k}", "radiative", "0.02 * eps") for k in (3, 20, 21)),
]
LOOP = [Coupling(f"n{a}", f"n{b}", "advective", "2 * g") for a, b in ((7, 20), (20, 29), (29, 7))]
CASES = {
    "plain": {},
    "light nodes": {"lightest": 0.05},
    "foils": {"extra": FOIL},
    "fluid loop": {"extra": LOOP},
    "conductivity in temperature": {"conductance": "g * (T / 300) ** 2"},
    "convection": {"extra": [Coupling("n7", "plate", "convective", "0.3 * g", exponent=0.25)]},
    "proportional heater": {
        "extra": [Heater("h", "n20", power="15 * q", on_below=285, off_above=288, proportional=True)]
    },
    "thermostat": {"extra": [Heater("h", "n20", power="15 * q", on_below=285, off_above=288)]},
    "chopped supply": {"power": chopped},
    "held column": {"power": lambda rng, times: logged(times, rng.normal(10, 0.2, times.size), hold=True)},
    "short pulses": {"power": lambda *_: parse("300 * (mod(t, 1000) < 0.5) + 80 * exp(-((t - 4321) / 2) ** 2)")},
    "tuned switch": {"power": lambda *_: parse("20 * (t > 2000 * g)")},
    "orbit between results": {"power": orbital, "inputs": {"plate": 280, "shroud": "200 + 50 * sin(t / 500)"}},
    "slow rows": {"interval": 90.0},
    "lag and block means": {"outputs": [lag(parse("T(n7)"), parse(40)), integral(parse("T(n7) - 300")) / 8000]},
}


def compiled(name, seed=0, integration=None):
    rng, case = np.random.default_rng(seed), dict(CASES[name])
    times = rows(rng, case.pop("interval", 10.0))
    inputs, outputs = dirty_inputs(rng, times) | case.pop("inputs", {}), OUTPUTS + case.pop("outputs", [])
    if power := case.pop("power", None):
        inputs["power"] = power(rng, times)
    model = network(rng, **case)
    return compile_transient(model, times, NAMES, inputs=inputs, outputs=outputs, integration=integration)


def column_errors(jacobian, exact):
    jacobian, exact = (np.reshape(array, (-1, len(NAMES))) for array in (jacobian, exact))
    return np.linalg.norm(jacobian - exact, axis=0) / np.linalg.norm(exact, axis=0)


def deviations(jacobian):
    columns = np.reshape(jacobian, (-1, len(NAMES)))
    return np.sqrt(np.diag(np.linalg.inv(columns.T @ columns)))


@pytest.mark.parametrize("name", CASES)
def test_default_is_within_its_accuracy_and_its_jacobian_within_a_percent(name):
    exact = solve_transient(compiled(name, integration=Integration(tolerance=1e-6)), VALUES, sensitivities=True)
    runner = TransientRunner(compiled(name), 0.97 * VALUES)
    outputs, jacobian = runner.linearise(VALUES)
    hardware = ~runner.model.nodes.auxiliary
    assert np.abs(runner.temperatures(VALUES) - exact.temperatures)[:, hardware].max() < 0.02
    assert np.abs(outputs - exact.outputs.ravel()).max() < 0.02
    assert column_errors(jacobian, exact.output_sensitivities).max() < 0.01
    assert deviations(jacobian) == pytest.approx(deviations(exact.output_sensitivities), rel=0.02)

    rough, rough_jacobian = runner.coarse.linearise(VALUES)
    assert np.std(rough - outputs) < 0.06
    assert np.median(column_errors(rough_jacobian, exact.output_sensitivities)) < (
        0.2 if name == "thermostat" else 0.03
    )


def test_rows_are_cheap_and_the_coarse_form_skips_them():
    rng, times = np.random.default_rng(0), 10.0 * np.arange(2000)
    fast = compile_transient(network(rng, 100), times, NAMES, inputs=dirty_inputs(rng, times), outputs=OUTPUTS)
    assert solve_transient(fast, VALUES).evaluations < 1.5 * times.size
    assert solve_transient(TransientRunner(fast, VALUES).coarse.transient, VALUES).evaluations < 0.7 * times.size


def test_a_stated_integration_is_obeyed():
    """Crank-Nicolson at three time constants overshoots, by the factor (1 - 3/2) / (1 + 3/2) a step."""
    parts = Node("a", capacity=10, initial=310), Node("sink", boundary=300), Coupling("a", "sink", "conductive", 1)
    stated = compile_transient(Model.of(parts), 30.0 * np.arange(5), integration=Integration("crank-nicolson", step=30))
    runner = TransientRunner(stated, np.empty(0))
    assert runner.coarse is runner
    assert runner.temperatures(np.empty(0))[:, 0] == pytest.approx(300 + 10 * (-0.2) ** np.arange(5))


def test_coarse_sensitivities_are_refused_where_only_the_ripple_tells_a_capacity():
    rng, times = np.random.default_rng(0), np.arange(4000.0)
    power = logged(times, times / 100 + rng.normal(0, 0.3, times.size))
    parts = Node("a", capacity="c", power=power), Node("sink", boundary=300), Coupling("a", "sink", "conductive", "g")
    options = {"parameters": ["c", "g"], "outputs": ["T(a)"], "initial": 300}
    values = np.array([20.0, 2.0])
    runner = TransientRunner(compile_transient(Model.of(parts), times, **options), values)
    tight = compile_transient(Model.of(parts), times, integration=Integration(tolerance=1e-6), **options)
    exact = solve_transient(tight, values, sensitivities=True).output_sensitivities[:, 0, 0]
    errors = [np.linalg.norm(form.linearise(values)[1][:, 0] - exact) for form in (runner, runner.coarse)]
    assert errors[0] < 0.01 * np.linalg.norm(exact) < errors[1] / 5


def test_results_depend_on_neither_threads_nor_what_was_solved_before():
    rng, names = np.random.default_rng(0), [*NAMES, *(f"p{k}" for k in range(SIZE))]
    model = network(rng, extra=[Load(f"n{k}", f"p{k}") for k in range(SIZE)])
    times, values = rows(rng)[:200], np.r_[VALUES, np.full(SIZE, 0.1)]
    fast = compile_transient(model, times, names, inputs=dirty_inputs(rng, rows(rng)), outputs=OUTPUTS)
    first, second = TransientRunner(fast, values), TransientRunner(fast, values)
    expected = first.linearise(1.01 * values)
    assert second.heavy
    assert np.array_equal(second.population(1.01 * values[:, None], expected[0].size)[:, 0], expected[0])
    second.linearise(0.9 * values)
    token = THREADS.set(2)
    found = pickle.loads(pickle.dumps(second)).linearise(1.01 * values)
    THREADS.reset(token)
    assert all(map(np.array_equal, found, expected))


def test_nothing_is_solved_twice(monkeypatch):
    runner = TransientRunner(compiled("plain"), VALUES)
    outputs, jacobian = runner.linearise(1.01 * VALUES)
    monkeypatch.setattr("correlate.problem.runners.integrate", None)
    assert np.array_equal(runner.solution(1.01 * VALUES)[1], outputs)
    assert np.array_equal(runner.linearise(1.01 * VALUES)[1], jacobian)
    assert runner.samples(VALUES)[1].shape[1] == SIZE + 2
    assert not runner.temperatures(VALUES).flags.writeable


@pytest.mark.parametrize("hold", [False, True])
def test_a_smoothed_log_keeps_its_integral_and_its_pulse(hold):
    rng = np.random.default_rng(0)
    times = rows(rng)
    clean = 5.0 * (times > 2000) + 8.0 * (np.arange(times.size) == 700)
    log = Curve(times, clean + rng.normal(0, 0.05, times.size), hold)
    fewer = smooth(log, times[0], times[-1])
    areas = [c.y[:-1] @ np.diff(c.x) if hold else np.trapezoid(c.y, c.x) for c in (fewer, log)]
    assert areas[0] == pytest.approx(areas[1], rel=1e-12)
    assert fewer.x.size < 40
    assert np.abs(fewer(times) - clean).max() < 0.25


def test_a_shortened_transient_is_the_start_of_the_whole():
    runner = TransientRunner(compiled("plain"), VALUES)
    assert runner.until(300).temperatures(VALUES) == pytest.approx(runner.temperatures(VALUES)[:300], abs=1e-9)


@pytest.fixture
def integrated(monkeypatch):
    """List the transient of each integration that a runner makes."""
    calls, integrate = [], runners.integrate
    monkeypatch.setattr(runners, "integrate", lambda form, *rest: calls.append(form) or integrate(form, *rest))
    return calls


def test_a_case_compiled_again_takes_over_the_coarse_form_unsolved(integrated):
    rng, times = np.random.default_rng(0), 10.0 * np.arange(2000)
    given = network(rng, 100), times, NAMES
    options = {"inputs": dirty_inputs(rng, times), "outputs": OUTPUTS}
    first = TransientRunner(compile_transient(*given, **options), VALUES)
    expected = first.coarse.outputs(VALUES)
    integrated.clear()
    second = TransientRunner(compile_transient(*given, **options), VALUES, like=(first, VALUES))
    assert second.coarse is not second and not integrated
    assert np.array_equal(pickle.loads(pickle.dumps(second)).coarse.outputs(VALUES), expected)


def test_sensitivities_of_all_nodes_and_their_temperatures_take_one_integration(integrated):
    rng, outputs = np.random.default_rng(0), [f"T(n{k})" for k in range(SIZE)]
    options = {"inputs": dirty_inputs(rng, times := rows(rng)), "outputs": outputs, "integration": Integration()}
    runner = TransientRunner(compile_transient(network(rng), times[:50], NAMES, **options), VALUES)
    outputs, _ = runner.linearise(1.01 * VALUES)
    assert np.array_equal(runner.temperatures(1.01 * VALUES)[:, :SIZE].ravel(), outputs)
    assert len(integrated) == 1


def test_radiation_in_single_precision_leaves_six_digits_of_the_sensitivities(monkeypatch):
    rounded = solve_transient(compiled("foils"), VALUES, sensitivities=True).output_sensitivities
    monkeypatch.setattr("solver.transient.work.SINGLE_TOLERANCE", 1.0)
    double = solve_transient(compiled("foils"), VALUES, sensitivities=True).output_sensitivities
    assert 0 < column_errors(rounded, double).max() < 1e-6
