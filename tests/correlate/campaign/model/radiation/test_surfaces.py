"""Surfaces in campaigns, against closed forms."""

from pathlib import Path

import numpy as np
import pytest

from correlate import fit, load, solve
from correlate.analysis.emissivity_scaling import scaling_error
from correlate.campaign.model.radiation import cache
from correlate.reporting.radiation import radiation_section
from tests.campaigns import SIGMA, by_node, campaign, changed, command, refusal, write
from tests.view_factors import parallel_plates, perpendicular_plates

CONFIGS = Path(__file__).parents[5] / "configs"
UPPER = "rectangle: {corner: [0, 0, gap], edges: [[0, 1, 0], [1, 0, 0]]}"
PLATES = changed((CONFIGS / "facing-plates.yaml").read_text(encoding="utf-8"), "4e6", "1e5")

SPHERES = """\
temperature_unit: K
parameters:
  eps: {value: 0.9, min: 0.05, max: 1}
model:
  nodes: [{name: ball, power: 100}, {name: shell, boundary: 300}]
  cavities: {gap: {rays: 5000}}
  surfaces:
    - {nodes: ball, sphere: {radius: 0.2}, emissivity: 0.8}
    - {nodes: shell, sphere: {radius: 0.25}, side: inside, emissivity: eps}
cases:
  test: {measured: {ball: MEASURED}}
"""


def ball(resistance):
    return (300**4 + 100 * resistance / (SIGMA * 4 * np.pi * 0.2**2)) ** 0.25


def resistance(inner, outer):
    return 1 / inner + 0.64 * (1 / outer - 1)


def plate_of(loaded):
    return by_node(solve(loaded), "steady")["plate"]


@pytest.mark.parametrize("gap", [0.05, *(pytest.param(gap, marks=pytest.mark.long) for gap in (1, 3))])
def test_the_facing_plates(gap):
    found = solve(load(CONFIGS / "facing-plates.yaml", {"gap": gap})).sensors.set_index("sensor")["temperature"]
    assert found["plate"] == pytest.approx(400 * parallel_plates(1, 1, gap) ** 0.25, abs=0.1)


