"""Slips that would change an answer without a word, and the sound campaigns that look like them."""

import numpy as np
import pandas as pd
import pytest

import correlate
from correlate import ComputationError, check, load, solve
from correlate.campaign.estimates import with_values
from tests.campaigns import CHAIN, as_log, by_node, campaign, changed, refusal, write

COLD = "  cold:\n"
DECK = """\
$MODEL M
$NODES
D10 = 'box', T = 20.0, C = 100.0, QI = 10.0;
B99 = 'wall', T = -20.0;
$CONDUCTORS
GL(10,99) = G;
$CONSTANTS
$REAL
G = 1.0;
$EXECUTION
      CALL SOLVFM
$ENDMODEL
"""
RUN = """\
model:
  nodes: [{name: a, capacity: 100, power: q}, {name: w, boundary: tw}]
  couplings: [{from: a, to: w, kind: conductive, value: 1}]
cases:
  run:
    kind: transient
    duration: 1000
    initial: 20
    inputs: {q: 1, tw: 20}
"""
LOGGED = changed(RUN, "duration: 1000", "log: {file: log.csv}", "q: 1, tw: 20", "q: 1, tw: Wall")
STEADY = ("    kind: transient\n", "", "    initial: 20\n", "")


def amended(model):
    return changed(CHAIN, COLD, f"{COLD}    model: {model}\n")


def deck(folder, *replacements):
    (folder / "m.d").write_text(changed(DECK, *replacements), encoding="utf-8")
    return folder / "m.d"


def log(broken=False):
    wall = np.full(101, 20.0)
    wall[30] = -999 if broken else 20
    return as_log(**{"time (s)": 10.0 * np.arange(101), "Wall (degC)": wall, "Q (W)": np.ones(101)})


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (amended("{nodes: [{name: Plate, boundary: 0}]}"), 18, "did you mean 'plate'?"),
        (amended("{nodes: [{name: boxx, power: 1, capacity: 1}]}"), 18, "did you mean 'box'?"),
        (changed(CHAIN, "bracket: -8", "bracket: -8,5"), 19, "write decimals with a point"),
        (changed(CHAIN.replace("box", "9"), "9: 0, bracket: -8", "bracket: -8,9"), 19, "write decimals with a point"),
        (changed(CHAIN, "bracket: -8", "bracket:-8"), 19, "put a space after the colon"),
        (changed(CHAIN, "bracket: -8", "brackt: "), 19, "did you mean 'bracket'?"),
        (changed(CHAIN, "heater: 4", "heater: 4,5"), 18, "write decimals with a point"),
        (changed(CHAIN, "heater: 4", "heater:4"), 18, "put a space after the colon"),
        (changed(CHAIN, "heater: 4", "heater: max(g1, g2)"), 18, "quote a value that has a comma"),
        (changed(CHAIN, COLD, COLD + "    uncertain: {heater:1}\n"), 18, "put a space after the colon"),
        (CHAIN + "sensors: {TC1:box}\n", 20, "put a space after the colon"),
        (RUN + "    phases: [{start: 100.5, inputs: {tw: -300}}]\n", 10, "at -300 degC after 100.5 s"),
        (changed(RUN, "tw: 20", "tw: 20 - t"), 9, "w would be held below absolute zero"),
    ],
)
def test_slip_is_refused(tmp_path, text, line, message):
    error = refusal(lambda: campaign(tmp_path, text))
    assert error.line == line and message in error.cause


