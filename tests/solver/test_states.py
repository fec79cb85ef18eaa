"""General states, against closed forms and SciPy. All models are made up."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from solver import (
    ConvergenceError,
    Coupling,
    Heater,
    Integration,
    Load,
    Model,
    ModelError,
    Node,
    State,
    compile_steady,
    compile_transient,
    solve_steady,
    solve_transient,
)
from solver.model.states import ValidRange
from solver.physics.hardware.control import pid
from solver.steady.population import Population


def box(*parts, power=None, initial=None):
    """100 J/K, with 0.5 W/K to 300 K."""
    own = Node("box", capacity=100, power=power, initial=initial)
    return Model.of([own, Node("sink", boundary=300), Coupling("box", "sink", "conductive", 0.5), *parts])


def chain(count):
    parts = [Node(f"n{k}", capacity=1) for k in range(count)]
    return parts + [Coupling(f"n{k}", f"n{k - 1}" if k else "box", "conductive", 1) for k in range(count)]


def differences(solve, values, step=1e-5):
    steps = step * np.diag(values)
    return np.stack([(solve(values + d) - solve(values - d)) / (2 * d.sum()) for d in steps], axis=-1)


def resistor(sign, *parts):
    """A supply of v volts on 10 ohm at 300 K, which rise by 0.4% a kelvin."""
    ohm = f"{sign} * (v - state(i) * 10 * (1 + 0.004 * (T(box) - 300)))"
    return box(State("i", balance=ohm, unit="A"), State("heat", value="v * state(i)"), *parts, power="state(heat)")


def resistor_rise(volts):
    return (np.sqrt(1 + 4 * 0.004 * volts**2 / 5) - 1) / 0.008


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("others", [0, 40, 300])
def test_a_balance_of_either_sign_is_solved_with_the_heat(sign, others):
    network = compile_steady(resistor(sign, *chain(others)), ["v"], outputs=["state(i)"])
    solved = solve_steady(pickle.loads(pickle.dumps(network)), [12])
    assert solved["box"] - 300 == pytest.approx(resistor_rise(12))
    assert solved.states == pytest.approx({"i": resistor_rise(12) / 24, "heat": resistor_rise(12) / 2})
    expected = differences(lambda v: resistor_rise(v) / 2 / v, np.array([12.0]))
    assert solved.output_sensitivities == pytest.approx(expected, rel=1e-6)
    volts = np.linspace(2, 30, 9)
    assert Population(solved).solve(volts[None])[0] - 300 == pytest.approx(resistor_rise(volts))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_runaway_through_a_balance_is_refused(sign):
    heating = State("q", balance=f"{sign} * (10 + 0.6 * (T(box) - 300) - state(q))")
    with pytest.raises(ConvergenceError):
        solve_steady(compile_steady(box(heating, power="state(q)")))


def test_a_balance_follows_a_transient():
    times = np.linspace(0, 600, 31)
    transient = compile_transient(resistor(-1), times, ["v"], outputs=["T(box)", "state(i)"], initial=300)
    solved = solve_transient(transient, [12], sensitivities=True)

    def reference(v):
        def rate(_, x):
            return (v[0] ** 2 / (10 * (1 + 0.004 * x)) - 0.5 * x) / 100

        rise = solve_ivp(rate, (0, 600), [0], t_eval=times, rtol=1e-11, atol=1e-11).y[0]
        return np.stack([300 + rise, v[0] / (10 * (1 + 0.004 * rise))], 1)

    assert solved.outputs == pytest.approx(reference([12]), abs=1e-3)
    assert solved.output_sensitivities == pytest.approx(differences(reference, np.array([12.0])), abs=1e-3)


def test_a_pressure_is_found_from_a_mass_balance_that_does_not_contain_it():
    parts = [
        State("p", balance="state(a) - state(b) - state(c)", scale=1e5),
        State("a", balance="(2e5 + 100 * t - state(p)) - 1e7 * state(a)", scale=0.01),
        State("b", balance="state(p) - 2e7 * state(b)", scale=0.01),
        State("c", balance="state(p) - 2e7 * state(c)", scale=0.01),
    ]
    assert solve_steady(compile_steady(box(*parts))).states["p"] == pytest.approx(1e5)
    history = solve_transient(compile_transient(box(*parts), [0, 50, 100]))
    assert history.states["p"] == pytest.approx([1e5, 1.025e5, 1.05e5])


def test_rates_that_nothing_reads_are_accurate_and_rest_in_steady_state():
    model, times = box(State("x", rate="cos(t)", initial=2), State("y", rate="T(box)", scale=1e3)), [0, 7, 20]
    history = solve_transient(compile_transient(model, times))
    assert history.states["x"] == pytest.approx(2 + np.sin(times), abs=1e-5)
    assert history.states["y"] == pytest.approx(300 * np.array(times))
    assert solve_steady(compile_steady(model)).states == {"x": 2, "y": 0}


def test_a_rate_without_a_start_begins_in_balance():
    model = box(State("x", rate="(T(box) - state(x)) / 50", scale=100), initial=320)
    assert solve_transient(compile_transient(model, [0, 1])).states["x"][0] == pytest.approx(320)


def store(**keys):
    """It fills at q for 60 s in every 100, and empties at 0.01."""
    return box(State("s", rate="where(mod(t, 100) < 60, q, -0.01)", lower=0, upper=1, **keys))


@pytest.mark.parametrize("integration", [None, Integration(method="crank-nicolson", step=2)])
def test_a_rate_stops_at_its_limit_and_leaves_it_at_once(integration):
    times = [0, 10, 50, 80, 110, 150]
    transient = compile_transient(store(initial=0.5), times, ["q"], outputs=["state(s)"], integration=integration)
    history = solve_transient(transient, [0.02], sensitivities=True)
    assert history.states["s"] == pytest.approx([0.5, 0.7, 1, 0.8, 0.8, 1], abs=1e-7)
    assert history.output_sensitivities.ravel() == pytest.approx([0, 10, 0, 0, 10, 0], abs=1e-4)


def test_a_store_that_fills_in_each_period_has_a_periodic_state():
    history = solve_transient(compile_transient(store(initial=0.1), [0, 30, 100], ["q"], periodic=True), [0.008])
    assert history.states["s"] == pytest.approx([0.6, 0.84, 0.6], abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "q", "expected"), [({}, 0.02, 1), ({}, -0.02, 0), ({}, 0, 0.3), ({"held": True}, 1, 0.3)]
)
def test_a_store_in_steady_state(keys, q, expected):
    assert solve_steady(compile_steady(store(initial=0.3, **keys), ["q"]), [q]).states["s"] == pytest.approx(expected)


def test_a_tank_drains_to_the_end_of_its_square_root():
    tank = State("h", rate="-0.1 * sqrt(state(h))", initial=4, lower=0)
    history = solve_transient(compile_transient(box(tank), [0, 20, 39, 60]))
    assert history.states["h"] == pytest.approx([4, 1, 0.0025, 0], abs=1e-4)


def test_a_steep_balance_converges_from_its_default_guess():
    diode = State("v", balance="(5 - state(v)) / 100 - 1e-14 * (exp(state(v) / 0.026) - 1)")
    expected = brentq(lambda v: (5 - v) / 100 - 1e-14 * (np.exp(v / 0.026) - 1), 0, 1, xtol=1e-14)
    assert solve_steady(compile_steady(box(diode))).states["v"] == pytest.approx(expected)


def controlled(**keys):
    model, power = pid(box(), "pid", "set - T(box)", "k", "ti", keys.pop("td", None), 0, "most", scale=20, **keys)
    return model.extended([Load("box", power)])


@pytest.mark.parametrize(("target", "expected"), [(320, 320), (339.9, 339.9), (400, 340), (280, 300), (300.1, 300.1)])
@pytest.mark.parametrize("gain", [0.1, 1000])
def test_a_controller_holds_its_set_point_or_saturates(target, expected, gain):
    inputs = {"ti": 100, "most": 20, "k": gain}
    network = compile_steady(controlled(td=10), ["set"], inputs=inputs)
    solved = solve_steady(network, [target])
    assert solved["box"] == pytest.approx(expected)
    assert solved.sensitivities[0, 0] == pytest.approx(float(target == expected), abs=1e-6)
    targets = np.array([[250, 310, 335, 500.0]])
    assert Population(solved).solve(targets)[0] == pytest.approx([300, 310, 335, 340])
    at_rest = solve_transient(compile_transient(controlled(), [0, 500], inputs=inputs | {"set": target}))
    assert at_rest["box"] == pytest.approx([expected] * 2)


def test_a_pid_warm_up_follows_scipy_through_saturation():
    times, values = np.linspace(0, 900, 46), np.array([3.0, 60, 8, 20])

    def reference(p):
        k, ti, td, most = p

        def rates(_, x):
            d = 10 * (-k * x[0] - x[2])
            v = k * (330 - x[0]) + x[1] + d
            u = np.clip(v, 0, most)
            return [(u - 0.5 * (x[0] - 300)) / 100, k * (330 - x[0]) / ti + (u - v) / ti, d / td]

        return solve_ivp(rates, (0, 900), [300, 0, -300 * k], "LSODA", times, rtol=1e-12, atol=1e-11).y[0]

    model = controlled(td="td", measured="T(box)")
    transient = compile_transient(
        model,
        times,
        ["k", "ti", "td", "most"],
        inputs={"set": 330},
        initial=300,
        integration=Integration(tolerance=1e-6),
    )
    history = solve_transient(transient, values, sensitivities=True)
    assert history.states["pid.output"].max() == pytest.approx(20)
    assert history["box"] == pytest.approx(reference(values), abs=2e-3)
    assert history.sensitivities[:, 0] * values == pytest.approx(
        differences(reference, values, 1e-4) * values, abs=0.003
    )


def test_a_formula_is_reported_within_its_limits_as_it_is_read():
    model = box(State("q", value="T(sink)", upper=5), power="state(q)")
    solved = solve_steady(compile_steady(model))
    assert (solved.states["q"], solved["box"]) == pytest.approx((5, 310))
    assert solve_transient(compile_transient(model, [0, 1])).states["q"].tolist() == [5, 5]


def _ramp_to_its_limit(times, rate, most):
    """The box's rise under min(rate t, most) W, which is the difference of two ramps."""
    since = np.maximum([times, times - most / rate], 0)
    return 2 * rate * np.subtract(*(since + 200 * np.expm1(-since / 200)))


