"""Designs, against closed forms and SciPy's integrator. All models and measurements are made up."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import correlate
from tests.campaigns import by_node, campaign, changed, command, refusal, write

CONFIGS = Path(__file__).parents[3] / "configs"
SIGMA = 5.670374419e-8
PLATE = """
format: 1
parameters:
  angle: {value: 45, min: 0, max: 90}
  sun: 14500
  other: 0
model:
  nodes:
    - {name: plate, capacity: 2000, power: 0.75 * sun * cos(radians(angle)) + other}
    - {name: space, boundary: -273.15}
  couplings:
    - {from: plate, to: space, kind: radiative, value: 1.6}
cases:
  near: {}
design: {vary: [angle], targets: {plate: 150}}
"""


def example(name):
    return (CONFIGS / f"{name}.yaml").read_text(encoding="utf-8")


@pytest.mark.parametrize("start", [0, 45, 90])
@pytest.mark.parametrize(
    ("values", "angle"), [({}, 74.486), ({"sun": 17500}, 77.196), ({"other": 1000}, 79.891), ({"other": 2000}, 85.206)]
)
def test_the_angle_that_meets_a_target_is_found_from_any_start(tmp_path, start, values, angle):
    found = correlate.design(correlate.load(write(tmp_path, PLATE), values | {"angle": start}))
    assert found.passed and found.values == {"angle": pytest.approx(angle, abs=5e-4)}


def test_an_impossible_design_is_reported_with_the_nearest(tmp_path, capsys):
    path, out = write(tmp_path, PLATE), tmp_path / "out"
    assert command("design", path, "--set", "sun=3000", "--out", out, "--strict") == 3
    saved = json.loads((out / "design.json").read_text(encoding="utf-8"))
    assert not saved["passed"] and saved["values"] == {"angle": 0} and "NOT PASSED" in capsys.readouterr().out
    assert saved["requirements"][0]["value"] == pytest.approx(123.69, abs=0.005)
    assert by_node(correlate.solve(correlate.load(out / "designed.yaml")), "near")["plate"] == pytest.approx(
        123.69, abs=0.005
    )


@pytest.mark.parametrize(("duration", "target"), [(120, "150"), (300, "{value: 150, at: 2 min}")])
def test_a_target_at_a_time(tmp_path, duration, target):
    run = f"near: {{kind: transient, duration: {duration}, interval: 50, initial: -73.15}}"
    found = correlate.design(campaign(tmp_path, changed(PLATE, "near: {}", run, "plate: 150", f"plate: {target}")))
    assert found.values["angle"] == pytest.approx(62.693, abs=5e-4)


def test_each_case_may_have_its_own_value_and_the_design_can_be_run_again(tmp_path):
    text = changed(
        PLATE, "[angle]", "[{name: angle, each: case}]", "near: {}", "near:\n  nearer: {inputs: {sun: 17500}}"
    )
    correlate.design(campaign(tmp_path, text)).save(tmp_path / "out")
    designed = correlate.load(tmp_path / "out" / "designed.yaml")
    assert correlate.solve(designed).temperatures.query("node == 'plate'")["temperature"].to_list() == pytest.approx(
        [150] * 2
    )
    again = correlate.design(designed)
    assert again.values == {} and [own["angle"] for own in again.case_values.values()] == pytest.approx(
        [74.486, 77.196], abs=5e-4
    )


def test_the_smallest_radiator_and_heater():
    found = correlate.design(correlate.load(CONFIGS / "radiator-design.yaml"))
    assert found.values == {"area": pytest.approx(0.31899, abs=5e-6), "heater": pytest.approx(44.156, abs=5e-4)}
    assert found.passed and found.requirements["status"].to_list() == ["binding", "binding", "met", "met"]
    assert found.objective == pytest.approx(found.values["heater"])


def test_limits_that_conflict_are_missed_by_the_least_and_equally(tmp_path):
    found = correlate.design(campaign(tmp_path, changed(example("radiator-design"), "max: 200", "max: 30")))
    area = found.values["area"]
    hot, cold = (((q / area + flux) / (0.85 * SIGMA)) ** 0.25 - 273.15 for q, flux in ((100, 150), (50, 30)))
    assert (
        not found.passed
        and found.values["heater"] == 30
        and hot - 40 == pytest.approx(-10 - cold, abs=1e-4)
        and hot > 41
    )


def test_a_heater_is_sized_for_its_duty(tmp_path):
    thermostat = "  heaters:\n    - {name: h, nodes: unit, power: heater, on_below: -10, off_above: -9.99998}\ncases:"
    changes = (
        "heating: heater",
        "heating: 0",
        "\ncases:",
        thermostat,
        "unit: [-10, 40]",
        "unit: {max: 40}\n  h: {max_duty: 0.7}",
    )
    found = correlate.design(campaign(tmp_path, changed(example("radiator-design"), *changes)))
    assert found.passed and found.values["heater"] == pytest.approx(44.156 / 0.7, abs=2e-3)
    assert len(found.misses) < 100


def test_the_fewest_foils(tmp_path):
    text = """
    parameters: {foils: 2}
    model:
      nodes: [{name: box, power: 1}, {name: space, boundary: -273.15}]
      blankets: [{name: mli, inner: box, outer: space, area: 1, layers: foils, emissivity: 0.05}]
    limits: {box: {min: 0}}
    design: {vary: {name: foils, min: 1, max: 14, whole: true}, minimise: foils}
    """
    # In series: each foil adds 2 / eps - 1 to the resistance of 1 between black walls.
    assert correlate.design(campaign(tmp_path, text)).values == {"foils": np.ceil((SIGMA * 273.15**4 - 1) / 39)}


def integrated(law, sun, times):
    def rate(t, kelvin):
        planet = 2000 * max(np.sin(2 * np.pi * t / 8400), 0) ** 2
        angle = np.radians(np.interp(t % 8400, law["time"], law["value"]))
        return (0.75 * sun(t % 8400) * np.cos(angle) + planet - 1.6 * SIGMA * kelvin**4) / 2000

    return solve_ivp(rate, (-2000, 8400), [423.15], t_eval=times, rtol=1e-8, max_step=20).y[0] - 273.15


def test_a_steering_law_holds_its_target_around_an_orbit_in_four_iterations(tmp_path):
    found = correlate.design(correlate.load(CONFIGS / "steering.yaml"))
    assert found.passed and found.iterations <= 4
    assert integrated(found.laws, lambda _: 14500, np.linspace(0, 8400, 2000)) == pytest.approx(150, abs=0.2)
    found.save(tmp_path)
    solved = correlate.solve(correlate.load(tmp_path / "designed.yaml")).temperatures.query("node == 'plate'")
    assert solved["temperature"].to_numpy() == pytest.approx(150, abs=0.2)


@pytest.mark.long
def test_a_law_does_not_overheat_to_make_up_for_an_eclipse(tmp_path):
    text = changed(
        example("steering"), "sun: 14500", "sun: 14500 * (t < 5600 or t > 7000)", "points: 61", "points: 121"
    )
    found, times = correlate.design(campaign(tmp_path, text)), np.linspace(0, 8400, 841)
    degrees = integrated(found.laws, lambda t: 14500 * (t < 5600 or t > 7000), times)
    assert not found.passed and "The target is held for 8" in found.findings[1]
    assert degrees[(times < 5600) | (times > 7600)] == pytest.approx(150, abs=0.2)


@pytest.mark.long
def test_a_law_may_give_the_most_power_within_a_limit(tmp_path):
    asked = "targets: {plate: 150}", "limits: {plate: {max: 150}}\n  maximise: cos(radians(angle))"
    found = correlate.design(campaign(tmp_path, changed(example("steering"), *asked, "points: 61", "points: 31")))
    assert found.passed and integrated(found.laws, lambda _: 14500, np.linspace(0, 8400, 421)).max() < 150.005
    assert found.objective == pytest.approx((1.6 * SIGMA * 423.15**4 - 500) / (0.75 * 14500), rel=5e-3)


TESTED = """
format: 1
parameters:
  g: {value: 1, min: 0.2, max: 3}
  load: {value: 5, min: 1, max: 40}
