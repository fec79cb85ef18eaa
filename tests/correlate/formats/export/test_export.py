"""What is written, under which names, and what is said of it."""

import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from correlate import load, solve
from correlate.api.export import FORMATS, export
from solver import Coupling, Load, Node
from solver.expressions.functions import integral, lag
from solver.expressions.tree import Expr, symbol, temperature
from solver.model.columns import Couplings
from solver.model.parts import CONDUCTIVE
from solver.model.values import Values
from tests.campaigns import CHAIN, by_node, campaign, changed, command, refusal, write


def with_model(loaded, change):
    cases = {name: replace(case, model=change(case.model)) for name, case in loaded.cases.items()}
    return replace(loaded, cases=cases)


@pytest.mark.parametrize("to", FORMATS)
def test_the_command_writes_what_solves_to_the_closed_form(tmp_path, to):
    sets = ["--set", "g1=0.5", "--set", "g2=2"]
    assert command("export", write(tmp_path, CHAIN), "--to", to, "--case", "hot", *sets, "--out", tmp_path / "x") == 0
    file = {"esatan": "hot.d", "sinda": "hot.inp"}.get(to, "campaign.yaml")
    assert solve(load(tmp_path / "x" / file)).temperatures["temperature"].tolist() == pytest.approx([65, 45, 40])


def test_bad_requests_are_refused(tmp_path):
    loaded = campaign(tmp_path, CHAIN)
    assert "did you mean 'sinda'" in refusal(lambda: export(loaded, "cinda", tmp_path / "x")).cause
    assert "did you mean 'hot'" in refusal(lambda: export(loaded, "sinda", tmp_path / "x", cases=["hat"])).cause
    assert "would be overwritten" in refusal(lambda: export(loaded, "tables", tmp_path)).cause
    summing = with_model(loaded, lambda model: model.extended([Load("box", integral(temperature("box")))]))
    assert "integral()" in refusal(lambda: export(summing, "esatan", tmp_path / "x")).cause
    assert not (tmp_path / "x").exists()


def test_tables_keep_bounds_and_inputs_and_share_their_files(tmp_path):
    written = export(campaign(tmp_path, CHAIN), "tables", tmp_path / "x")
    assert [path.name for path in written.files] == ["campaign.yaml", "nodes.csv", "couplings.csv"]
    again = load(written.files[0], {"heater": 1})
    assert again.parameters == campaign(tmp_path, CHAIN).parameters
    assert by_node(solve(again), "cold") == pytest.approx({"box": -8, "bracket": -9, "plate": -10})


def test_matrices_are_secants_at_the_solution_with_a_q_for_each_case(tmp_path):
    text = changed(CHAIN, "kind: conductive, value: g1", "kind: convective, value: g1, exponent: 1")
    written = export(campaign(tmp_path, text), "matrices", tmp_path / "x")
    for case, power in (("hot", 10), ("cold", 4)):
        conductance = pd.read_csv(tmp_path / "x" / f"L_{case}.csv", index_col=0).to_numpy()
        np.testing.assert_allclose(conductance, [[0, power**0.5, 0], [power**0.5, 0, 1], [0, 1, 0]], rtol=1e-8)
        assert pd.read_csv(tmp_path / "x" / f"Q_{case}.csv")["Q"].tolist() == [power, 0, 0]
    assert written.warnings == ["values that depend on temperature are frozen at the solution, and hold only there"]


def test_matrices_warn_of_a_transient_that_they_change(tmp_path):
    text = changed(CHAIN, "heater: 10, t_plate: 40}", "heater: t, t_plate: 40}\n    kind: transient\n    duration: 9")
    loaded = campaign(tmp_path, changed(text, "measured: {box: 65, bracket: 45}", ""))
    (warning,) = export(loaded, "matrices", tmp_path / "x").warnings
    assert warning.startswith("in hot: values that change in time are frozen")