HEATER = "  heaters: [{name: h, nodes: a, power: 5, on_below: 278.15, off_above: 283.15}]\ncases:"
EPS = changed(CHAIN, "g2: {value: 1.0, min: 0, max: 5}", "eps: {value: 0.8, min: 0.5, max: 0.95}", "g2}", "eps}")


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (amended("{nodes: [{name: shroud, boundary: 0}]}"), 18, "nothing couples to or reads the new node shroud"),
        (amended("{nodes: [{name: box, power: 0}]}"), 18, "`adjust: [{nodes: box, scale_power: 0}]`"),
        *(
            (changed(CHAIN, "conductive, value: g2", f"{kind}, value: 0.5 - g2"), 12, f"the {kind} coupling of bracket")
            for kind in ("radiative", "convective", "advective")
        ),
        (changed(RUN, "conductive, value: 1", "convective, value: 1 - t / 500"), 3, "is negative, -1"),
        (changed(RUN, "initial: 20", "initial: 293.15"), 8, "Is that in kelvin? Then write 20,"),
        (changed(RUN, "cases:", HEATER), 4, "Is that in kelvin? Then write 5,"),
        (RUN + "    phases: [{start: 1 h, inputs: {tw: 0}}]\n", 10, "after the case ends at 1000 s"),
        (RUN + "limits: {a: [-400, 20]}\n", 10, "-400 degC, is below absolute zero"),
        (changed(LOGGED, "log.csv", "log.csv, mask: {start: 1 h}"), 7, "the mask hides nothing"),
        (changed(LOGGED, "q: 1", "q: Q") + "parameters: {Q: 3}\n", 9, "'Q' is a parameter and a column"),
    ],
)
def test_slip_is_pointed_out_in_loading(tmp_path, text, line, message):
    warning = campaign(tmp_path, text, log=log()).warnings[0]
    assert warning.startswith(f"campaign.yaml, line {line}: ") and message in warning


@pytest.mark.parametrize(
    "text",
    [
        amended(
            "{nodes: [{name: plate2, boundary: 0}], couplings: [{from: box, to: plate2, kind: radiative, value: 1}]}"
        ),
        amended('{nodes: [{name: plate2, boundary: 0}, {name: box, power: "T(plate2)"}]}'),
        amended("{nodes: [{name: bracket, power: 0}]}"),
        changed(CHAIN.replace("bracket", "9"), "9: -8", "9: "),
        changed(CHAIN, "value: g2", "value: -g2"),
        changed(RUN, "initial: 20", "initial: 300", "tw: 20", "tw: 600"),
        changed(LOGGED, "q: 1, ", "") + "parameters: {q: 3}\n",
    ],
)
def test_what_only_looks_like_a_slip_passes(tmp_path, text):
    assert campaign(tmp_path, text, log=log()).warnings == ()


def test_a_label_is_not_taken_for_a_new_node(tmp_path):
    deck(tmp_path)
    error = refusal(lambda: campaign(tmp_path, "model: {file: m.d, nodes: [{name: wall, boundary: 80}]}"))
    assert "'wall' is a label, so write the node's name: 99" in error.cause


def test_a_node_added_to_a_deck_may_serve_one_case_alone(tmp_path):
    deck(tmp_path)
    text = """\
    model: {file: m.d, nodes: [{name: wall2, boundary: 80}]}
    cases: {open: {}, shut: {model: {couplings: [{from: 10, to: wall2, kind: conductive, value: 1}]}}}
    """
    assert campaign(tmp_path, text).warnings == ()


@pytest.mark.parametrize("replacements", [(), STEADY, ("log.csv", "log.csv, every: 200")])
def test_a_loggers_mark_in_a_boundary_is_left_out_or_refused_however_it_is_averaged(tmp_path, replacements):
    kept = changed(LOGGED, *replacements, "log.csv", "log.csv, missing: {Wall: []}")
    error = refusal(lambda: campaign(tmp_path, kept, log=log(broken=True)))
    assert "at -999 degC after 300 s, following the column 'Wall (degC)' of log.csv" in error.cause
    left_out = campaign(tmp_path, changed(LOGGED, *replacements), log=log(broken=True))
    assert by_node(solve(left_out), "run")["a"] == pytest.approx(21, abs=1e-3)


@pytest.mark.parametrize("kind", [(), STEADY])
@pytest.mark.parametrize("only", ["", ", only: Wall"])
def test_a_masked_mark_does_no_harm(tmp_path, kind, only):
    text = changed(LOGGED, *kind, "log.csv", f"log.csv, mask: {{start: 300, end: 300{only}}}")
    assert by_node(solve(campaign(tmp_path, text, log=log(broken=True))), "run")["a"] == pytest.approx(21, abs=1e-3)


@pytest.mark.parametrize(
    ("rows", "warned"),
    [("Hot,bracket,45", True), ("hto,bracket,45", True), (",bracket,45", True), ("hot2,box,70", False)],
)
def test_rows_for_a_misspelt_case_are_pointed_out(tmp_path, rows, warned):
    text = changed(CHAIN, "{box: 65, bracket: 45}", "read.csv")
    warnings = campaign(tmp_path, text, read=f"case,sensor,value\nhot,box,65\n{rows}\n").warnings
    assert [warning.split(":")[0] for warning in warnings] == ["read.csv, line 3"] * warned


