"""Heat pipes and two-phase loops in campaigns. All models are made up."""

import math
from pathlib import Path

import pandas as pd
import pytest

import correlate
from correlate.analysis.heat_flows import flows_of
from correlate.problem.compile import compile_problem
from tests.campaigns import by_node, campaign, changed, refusal

ROOT = Path(__file__).parents[5]
PIPE = """\
format: 1
model:
  nodes:
    - {name: box, power: 20}
    - {name: radiator, boundary: 18.2243}
  heat_pipes:
    - name: pipe
      fluid: Ammonia
      sections: [{length: 200 mm, nodes: box}, {length: 0.6}, {length: 0.2, nodes: radiator}]
      vapour_radius: 4 mm
      wick_radius: 5 mm
      pore_radius: 50 um
      permeability: 2e-10
      wick_conductivity: 2
      tilt: tilt
cases:
  level: {inputs: {tilt: 0}}
  tilted: {inputs: {tilt: 0.57297}}
"""
LOOP = """\
format: 1
model:
  nodes:
    - {name: saddle, power: 50}
    - {name: sink, boundary: -10}
    - {name: room, boundary: 20}
  loop_heat_pipes:
    - name: lhp
      fluid: Ammonia
      scale_friction: 0
      evaporator: {nodes: saddle, conductance: 24.5}
      reservoir: {heat_leak: 0.5, control: {setpoint: 12, power: 7, gain: 3, integral_time: 3 min}}
      vapour_line: {length: 1, diameter: 3 mm}
      condenser:
        - {length: 1, diameter: 3 mm, nodes: sink, conductance: 1.5}
        - {length: 2, diameter: 3 mm, nodes: sink, conductance: 8.5}
      liquid_line: {length: 1, diameter: 2 mm, nodes: room, conductance: 0.05}
cases:
  held: {}
"""
PUMPED = """\
format: 1
model:
  nodes: [{name: chiller, boundary: -15}]
  two_phase_loops:
    - name: loop
      fluid: CO2
      charge: 550 g
      pump: {flow: 3 g/s}
      accumulator: {volume: 1 L, cooling: 43, control: {setpoint: -5, power: 120, gain: 150, integral_time: 80}}
      sections:
        - {name: evaporator, length: 2, diameter: 4 mm, cells: 2, power: 131, rise: 0.5}
        - {name: condenser, length: 4, diameter: 4 mm, cells: 3, nodes: chiller, rise: -0.5}
sensors:
  PT1: {value: state(loop.pressure) / 1e5, unit: bar, sigma: 0.02}
cases:
  low: {}
"""


def states(solution, case):
    return solution.states.query("case == @case").set_index("state")["value"]


def test_a_heat_pipe_gives_its_margins_in_each_case_and_warns_beyond_them(tmp_path):
    solution = correlate.solve(campaign(tmp_path, PIPE))
    margins = [states(solution, case)["pipe.capillary_margin"] for case in ("level", "tilted")]
    assert margins == pytest.approx([33.11 - 20, 30.82 - 20], abs=0.005) and not solution.warnings
    (warning,) = correlate.solve(campaign(tmp_path, changed(PIPE, "0.57297", "5"))).warnings
    assert "tilted" in str(warning) and "'pipe' to its capillary limit" in str(warning)


def test_a_fluid_may_be_the_users_own_table(tmp_path):
    liquid = {"liquid_density": 600, "liquid_specific_heat": 4700, "liquid_viscosity": 1e-4, "liquid_conductivity": 0.5}
    vapour = {"vapour_density": 6, "vapour_specific_heat": 3000, "vapour_viscosity": 1e-5, "vapour_conductivity": 0.02}
    columns = {"temperature": [0, 40], "pressure": [4e5, 16e5], "latent_heat": 1e6, "surface_tension": 0.02}
    table = pd.DataFrame(columns | liquid | vapour).to_csv(index=False)
    own = "fluids: {mine: {saturation: line.csv}}\n"
    solution = correlate.solve(campaign(tmp_path, changed(PIPE, "Ammonia", "mine") + own, line=table))
    friction = 1e-4 / (600 * 2e-10 * math.pi * 9e-6) + 8e-5 / (math.pi * 6 * 0.004**4)
    assert states(solution, "level")["pipe.capillary_limit"] == pytest.approx(800 * 1e6 / (0.8 * friction))
    text = changed(LOOP, "Ammonia", "mine", ", conductance: 8.5", "") + own
    assert "critical pressure" in str(refusal(lambda: campaign(tmp_path, text, line=table)))


def test_a_loop_heat_pipe_is_held_switched_off_or_left_out(tmp_path):
    strap = "model: {couplings: [{from: saddle, to: room, kind: conductive, value: 2}]}"
    text = changed(
        LOOP, "fluid: Ammonia", "fluid: Ammonia\n      enabled: running", "held: {}", "held: {inputs: {running: 1}}"
    )
    text += f"  stopped: {{inputs: {{running: 0}}, {strap}}}\n  absent: {{without: lhp, {strap}}}\n"
    text += "  more: {inputs: {running: 1}, model: {adjust: [{nodes: saddle, scale_power: 1.6}]}}\n"
    solution = correlate.solve(campaign(tmp_path, text))
    assert [states(solution, case)["lhp.heater"] for case in ("held", "more")] == pytest.approx(
        [1.827, 3.649], abs=5e-4
    )
    assert [by_node(solution, case)["saddle"] for case in ("stopped", "absent")] == pytest.approx([45, 45])