def test_an_emissivity_is_fitted_exactly_and_the_report_prices_linear_scaling(tmp_path):
    result = fit(campaign(tmp_path, changed(SPHERES, "MEASURED", str(ball(resistance(0.8, 0.2))))), jobs=1)
    assert result.values["eps"] == pytest.approx(0.2, rel=1e-5)
    _, error, node, percent = scaling_error(result.campaign, result.campaign.cases["test"], result.values)
    scaled, true = resistance(0.8, 0.9) * 0.9 / 0.2, resistance(0.8, 0.2)
    assert (error, percent) == pytest.approx((ball(scaled) - ball(true), 100 * (1 - true / scaled)), rel=1e-4)
    assert radiation_section(result.campaign, result.values).blocks[-1].rows[0][2] == node == "ball"
    result.save(tmp_path / "out")
    assert "Against linear scaling" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_many_patches_fit_alike_and_hide_their_auxiliary_nodes(tmp_path):
    text = changed(SPHERES, "MEASURED", str(ball(resistance(0.8, 0.2))), "side:", "divisions: [6, 4], side:")
    result = fit(campaign(tmp_path, text), "lsq", jobs=1)
    assert result.campaign.cases["test"].model.radiosities.sum() == 24
    assert result.values["eps"] == pytest.approx(0.2, rel=1e-3)
    assert scaling_error(result.campaign, result.campaign.cases["test"], result.values)[2] == "ball"
    result.save(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "ball → shell, radiative" in page and "radiation gap" not in page
    assert set(solve(result.campaign).temperatures["node"]) == {"ball", "shell"}


def test_an_emissivity_follows_temperature_in_the_campaigns_unit(tmp_path):
    text = changed(SPHERES, "unit: K", "unit: degC", "300", "26.85", "emissivity: eps", "emissivity: T / 100")
    found = by_node(solve(campaign(tmp_path, changed(text, "MEASURED", "0"))), "test")["ball"]
    assert found + 273.15 == pytest.approx(ball(resistance(0.8, 0.2685)), abs=1e-4)


def test_a_parameter_that_follows_temperature_is_taken_at_its_own_surface(tmp_path):
    text = changed(
        SPHERES, "MEASURED", "0", "emissivity: 0.8", "emissivity: paint", "model:", "  paint: T / 500\nmodel:"
    )
    found = by_node(solve(campaign(tmp_path, text)), "test")["ball"]
    assert found == pytest.approx(ball(resistance(found / 500, 0.9)), abs=0.01)


def test_the_back_has_its_own_finish(tmp_path):
    loaded = campaign(tmp_path, changed(PLATES, UPPER, UPPER + ", back: {emissivity: 0.5}"))
    assert plate_of(loaded) == pytest.approx(400 * (parallel_plates(1, 1, 1) / 1.5) ** 0.25, abs=0.4)


def test_a_case_replaces_a_surface_or_does_without_its_node(tmp_path):
    screen = "    - {nodes: screen, emissivity: 1, side: both, disc: {centre: [0.5, 0.5, 0.5], normal: z, radius: 2}}\n"
    text = changed(
        PLATES, "  cavities:", screen + "  cavities:", "  nodes:\n", "  nodes:\n    - {name: screen, boundary: 100}\n"
    )
    wall = "{nodes: plate, emissivity: 1, rectangle: {edges: [y, z]}}"
    text += f"  open: {{without: screen}}\n  folded: {{without: screen, model: {{surfaces: [{wall}]}}}}\n"
    solution = solve(campaign(tmp_path, text))
    assert by_node(solution, "steady")["plate"] < 100
    assert by_node(solution, "open")["plate"] == pytest.approx(400 * parallel_plates(1, 1, 1) ** 0.25, abs=0.4)
    assert by_node(solution, "folded")["plate"] == pytest.approx(400 * perpendicular_plates(1, 1, 1) ** 0.25, abs=0.4)


@pytest.mark.parametrize("name", ["plate.stl", "plate.obj", "plate.ply", "plate.vtu", "plate.msh"])
def test_a_surface_from_a_mesh_file(tmp_path, name):
    meshio = pytest.importorskip("meshio")
    points = 1000.0 * np.array([[0, 0, 1], [0, 1, 1], [1, 1, 1], [1, 0, 1]])
    mesh = meshio.Mesh(points, [("triangle", np.array([[0, 1, 2], [0, 2, 3]], np.int32))])
    mesh.write(tmp_path / name, **({"file_format": "gmsh"} if name.endswith("msh") else {}))
    text = changed(PLATES, UPPER, f"mesh: {{file: {name}, length_unit: mm}}")
    assert plate_of(campaign(tmp_path, text)) == pytest.approx(400 * parallel_plates(1, 1, 1) ** 0.25, abs=0.4)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:70])
    assert name in str(refusal(lambda: campaign(tmp_path, text)))


def test_a_group_of_an_obj_file_as_blender_writes_it(tmp_path):
    points = "v 0 0 1\nv 0 1 1\nv 1 1 1\nv 1 0 1\nv 0 0 0.5\nvn 0 0 -1\nvt 0 0\n"
    (tmp_path / "a.obj").write_text(f"{points}o Strut\nf -1 -2 -3\no Top plate\nf 1/1/1 2/1/1 3/1/1 4/1/1\n", "utf-8")
    text = changed(PLATES, UPPER, "mesh: {file: a.obj, length_unit: m, group: Top plate}")
    assert plate_of(campaign(tmp_path, text)) == pytest.approx(400 * parallel_plates(1, 1, 1) ** 0.25, abs=0.4)
    assert "did you mean 'Strut'" in refusal(lambda: campaign(tmp_path, changed(text, "Top plate", "strut"))).cause


