"""Each command refuses what is beyond its limits before it does the work. All models are made up."""

import pytest

import correlate
from correlate.analysis import history
from correlate.analysis.design import evaluation
from correlate.analysis.mapping import histories, mapping
from correlate.analysis.reduction import reduction
from correlate.api import report
from correlate.reporting import histories as drawn
from correlate.reporting.basis import Basis
from correlate.reporting.document import compose

CUBE = """\
GRID,1,,0.,0.,0.
GRID,2,,1.,0.,0.
GRID,3,,0.,1.,0.
GRID,4,,0.,0.,1.
CTETRA,1,1,1,2,3,4
"""
BLOCK = {
    "box": {"size": [1, 1, 1], "divisions": [1, 1, 1]},
    "material": {"conductivity": 1, "density": 1, "specific_heat": 1},
    "conditions": [{"on": "xmin", "temperature": 80}],
}


def chain(count, cases, **keys):
    nodes = [{"name": f"n{k}", "capacity": 10, "power": "p"} for k in range(count)] + [{"name": "sink", "boundary": 20}]
    couplings = [{"from": f"n{k}", "to": "sink", "kind": "conductive", "value": 0.5} for k in range(count)]
    model, parameters = {"nodes": nodes, "couplings": couplings}, {"p": {"value": 1, "min": 0, "max": 9}}
    return correlate.Campaign.from_dict({"parameters": parameters, "model": model, "cases": cases, **keys})


def transient(duration):
    return {"kind": "transient", "duration": duration, "interval": 1, "initial": 20}


def test_a_reduction_is_refused_before_any_case_is_solved(monkeypatch):
    monkeypatch.setattr(reduction, "MAX_WEIGHTS", 20)
    monkeypatch.delattr(reduction, "respond_for_fluxes")
    campaign = chain(10, {"hot": {"kind": "steady"}})
    for grouping in ({"nodes": 3}, {"groups": {f"n{k}": f"g{k % 3}" for k in range(10)}}):
        with pytest.raises(correlate.InputError, match="10 free nodes may be reduced to 2 nodes at most, and not to 3"):
            correlate.reduce(campaign, **grouping)


@pytest.mark.parametrize(
    ("module", "limit", "most", "message"),
    [
        (histories, "MAX_TIMES", 10, "11 times to map"),
        (histories, "MAX_NODE_VALUES", 87, "nodes would have 88 temperatures"),
        (mapping, "MAX_GRID_VALUES", 43, "grids would have 44 temperatures"),
    ],
)
def test_a_mapping_takes_fewer_times_of_a_case_that_is_too_long(module, limit, most, message, monkeypatch, tmp_path):
    (mesh := tmp_path / "mesh.bdf").write_text(CUBE, encoding="utf-8")
    campaign = correlate.Campaign.from_dict({"model": {"meshes": {"block": BLOCK}}, "cases": {"run": transient(10)}})
    whole = correlate.map_onto(campaign, mesh).temperatures.query("time == 1")["temperature"].to_list()
    monkeypatch.setattr(module, limit, most)
    with pytest.raises(correlate.InputError, match=message):
        correlate.map_onto(campaign, mesh)
    assert correlate.map_onto(campaign, mesh, times=[1]).temperatures["temperature"].to_list() == pytest.approx(
        whole, abs=0.05
    )


def test_a_design_with_too_many_unknowns_or_derivatives(monkeypatch):
    design = {"vary": [{"name": "p", "each": "instant", "points": 500}], "targets": {"n0": 25}}
    with pytest.raises(correlate.InputError, match="1,500 values and points"):
        correlate.design(chain(1, {name: transient(10) for name in "abc"}, design=design))
    monkeypatch.setattr(evaluation, "MAX_JACOBIAN", 5499)
    with pytest.raises(correlate.InputError, match="5,500 derivatives"):
        correlate.design(chain(1, {"a": transient(10)}, design=design))


def test_a_history_of_too_many_results(monkeypatch, tmp_path):
    for name in "abc":
        (tmp_path / name).mkdir()
        (tmp_path / name / "result.json").touch()
    monkeypatch.setattr(history, "MAX_RESULTS", 3)
    assert len(correlate.history(tmp_path)) == 3
    monkeypatch.setattr(history, "MAX_RESULTS", 2)
    with pytest.raises(correlate.InputError, match="more than 2 results"):
        correlate.history(tmp_path)


def test_a_report_of_too_many_cases(monkeypatch, tmp_path):
    measured = {"near": {5: 20.4, 10: 20.8}, "far": {5: 23.0, 10: 20.8}}
    cases = {name: transient(10) | {"measured": {"n0": readings}} for name, readings in measured.items()}
    result = correlate.fit(chain(1, cases), "lsq", jobs=1)
    monkeypatch.setattr(report, "MAX_WORKBOOK_ROWS", 1)
    with pytest.raises(correlate.InputError, match="2 measured sensors"):
        correlate.report(result, "xlsx", tmp_path)
    monkeypatch.setattr(drawn, "MAX_CASES", 1)
    assert [picture.name for picture in compose("", [drawn.histories_section(Basis(result))]).pictures] == [
        "histories-far"
    ]
