"""Sheets are judged by the text that they write, and by closed forms for the models that come of it."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import pytest

import correlate
from correlate.campaign.editing import edits
from correlate.campaign.editing.sheets.cases import Cases, Limits, NewCases, Readings, add_input
from correlate.campaign.editing.sheets.entry import NEW, Drafts, enter, pasted
from correlate.campaign.editing.sheets.listed import Adjustments, Heaters, OtherParts, Parameters, Sensors
from correlate.campaign.editing.sheets.network import Couplings, Nodes
from correlate.campaign.editing.sheets.sheet import Cell
from correlate.campaign.editing.sheets.tuning import propose, tune
from tests import chamber
from tests.campaigns import CHAIN, campaign, changed, refusal

#: box - 0.5 W/K - bracket - (1.5 + 0.5) W/K - plate, so that 10 W give 45, 25 and 20 degC.
DECK = """\
$MODEL CHAIN
$NODES
D1 = 'box', T = 20.0, C = 600.0, QI = 10.0;
D2 = 'bracket', T = 20.0, C = 50.0;
B3 = 'plate', T = 20.0;
$CONDUCTORS
GL(1,2) = BOLTS;
GL(2,3) = 1.5;
GL(3,2) = 0.5;
$CONSTANTS
$REAL
BOLTS = 0.5;
$EXECUTION
      CALL SOLVFM