model:
  nodes: [{name: box, power: q}, {name: plate, boundary: 20}]
  couplings: [{from: box, to: plate, kind: conductive, value: g}]
sensors: {box: {sigma: 0.5}}
cases:
  low: {inputs: {q: 5}, measured: {box: 30.2}}
  high: {inputs: {q: 10}, measured: {box: 39.9}}
  flight: {use: predict, inputs: {q: load}}
limits: {box: {max: 50, margin: 2}}
design: {vary: load, maximise: load}
"""


def test_with_a_result_the_limit_holds_at_the_edge_of_the_band(tmp_path):
    path, fit, out = write(tmp_path, TESTED), tmp_path / "fit", tmp_path / "out"
    assert correlate.design(correlate.load(path)).values["load"] == pytest.approx(28)
    assert command("fit", path, "--method", "lsq", "--out", fit) == 0
    assert command("design", path, "--result", fit / "result.json", "--out", out, "--strict") == 0
    load = json.loads((out / "design.json").read_text(encoding="utf-8"))["values"]["load"]
    # The rise for each watt is 2 K, with a standard deviation of 0.5 / sqrt(125).
    assert load == pytest.approx(28 / (2 + 1.96 * 0.5 / 125**0.5), rel=0.01)
    margin = correlate.predict(correlate.load(path, {"load": load}), fit).margins.iloc[0]
    assert 2 <= margin["band_margin"] < 2.01


PULSE = """
format: 1
parameters: {q: 80, length: 100}
model:
  nodes: [{name: amp, capacity: 100, power: q * on}, {name: plate, boundary: 20}]
  couplings: [{from: amp, to: plate, kind: conductive, value: 1}]
