"""Made-up tables with the rows of several cases. The box is at `wall + q / 2`, and the lid is 1 K per watt above it."""

import pytest

import correlate

MODEL = {
    "nodes": [{"name": "box"}, {"name": "lid", "power": "q"}, {"name": "sink", "boundary": "wall"}],
    "couplings": [
        {"from": "box", "to": "sink", "kind": "conductive", "value": 2},
        {"from": "lid", "to": "box", "kind": "conductive", "value": 1},
    ],
}
WIDE = "Test point,Heater [W],Shroud [K],Speed,TC1 [degC],TC2 [degC]\nTP1,10,293.15,1,25,35\nTP2,4,273.15,2,2,6\n"
READINGS = [[25, 35], [2, 6]]


def loaded(folder, table, cases=("TP1", "TP2"), case=None, **keys):
    (folder / "test.csv").write_text(table)
    case = {"inputs": {"q": 1, "wall": 0}, "measured": "test.csv"} | (case or {})
    content = {"model": MODEL, "sensors": {"TC1": {"nodes": "box"}, "TC2": {"nodes": "lid"}}}
    return correlate.Campaign.from_dict(content | {"cases": dict.fromkeys(cases, case)} | keys, folder)


def readings(campaign):
    return [[round(m.values[-1] - 273.15, 9) for m in case.measurements] for case in campaign.cases.values()]


def codes(campaign):
    return [warning.code for warning in campaign.warnings]


def unused(campaign):
    return [note.partition("column(s) ")[2] for note in campaign.notes if "column(s)" in note]


@pytest.mark.parametrize(
    ("table", "cases"),
    [
        (WIDE, ["TP1", "TP2"]),
        (WIDE, ["tp1", "tp2"]),
        (WIDE, ["TP1"]),
        (WIDE.replace("Test point", "Name"), ["TP1", "TP2"]),
        ("Phase,TC1,TC2,Run\nliquid,25,35,TP1\nliquid,2,6,TP2\n", ["TP1", "TP2"]),
        ("time,Run,TC1,TC2\n100,TP1,25,35\n900,TP2,2,6\n", ["TP1", "TP2"]),
        ("Speed,Point,TC1,TC2\n1,2,2,6\n1,1,25,35\n", ["1", "2"]),
        ("Run,Probe,Reading\nTP1,TC1,25\nTP1,TC2,35\nTP2,TC1,2\nTP2,TC2,6\n", ["TP1", "TP2"]),
        ("Side,sensor,value\ncold,TC1,25\nhot,TC2,35\n", ["hot"]),  # Here the word is no case.
    ],
)
def test_the_column_of_the_cases_is_found_by_its_cells(tmp_path, table, cases):
    campaign = loaded(tmp_path, table, cases)
    assert readings(campaign) == READINGS[: len(cases)] and not campaign.warnings


def test_transients_take_their_own_rows(tmp_path):
    table = "Run,time,TC1,TC2\nTP1,0,0,0\nTP1,60,25,35\nTP2,0,0,0\nTP2,60,2,6\n"
    assert readings(loaded(tmp_path, table, case={"kind": "transient"})) == READINGS


def test_a_count_of_scans_does_not_name_a_numbered_case(tmp_path):
    assert readings(loaded(tmp_path, "Scan,TC1,TC2\n1,24,34\n2,26,36\n", ["1"])) == READINGS[:1]


@pytest.mark.parametrize(
    ("table", "cases"),
    [
        (WIDE, ["hot", "cold"]),
        ("time,TC1,TC2\n100,25,35\n900,2,6\n", ["hot", "cold"]),
        ("sensor,value\nTC1,25\nTC2,35\nTC1,2\nTC2,6\n", ["hot", "cold"]),
        ("Row,Point,TC1,TC2\n1,2,2,6\n2,1,25,35\n", ["1", "2"]),  # Either column may be meant.
    ],
)
def test_rows_that_are_averaged_into_several_cases_get_one_warning(tmp_path, table, cases):
    campaign = loaded(tmp_path, table, cases)
    assert codes(campaign) == ["no_case_column"] and readings(campaign) == [[13.5, 20.5]] * 2


def test_a_case_without_a_row_loads_and_takes_no_other_row(tmp_path):
    campaign = loaded(tmp_path, WIDE, ["TP1", "TP2", "TP3"])
    assert readings(campaign) == [*READINGS, []]
    assert [(warning.code, warning.case) for warning in campaign.warnings] == [("no_readings", "TP3")]


@pytest.mark.parametrize(
    ("table", "inputs"),
    [
        (WIDE, {"q": "Heater", "wall": "Shroud"}),
        (WIDE, {"q": 'column("Heater [W]")', "wall": "Shroud"}),
        (WIDE.replace("Heater", "q").replace("Shroud", "wall"), {"q": "q"}),
    ],
)
def test_inputs_read_the_row_of_their_case(tmp_path, table, inputs):
    campaign = loaded(tmp_path, table, case={"inputs": inputs})
    assert not campaign.warnings and unused(campaign) == ["'Speed'"]
    for model in (campaign, correlate.reduce(campaign, nodes=2).reduced):
        assert correlate.solve(model).temperatures.query("node == 'lid'")["temperature"].tolist() == pytest.approx(
            [35, 6]
        )


def test_slips_in_an_input_column_are_named(tmp_path):
    case = {"inputs": {"q": "Heater", "wall": "Shroud"}}
    with pytest.raises(correlate.InputError, match=r"line 3.*no value for the case 'TP2'"):
        loaded(tmp_path, WIDE.replace("TP2,4", "TP2,"), case=case)
    with pytest.raises(correlate.InputError, match="did you mean 'Heatr'"):
        loaded(tmp_path, WIDE.replace("Heater", "Heatr"), case=case)
    assert codes(loaded(tmp_path, WIDE.replace("[W]", "[mW]"), case=case)) == ["prefixed_unit"]
    assert codes(loaded(tmp_path, WIDE, case=case, parameters={"Heater": 3})) == ["shadowed_column"]


def test_unused_columns_share_a_note_and_can_be_excluded(tmp_path):
    assert unused(loaded(tmp_path, WIDE)) == ["'Heater [W]', 'Shroud [K]', 'Speed'"]
    assert unused(loaded(tmp_path, WIDE, case={"exclude": "Heater"}, exclude=["Shroud [K]"])) == ["'Speed'"]
    assert not loaded(tmp_path, "sensor,TP1,TP2\nTC1,25,2\nTC2,35,6\nHeater,10,4\n", exclude="Heater").warnings
    with pytest.raises(correlate.InputError, match="there is no sensor 'Fan'"):
        loaded(tmp_path, WIDE, exclude="Fan")


@pytest.mark.parametrize("heading", ["TC22", "Cover [degC]"])
def test_a_column_that_may_be_a_lost_sensor_keeps_its_warning(tmp_path, heading):
    assert codes(loaded(tmp_path, f"case,TC1,{heading}\nTP1,25,35\nTP2,2,6\n")) == ["unused_column"]