$ENDMODEL
"""
BOLTS, FEET = "box\tbracket\tconductive", "bracket\tplate\tconductive"


def sheet_of(kind, loaded, case=None):
    return kind(loaded, loaded.cases[case or next(iter(loaded.cases))])


def typed(kind, loaded, row, /, case=None, **texts):
    entered = enter(sheet_of(kind, loaded, case), {Cell(row, key.replace("__", ".")): t for key, t in texts.items()})
    assert not entered.errors
    return entered.campaign


def tuned(kind, loaded, key, rows, shared=True, **changes):
    sheet = sheet_of(kind, loaded)
    tunings = [replace(each, **changes) for each in propose(sheet, [Cell(row, key) for row in rows], shared)]
    return edits.edited(loaded, lambda _: partial(tune, sheet, tunings))


def removed(kind, loaded, *rows):
    return edits.edited(loaded, lambda _: lambda content: sheet_of(kind, loaded).remove(content, rows))


def temperatures(loaded, case=None):
    table = correlate.solve(loaded).temperatures
    return list(table[table["case"] == (case or next(iter(loaded.cases)))]["temperature"])


@pytest.fixture
def chain(tmp_path):
    return campaign(tmp_path, CHAIN)


@pytest.fixture
def deck(tmp_path):
    (tmp_path / "chain.d").write_text(DECK)
    return campaign(tmp_path, "format: 1\nmodel: chain.d  # the vendor's\n")


def test_a_listed_cell_changes_where_it_stands(chain):
    assert typed(Couplings, chain, FEET, value="2,5").text == changed(CHAIN, "value: g2}", "value: 2.5}")
    assert typed(Cases, chain, "hot", inputs__heater="12").text == changed(CHAIN, "heater: 10", "heater: 12")
    assert typed(Readings, chain, "box", in__hot="66").text == changed(CHAIN, "box: 65", "box: 66")
    assert sheet_of(Couplings, chain).remark(Cell(FEET, "value")) == "= 1"


def test_a_paste_saves_its_sound_rows_and_ties_each_refusal_to_its_cell(chain):
    sheet, drafts = sheet_of(Couplings, chain), Drafts()
    block = [
        ["box", "plate", "Radiative", "0,01"],
        ["box", "plait", "conductive", "1"],
        ["box", "plate", "conductive", "2 *"],
        ["box", "plate", "convective", "g3"],
        ["box", "plate", "conductive", "1,200"],
        ["box", "plate"],
        ["plate", "box", "conductive", "0.25"],
    ]
    new = drafts.enter(sheet, pasted(sheet, [], "from", block, drafts.blank_rows()))
    assert [row.value for row in new.section.model.couplings[2:]] == [0.01, 0.25]
    places = [(int(cell.row[1:]), cell.key) for cell in sorted(drafts.errors)]
    assert places == [(1, "to"), (2, "value"), (3, "value"), (4, "value"), (5, "kind"), (5, "value")]
    assert "did you mean 'plate'" in drafts.errors[Cell(f"{NEW}1", "to")]
    mended = drafts.enter(sheet_of(Couplings, new), {Cell(f"{NEW}1", "to"): "plate"})
    assert len(mended.section.model.couplings) == 5
    assert len(drafts.new_rows) == 4


def test_a_paste_with_headings_finds_its_rows_and_columns(deck):
    sheet = sheet_of(Nodes, deck)
    cells = pasted(sheet, ["1"], "name", [["capacity", "Name"], ["70", "2"], ["5", "lid"]], Drafts().blank_rows())
    assert dict(sheet_of(Nodes, enter(sheet, cells).campaign).cells["capacity"]) == {
        "1": "600",
        "2": "70",
        "3": "0",
        "lid": "5",
    }
    assert "room for 1" in str(refusal(lambda: pasted(sheet, ["1"], "label", [["a", "b"]], [])))


def test_a_row_is_followed_while_its_next_cell_is_typed(chain):
    drafts, old = Drafts(), sheet_of(Nodes, chain)
    row = next(drafts.blank_rows())
    drafts.follow(old, new := sheet_of(Nodes, drafts.enter(old, {Cell(row, "name"): "lid"})))
    assert drafts.current(new, row) == "lid"


def test_a_renamed_node_keeps_its_couplings_its_readings_and_its_limit(tmp_path):
    loaded = campaign(tmp_path, CHAIN + "limits:\n  box: [0, 70]  # agreed\n")
    new = typed(Nodes, loaded, "box", name="unit")
    assert temperatures(new) == pytest.approx([60, 50, 40])
    assert {m.sensor.name: m.sensor.nodes for m in new.cases["hot"].measurements} == {
        "box": ("unit",),
        "bracket": ("bracket",),
    }
    assert "  unit: [0, 70]  # agreed\n" in new.text


def test_a_node_goes_with_its_couplings(chain):
    lid = typed(
        Couplings, typed(Nodes, chain, NEW, name="lid"), NEW, **{"from": "lid"}, to="box", kind="conductive", value="1"
    )
    assert removed(Nodes, lid, "lid").text == CHAIN


def test_a_decks_values_are_shown_and_amended_without_touching_it(deck):
    assert list(sheet_of(Couplings, deck).cells["value"]) == ["BOLTS", "2"]
    new = typed(Couplings, deck, "2\t3\tconductive", value="4")
    new = typed(Couplings, new, "2\t3\tconductive", value="5")
    new = typed(Nodes, typed(Nodes, new, "1", power="20"), "3", boundary="-10")
    assert temperatures(new) == pytest.approx([34, -6, -10])
    assert len(new.section.amendments[0].adjust) == 3
    assert "model: chain.d  # the vendor's\n" in new.text
    assert temperatures(removed(Adjustments, new, *sheet_of(Adjustments, new).cells.index)) == pytest.approx(
        [45, 25, 20]
    )
    assert "cannot be removed" in str(refusal(lambda: removed(Nodes, deck, "2")))


def test_a_decks_load_can_follow_a_new_input_and_be_replaced_again(deck):
    new = edits.edited(deck, add_input("heater"))
    new = typed(Nodes, typed(Cases, new, next(iter(new.cases)), inputs__heater="4"), "1", power="heater")
    assert sheet_of(Nodes, new).text(Cell("1", "power")) == "heater"
    assert temperatures(new) == pytest.approx([30, 22, 20])
    assert temperatures(typed(Nodes, new, "1", power="heater / 2")) == pytest.approx([25, 21, 20])


def test_a_value_that_differs_by_case_changes_only_where_it_was_as_shown(deck, tmp_path):
    cases = "cases:\n  a: {}\n  b: {model: {adjust: [{from: '2', to: '3', value: 10}]}}\n"
    new = typed(Couplings, campaign(tmp_path, deck.text + cases), "2\t3\tconductive", value="5")
    assert [temperatures(new, case)[1] for case in "ab"] == pytest.approx([22, 21])


def test_a_value_is_tuned_in_its_place_and_a_decks_by_a_factor(tmp_path, deck):
    new = tuned(Couplings, deck, "value", ["2\t3\tconductive"], value=2)
    assert (list(new.parameters), temperatures(new)) == (["f_g_2_3"], pytest.approx([42.5, 22.5, 20]))
    assert temperatures(tuned(Nodes, deck, "boundary", ["3"], value=5)) == pytest.approx([50, 30, 25])
    assert list(tuned(Parameters, deck, "value", ["BOLTS"]).parameters) == ["BOLTS"]
    logged = campaign(tmp_path, chamber.CAMPAIGN, run=chamber.log(1))
    parameter = "  c_box: {value: 600, min: 200, max: 1800, scale: log, unit: J/K}\n"
    wanted = changed(chamber.CAMPAIGN, "capacity: 600", "capacity: c_box", "model:\n", parameter + "model:\n")
    assert tuned(Nodes, logged, "capacity", ["box"]).text == wanted
    assert "tuned already" in str(refusal(lambda: tuned(Couplings, logged, "value", [BOLTS])))


@pytest.mark.parametrize(
    ("words", "count", "entries"),
    [("", 59, 1), ("strap", 20, 1), ("b_*", 30, 1), ("*5", 12, 1), ("every other", 30, 30)],
)
def test_one_factor_scales_the_filtered_couplings_and_no_others(tmp_path, words, count, entries):
    names = [f"{part}_{k}" for part in "ab" for k in range(30)]
    nodes = "name,boundary\n" + "".join(f"{name},{'20' * (name == 'a_0')}\n" for name in names)
    rows = [f"{a},{b},conductive,2,{'strap' * (k % 3 == 0)}\n" for k, (a, b) in enumerate(pairwise(names))]
    loaded = campaign(
        tmp_path, "model: {nodes: n.csv, couplings: c.csv}", n=nodes, c="from,to,kind,value,label\n" + "".join(rows)
    )
    chosen = sheet_of(Couplings, loaded).matching(words) or list(sheet_of(Couplings, loaded).cells.index[::2])
    new = tuned(Couplings, loaded, "value", chosen, value=1.5)
    values = sheet_of(Couplings, new).numbers["value"]
    assert (len(chosen), len(new.section.amendments[0].adjust)) == (count, entries)
    assert dict(values) == {row: 3 if row in chosen else 2 for row in values.index}


def test_heaters_sensors_cases_and_limits_are_made_from_cells(chain):
    new = typed(Heaters, chain, NEW, name="guard", nodes="box", power="5", on_below="0", off_above="5")
    new = typed(Sensors, new, NEW, name="TC9", nodes="box, bracket", sigma="0.2")
    assert list(new.section.sensors) == ["box", "bracket", "TC9"]
    assert set(enter(sheet_of(NewCases, new), {Cell(NEW, "name"): "flight"}).errors) == {
        Cell(NEW, "inputs.heater"),
        Cell(NEW, "inputs.t_plate"),
    }
    new = typed(NewCases, new, NEW, name="flight", inputs__heater="3", inputs__t_plate="30", uncertain__heater="5%")
    margins = correlate.predict(typed(Limits, new, NEW, name="box", max="40"), correlate.fit(chain, "lsq")).margins
    assert margins["margin"].item() == pytest.approx(40 - 30 - 3 * 2.5, abs=1e-3)
    orbit = typed(NewCases, new, NEW, name="orbit", duration="1 h", inputs__heater="3", inputs__t_plate="0")
    assert orbit.cases["orbit"].times[-1] == 3600
    assert typed(NewCases, new, "flight", duration="2 h").cases["flight"].times[-1] == 7200


def test_a_renamed_sensor_goes_on_reading_its_column(tmp_path):
    new = typed(Sensors, campaign(tmp_path, chamber.CAMPAIGN.split("limits")[0], run=chamber.log(1)), "TC1", name="Box")
    assert [m.sensor.name for m in new.cases["start"].measurements] == ["Box"]


def test_states_and_hardware_are_shown_edited_and_outlast_other_edits(tmp_path):
    states = "  states:\n    - {name: energy, unit: J, rate: heater, scale: 1e4}  # a counter\n"
    loaded = campaign(tmp_path, text := changed(CHAIN, "  couplings:\n", states + "  couplings:\n"))
    sheet = sheet_of(OtherParts, loaded)
    assert sheet.cells.to_numpy().tolist()[1:] == [
        ["states", "energy", "rate", "heater"],
        ["states", "energy", "scale", "1e4"],
    ]
    assert typed(OtherParts, loaded, sheet.cells.index[1], value="2 * heater").text == changed(
        text, "e: heater", "e: 2 * heater"
    )
    assert states in typed(Nodes, loaded, "bracket", capacity="5").text


def test_frozen_parameters_keep_their_bounds_and_come_back(chain):
    frozen = edits.edited(chain, edits.freeze(["g1"], {"g1": 1.0}))
    assert (list(frozen.parameters), list(edits.frozen_parameters(frozen))) == (["g2"], ["g1"])
    assert edits.edited(frozen, edits.release(["g1", "g2"])).text == CHAIN