cases:
  pass:
    kind: transient
    initial: 20
    duration: 10 h
    interval: 30 min
    phases:
      - {name: before, start: 0, inputs: {on: 0}}
      - {name: pulse, start: 1000, inputs: {on: 1}}
      - {name: after, start: 1000 + length, inputs: {on: 0}}
design: {vary: {name: q, min: 0, max: 1000}, maximise: q, limits: {amp: {max: 60}}}
"""


@pytest.mark.parametrize("asked", ["limits: {amp: {max: 60}}", "targets: {amp: {value: 60, at: max}}"])
def test_a_peak_between_the_result_times_is_seen(tmp_path, asked):
    found = correlate.design(campaign(tmp_path, changed(PULSE, "limits: {amp: {max: 60}}", asked)))
    assert found.passed and found.values["q"] == pytest.approx(40 / (1 - np.exp(-1)), abs=0.03)


@pytest.mark.long
def test_a_peak_that_the_design_moves_stays_within_its_limit(tmp_path):
    text = changed(PULSE, "name: q,", "name: length,", "maximise: q", "maximise: length")
    found = correlate.design(campaign(tmp_path, text))
    assert found.passed and 59.97 < 20 + 80 * (1 - np.exp(-found.values["length"] / 100)) <= 60


@pytest.mark.long
def test_a_thermostat_that_switches_below_a_limit_cannot_meet_it(tmp_path):
    text = """
    parameters: {watts: {value: 20, min: 15, max: 40}}
    model:
      nodes: [{name: cells, capacity: 400}, {name: plate, boundary: -30}]
      couplings: [{from: cells, to: plate, kind: conductive, value: 0.2}]
      heaters: [{name: survival, nodes: cells, power: watts, on_below: 2, off_above: 8}]
    cases: {cold: {kind: transient, initial: 5, duration: 20 min, interval: 5 min}}
    design: {vary: watts, limits: {cells: {min: 2.3}}}
    """
    found = correlate.design(campaign(tmp_path, text))
    assert not found.passed and found.requirements["value"][0] == pytest.approx(2, abs=0.005)


def test_a_value_that_replaces_an_inputs_phases_gets_a_warning(tmp_path):
    text = changed(
        PULSE, "name: q, min: 0, max: 1000}, maximise: q", "name: on, min: 0, max: 1, each: case}, maximise: on"
    )
    found = correlate.design(campaign(tmp_path, text))
    assert found.case_values == {"pass": {"on": pytest.approx(0.5, abs=3e-4)}}
    assert [warning.code for warning in found.warnings] == ["history_replaced"]


def test_an_input_is_found_although_a_controller_is_saturated_at_most_starts(tmp_path):
    text = """
    model:
      nodes: [{name: box, power: load - state(cooling)}, {name: plate, boundary: 20}]
      couplings: [{from: box, to: plate, kind: conductive, value: 1}]
      states: [{name: cooling, unit: W, rate: T(box) - 20, min: 0, max: 10}]
    sensors: {cooler: {value: state(cooling), unit: mW, sigma: 10}}
    cases: {hold: {inputs: {load: 90}}}
    design: {vary: {name: load, min: 0, max: 100, each: case}, limits: {cooler: {max: 8000}}, maximise: load}
    """
    found = correlate.design(campaign(tmp_path, text))
    assert found.passed and found.case_values == {"hold": {"load": pytest.approx(8, abs=1e-4)}}


def test_a_margin_that_is_missed_is_shown(tmp_path, capsys):
    path = write(tmp_path, changed(TESTED, "value: 5, min: 1", "value: 30, min: 29"))
    assert command("design", path, "--out", tmp_path / "out") == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "box is 49 degC, against a max of 50 with a margin of 2 degC" in said and "taken as exact for g" in said


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("design: {vary: [angle], targets: {plate: 150}}", "", "there is no `design`"),
        ("[angle]", "[angel]", "line 15: there is no parameter 'angel'; did you mean 'angle'"),
        ("[angle]", "[sun]", "'sun' needs a min and a higher max"),
        ("plate: 150", "plat: 150", "there is no node or sensor 'plat'; did you mean 'plate'"),
        (", targets: {plate: 150}", "", "nothing is asked"),
        ("targets: {plate: 150}", "minimise: mass", "'mass' is not"),
        ("targets: {plate: 150}", "limits: {plat: [0, 1]}", "this limits no node"),
        ("[angle]", "[{name: angle, each: instant}]", "needs a transient"),
        ("near: {}", "near: {kind: transient, duration: 9, initial: periodic}", "say what is meant"),
        ("plate: 150", "plate: {value: 1, cases: far}", "there is no case 'far'"),
    ],
)
def test_slips_are_refused(tmp_path, old, new, message):
    assert message in str(refusal(lambda: correlate.design(campaign(tmp_path, changed(PLATE, old, new)))))