def _proportional_warm_up(times, power, band):
    """The box's rise at full power up to 30 K - band, and from there towards its balance within the band."""
    entry, conductance = -200 * np.log(1 - (30 - band) / (2 * power)), 0.5 + power / band
    final = 30 * power / band / conductance
    within = final + (30 - band - final) * np.exp(-conductance / 100 * np.maximum(times - entry, 0))
    return np.where(times < entry, -2 * power * np.expm1(-times / 200), within)


@pytest.mark.parametrize("count", [4, 46])
@pytest.mark.parametrize(
    ("part", "values", "exact"),
    [
        (State("q", rate="a", initial=0, upper="b", scale=10), [0.07, 10], _ramp_to_its_limit),
        (State("q", balance="a * t - state(q)", upper="b", scale=10), [0.07, 10], _ramp_to_its_limit),
        (Heater("h", "box", power="a", on_below="330 - b", off_above=330, proportional=True), [20, 6], None),
    ],
)
def test_sensitivities_keep_their_accuracy_across_a_saturation(part, values, exact, count):
    times, values = np.linspace(0, 900, count), np.array(values, float)
    transient = compile_transient(box(part, power="state(q)" if exact else None), times, ["a", "b"], initial=300)
    expected = differences(lambda p: (exact or _proportional_warm_up)(times, *p), values)
    errors = solve_transient(transient, values, sensitivities=True).sensitivities[:, 0] - expected
    assert np.all(np.abs(errors) < 3e-4 * np.abs(expected).max(axis=0))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([Load("box", "state(x)")], "there is no state 'x'"),
        ([State("x", value=1), State("x", value=2)], "two states called 'x'"),
        ([State("x", value="state(y)"), State("y", value="state(x)")], "defined by each other"),
        ([State("x", balance="T(box) - 310"), Load("box", "state(x)")], "do not determine every state; see x"),
        ([State("x", balance="state(y) - 1"), State("y", balance="state(x)")], "write it under one that it has"),
        ([State("x", rate=1, upper="t")], "cannot change during a case"),
        ([State("x", balance="log(state(x) - 9)")], "the equation of state x comes out as nan"),
    ],
)
def test_unsound_states_are_refused_by_name(parts, message):
    with pytest.raises(ModelError, match=message):
        solve_transient(compile_transient(box(*parts), [0, 1]))