@pytest.mark.parametrize(("value", "message"), [(1.5, "a value above 1: 1.5"), (-0.5, "a value below 0: -0.5")])
def test_an_emissivity_that_is_set_is_judged_by_that_value(tmp_path, value, message):
    (warning,) = load(write(tmp_path, EPS), {"eps": value}).warnings
    assert message in warning


def test_solving_warns_as_checking_does(tmp_path):
    slip = "value: g2}\n    - {from: box, to: plate, kind: convective, value: 1e-4 * (T(plate) - T(box))}"
    path = write(tmp_path, changed(CHAIN, "box: 65", "box: 338.15", "value: g2}", slip))
    warnings = solve(load(path)).warnings
    assert warnings == check(path)["warnings"]
    assert "in kelvin?" in warnings[0] and "convective coupling of box and plate is negative" in warnings[1]


@pytest.mark.parametrize(("written", "warned"), [("QII = 10.0", True), ("IQ = 10.0", True), ("CP = 900.0", False)])
def test_a_near_miss_of_an_entity_is_pointed_out(tmp_path, written, warned):
    warnings = load(deck(tmp_path, "QI = 10.0", written)).warnings
    assert [w.startswith("m.d, line 3: ") and w.endswith("did you mean 'QI'?") for w in warnings] == [True] * warned


def test_a_question_in_a_refusal_ends_its_sentence(tmp_path):
    assert "did you mean 'G'? To go on" in refusal(lambda: load(deck(tmp_path, "= G;", "= GG;"))).cause


def test_a_heater_with_one_threshold_is_named_when_the_solution_fails(tmp_path):
    logic = "$VARIABLES1\n      QI10 = 0.\n      IF (T10 .LT. 5.) QI10 = 50.\n$EXECUTION"
    with pytest.raises(ComputationError, match=r"See m\.d, line 12: the heater on node 10"):
        solve(load(deck(tmp_path, "$EXECUTION", logic)))


def test_values_may_be_a_series(tmp_path):
    path = write(tmp_path, CHAIN)
    solution = solve(load(path, pd.Series({"g1": 0.5, "g2": 2})))
    assert by_node(solution, "hot")["box"] == pytest.approx(65)
    for values in (pd.Series({"g1": np.inf}), {"g1": "2"}, {"g1": True}, {"g1": None}, pd.DataFrame({"g1": [1.0]})):
        assert "'g1' should be a finite number" in refusal(lambda values=values: load(path, values)).cause


WARMING = """model: {nodes: [{name: box, capacity: 100, power: 'q * load(t)'}]}
parameters: {q: {value: 1, min: 0, max: 9}}
tables: {load: {file: box.csv, x: time, values: box}}
cases:
  run:
    kind: transient
    measured: box.csv
    inputs:
    phases:
"""


@pytest.mark.parametrize(("unit", "size"), [("(Hours)", 3600), ("(MIN)", 60), ("[Std]", 3600), ("(us)", 1e-6)])
def test_a_unit_of_time_in_a_table_counts_however_it_is_spelt(tmp_path, unit, size):
    (tmp_path / "box.csv").write_text(f"time {unit},box\n0,20\n{7200 / size},30\n")
    (tmp_path / "a.yaml").write_text(WARMING)
    case = correlate.load(tmp_path / "a.yaml").cases["run"]
    assert case.measurements[0].time.tolist() == pytest.approx([0, 7200])
    (tmp_path / "box.csv").write_text("time [weeks],box\n0,20\n2,30\n")
    assert "assumed_unit" in [warning.code for warning in correlate.load(tmp_path / "a.yaml").warnings]


def test_a_campaign_with_blank_keys_can_be_written_with_other_values(tmp_path):
    (tmp_path / "box.csv").write_text("time,box\n0,20\n60,30\n")
    (tmp_path / "a.yaml").write_text(WARMING)
    written = with_values(correlate.load(tmp_path / "a.yaml"), {"q": 2.5}, None)
    assert written == WARMING.replace("value: 1,", "value: 2.5,")
