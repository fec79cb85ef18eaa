"""Merging keys into a campaign, with a made-up box whose temperature is the wall's plus q / g."""

import pandas as pd
import pytest

import correlate

TEXT = """\
format: 1
parameters:
  g: {value: 1, min: 0.1, max: 10}  # the bolts
  t_wall: 20
model:
  nodes: [{name: box, capacity: 1, power: q}, {name: wall, boundary: t_wall}]
  couplings: [{from: box, to: wall, kind: conductive, value: g}]
cases:
  test: &test {inputs: {q: 10}, measured: readings.csv}
  again: *test
"""
HOT = {"cases": {"hot": {"use": "predict", "inputs": {"q": 30}}}}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "readings.csv").write_text("case,sensor,value\ntest,box,25\nagain,box,25\n")
    (tmp_path / "box.yaml").write_text(TEXT)
    return tmp_path / "box.yaml"


def box(campaign):
    return correlate.solve(campaign).temperatures.query("node == 'box'").groupby("case")["temperature"].last().to_dict()


def test_mappings_merge_and_none_removes(path):
    campaign = correlate.load(path)
    assert box(campaign.amend(HOT)) == pytest.approx({"test": 30, "again": 30, "hot": 50})
    changed = campaign.amend({"parameters": {"g": {"value": 2}}, "cases": {"test": {"inputs": {"q": 4}}}})
    assert box(changed) == pytest.approx({"test": 22, "again": 25})
    assert changed.parameters["g"].max == 10 and "# the bolts" in changed.text and changed.title == "box"
    assert list(campaign.amend(HOT).amend({"cases": {"hot": None}}).cases) == ["test", "again"]
    assert box(campaign) == pytest.approx({"test": 30, "again": 30}) and path.read_text() == TEXT


def test_a_fit_with_an_added_profile_is_saved_and_amended_again(path, tmp_path):
    profile = pd.DataFrame({"time": [0.0, 50.0, 100.0], "q": [0, 8, 8]})
    case = {"kind": "transient", "use": "predict", "initial": 20, "log": profile}
    correlate.fit(correlate.load(path).amend({"cases": {"ramp": case}}), "lsq", jobs=1).save(tmp_path / "out")
    result = correlate.load_result(tmp_path / "out")
    found = correlate.predict(result.campaign.amend(HOT), result, jobs=1).temperatures.query("node == 'box'")
    assert found.groupby("case")["temperature"].last().to_dict() == pytest.approx({"ramp": 24, "hot": 35}, abs=0.01)


def test_a_data_frame_replaces_a_log_with_its_window(path):
    frame = pd.DataFrame({"time": [0.0, 50.0, 100.0], "q": 8})
    case = {"kind": "transient", "use": "predict", "initial": 20, "log": {"file": frame, "end": 50}}
    first = correlate.load(path).amend({"cases": {"run": case}})
    second = first.amend({"cases": {"run": {"log": frame}}})
    assert (first.cases["run"].times[-1], second.cases["run"].times[-1]) == (50, 100)
    assert first.hashes[first.path] != second.hashes[second.path]


def test_values_that_were_set_stay_unless_they_are_amended(path):
    campaign = correlate.load(path, {"t_wall": 0, "g": 2}).amend({"parameters": {"g": {"value": 5}}})
    assert box(campaign)["test"] == pytest.approx(2)
    with pytest.raises(correlate.InputError, match=r"campaign.cases.hot.inputs.q: 'q' was set to 1 "):
        correlate.load(path, {"q": 1}).amend(HOT)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"cases": {"tset": None}}, "campaign.cases.tset: None removes a key.*did you mean 'test'"),
        ({"limit": {"box": {"max": 1}}}, "did you mean 'limits'"),
        ({"cases": {"hot": {"inputs": {"q": pd.Series([1, 2])}}}}, "hot.inputs.q: .*column of the case's `log`"),
        ({"cases": {"hot": {"inputs": {"q": [[0, 1], [5, 2]]}}}}, "hot.inputs.q: .*`phases`"),
    ],
)
def test_a_slip_is_named_by_its_key(path, content, message):
    with pytest.raises(correlate.InputError, match=message):
        correlate.load(path).amend(content)


def test_a_notebook_shows_the_inputs_of_each_case(path):
    assert repr(correlate.load(path).cases["test"]) == "<Case test: steady, use fit, inputs {'q': 10.0}>"


def test_a_new_case_that_misnames_an_input_is_told_to_add_it(path):
    with pytest.raises(correlate.InputError, match=r"case 'hot', 'q' is no .* add it to the `inputs` of this case"):
        correlate.load(path).amend({"cases": {"hot": {"use": "predict", "inputs": {"qq": 30}}}})


@pytest.mark.parametrize("sensor", [{}, {"columns": "TC1"}])
def test_a_profile_needs_no_columns_for_the_sensors(path, sensor):
    (path.parent / "readings.csv").write_text("case,sensor,value\ntest,TC1,25\nagain,TC1,25\n")
    path.write_text(f"{TEXT}sensors: {{TC1: { ({'nodes': 'box'} | sensor) }}}\n")
    case = {"kind": "transient", "use": "predict", "initial": 20, "log": pd.DataFrame({"time": [0.0, 9.0], "q": 8})}
    assert not correlate.load(path).amend({"cases": {"run": case}}).warnings