@pytest.mark.parametrize("element", ["quad4", "tri3", "tri6", "quad8"])
def test_the_faces_of_a_meshed_part(tmp_path, element):
    part = f"""  meshes:
    sheet:
      box: {{size: [1, 1], divisions: [2, 2]}}
      element: {element}
      origin: [0, 0, 1]
      material: {{conductivity: 1e6}}
      thickness: 0.1
"""
    text = changed(PLATES, UPPER, "faces: {mesh: sheet, on: back}", "nodes: plate, ", "", "    - {name: plate}\n", "")
    text = changed(text, "  cavities:", part + "  cavities:", "[plate]", "[sheet.*]")
    found = solve(campaign(tmp_path, text)).sensors["temperature"].item()
    assert found == pytest.approx(400 * parallel_plates(1, 1, 1) ** 0.25, abs=0.4)


def test_the_cache_spares_the_rays_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("CORRELATE_CACHE", str(tmp_path / "cache"))
    traces, trace = [], cache.view_factors
    monkeypatch.setattr(cache, "view_factors", lambda *arguments: traces.append(1) or trace(*arguments))
    first = plate_of(campaign(tmp_path, PLATES))
    campaign(tmp_path, changed(PLATES, "emissivity: 1", "emissivity: 0.5"))
    assert (plate_of(campaign(tmp_path, PLATES)), len(traces)) == (first, 1)
    (file,) = (tmp_path / "cache" / "rays").iterdir()
    whole = file.read_bytes()
    at = whole.index(b"NUMPY") + 128
    for damaged in (b"", whole[:200], whole[:at] + b"\1" + whole[at + 1 :]):
        file.write_bytes(damaged)
        assert plate_of(campaign(tmp_path, PLATES)) == first
    assert (len(traces), len(file.read_bytes())) == (4, len(whole))
    monkeypatch.setenv("CORRELATE_CACHE", str(file))
    assert plate_of(campaign(tmp_path, PLATES)) == first
    assert plate_of(campaign(tmp_path, changed(PLATES, "gap: 1.0", "gap: 1.01"))) < first


def test_a_surface_that_faces_the_wrong_way_is_pointed_out(tmp_path):
    loaded = campaign(tmp_path, changed(PLATES, UPPER, UPPER + ", side: back"))
    assert any("20% of the rays from the surface 'hot'" in warning for warning in loaded.warnings)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("gap: 1.0", "gap: {value: 1, min: 0.5, max: 2}", "rays are traced once"),
        ("ambient: space, ", "", "not closed"),
        ("ambient: space", "ambient: spaec", "did you mean 'space'"),
        ("nodes: plate,", "nodes: [plate, hot],", "one for each of the 1 patches"),
        ("nodes: plate,", "nodes: plate, cavity: inside,", "no cavity 'inside'"),
        ("emissivity: 1", "emissivity: 85", "at most 1"),
        ("emissivity: 1, ", "", "emissivity"),
        ("[[0, 1, 0], [1, 0, 0]]", "[[0, 1, 0], [0, 2, 0]]", "no area"),
        ("[0, 0, gap]", "[0, gap]", "three numbers"),
        ("[0, 0, gap]", "[0, 0, 1e200]", "not a finite point"),
        (UPPER, "rectangle: {edges: [x, y]}", "lies on 'hot'"),
        (UPPER, "disc: {normal: [0, 0, 0], radius: 1}", "zero length"),
        (UPPER, "sphere: {radius: -1}", "positive"),
        (UPPER, UPPER + ", sphere: {radius: 1}", "one shape"),
        (UPPER, UPPER + ", divisions: [5000, 5000]", "10,000 patches"),
        (UPPER, "mesh: plate.stl", "length_unit"),
        ("1e5", "1e12", "rays should be"),
    ],
)
def test_bad_surfaces_are_refused_at_their_line(tmp_path, old, new, cause):
    error = refusal(lambda: campaign(tmp_path, changed(PLATES, old, new)))
    assert cause in error.cause and error.line > 15


def test_the_command_sets_a_size(tmp_path):
    assert command("solve", write(tmp_path, PLATES), "--set", "gap=0.5", "--out", tmp_path / "out") == 0
    found = float((tmp_path / "out/sensors.csv").read_text(encoding="utf-8").split(",")[-1])
    assert found == pytest.approx(400 * parallel_plates(1, 1, 0.5) ** 0.25, abs=0.4)
