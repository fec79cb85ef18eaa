"""`reduce` as a user runs it. All models are made up, but for the real decks, and are judged by solving the files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

import correlate
import solver
from benchmarks.reduction import made_up
from correlate.cli import main
from solver.expressions.parse import parse
from solver.expressions.spline import Spline
from solver.expressions.tree import interpolate
from solver.model.states import ValidRange
from tests.campaigns import command

CELLS = [f"c{k}" for k in range(12)]
THIRDS = {name: ("left", "middle", "right")[k // 4] for k, name in enumerate(CELLS)}


def bar(model=None, conductance="g", **keys):
    """A radiating bar, held at one end, with a load off the centre of its last third."""
    nodes = [{"name": name, "capacity": 10 + k, "label": THIRDS[name]} for k, name in enumerate(CELLS)]
    nodes[11]["power"] = "q"
    nodes += [{"name": "wall", "boundary": "t_wall"}, {"name": "space", "boundary": -200}]
    ends = zip(["wall", *CELLS], CELLS, strict=False)
    links = [{"from": a, "to": b, "kind": "conductive", "value": conductance} for a, b in ends]
    links += [{"from": name, "to": "space", "kind": "radiative", "value": "0.001 * eps"} for name in CELLS]
    model = model or {}
    whole = model | {"nodes": nodes + model.get("nodes", []), "couplings": links + model.get("couplings", [])}
    cases = {"hot": {"inputs": {"q": 8, "t_wall": 40}}, "cold": {"inputs": {"q": 1, "t_wall": -10}}}
    return {"parameters": {"g": 2.0, "eps": 0.8}, "model": whole, "cases": cases} | keys


def reduced(content, folder, **options):
    campaign = correlate.Campaign.from_dict(content, folder)
    reduction = correlate.reduce(campaign, **options)
    reduction.save(folder / "out")
    return campaign, reduction, correlate.load(folder / "out" / "reduced.yaml")


def worst(detailed, small, groups):
    """The largest difference from the capacity-weighted means, found without the reduction's own comparison."""
    model = next(iter(detailed.cases.values())).model
    capacity = dict(zip(model.nodes.name, model.nodes.capacity.scale, strict=True))
    table = correlate.solve(detailed).temperatures.fillna({"time": 0}).merge(groups, on="node")
    table["weight"] = table["node"].map(capacity).fillna(0) + 1e-12
    sums = table.assign(heat=table["weight"] * table["temperature"]).groupby(["case", "time", "group"]).sum()
    own = correlate.solve(small).temperatures.fillna({"time": 0}).set_index(["case", "time", "node"])["temperature"]
    difference = own.reindex(sums.index).to_numpy() - sums["heat"] / sums["weight"]
    assert difference.notna().all()
    return difference.abs().max()


def with_cases(folder, cases):
    content = YAML().load(folder / "out" / "reduced.yaml")
    content["cases"] = cases
    YAML().dump(content, folder / "out" / "new.yaml")
    return correlate.load(folder / "out" / "new.yaml")


def codes(reduction):
    return {warning.code for warning in reduction.warnings}


def test_it_runs_a_new_case_from_where_it_is_written_and_recovers_the_field(tmp_path):
    campaign, reduction, small = reduced(bar(), tmp_path, groups=THIRDS)
    assert reduction.passed and set(reduction.checks["use"]) == {"correlated", "left out"}
    assert worst(campaign, small, reduction.groups) == pytest.approx(
        reduction.largest("temperature", "correlated"), abs=1e-6
    )
    phases = [{"start": 600, "inputs": {"q": 0}}]
    new = {"new": {"kind": "transient", "duration": 1500, "inputs": {"q": 5, "t_wall": 70}, "phases": phases}}
    detailed, small = correlate.Campaign.from_dict(bar(cases=new)), with_cases(tmp_path, new)
    assert worst(detailed, small, reduction.groups) < 0.5
    recovered, true = reduction.recover(correlate.solve(small)), correlate.solve(detailed).temperatures
    assert recovered["node"].tolist() == true["node"].tolist()
    assert np.abs(recovered["temperature"] - true["temperature"]).max() < 2.5  # a cell's step under the load


