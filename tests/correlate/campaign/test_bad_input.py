"""Everyday mistakes, made through the command. Each message has the file, the line and the name."""

import pandas as pd
import pytest

from correlate import check, load
from tests.campaigns import CHAIN, changed, command, refusal, write

#: old text, new text, the line to blame, and part of the message
MISTAKES = [
    ("parameters:", "paramters:", 2, "unknown key 'paramters'; did you mean 'parameters'?"),
    ("power: heater", "powr: heater", 7, "did you mean 'power'?"),
    ("kind: conductive, value: g2", "kind: conductve, value: g2", 12, "did you mean 'conductive'?"),
    ("kind: conductive, value: g2", "value: g2", 12, "the key 'kind' is missing"),
    ("  g2:", "  g1:", 4, "the key 'g1' occurs twice, first on line 3"),
    ("name: bracket", "name: box", 8, "two nodes called 'box'"),
    ("min: 0, max: 5", "min: 5, max: 0", 4, "min 5 is not below max 0"),
    ("min: 0, max: 5", "min: 2, max: 5", 4, "outside its bounds"),
    ("min: 0, max: 5", "min: 0", 4, "both min and max"),
    ("min: 0.1", "min: 0", 3, "log scale"),
    ("min: 0, max: 5", "min: 0, max: .inf", 4, "finite"),
    ("to: plate", "to: plat", 12, "no node 'plat'; did you mean 'plate'?"),
    ("to: plate", "to: bracket", 12, "joins 'bracket' to itself"),
    ("value: g2}", "value: g22}", 12, "'g22' is no parameter or input; did you mean 'g2'?"),
    ("value: g2}", "value: g2 *}", 12, "cannot read the expression 'g2 *'"),
    ("value: g2}", "value: sqr(g2)}", 12, "did you mean 'sqrt'?"),
    ("value: g2}", "value: max(g2, g1)}", 12, "quote a value that has a comma"),
    ("value: g2}", "value: g2 * T(boxx)}", 12, "did you mean 'box'?"),
    ("value: g2}", "value: g2, exponent: 0.25}", 12, "only convection"),
    ("value: g2}", "value: 1 / 0}", 12, "bracket to plate: cannot read the expression"),
    ("heater: 4, ", "", 7, "in the case 'cold', 'heater' is no parameter or input"),
    ("heater: 4, ", "heater: 4, g1: 2, ", 18, "'g1' is a tuned parameter"),
    ("heater: 4, ", "heater: 2 * more, more: heater, ", 17, "defined by each other"),
    ("boundary: t_plate", "boundary: -300", 9, "below absolute zero"),
    ("t_plate: -10", "t_plate: -280", 18, "plate would be held below absolute zero"),
    ("box: 0,", "box: -274,", 19, "below absolute zero"),
    ("box: 0,", "boxx: 0,", 19, "'boxx' is no sensor or node; did you mean 'box'?"),
    ("box: 0,", "box: warm,", 19, "valid number"),
    ("    - {name: bracket}\n", "    - {name: bracket}\n    - {name: lid}\n", 9, "lid has no path to a boundary"),
    ("    measured: {box: 0, bracket: -8}\n", "", 17, "the case 'cold' has no measurements"),
    ("measured: {box: 0, bracket: -8}", "measured: cold.csv", 19, "there is no file 'cold.csv'"),
    ("  cold:\n", "  cold:\n    exclude: [boxx]\n", 18, "did you mean 'box'?"),
    ("  cold:\n", "  cold:\n    duration: 1 h\n", 17, "`kind: transient`"),
    ("  cold:\n", "  cold:\n    kind: transient\n", 17, "needs a duration"),
    ("cases:", "sensors: {TC1: {nodes: [boxx]}}\ncases:", 13, "did you mean 'box'?"),
    ("cases:", "criteria: {groups: {outer: {max: 5}}}\ncases:", 13, "'outer', which is no group or sensor"),
    ("cases:", "fit: {ga: {populaton: 5}}\ncases:", 13, "unknown key 'populaton'"),
    ("{name: bracket}", "{name: bracket", 8, "not valid YAML"),
    ("  hot:", "\thot:", 14, "not tabs"),
    ("format: 1", "format: 2\nfuture: 1", 1, "this is format 2"),
    ("format: 1", 'future: 1\nformat: "1.1"', 2, "this is format 1.1"),
    ("format: 1", "temperature_unit: K", 19, "'bracket' reads -8 K, below absolute zero; if it is in degC"),
    ("format: 1", "temperature_unit: degc", 1, "did you mean 'degC'?"),
    ("  g2:", "  g-2:", 4, "'g-2' cannot be used in an expression"),
    ("min: 0, max: 5", "min:0, max: 5", 4, "put a space after the colon"),
    ("{name: bracket}", "{name: }", 8, "name: this needs a value"),
    ("{name: bracket}", "{name: true}", 8, "put it in quotes"),
    ("{name: bracket}", "{name: 2024-13-01}", 8, "put it in quotes"),
    ("{name: bracket}", "{name: bracket, capacity: 1" + "0" * 400 + "}", 8, "bracket.capacity: should be a number"),
]