def test_in_steady_state_a_balance_may_set_a_temperature():
    model = box(State("q", balance="T(box) - 310"), power="state(q)")
    assert solve_steady(compile_steady(model)).states["q"] == pytest.approx(5)


def test_leaving_a_range_is_a_warning_or_no_solution():
    def ranged(**keys):
        return box(ValidRange("the box", "T(box)", 290, 310, "K", **keys), power="q")

    network = compile_steady(ranged(), ["q"])
    assert solve_steady(network, [5]).warnings == []
    assert solve_steady(network, [10]).warnings == ["the box is 320 K, outside the valid range (from 290 K to 310 K)"]
    strict = compile_steady(ranged(refuse=True), ["q"])
    found = Population(solve_steady(strict, [1])).solve(np.array([[-6, 4, 6.0]]))[0]
    assert found == pytest.approx([np.nan, 308, np.nan], nan_ok=True)
    with pytest.raises(ConvergenceError, match=r"the box is 312\.64 K at 200 s"):
        solve_transient(compile_transient(ranged(refuse=True), [0, 200], ["q"], initial=300), [10], every_node=False)


def test_a_state_goes_with_the_node_that_it_reads():
    model = box(State("a", value="T(box)"), State("b", value="state(a)"), State("c", value=1))
    assert [state.name for state in model.without(np.array([True, False])).states] == ["c"]