@pytest.mark.long
def test_the_command_takes_a_table_a_result_and_temperatures_to_recover(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    content = bar(parameters={"g": {"value": 1.0, "min": 0.1, "max": 10}, "eps": 0.0})
    content["cases"]["hot"]["measured"] = {"c11": 40 + 8 * 12 / 2}  # so g is 2
    content["cases"]["cold"]["use"] = "predict"
    YAML().dump(content, Path("bar.yaml"))
    Path("table.csv").write_text("Node;Group\nc*;rest\nleft;root\nc3;rest\n", encoding="utf-8")
    correlate.fit(correlate.load("bar.yaml"), "lsq", jobs=1).save("fit")

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(list(arguments))
        return ended.value.code

    command = "reduce", "bar.yaml", "--groups", "table.csv", "--keep", "c11", "--result", "fit", "--out", "small"
    assert run(*command, "--strict") == 0 and "PASSED" in capsys.readouterr().out
    assert pd.read_csv("small/groups.csv")["group"].tolist() == ["root"] * 3 + ["rest"] * 8 + ["c11"]
    assert run("solve", "small/reduced.yaml", "--set", "q=4", "--out", "run") == 0
    assert run(*command, "--recover", "run/temperatures.csv") == 2  # another reduction could have the same names
    Path("sent").mkdir()
    shutil.copy("small/recovery.csv", "sent")
    assert run("reduce", "sent", "--recover", "run/temperatures.csv") == 0
    assert run("reduce", "bar.yaml", "--recover", "run/temperatures.csv") == 2
    found = pd.read_csv("run/recovered.csv").query("case == 'hot'").set_index("node")["temperature"]
    assert found["c11"] == pytest.approx(40 + 4 * 12 / 2, abs=0.05) and found["c5"] == pytest.approx(52, abs=1)
    assert json.loads(Path("small/reduction.json").read_text(encoding="utf-8"))["passed"]
    assert run("reduce", "bar.yaml", "--nodes", "1", "--set", "eps=1", "--max-temperature", "0.01", "--strict") == 3
    assert run("reduce", "bar.yaml", "--groups", "small/groups.csv", "--out", "small") == 2  # an input


@pytest.mark.long
def test_a_saved_reduction_reads_back_without_the_detailed_model(tmp_path):
    content = bar()
    content["cases"]["warm"] = {"kind": "transient", "duration": 300, "initial": 0, "inputs": {"q": 4, "t_wall": 0}}
    _, made, _ = reduced(content, tmp_path, groups=THIRDS, exempt="space")
    read = correlate.load_reduction(shutil.move(tmp_path / "out", tmp_path / "sent"))
    for table in ("groups", "checks", "deviations", "factors"):
        pd.testing.assert_frame_equal(getattr(read, table), getattr(made, table))
    assert (read.verdict, read.findings, codes(read), read.size) == (
        made.verdict,
        made.findings,
        codes(made),
        made.size,
    )
    solution = correlate.solve(read.reduced)
    pd.testing.assert_frame_equal(read.recover(solution), made.recover(solution), atol=1e-3)
    read.save(tmp_path / "again")
    first, again = ((tmp_path / name / "reduction.json").read_text(encoding="utf-8") for name in ("sent", "again"))
    assert json.loads(first) == json.loads(again)
    weights = tmp_path / "sent" / "recovery.csv"
    pd.read_csv(weights).iloc[1:].to_csv(weights, index=False)
    with pytest.raises(correlate.InputError, match="weights of c0 do not add up"):
        correlate.load_reduction(tmp_path / "sent")


def test_a_new_case_is_not_recovered_with_the_weights_of_an_unlike_one():
    content = bar()
    content["cases"]["cold"]["model"] = {"couplings": [{"from": "c4", "to": "c7", "kind": "conductive", "value": 50}]}
    reduction = correlate.reduce(correlate.Campaign.from_dict(content), groups=THIRDS)
    hot = correlate.solve(reduction.reduced).temperatures.query("case == 'hot'")
    assert len(reduction.recover(hot)) == 14
    with pytest.raises(correlate.InputError, match="'new' is new"):
        reduction.recover(hot.assign(case="new"))


def test_names_that_look_like_formulas_survive_the_files(tmp_path):
    names = {"left": "+X (top)", "middle": "=b", "right": " 7 "}
    groups = {node: names[third] for node, third in THIRDS.items()}
    campaign, made, small = reduced(bar(), tmp_path, groups=groups)
    assert set(made.groups["group"]) == {"+X (top)", "=b", "7"} and worst(campaign, small, made.groups) < 0.5
    read = correlate.load_reduction(tmp_path / "out")
    assert read.groups.equals(made.groups) and len(read.recover(correlate.solve(small))) == 2 * 14


def test_node_numbers_may_have_a_spreadsheets_decimals():
    nodes = [{"name": 1, "boundary": 0}, {"name": 10}, {"name": 20, "power": 1}]
    links = [{"from": a, "to": b, "kind": "conductive", "value": 1} for a, b in ((1, 10), (10, 20))]
    campaign = correlate.Campaign.from_dict({"model": {"nodes": nodes, "couplings": links}})
    small = correlate.reduce(campaign, groups={"10.0": "bar", "20.00": "bar"}).reduced
    assert correlate.solve(small).temperatures.set_index("node")["temperature"]["bar"] == pytest.approx(1.5, abs=0.05)


def test_more_groups_than_nodes_is_owned_up_to():
    reduction = correlate.reduce(correlate.Campaign.from_dict(bar()), nodes=50)
    assert "nothing_merged" in codes(reduction) and reduction.groups["group"].tolist() == CELLS


def test_the_flux_through_a_stiff_link_is_not_the_error_of_the_integration():
    """From 100 s on, a link of 1e8 W/K drives two blocks of 10 kJ/K along a ramp of 0.5 K/s, which takes 10 kW."""
    nodes = [{"name": name, "capacity": 1e4} for name in "ab"] + [{"name": "air", "boundary": 20}]
    nodes += [{"name": "skin", "boundary": "25 + 0.5 * max(t - 100, 0)"}]
    links = [{"from": name, "to": "skin", "kind": "conductive", "value": "1e8 * (t > 100)"} for name in "ab"]
    links += [{"from": name, "to": "air", "kind": "conductive", "value": 0.01} for name in "ab"]
    cases = {"ramp": {"kind": "transient", "duration": 200, "interval": 5, "initial": 20}}
    campaign = correlate.Campaign.from_dict({"model": {"nodes": nodes, "couplings": links}, "cases": cases})
    reduction = correlate.reduce(campaign, nodes=1)
    limits = reduction.deviations.query("quantity == 'interface flux'").set_index("where")["limit"]
    assert reduction.passed and limits["skin"] == pytest.approx(0.05 * 1e4, rel=0.01)
    assert limits["air"] == pytest.approx(0.05 * 0.05 * 1e4 * 20 / 41, rel=0.01)  # of the skin's mean, not its peak


def test_heaters_states_and_what_expressions_read_stay(tmp_path):
    model = {
        "heaters": [{"name": "trim", "nodes": "c6", "sense": "c7", "power": 9, "on_below": 0, "off_above": 4}],
        "states": [{"name": "felt", "rate": "(T(c2) - state(felt)) / 50"}],
        "nodes": [{"name": "probe", "capacity": 1, "power": "0.001 * state(felt) + 0.01 * flow(c9, c10)"}],
        "couplings": [{"from": "probe", "to": "c0", "kind": "convective", "value": 0.2, "exponent": 0.25}],
    }
    campaign, reduction, small = reduced(bar(model), tmp_path, nodes=9)
    assert set(reduction.staying) == {"c2", "c6", "c7", "c9", "c10"}
    assert reduction.passed and worst(campaign, small, reduction.groups) < 0.3
    assert reduction.deviations.query("quantity == 'heater power' and case == 'cold'")["detailed"].min() > 1
    with pytest.raises(correlate.InputError, match=r"fewer than 6 nodes.*heater 'trim'"):
        correlate.reduce(campaign, nodes=5)


def test_hardware_that_has_no_keys_is_carried_in_a_file(tmp_path):
    parts = [solver.Node(name, capacity=10) for name in CELLS] + [solver.Node("wall", boundary=300)]
    parts += [solver.Coupling(a, b, "conductive", 2) for a, b in zip(["wall", *CELLS], CELLS, strict=False)]
    parts += [solver.State("drive", rate="320 - T(c11)", capacity=50, idle=0), solver.Load("c11", "state(drive)")]
    parts += [solver.Load("c5", interpolate(Spline.through([0, 1, 2, 3], values=[0, 1, 8, 27]), parse("T(c11) / 200")))]
    content = {"temperature_unit": "K", "model": solver.Model.of([*parts, ValidRange("it", "T(c11)", 0, 400)])}
    *_, small = reduced(content, tmp_path, nodes=3)
    model = small.cases["steady"].model
    assert (model.states[0].terms["capacity"].value, model.ranges[0].what) == (50, "it")
    assert correlate.solve(small).temperatures.set_index("node")["temperature"]["c11"] == pytest.approx(320)
    drive = correlate.solve(small).states["value"].item()
    assert drive == pytest.approx((20 - 1.6**3 * 6 / 2) / (12 / 2), rel=0.01)  # what the table's load leaves to do


def test_a_conductivity_still_depends_on_temperature_in_any_unit(tmp_path):
    keys = {"temperature_unit": "degF", "tables": {"k": {"x": [0, 400], "values": [1, 5]}}}
    _, reduction, _ = reduced(bar(conductance="k(T)", **keys), tmp_path, by_label=True)
    new = {"new": {"inputs": {"q": 12, "t_wall": 250}}}
    detailed = correlate.Campaign.from_dict(bar(conductance="k(T)", cases=new, **keys))
    assert worst(detailed, with_cases(tmp_path, new), reduction.groups) < 1.8 * 0.5


def test_logs_sensors_limits_and_a_measured_start_are_carried(tmp_path):
    time = np.arange(0, 2000, 20.0)
    log = pd.DataFrame({"time": time, "P": 4 + 3 * np.sin(time / 200), "TC1": 30 + time / 500, "TC2": 25.0})
    log.to_csv(tmp_path / "log.csv", index=False)
    flows = {
        "in": {"flow": {"from": "wall", "to": "c0"}, "sigma": 1},
        "on": {"flow": {"from": "c5", "to": "c6"}, "sigma": 1},
    }
    cases = {"run": {"kind": "transient", "log": "log.csv", "inputs": {"q": "P", "t_wall": 20}}}
    sensors = {"TC1": {"nodes": "c9", "lag": 30, "offset": 0.5}, "TC2": "c1", **flows}
    content = bar(cases=cases, sensors=sensors, limits={"c*": [-20, 90], "c5": {"max": 60}})
    campaign, reduction, small = reduced(content, tmp_path, groups=THIRDS)
    before, after = correlate.solve(campaign), correlate.solve(small)
    late = before.sensors["time"] > 200
    assert np.abs(after.sensors["temperature"] - before.sensors["temperature"])[late].max() < 1
    # A flow within a group is only recovered, and is owned up to.
    misread = np.abs(after.signals["value"] - before.signals["value"]).groupby(before.signals["sensor"]).max()
    reported = reduction.deviations.query("quantity == 'sensor'").set_index("where")["deviation"].abs()
    assert reported[misread.index].to_numpy() == pytest.approx(misread.to_numpy(), abs=1e-3)
    assert "sensor_misread" in codes(reduction)
    assert [note.code for note in reduction.findings if "log.csv" in note] == ["files_outside"]
    assert {name: limit.max for name, limit in small.section.limits.items()} == {"left": 90, "middle": 60, "right": 90}
    assert "limits_on_means" in codes(reduction) and worst(campaign, small, reduction.groups) < 1


def test_fluid_is_not_mixed_with_solid_and_absent_nodes_stay_absent(tmp_path):
    fluid = [f"f{k}" for k in range(6)]
    links = [
        {"from": a, "to": b, "kind": "advective", "value": 5} for a, b in zip(["wall", *fluid], fluid, strict=False)
    ]
    links += [{"from": name, "to": f"c{k + 6}", "kind": "convective", "value": 0.1} for k, name in enumerate(fluid)]
    content = bar({"nodes": [{"name": name} for name in fluid], "couplings": links})
    content["cases"]["dry"] = {"inputs": {"q": 2, "t_wall": 0}, "without": "f*"}
    campaign, reduction, small = reduced(content, tmp_path, nodes=6)
    assert reduction.groups.groupby("group")["node"].agg(lambda own: own.str[0].nunique()).tolist() == [1] * 6
    assert reduction.passed and worst(campaign, small, reduction.groups) < 0.5
    assert len(small.cases["dry"].model.nodes) < len(small.cases["hot"].model.nodes)


def test_a_name_that_no_longer_acts_cannot_be_set(tmp_path):
    content = bar({"couplings": [{"from": "c0", "to": "c1", "kind": "radiative", "value": "inner"}]})
    content["parameters"]["inner"] = 1e-4
    assert "names_left_out" in codes(reduced(content, tmp_path, groups=THIRDS)[1])
    with pytest.raises(correlate.InputError, match="no parameter or input 'inner'"):
        correlate.load(tmp_path / "out" / "reduced.yaml", {"inner": 1})


def test_a_joint_that_changes_by_case_does_not_leak_when_it_is_open(tmp_path):
    content = bar()
    content["model"]["couplings"][4]["value"] = "switch"
    content["cases"]["hot"]["inputs"]["switch"], content["cases"]["cold"]["inputs"]["switch"] = 1, 0
    campaign, reduction, small = reduced(content, tmp_path, groups=THIRDS, hold_out="cold")
    assert worst(campaign, small, reduction.groups) < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "say how to group"),
        ({"nodes": 3, "groups": THIRDS}, "say how to group"),
        ({"nodes": 3, "keep": "c100"}, "no node 'c100' to keep"),
        ({"nodes": 3, "hold_out": "*"}, "every case is held out"),
        ({"nodes": 3, "max_flux": 0}, "above 0"),
        ({"groups": {"c0": "a"}}, "no group for c1, c2"),
        ({"groups": {"c*": "a", "c3": "#N/A"}}, "'c3' has no group"),
        ({"groups": {"c*": "wall"}}, "name of a node that stays"),
        ({"groups": {"midle": "a"}}, "did you mean 'middle'"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(correlate.InputError, match=message):
        correlate.reduce(correlate.Campaign.from_dict(bar()), **options)


def test_a_range_of_numbers_must_hold_every_node(tmp_path):
    campaign = correlate.Campaign.from_dict(bar())
    names = correlate.export(campaign, "esatan", tmp_path, numbers=(700, 713)).names.query("kind == 'node'")
    assert sorted(names["exported"].astype(int)) == list(range(700, 714))
    with pytest.raises(correlate.InputError, match="too few for 14 nodes"):
        correlate.export(campaign, "sinda", tmp_path, numbers=(700, 712))


@pytest.mark.long
def test_the_cubesat_goes_to_25_nodes_and_its_decks_read_back(shared_data, tmp_path):
    campaign = correlate.load(shared_data / "sinda" / "cubesat-orbit" / "case1.inp")
    reduction = correlate.reduce(campaign, nodes=24)  # and the boundary
    reduction.save(tmp_path / "first")
    small = correlate.load(shutil.move(tmp_path / "first", tmp_path / "out") / "reduced.yaml")
    assert reduction.passed and len(small.cases["transient"].model.nodes) == 25
    assert worst(campaign, small, reduction.groups) < 3
    expected = correlate.solve(small).temperatures.query("case == 'transient'")
    for kind in ("esatan", "sinda"):
        written = correlate.export(small, kind, tmp_path / kind, cases="transient", numbers=(8000, 8024))
        deck = correlate.solve(correlate.load(written.files[0])).temperatures.dropna(subset="time")
        assert deck["node"].str.removeprefix("MAIN.").astype(int).between(8000, 8024).all()
        assert deck["temperature"].to_numpy() == pytest.approx(expected["temperature"].to_numpy(), abs=1e-3)
    with pytest.raises(correlate.InputError, match="is no parameter or input"):  # a new case has to give the loads
        with_cases(tmp_path, {"new": {}})


@pytest.mark.long
@pytest.mark.parametrize(
    ("file", "nodes"),
    [
        ("sinda/transceiver/case0.inp", 12),
        ("sinda/variable-conductivity/case0.inp", 4),
        ("sinda/globalstar-g/globalstar_model_nonophp.sin", 25),
        ("esatan/remote-unit/RU_tm.d", 12),
        ("esatan/disc/DISCTR_TRANSIENT.TMD", 8),
    ],
)
def test_real_decks_meet_the_criteria(shared_data, file, nodes):
    reduction = correlate.reduce(correlate.load(shared_data / file), nodes=nodes)
    assert reduction.passed and reduction.groups["group"].nunique() == nodes


@pytest.mark.long
def test_1600_nodes_go_to_80_within_half_a_kelvin_in_an_unseen_case(tmp_path):
    campaign = correlate.load(made_up(1600, tmp_path, radiative=20, seed=1))
    reduction = correlate.reduce(campaign, nodes=80, hold_out="case3")
    assert reduction.passed and reduction.groups["group"].nunique() == 80
    assert worst(campaign, reduction.reduced, reduction.groups) < 0.5


def test_a_group_of_several_labels_says_so(tmp_path):
    *_, small = reduced(bar(), tmp_path, nodes=1)
    nodes = small.cases["hot"].model.nodes
    assert (nodes.name[0], nodes.label[0]) == ("left_etc_1", "left + middle + right")


def test_a_cycling_thermostat_hides_no_wrong_time_constant(tmp_path):
    """A light skin and a heavy block are merged. Their mean settles to the same extremes, but at the wrong rate."""
    nodes = [{"name": "skin", "capacity": 300}, {"name": "block", "capacity": 3000}, {"name": "sink", "boundary": "t"}]
    nodes += [{"name": "valve", "capacity": 200}, {"name": "wall", "boundary": -20}]
    pairs = ("skin", "sink", 1), ("skin", "block", 1), ("valve", "wall", 0.2)
    model = {
        "nodes": nodes,
        "couplings": [{"from": a, "to": b, "kind": "conductive", "value": g} for a, b, g in pairs],
        "heaters": [{"name": "trim", "nodes": "valve", "power": 9, "on_below": 0, "off_above": 10}],
    }
    nodes[0]["power"] = "where(t_on < time and time < 40000, 100, 0)"
    case = {"kind": "transient", "duration": 80000, "initial": 0, "inputs": {"t": 0, "t_on": 100}}
    content, groups = {"model": model, "cases": {"a": case}}, {"skin": "unit", "block": "unit"}
    campaign, reduction, small = reduced(content, tmp_path, groups=groups, max_temperature=0.3, exempt="sink")
    true = worst(campaign, small, reduction.groups.query("group == 'unit'"))
    assert reduction.largest("temperature", "correlated") == pytest.approx(true, abs=0.05)
    assert true > 0.3 and not reduction.passed


THERMOSTAT = """$MODEL M
$NODES
 D1 = 'a', T = 5.0, C = 100.0; D2 = 'b', T = 5.0, C = 100.0; D3 = 'c', T = 5.0, C = 9.0; D4 = 'c', T = 5.0, C = 9.0;
 B9 = 'wall', T = -20.0;
$CONDUCTORS
 GL(1, 2) = 9.0; GL(2, 3) = 0.3; GL(3, 4) = 0.3; GL(4, 9) = 0.3;
$CONSTANTS
$REAL
 ON = 0.0;
$CONTROL
 TIMEND = 9000.0; OUTINT = 100.0;
$VARIABLES1
      IF (SOLVER(:2) .EQ. 'SS') THEN
        QI1 = 2.5
        QI2 = 0.0
      ELSE
        IF (T1 .LT. 4.0) ON = 1.0
        IF (T1 .GT. 6.0) ON = 0.0
        QI1 = 4.0 * ON
        QI2 = SECOND * ON
      END IF
$EXECUTION
      CALL SOLVFM
      CALL SLCRNC
$ENDMODEL
"""


@pytest.mark.long
@pytest.mark.parametrize("second", ["0.0", "1.0"])
def test_the_power_of_a_decks_thermostat_is_judged_after_a_steady_start(tmp_path, second):
    (tmp_path / "m.d").write_text(THERMOSTAT.replace("SECOND", second))
    reduction = correlate.reduce(correlate.load(tmp_path / "m.d"), nodes=3)
    heater = reduction.deviations.query("quantity == 'heater power' and case == 'transient'").iloc[0]
    assert [heater["detailed"], heater["reduced"]] == pytest.approx([25 * 0.1] * 2, rel=0.03)  # 25 K over 0.1 W/K


def test_a_campaign_with_measurements_and_no_fit_gets_a_warning():
    content = bar(parameters={"g": {"value": 1.0, "min": 0.1, "max": 10}, "eps": 0.0})
    content["cases"] = {"hot": content["cases"]["hot"] | {"measured": {"c11": 88}}}
    campaign = correlate.Campaign.from_dict(content)
    assert "nominal_values" in codes(correlate.reduce(campaign, groups=THIRDS))
    assert "nominal_values" not in codes(correlate.reduce(correlate.fit(campaign, "lsq", jobs=1), groups=THIRDS))


def test_the_node_that_is_recovered_worst_is_named_with_the_remedy(tmp_path, capsys):
    content = bar({"nodes": [{"name": "chip", "capacity": 0.01, "power": 0.1}]})
    content["model"]["couplings"].append({"from": "chip", "to": "c5", "kind": "conductive", "value": 0.01})
    _, reduction, small = reduced(content, tmp_path, groups=THIRDS | {"chip": "middle"})
    (note,) = (note for note in reduction.findings if note.code == "recovery")
    assert "own load" in note and note.endswith("--keep chip")
    assert reduction.largest("recovered temperature", "correlated") == pytest.approx(0.1 / 0.01, rel=0.1)
    correlate.solve(small).temperatures.to_csv(tmp_path / "run.csv", index=False)
    assert command("reduce", tmp_path / "out", "--recover", tmp_path / "run.csv") == 0
    assert "--keep chip" in " ".join(capsys.readouterr().out.split())