@pytest.fixture
def run(capsys):
    """The exit status, and all that was printed, on one line."""

    def run(name, path):
        status = command(name, path, *([] if name == "check" else ["--out", path.parent / "out"]))
        return status, " ".join("".join(capsys.readouterr()).split())

    return run


@pytest.mark.parametrize(("old", "new", "line", "message"), MISTAKES)
def test_mistake_is_named_with_its_line(tmp_path, run, old, new, line, message):
    status, said = run("fit", write(tmp_path, changed(CHAIN, old, new)))
    assert status == 2
    assert f"campaign.yaml, line {line}: " in said and message in said


TABLES = {
    "nodes": "name,power,boundary\nbox,10,\nbracket,,\nplate,,40\n",
    "links": "from,to,kind,value\nbox,bracket,conductive,g1\nbracket,plate,conductive,2\n",
    "read": "sensor,value\nbox,65\nbracket,45\n",
}
FROM_TABLES = """\
parameters: {g1: {value: 0.5, min: 0.1, max: 10}}
model: {nodes: nodes.csv, couplings: links.csv}
cases: {hot: {measured: read.csv}}
"""
#: table, old text, new text, exit status of `check`, line, and part of the message
TABLE_MISTAKES = [
    ("nodes", "power", "powr (W)", 2, 1, "did you mean 'power'?"),
    ("nodes", "name", "nmae", 2, 1, "unknown column 'nmae'; did you mean 'name'?"),
    ("nodes", "bracket,,", "box,,", 2, 3, "two nodes called 'box', the first on line 2"),
    ("nodes", ",40", ",-300", 2, 4, "plate: -300 degC is below absolute zero"),
    ("nodes", "plate,,40", "plate,,40\nlid,1,", 2, 5, "lid has no path to a boundary"),
    ("nodes", ",40", ",313.15", 0, 4, "'plate' is held at 313.15 degC. Is that in kelvin? Then write 40,"),
    ("links", ",plate", ",plat", 2, 3, "no node 'plat'; did you mean 'plate'?"),
    ("links", "conductive,2", "conductve,2", 2, 3, "did you mean 'conductive'?"),
    ("links", "g1", "gg1", 2, 2, "'gg1' is no parameter or input; did you mean 'g1'?"),
    ("links", "conductive,2", "conductive,", 2, 3, "bracket to plate: the coupling has no value"),
    ("read", "bracket", "brackt", 0, 3, "'brackt' is no sensor or node; did you mean 'bracket'?"),
    ("read", "bracket,45", "bracket,45\nbracket,-300", 2, 4, "'bracket' reads -300 degC, below absolute zero"),
    ("read", "bracket,45", "bracket,45\nbracket,47", 0, 3, "'bracket' is given 2 times"),
    ("read", "45", "318.15", 0, 3, "273 K below 'bracket'. Is the reading in kelvin?"),
]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(("table", "old", "new", "status", "line", "message"), TABLE_MISTAKES)
def test_mistake_in_a_table_is_named_with_the_tables_line(
    tmp_path, run, suffix, table, old, new, status, line, message
):
    tables = TABLES | {table: changed(TABLES[table], old, new)}
    path = write(tmp_path, FROM_TABLES.replace(f"{table}.csv", f"{table}.{suffix}"), **tables)
    pd.read_csv(tmp_path / f"{table}.csv").to_excel(tmp_path / f"{table}.xlsx", index=False)
    found, said = run("check", path)
    assert found == status
    assert f"{table}.{suffix}, line {line}: " in said and message in said


