"""Fields as files and as pictures."""

from xml.etree import ElementTree

import meshio
import numpy as np
import pandas as pd
import pytest

import correlate
from correlate.analysis.heat_flows import by_parts, flows_of
from correlate.problem.compile import compile_problem
from correlate.reporting.raster import View, outline
from tests.campaigns import command
from tests.meshes import at, block, meshed

SLOPE = {"on": "xmin", "temperature": "end"}, {"on": "xmax", "flux": 100}


def test_solve_writes_fields_that_another_reader_opens(tmp_path, capsys):
    plate = block([1, 1], [2, 2], {"on": "all", "temperature": "10 * x + end"}, thickness=0.1, origin=[0, 0, 2])
    cases = {
        "a/b": {"inputs": {"end": 5}},
        "A:b": {"kind": "transient", "initial": "steady", "duration": 10, "inputs": {"end": 7}},
    }
    meshed(tmp_path, {"b": block([1, 1, 1], [2, 1, 1], *SLOPE, element="tet10"), "p": plate}, cases=cases)
    out = tmp_path / "out"
    assert command("solve", tmp_path / "campaign.yaml", "--frames", 3, "--out", out) == 0
    frames = ElementTree.parse(out / "field-A_b_.pvd").findall(".//DataSet")
    assert [frame.get("timestep") for frame in frames] == ["0", "5", "10"]
    for file, end in (("field-a_b.vtu", 5), (frames[-1].get("file"), 7)):
        grid = meshio.read(out / file)
        assert [(cells.type, len(cells)) for cells in grid.cells] == [("tetra10", 12), ("quad", 4)]
        np.testing.assert_allclose(grid.point_data["temperature"], end + 10 * grid.points[:, 0], atol=1e-6)
    np.testing.assert_allclose(pd.read_csv(out / "held.csv").query("boundary == 'b.xmin'")["heat"], -100, atol=1e-5)
    assert "heat to hold it" in capsys.readouterr().out


def test_a_solution_draws_its_field(tmp_path):
    campaign = meshed(tmp_path, {"b": block([1, 1, 1], [2, 1, 1], *SLOPE)}, parameters={"end": 5})
    colour_bar = correlate.solve(campaign).plot("fields").axes[-1]
    assert colour_bar.get_ylim() == pytest.approx((5, 15))  # 100 W/m2 through 1 m of 10 W/(m K)


def test_the_nearer_surface_hides_the_further(tmp_path):
    part = meshed(tmp_path, {"b": block([1, 1, 1], [2, 2, 2])}).cases["steady"].model.shapes["b"]
    picture = View(np.eye(3)).render(*outline([part], part.points @ [1, 0, 10]))
    assert np.nanmin(picture.values) == pytest.approx(10, abs=0.01)
    assert picture.values[100, 160] == pytest.approx(10.25, abs=0.01)
    assert picture.shows(0.5, 0.5, 1) and not picture.shows(0.5, 0.5, 0.5)


def test_a_fit_reports_its_field(tmp_path):
    top = {"parameters": {"k": {"value": 5, "min": 1, "max": 50}, "end": 0}, "cases": {"c": {"measured": {"p": 5}}}}
    campaign = meshed(tmp_path, {"b": block([1, 1, 1], [2, 1, 1], *SLOPE, k="k")}, at(p=[1, 0, 0]), **top)
    result = correlate.fit(campaign, "lsq", jobs=1)
    result.save(tmp_path / "out")
    assert result.values["k"] == pytest.approx(20, rel=1e-4)
    assert "Temperature fields" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_heat_flows_are_summed_over_parts_and_boundaries(tmp_path):
    conditions = {"on": "xmin", "temperature": 0}, {"on": "xmax", "contact": {"to": "chip", "h": 5}}
    model = {"nodes": [{"name": "chip", "power": 3}]}
    campaign = meshed(tmp_path, {"b": block([1, 1, 1], [2, 3, 2], *conditions)}, model=model)
    flows = by_parts(flows_of(campaign, compile_problem(campaign).comparisons[0], {}))
    assert flows.boundaries == pytest.approx({"b.xmin": -3})
    routes = flows.largest(20)
    assert sorted(routes) == [("b", "b.xmin", 0), ("chip", "b", 0)]
    assert flows.along(routes) == pytest.approx([3, 3])
