"""PID heaters and phase-change materials, against closed forms and SciPy's integrator. All values are made up."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import correlate
from correlate.analysis.heat_flows import flows_of
from correlate.campaign.editing.sheets.listed import Heaters
from correlate.problem.compile import compile_problem
from tests.campaigns import as_log, by_node, campaign, changed, refusal
from tests.correlate.campaign.editing.test_sheets import typed
from tests.parts import assert_exact_sensitivities, assert_recovered, codes, history

PID = """\
parameters:
  band: {value: 4, min: 1, max: 20}
  ti: {value: 200, min: 50, max: 900}
  td: {value: 15, min: 1, max: 90}
  g: {value: 0.2, min: 0.05, max: 1}
model:
  nodes: [{name: foil, capacity: 50}, {name: box, capacity: 400}, {name: wall, boundary: 0}]
  couplings:
    - {from: foil, to: box, kind: conductive, value: 2}
    - {from: box, to: wall, kind: conductive, value: g}
  heaters:
    - {name: h, nodes: foil, sense: box, power: 10, setpoint: goal, band: band, integral_time: ti, derivative_time: td}
sensors:
  box: {sigma: 0.02}
  watts: {power: h, sigma: 0.02}
cases:
  c: {kind: transient, duration: 3000, interval: 20, initial: 0, inputs: {goal: 20}}
"""
#: Small steps of the set point, since a saturated controller does not show its derivative time.
STEPPED = changed(
    PID, "initial: 0, inputs: {goal: 20}", 'initial: steady, inputs: {goal: "20 + 1.5 * (mod(t, 400) > 190)"}'
)
TRANSIENT = "kind: transient, duration: 3000, interval: 20, initial: 0, inputs: {goal: 20}"


def controlled(times, goal, start):
    """The box's temperature and the heater's power. `start` has the foil, the box and the integral."""

    def duty(t, y):
        derivative = 10 * (-y[1] / 4 - y[3])
        return np.clip((goal(t) - y[1]) / 4 + y[2] + derivative, 0, 1), derivative

    def rates(t, y):
        (u, d), flow = duty(t, y), 2 * (y[0] - y[1])
        return [(10 * u - flow) / 50, (flow - 0.2 * y[1]) / 400, (u - y[2] - d) / 200, d / 15]

    y = solve_ivp(rates, times[[0, -1]], [*start, -start[1] / 4], "LSODA", times, rtol=1e-9, atol=1e-9, max_step=20).y
    return y[1], 10 * duty(times, y)[0]


def test_a_saturating_warm_up_follows_the_textbook_controller(tmp_path):
    solution = correlate.solve(campaign(tmp_path, PID))
    box, watts = controlled(np.arange(0, 3001.0, 20), lambda t: 20, [0, 0, 0])
    assert watts[:30] == pytest.approx(10) and not solution.warnings
    assert history(solution, "box") == pytest.approx(box, abs=3e-3)
    assert solution.signals["value"].to_numpy() == pytest.approx(watts, abs=0.01)


@pytest.mark.parametrize(("goal", "box", "watts"), [(20, 20, 4), (80, 50, 10), (-5, 0, 0)])
def test_in_steady_state_it_holds_its_set_point_or_saturates(tmp_path, goal, box, watts):
    solution = correlate.solve(campaign(tmp_path, changed(PID, TRANSIENT, f"inputs: {{goal: {goal}}}")))
    assert by_node(solution, "c")["box"] == pytest.approx(box, abs=1e-7)
    assert solution.signals["value"].item() == pytest.approx(watts, abs=1e-7)


def test_without_integral_action_it_droops(tmp_path):
    text = changed(PID, TRANSIENT, "inputs: {goal: 20}", "integral_time: ti", "integral_time: 0")
    assert by_node(correlate.solve(campaign(tmp_path, text)), "c")["box"] == pytest.approx(20 * 2.5 / 2.7)


@pytest.mark.parametrize("start", [[22, 20, 0.4], [0, 0, 0]], ids=["regulating", "soaked"])
@pytest.mark.parametrize("stated", [False, True])
def test_a_log_gives_the_set_point_and_the_start_of_the_integral(tmp_path, start, stated):
    times = np.arange(0, 1501.0, 20)
    goal = np.interp(times, [500, 700], [20, 25])
    box, watts = controlled(times, lambda t: np.interp(t, times, goal), start)
    text = changed(
        PID, TRANSIENT, "kind: transient, log: log.csv", "capacity: 50", f"capacity: 50, initial: {start[0]}"
    )
    text = changed(text, "power: 10,", f"power: 10, initial_duty: {start[2]},") if stated else text
    loaded = campaign(tmp_path, text, log=as_log(time=times, goal=goal, box=box, watts=watts))
    assert history(correlate.solve(loaded), "box") == pytest.approx(box, abs=3e-3)
    assert codes(loaded) == ([] if stated else ["assumed_start"])


def test_an_unmeasured_heated_node_starts_in_regulation_too(tmp_path):
    text = changed(
        PID, TRANSIENT, "kind: transient, log: log.csv, inputs: {goal: 20}", "  watts: {power: h, sigma: 0.02}\n", ""
    )
    solution = correlate.solve(campaign(tmp_path, text, log=as_log(time=np.arange(20) * 60, box=[20] * 20)))
    assert history(solution, "box") == pytest.approx(20, abs=1e-4)


def test_its_duty_is_limited_like_any_heaters(tmp_path):
    text = changed(PID, TRANSIENT, "use: predict, inputs: {goal: 20}") + "limits: {h: {max_duty: 0.3}}\n"
    margin = correlate.predict(campaign(tmp_path, text)).margins.iloc[0]
    assert (margin["kind"], margin["margin"]) == ("heater", pytest.approx(0.3 - 0.4))


def test_the_heater_table_keeps_it(tmp_path):
    (heater,) = typed(Heaters, campaign(tmp_path, PID), "h", power="8", derivative_time="20").section.model.heaters
    assert (heater.power, heater.setpoint, heater.integral_time, heater.derivative_time) == (8, "goal", "ti", 20)


def test_it_goes_with_its_node(tmp_path):
    text = changed(PID, TRANSIENT, "without: foil, inputs: {}")
    assert by_node(correlate.solve(campaign(tmp_path, text)), "c")["box"] == pytest.approx(0)


WAX = """\
parameters:
  latent: {value: 2e5, min: 1e5, max: 3e5}
  melts: {value: 28, min: 20, max: 35}
  width: {value: 3, min: 0, max: 8}