IN_KELVIN = ("format: 1", "temperature_unit: K")
NOT_COLD = ("  cold:\n    inputs: {heater: 4, t_plate: -10}\n    measured: {box: 0, bracket: -8}\n", "")
HOT_READINGS = ("box: 65, bracket: 45", "box: 338.15, bracket: 318.15")
RADIATES = ("kind: conductive, value: g2", "kind: radiative, value: 0.3 * eps_paint")
#: replacements, the line to blame, and part of the warning
DOUBTS = [
    (("box: 65", "box: 338.15"), 16, "below 'box'. Is the reading in kelvin?"),
    (("t_plate: 40", "t_plate: 313.15"), 15, "'plate' is held at 313.15 degC. Is that in kelvin?"),
    ((*NOT_COLD, *HOT_READINGS, "t_plate: 40", "t_plate: 313.15"), 16, "set `temperature_unit: K`"),
    ((*IN_KELVIN, *NOT_COLD), 16, "is below 120 K. If they are in degC, set `temperature_unit: degC`"),
    ((*IN_KELVIN, *NOT_COLD, *HOT_READINGS), 16, "Is a temperature of the model in degC?"),
    ((*IN_KELVIN, *NOT_COLD, "t_plate: 40", "t_plate: 313.15"), 16, "above 'box'. Is the reading in degC?"),
    (("  couplings:", "    - {name: space, boundary: 3}\n  couplings:"), 10, "'space' is held at 3 degC"),
    ((*RADIATES, "g2: {value: 1.0", "eps_paint: {value: 0.8"), 4, "'eps_paint' is named like an emissivity"),
    ((*RADIATES, "g2: {value: 1.0, min: 0, max: 5}", "eps_paint: 85"), 4, "has a value above 1: 85"),
    (("    measured: {box: 0, bracket: -8}\n", ""), 17, "case 'cold' has no measurements"),
    (("heater: 4,", "heater: 4, lamp: 1,"), 18, "the input 'lamp' is not used"),
]


@pytest.mark.parametrize(("replacements", "line", "message"), DOUBTS)
def test_what_may_be_meant_is_pointed_out(tmp_path, run, replacements, line, message):
    status, said = run("check", write(tmp_path, changed(CHAIN, *replacements)))
    assert status == 0
    assert any(part.startswith(f"{line}: ") and message in part for part in said.split("campaign.yaml, line "))


def test_a_sound_campaign_gets_no_warning(tmp_path):
    assert check(write(tmp_path, CHAIN))["warnings"] == []


def test_a_floating_node_in_a_transient_is_pointed_out(tmp_path):
    text = """\
    model:
      nodes:
        - {name: box, capacity: 1, power: -0.1 * T}
        - {name: lid, capacity: 1, power: 1}
    cases: {run: {kind: transient, duration: 10, initial: 20}}
    """
    (warning,) = check(write(tmp_path, text))["warnings"]
    assert warning.startswith("campaign.yaml, line 4: no coupling reaches lid;")


OPTICAL = """\
parameters:
  share: {value: 0.5, min: 0.1, max: 1.5}
  follows: 0.8 * share
model:
  nodes: [{name: a, solar: 1}, {name: b, boundary: 0}]
  couplings: [{from: a, to: b, kind: radiative, value: 1}]
  PART
cases: {hot: {inputs: {given: 1.3}}}
"""


@pytest.mark.parametrize(
    "part",
    [
        "adjust: [{nodes: a, emissivity: X, nominal: 0.5}]",
        "adjust: [{nodes: a, absorptivity: X, nominal: 0.5}]",
        "fins: [{name: f, base: a, sink: b, conductivity: 9, thickness: 0.1, length: 1, emissivity: X}]",
        "blankets: [{name: f, inner: a, outer: b, area: 1, effective_emittance: X}]",
    ],
)
@pytest.mark.parametrize(
    ("value", "line", "message"),
    [("share", 2, "'share' at its max"), ("follows", 2, "on line 7 is 1.2"), ("given", 7, "1.3"), ("1.1", 7, "1.1")],
)
def test_an_optical_property_stays_within_one(tmp_path, run, part, value, line, message):
    status, said = run("check", write(tmp_path, OPTICAL.replace("PART", part.replace("X", value))))
    assert status == 2
    assert f"campaign.yaml, line {line}: " in said and message in said


def test_keys_of_a_log_are_refused_for_a_campaign(tmp_path):
    assert "how to read a log" in refusal(lambda: check(write(tmp_path, CHAIN), read={"time": "Date"})).cause


def test_values_to_set(tmp_path):
    path = write(tmp_path, CHAIN)
    assert "did you mean 'heater'" in refusal(lambda: load(path, {"heatr": 1})).cause
    assert "finite number" in refusal(lambda: load(path, {"heater": float("nan")})).cause


def test_second_steady_state_is_pointed_out(tmp_path):
    text = changed(CHAIN, "power: heater", 'power: "heater * clip((T - 50) / 5, 0, 1)"')
    assert any(
        "case 'hot': there is a second steady state, 20 K" in w for w in check(write(tmp_path, text))["warnings"]
    )