def test_a_pumped_loop_takes_units_and_a_pressure_sensor(tmp_path):
    solution = correlate.solve(campaign(tmp_path, PUMPED))
    assert by_node(solution, "low")["loop.accumulator"] == pytest.approx(-5)
    # Carbon dioxide boils at 30.459 bar there.
    assert states(solution, "low")[["loop.pressure", "loop.condenser.heat"]].tolist() == pytest.approx(
        [30.459e5, -131], rel=1e-4
    )


def test_a_pumped_loop_has_a_volume_flow_a_quality_in_per_cent_and_gives_its_heat_to_a_boundary(tmp_path):
    coolprop = pytest.importorskip("CoolProp.CoolProp")
    meters = """  FT: {value: state(loop.flow), unit: L/min, sigma: 1}
  X: {value: state(loop.evaporator.quality), unit: "%", sigma: 1}
exclude: [X]
cases:"""
    loaded = campaign(tmp_path, changed(PUMPED, "cases:", meters))
    solution = correlate.solve(loaded)
    read, inlet = solution.signals.set_index("sensor")["value"], by_node(solution, "low")["loop.condenser.outlet"]
    density, cold = coolprop.PropsSI(["D", "H"], "T", inlet + 273.15, "Q", 0, "CO2")
    liquid, vapour = coolprop.PropsSI("H", "T", 268.15, "Q", [0, 1], "CO2")
    assert read["FT"] == pytest.approx(3e-3 / density * 6e4, rel=5e-3)
    assert read["X"] == pytest.approx(100 * (cold + 131 / 3e-3 - liquid) / (vapour - liquid), abs=0.2)
    flows = flows_of(loaded, compile_problem(loaded).comparisons[0], {})
    assert [flows.loads, flows.boundaries["chiller"], flows.advected] == pytest.approx([131, -131, 0], abs=0.02)


@pytest.mark.parametrize(
    ("text", "old", "new", "cause"),
    [
        (PIPE, "wick_radius: 5 mm", "wick_radius: 3 mm", "vapour_radius should be less than wick_radius"),
        (PIPE, "50 um", "50", "pore_radius should be less"),
        (PIPE, "tilt: tilt", "tilt: 120", "-90 to 90"),
        (PIPE, "nodes: radiator}", "nodes: radaitor}", "did you mean 'radiator'"),
        (PIPE, "{length: 0.6}", "{length: 0.6, conductance: 1}", "needs nodes"),
        (PIPE, "nodes: box}", f"nodes: [{'box, ' * 100}]}}", "along 101 nodes"),
        (LOOP, "nodes: sink, conductance: 8.5", f"nodes: [{'sink, ' * 48}]", "along 51 nodes"),
        (PUMPED, "nodes: chiller", f"nodes: [{'chiller, ' * 201}]", "each of these 201 nodes needs a cell"),
        (LOOP, "scale_friction: 0", "charge: 30 g", "go together"),
        (LOOP, "friction: 0", "boiling: 2", "unknown key 'scale_boiling'"),
        (LOOP, "nodes: room, ", "", "needs nodes"),
        (LOOP, "diameter: 2 mm", "diameter: 2", "diameter should be less than length"),
        (PUMPED, "rise: -0.5", "rise: -0.2", "the loop 'loop' is open"),
        (PUMPED, "cells: 3", "cells: 3, capacity: 50", "mounting"),
    ],
    ids=lambda value: value[:24] if "\n" not in value else "",
)
def test_slips_are_refused_with_their_line(tmp_path, text, old, new, cause):
    error = refusal(lambda: campaign(tmp_path, changed(text, old, new)))
    assert cause in str(error) and error.line


@pytest.mark.parametrize(("old", "new"), [("setpoint: -5", "setpoint: 268"), ("1 L", "1")])
def test_values_in_the_wrong_unit_are_doubted(tmp_path, old, new):
    assert [finding.code for finding in campaign(tmp_path, changed(PUMPED, old, new)).warnings] == ["unusual_value"]


@pytest.mark.long
def test_the_heat_leak_and_the_conductances_are_recovered_from_power_steps():
    result = correlate.fit(correlate.load(ROOT / "configs" / "loop-heat-pipe.yaml"), "lsq", jobs=1)
    true = pd.read_csv(ROOT / "testdata" / "loop-heat-pipe" / "true-values.csv", index_col="parameter")["value"]
    found = result.parameters.assign(true=true)
    assert result.initial_fitness > 3 and result.fitness < 0.11
    assert found["true"].between(found["low"], found["high"]).all(), found
    assert ((found["high"] - found["low"]) / found["true"] < 0.02).all()