@pytest.mark.parametrize("start", [0, 2, 4])
@pytest.mark.parametrize(("target", "expected"), [(290, 0), (305, 2.5), (310, 4)])
def test_a_balance_that_cannot_be_met_ends_on_its_limit(start, target, expected):
    model = box(State("q", balance=f"{target} - T(box)", lower=0, upper=4, initial=start), power="state(q)")
    assert solve_steady(compile_steady(model)).states["q"] == pytest.approx(expected)


@pytest.mark.parametrize("start", [0.05, 1])
def test_a_store_with_a_small_surplus_is_periodic_from_any_start(start):
    tapered = State("s", rate="where(mod(t, 100) < 60, min(0.002, (1 - state(s)) / 5), -0.002)", initial=start)
    periodic = solve_transient(compile_transient(box(tapered), [0, 100], periodic=True))
    plain = solve_transient(compile_transient(box(tapered), [0, 5000]))
    assert periodic.states["s"][0] == pytest.approx(plain.states["s"][-1], abs=1e-4)


def test_a_switch_trips_on_time_while_a_controller_rests_on_its_limit():
    parts = [Node("ramp", capacity=1, power=1), Node("clock", capacity=1, power="T(ramp) > 313.7")]
    model, _ = pid(Model.of(parts), "saturated", "400 - T(ramp)", 3, 200, upper=7)
    history = solve_transient(compile_transient(model, [0, 30], initial=300))
    assert history["clock"][-1] - 300 == pytest.approx(30 - 13.7, abs=1e-6)