@pytest.mark.parametrize("to", FORMATS)
def test_awkward_names_are_mapped(round_trip, tmp_path, to):
    nodes = [
        "2",
        "1",
        "SUB:1",
        "SUB.1",
        "007",
        "+X panel",
        'it\'s; #$ "x", y',
        "=A1",
        "Gehäuse",
        "total",
        "NA",
        "a",
        "A",
    ]
    constants = ["T1", "g1", "G1", "t", "sigma", "max", "λ", "TIMEND", "WORK1", "n", "a_name_of_very_many_letters" * 2]
    value = " * ".join(constants)
    chain = [{"from": a, "to": b, "kind": "conductive", "value": value, "label": a} for a, b in pairwise(nodes)]
    rows = [{"name": name, "power": "1 + 0.01 * T(007)"} for name in nodes[1:]]
    content = {
        "parameters": {name: 1 + k / 10 for k, name in enumerate(constants)},
        "model": {"nodes": [{"name": "2", "boundary": 0}, *rows], "couplings": chain},
        "cases": {"hot/cold": {}, "CON": {}, "con": {"without": ["A"]}},
    }
    worst, written = round_trip(campaign(tmp_path, json.dumps(content)), to)
    assert worst < 1e-6 and "=A1" in set(written.names["name"])
    assert len({path.name.lower() for path in written.files}) == len(written.files)
    assert (tmp_path / "exported" / to / "names.csv").exists()
    if to == "esatan":
        assert "+X panel" in load(written.files[0]).cases["steady"].model.nodes.label
    if to in ("esatan", "sinda"):
        assert written.files[0].read_bytes().isascii()


@pytest.mark.parametrize("to", FORMATS)
def test_radiosities_and_sensors_are_not_written_as_hardware(round_trip, tmp_path, to):
    def reflecting(model):
        model = model.extended([Node("<wall>")], auxiliary=True)
        return model.extended(Coupling(node, "<wall>", "radiative", "0.1 * g1") for node in ("box", "bracket", "plate"))

    text = changed(CHAIN, "cases:", "sensors: {box: {lag: 30}, bracket: }\ncases:")
    worst, written = round_trip(with_model(campaign(tmp_path, text), reflecting), to)
    assert worst < 1e-6 and "do not follow g1" in written.warnings[0]
    assert {len(case.model.nodes) for case in load(written.files[0]).cases.values()} == {3}


@pytest.mark.parametrize("to", ["esatan", "sinda", "tables"])
def test_a_lag_in_the_model_becomes_labelled_nodes(round_trip, tmp_path, to):
    text = "model:\n  nodes: [{name: a, capacity: 9, initial: 50}, {name: b, boundary: 0}]\n"
    text += "  couplings: [{from: a, to: b, kind: conductive, value: 1}]\ncases: {run: {kind: transient, duration: 30}}"
    late = Load("a", 0.5 * (lag(temperature("a"), symbol("pi")) - temperature("a")))
    worst, written = round_trip(with_model(campaign(tmp_path, text), lambda model: model.extended([late])), to)
    assert worst < 1e-6 and "not hardware" in written.warnings[0]


@pytest.mark.parametrize("to", ["esatan", "sinda", "tables"])
def test_couplings_are_written_without_an_expression_each(tmp_path, monkeypatch, to):
    loaded, rng = campaign(tmp_path, CHAIN), np.random.default_rng(0)
    ends, made, new = np.zeros(5000, np.intp), [], Expr.__new__

    def larger(model):
        values = [Values.scaled(rng.random(5000), term) for term in (symbol("g1"), symbol("T") ** 2)]
        return replace(
            model, couplings=sum((Couplings.between(ends, ends + 1, CONDUCTIVE, v) for v in values), model.couplings)
        )

    large = with_model(loaded, larger)
    monkeypatch.setattr(Expr, "__new__", lambda *given, **named: made.append(1) or new(*given, **named))
    written = export(large, to, tmp_path / "x", cases=["hot"])
    assert 0 < len(made) < 1000 and sum(path.read_bytes().count(b"\n") for path in written.files) > 10_000


@pytest.mark.parametrize("to", ["tables", "matrices"])
def test_no_cell_is_a_formula_and_no_file_leaves_the_folder(round_trip, tmp_path, to):
    texts = ["=1+1", "@SUM(A1)", "+SUM(A1)", "-1+SUM(A1)", "= =SUM(A1)"]
    rows = [{"name": text, "label": text, "power": "-sin(k)"} for text in texts]
    joints = [{"from": text, "to": "sink", "kind": "conductive", "value": "g", "label": text} for text in texts]
    cases = {name: {"inputs": {"g": k + 1}} for k, name in enumerate(["../up", "C:\\x", "nul", "COM¹", "a."])}
    model = {"nodes": [{"name": "sink", "boundary": -10}, *rows], "couplings": joints}
    content = {"parameters": {"k": 1}, "model": model, "cases": cases}
    source = campaign(tmp_path, json.dumps(content))
    worst, written = round_trip(source, to)
    assert worst < 1e-6
    for path in (path for path in written.files if path.suffix == ".csv"):
        cells = pd.read_csv(path, dtype=str, keep_default_na=False).stack().str.strip()
        assert pd.to_numeric(cells[cells.str.match("[-+=@]")], errors="coerce").notna().all(), path.name
    decks = export(source, "esatan", tmp_path / "decks").files[:5]
    assert [path.name for path in decks] == ["case____up.d", "case_C__x.d", "case_nul.d", "case_COM¹.d", "case_a_.d"]
    assert {path.parent for path in decks} == {tmp_path / "decks"}


