"""What the tables and plots of outcomes show and leave out. The campaigns are made up, and have closed forms."""

import json

import numpy as np
import openpyxl
import pytest

import correlate
from correlate import Campaign
from correlate.reporting import parameters, prediction
from correlate.reporting.agreement import sensor_picture
from correlate.reporting.basis import Basis
from correlate.reporting.blocks import Table
from tests.campaigns import command


def box(**keys):
    """A box of 100 J/K with 10 W, on 0.5 W/K: it rises by 20 K, with a time constant of 200 s."""
    nodes = [{"name": "box", "capacity": 100, "power": 10}, {"name": "sink", "boundary": 20}]
    model = {"nodes": nodes, "couplings": [{"from": "box", "to": "sink", "kind": "conductive", "value": "g"}]}
    return {"format": 1, "parameters": {"g": {"value": 0.5, "min": 0.4, "max": 0.7}}, "model": model} | keys


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_cut_table_says_so_and_keeps_every_row_for_the_workbook():
    table = Table(["n"], [[k] for k in range(5)], "Numbers.")
    cut = table.cut([3, 1], "odd ones")
    assert (cut.rows, cut.caption) == ([[1], [3]], "Numbers. Of 5 rows, these are the 2 odd ones.")
    assert cut.whole() is table and table.cut(range(9), "first") is table


def test_the_nuisances_that_moved_least_are_in_the_workbook_alone():
    common = {"unit": "K", "source": "input", "prior_mean": 0, "prior_sigma": 1, "sigma": 1, "applied": True}
    nuisances = {f"n{k}": common | {"value": -k} for k in range(45)}
    shown = parameters._others(nuisances)[0]
    assert [row[0] for row in shown.rows] == list(nuisances)[5:]
    assert [row[0] for row in shown.whole().rows] == list(nuisances)


def test_report_prints_the_verdicts_and_its_workbook_has_every_predicted_row(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(prediction, "MAX_ROWS", 1)
    cases = {"test": {"measured": {"box": 40}}, "hot": {"use": "predict"}}
    sensors = {"box": {"nodes": "box", "sigma": 0.1}, "other": {"nodes": "lid"}}
    keys = box(cases=cases, sensors=sensors, limits={"box": {"max": 42, "margin": 5}, "lid": {"max": 90}})
    keys["model"]["nodes"].append({"name": "lid", "power": 3})
    keys["model"]["couplings"].append({"from": "lid", "to": "sink", "kind": "conductive", "value": 1})
    (tmp_path / "box.yaml").write_text(json.dumps(keys))
    correlate.fit(correlate.load(tmp_path / "box.yaml"), "lsq", jobs=1).save(tmp_path / "out")
    assert command("report", tmp_path / "out", "--to", "xlsx") == 0
    printed = capsys.readouterr().out
    assert "Correlation: Passed." in printed
    assert "Prediction: At risk. In the case 'hot', box has the least margin. Its upper limit is 42 °C." in printed
    book = openpyxl.load_workbook(tmp_path / "out" / "report.xlsx")
    for sheet, name, value in (("Nodes in hot", 0, 2), ("Margins", 1, 4)):
        found = {row[name]: row[value] for row in list(book[sheet].values)[1:]}
        assert found == pytest.approx({"box": 40, "lid": 23}, abs=0.01)
    assert book["Sensors in hot"].max_row == 3


def test_the_figure_of_deviations_names_the_sensors_that_it_leaves_out():
    sensors = {"box": {"nodes": "box"}, "P": {"value": "200 * g", "unit": "kPa", "sigma": 1}}
    campaign = Campaign.from_dict(box(sensors=sensors, cases={"test": {"measured": {"box": 40, "P": 100}}}))
    basis = Basis(correlate.fit(campaign, "lsq", jobs=1))
    [picture] = sensor_picture(basis, basis.readings)
    assert "each temperature sensor" in picture.title and picture.caption.endswith("other quantities: P.")


def test_a_predicted_history_has_the_node_its_lagged_sensor_and_the_measurements():
    case = {"kind": "transient", "use": "validate", "duration": 400, "initial": 20}
    case["measured"] = {"box": {"100 s": 23.5, "400 s": 35.0}}
    campaign = Campaign.from_dict(box(sensors={"box": {"nodes": "box", "lag": 100}}, cases={"step": case}))
    figure = correlate.predict(campaign, samples=0, jobs=1).plot("temperatures")
    assert "node box" in [figure.axes[0].get_title(side) for side in ("left", "center")]
    lines = {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}
    assert set(legend_of(figure)) == {"95% band", *lines}
    assert lines["measured"][:, 1].tolist() == [23.5, 35.0]
    assert lines["node"][-1, 1] == pytest.approx(40 - 20 * np.exp(-2), abs=0.02)
    lagged = 40 - 40 * np.exp(-2) + 20 * np.exp(-4)
    assert lines["sensor of the node, predicted"][-1, 1] == pytest.approx(lagged, abs=0.02)


@pytest.mark.parametrize("case", [{}, {"kind": "transient", "duration": 100, "initial": 20}])
def test_a_solution_names_space_and_does_not_draw_it(case):
    keys = box(cases={"run": case})
    keys["model"]["nodes"].append({"name": "space", "boundary": -270})
    keys["model"]["couplings"].append({"from": "box", "to": "space", "kind": "radiative", "value": 1e-4})
    figure = correlate.solve(Campaign.from_dict(keys)).plot()
    drawn = np.concatenate([line.get_ydata() if case else line.get_xdata() for line in figure.axes[0].lines])
    assert drawn.min() == pytest.approx(20)
    assert figure.get_supxlabel() == "Boundaries outside the plot: space at -270.0 °C"