model:
  nodes: [{name: box, capacity: 100, power: q}, {name: wall, boundary: 20}]
  couplings: [{from: box, to: wall, kind: conductive, value: g}]
  phase_change_materials:
    - {name: wax, node: box, mass: 50 g, latent_heat: latent, melting_point: melts, melting_range: width,
       specific_heat: 2 kJ/kg/K, liquid_specific_heat: 2400}
sensors:
  box: {sigma: 0.05}
cases:
  c: {kind: transient, duration: 4000, interval: 40, initial: 20, inputs: {g: 0.5, q: 20 * (t < 1200)}}
"""
SHARP = changed(WAX, ", melting_range: width", "", "  width: {value: 3, min: 0, max: 8}\n", "")


def melt_fraction(solution):
    return solution.states.query("state == 'wax.melt_fraction'")["value"].to_numpy()


@pytest.mark.parametrize(("text", "width"), [(WAX, 3), (SHARP, 0)], ids=["range", "sharp"])
@pytest.mark.parametrize(
    "steps", ["", "integration: {step: 4000}, ", "integration: {step: 4000, method: crank-nicolson}, "]
)
def test_one_step_across_all_the_melting_conserves_energy(tmp_path, text, width, steps):
    text = changed(text, "interval: 40, ", f"interval: 4000, {steps}", "g: 0.5, q: 20 * (t < 1200)", "g: 0, q: 4")
    solution = correlate.solve(campaign(tmp_path, text))
    # The range takes the mean of both specific heats, so its width drops out.
    expected = 28 + (4 * 4000 - 0.05 * 2e5 - (100 + 0.05 * 2000) * 8) / (100 + 0.05 * 2400)
    assert history(solution, "box")[-1] == pytest.approx(expected, abs=1e-3)
    enthalpy = solution.states.query("state == 'wax.enthalpy'")["value"].to_numpy()
    assert 100 * np.ptp(history(solution, "box")) + 0.05 * np.ptp(enthalpy) == pytest.approx(16000, rel=1e-8)


@pytest.mark.parametrize("capacity", [100, 0])
def test_a_sharp_melting_point_has_the_plateaus_of_the_closed_form(tmp_path, capacity):
    solution = correlate.solve(campaign(tmp_path, changed(SHARP, "capacity: 100", f"capacity: {capacity}")))
    t, solid, liquid = np.arange(0, 4001.0, 40), 2 * (capacity + 100), 2 * (capacity + 120)
    melts = solid * np.log(40 / 32)
    melted = melts + 1e4 / 16
    peak = 60 - 32 * np.exp((melted - 1200) / liquid)
    freezes = 1200 + liquid * np.log((peak - 20) / 8)
    frozen = freezes + 1e4 / 4
    pieces = [60 - 40 * np.exp(-t / solid), 28, 60 - 32 * np.exp((melted - t) / liquid)]
    pieces += [20 + (peak - 20) * np.exp((1200 - t) / liquid), 28, 20 + 8 * np.exp((frozen - t) / solid)]
    expected = np.select([t < end for end in (melts, melted, 1200, freezes, frozen, np.inf)], pieces)
    assert history(solution, "box") == pytest.approx(expected, abs=3e-3) and not solution.warnings
    fraction = np.interp(t, [melts, melted, freezes, frozen], [0, 1, 1, 0])
    assert melt_fraction(solution) == pytest.approx(fraction, abs=2e-4)


@pytest.mark.parametrize(
    ("text", "watts", "fraction"), [(WAX, 4.3, 0.7), (SHARP, 3.9, 0), (SHARP, 4, 0.5), (SHARP, 30, 1)]
)
def test_in_steady_state_it_changes_no_temperature(tmp_path, text, watts, fraction):
    solution = correlate.solve(campaign(tmp_path, text.split("  c: ")[0] + f"  c: {{inputs: {{g: 0.5, q: {watts}}}}}"))
    assert by_node(solution, "c")["box"] == pytest.approx(20 + 2 * watts, abs=1e-7)
    assert melt_fraction(solution) == pytest.approx(fraction, abs=1e-4)


def test_stored_heat_is_no_load_to_scale_or_to_list(tmp_path):
    halved = changed(SHARP, "q: 20 *", "q: 10 *", "sensors:", "  adjust: [{nodes: box, scale_power: 2}]\nsensors:")
    plain, scaled = (correlate.solve(campaign(tmp_path, text)) for text in (SHARP, halved))
    assert history(scaled, "box") == pytest.approx(history(plain, "box"), abs=1e-3)
    loaded = campaign(tmp_path, changed(SHARP, "duration: 4000, interval: 40", "duration: 600, interval: 5"))
    flows = flows_of(loaded, compile_problem(loaded).comparisons[0], {"latent": 2e5, "melts": 28})
    assert flows.loads == pytest.approx(20)


@pytest.mark.parametrize("mass", ["100 g", "2 kg", "20 kg"])
def test_a_periodic_case_ends_with_the_melt_that_it_began_with(tmp_path, mass):
    text = changed(SHARP, "initial: 20", "initial: periodic", "20 * (t < 1200)", "14 * (t < 1200)", "50 g", mass)
    periodic = correlate.solve(campaign(tmp_path, text))
    # The mean of 4.2 W is more than the 4 W that leave on the plateau, so it melts fully and never freezes fully.
    fraction = melt_fraction(periodic)
    assert fraction[0] == pytest.approx(fraction[-1], abs=1e-4) and fraction.min() > 0 and fraction.max() == 1
    assert 0.5 * (np.trapezoid(history(periodic, "box")) / 100 - 20) == pytest.approx(4.2, abs=0.01)


def test_a_start_on_the_plateau_needs_its_melt_fraction(tmp_path):
    text = changed(SHARP, "initial: 20", "initial: 28")
    assert codes(campaign(tmp_path, text)) == ["assumed_start"]
    stated = changed(text, "mass: 50 g", "mass: 50 g, initial_melt_fraction: 0.25")
    solution = correlate.solve(campaign(tmp_path, stated))
    assert melt_fraction(solution)[[0, 5]] == pytest.approx([0.25, 0.25 + 200 * 16 / 1e4], abs=2e-4)
    assert not solution.warnings
    assert melt_fraction(correlate.solve(campaign(tmp_path, changed(stated, "initial: 28", "initial: 20"))))[0] == 0


@pytest.mark.parametrize("text", [PID, WAX, SHARP], ids=["pid", "range", "sharp"])
def test_sensitivities_agree_with_finite_differences(tmp_path, text):
    assert_exact_sensitivities(
        tmp_path, changed(text, "kind: transient", "kind: transient, integration: {tolerance: 1e-7}")
    )


@pytest.mark.long
@pytest.mark.parametrize("text", [STEPPED, WAX, SHARP], ids=["pid", "range", "sharp"])
def test_a_fit_recovers_their_values(tmp_path, text):
    assert_recovered(tmp_path, text)


@pytest.mark.parametrize(("text", "state"), [(PID, "h.integral"), (WAX, "wax.enthalpy")], ids=["pid", "wax"])
def test_an_export_refuses_them_by_name(tmp_path, text, state):
    assert state in str(refusal(lambda: correlate.export(campaign(tmp_path, text), "esatan", tmp_path / "out")))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("band: band, ", "", "'band' is missing"),
        ("band: band", "band: band, on_below: 3", "for a PID controller"),
        ("band: band", "band: -2", "band should be above 0"),
        ("integral_time: ti", "integral_time: 3 mins", "no unit for integral_time"),
        ("integral_time: ti", "initial_duty: 0.5", "needs an integral_time"),
        ("power: 10,", "power: 10, initial_duty: 40,", "at most 1"),
    ],
)
def test_slips_are_refused(tmp_path, old, new, message):
    assert message in str(refusal(lambda: campaign(tmp_path, changed(PID, old, new))))


def test_slips_of_units_are_warned_of(tmp_path):
    assert codes(campaign(tmp_path, changed(PID, "goal: 20", "goal: 293"))) == ["temperature_unit"]
    assert codes(campaign(tmp_path, changed(WAX, "2 kJ/kg/K", "2"))) == ["unusual_value"]