UNITS = """$MODEL M
$NODES
 D10 = 'transmitter', T = 0.0, QI = 6.0; D21 = 'panel', T = 0.0; D22 = 'foot', T = 0.0; B99 = 'plate', T = 0.0;
$CONDUCTORS
 GL(10, 21) = 2.0; GL(21, 22) = 3.0; GL(22, 99) = 1.0;
$ENDMODEL
"""


def test_a_renumbered_node_keeps_its_label_and_its_temperatures_can_be_recovered(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.d").write_text(UNITS)
    assert command("reduce", "m.d", "--nodes", "2", "--keep", "transmitter", "--out", "small") == 0
    assert command("export", "small/reduced.yaml", "--to", "esatan", "--numbers", "20:29", "--out", "sent") == 0
    text = (tmp_path / "sent/steady.d").read_text()
    assert "D20 = 'transmitter'" in text and "# was node 10\n" in text and "# panel + foot\n" in text
    assert command("solve", "sent/steady.d", "--out", "run") == 0
    assert command("reduce", "small", "--recover", "run/temperatures.csv") == 2
    assert command("reduce", "small", "--recover", "run/temperatures.csv", "--names", "sent/names.csv") == 0
    assert pd.read_csv("run/recovered.csv")["temperature"].tolist() == pytest.approx([11, 8, 6, 0], abs=0.01)


def test_the_command_takes_a_fits_values(tmp_path):
    path = write(tmp_path, CHAIN)
    assert command("fit", path, "--method", "lsq", "--jobs", "1", "--out", tmp_path / "fit") == 0
    assert command("export", path, "--to", "sinda", "--result", tmp_path / "fit", "--out", tmp_path / "x") == 0
    found = solve(load(tmp_path / "x/hot.inp")).temperatures["temperature"]
    assert found.tolist() == pytest.approx([65, 45, 40], abs=1e-3)


def test_a_thermostat_that_is_idle_in_the_steady_start_gets_no_warning(tmp_path):
    def warnings(power):
        heater = f"  heaters: [{{name: trim, nodes: box, power: '{power}', on_below: 0, off_above: 4}}]\ncases:\n"
        case = "  warm: {kind: transient, duration: 9, inputs: {heater: 1, t_plate: 0}}\n"
        text = changed(changed(CHAIN, "cases:\n", heater + case), "name: box,", "name: box, capacity: 9,")
        written = export(campaign(tmp_path, text), "sinda", tmp_path / "x", cases="warm")
        return [warning.code for warning in written.warnings]

    assert warnings("5") == ["thermostat_in_steady_state"] and not warnings("where(t > 0, 5, 0)")


KELVIN_DECK = """HEADER CONTROL DATA, GLOBAL
    UID = SI
    ABSZRO = 0.0
HEADER NODE DATA, MAIN
    1, 300.0, 10.0
    -2, 250.0, 0.0
HEADER CONDUCTOR DATA, MAIN
    1, 1, 2, 2.0
HEADER SOURCE DATA, MAIN
    1, 10.0
HEADER OPERATIONS
BUILD ALL
      CALL STEADY
END OF DATA
"""


@pytest.mark.parametrize(("to", "unit"), [("sinda", "K"), ("esatan", "degC")])
def test_a_deck_in_kelvin_stays_so_where_it_can_and_the_unit_is_printed(tmp_path, capsys, to, unit):
    (tmp_path / "vendor.inp").write_text(KELVIN_DECK)
    model = "model: {file: vendor.inp, adjust: [{nodes: MAIN.2, boundary: wall}]}"
    source = write(tmp_path, f"{model}\ncases: {{hot: {{inputs: {{wall: 20}}}}}}\n")
    assert command("export", source, "--to", to, "--out", tmp_path / "x") == 0
    assert f"are in {unit}." in capsys.readouterr().out
    (deck,) = (tmp_path / "x").glob("hot.*")
    assert ("degC" in deck.read_text()) == (unit == "degC")
    assert sorted(solve(load(deck)).temperatures["temperature"]) == pytest.approx([20, 20 + 10 / 2])
