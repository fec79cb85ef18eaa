"""Orbits and beams in campaigns, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from correlate import fit, load, solve
from tests.campaigns import SIGMA, by_node, campaign, changed, command, refusal

CONFIGS = Path(__file__).parents[5] / "configs"
RADIUS, GRAVITY = 6371e3, 3.986004418e14
PERIOD = 2 * np.pi * np.sqrt((RADIUS + 500e3) ** 3 / GRAVITY)
ECLIPSE = np.arcsin(RADIUS / (RADIUS + 500e3)) / np.pi

PLATE = """\
temperature_unit: K
model:
  nodes: [{name: plate, capacity: 3000}, {name: space, boundary: 0}]
  cavities: {outside: {ambient: space, rays: 1000}}
  surfaces:
    - {nodes: plate, rectangle: {edges: [x, y]}, emissivity: 0.8, absorptivity: 0.6}
  orbit: {altitude: 500e3, attitude: sun, albedo: 0, infrared: 0}
cases:
  one: {}
"""
ORBIT = "orbit: {altitude: 500e3, attitude: sun, albedo: 0, infrared: 0}"
#: Made up, and without checksums: a circular orbit over the poles whose plane faces the Sun at the 2024 equinox.
DAWN_DUSK = [
    "1 99999U 24001A   24080.12916667  .00000000  00000-0  00000-0 0  999",
    "2 99999  90.0000  90.0000 0000001   0.0000   0.0000 14.50000000    1",
]


def absorbed(loaded, case="one"):
    return 0.8 * SIGMA * by_node(solve(loaded), case)["plate"] ** 4


@pytest.mark.parametrize("altitude", [100e3, 800e3, 35786e3, 4e8])
def test_the_nadir_plate(altitude):
    found = solve(load(CONFIGS / "nadir-plate.yaml", {"altitude": altitude})).sensors["temperature"].item()
    assert found == pytest.approx((237 / SIGMA * (RADIUS / (RADIUS + altitude)) ** 2) ** 0.25, abs=1e-6)


def test_a_steady_case_has_the_mean_loads_of_its_own_orbit(tmp_path):
    loaded = campaign(tmp_path, PLATE + "  lit: {model: {orbit: {beta: 80, solar_flux: 1414}}}\n")
    assert [absorbed(loaded), absorbed(loaded, "lit")] == pytest.approx([0.6 * 1361 * (1 - ECLIPSE), 0.6 * 1414])


def test_a_periodic_case_lasts_one_orbit_and_meets_the_eclipse(tmp_path):
    found = solve(campaign(tmp_path, changed(PLATE, "one: {}", "one: {kind: transient, initial: periodic}")))
    time, kelvin = found.temperatures.query("node == 'plate'")[["time", "temperature"]].to_numpy().T
    assert time[-1] == pytest.approx(PERIOD)

    def warming(t, temperature):
        return (0.6 * 1361 * (abs(t / PERIOD - 0.5) > ECLIPSE / 2) - 0.8 * SIGMA * temperature**4) / 3000

    expected = solve_ivp(warming, (0, time[-1]), kelvin[:1], t_eval=time, rtol=1e-10, max_step=50).y[0]
    np.testing.assert_allclose(np.r_[kelvin, kelvin[0]], np.r_[expected, expected[-1]], atol=5e-3)


def test_solar_cells_take_power_out_and_hand_it_on(tmp_path):
    text = changed(PLATE, "0.6}", "0.6, efficiency: 0.25, power_to: box}", "nodes: [", "nodes: [{name: box}, ")
    text = changed(text, "  cavities", "  couplings: [{from: box, to: space, kind: conductive, value: 1}]\n  cavities")
    loaded, sunlight = campaign(tmp_path, text), 1361 * (1 - ECLIPSE)
    assert [absorbed(loaded), by_node(solve(loaded), "one")["box"]] == pytest.approx([0.35 * sunlight, 0.25 * sunlight])

    dimmed = campaign(tmp_path, text + "  dim: {model: {adjust: [{loads: orbital, scale_power: 0.5}]}}\n")
    assert by_node(solve(dimmed), "dim")["box"] == pytest.approx(0.5 * 0.25 * sunlight)


def test_the_planets_infrared_is_tuned(tmp_path):
    kelvin = (260 / SIGMA * (RADIUS / (RADIUS + 500e3)) ** 2) ** 0.25
    text = changed(PLATE, "sun, albedo: 0, infrared: 0", "nadir, solar_flux: 0, infrared: ir")
    text = changed(text, "one: {}", f"one: {{measured: {{plate: {kelvin}}}}}")
    result = fit(campaign(tmp_path, text + "parameters: {ir: {value: 237, min: 200, max: 300}}"), jobs=1)
    assert result.values["ir"] == pytest.approx(260)


def test_another_body_by_its_constants(tmp_path):
    moon = "planet: {radius: 1737e3, gravitational_parameter: 4.905e12}, sun_direction: x"
    moon += ", solar_flux: 1000, albedo: 0, infrared: 0"
    text = changed(PLATE, ORBIT, f"orbit: {{elements: {{semi_major_axis: 3474e3}}, attitude: sun, {moon}}}")
    loaded = campaign(tmp_path, text + "  round: {kind: transient, initial: 300}\n")
    assert absorbed(loaded) == pytest.approx(600 * 5 / 6)
    assert loaded.cases["round"].times[-1] == pytest.approx(2 * np.pi * np.sqrt(3474e3**3 / 4.905e12))


@pytest.mark.parametrize(
    "path", [f"tle: {DAWN_DUSK}", "elements: {semi_major_axis: 7100e3, inclination: 90, ascending_node: 90}"]
)
def test_an_orbit_keeps_to_the_logs_dates(tmp_path, path):
    pytest.importorskip("sgp4")
    text = changed(PLATE, "altitude: 500e3", path, "one: {}", "one: {log: march.csv}\n  two: {log: june.csv}")
    rows = "time,other\n2024-{0} 00:00:00,1\n2024-{0} 16:00:00,1\n"
    loaded = campaign(tmp_path, text, march=rows.format("03-20"), june=rows.format("06-20"))
    # Always lit at the equinox, 0.9959 AU from the Sun. At the solstice the Sun lies in the orbit's plane.
    assert absorbed(loaded) == pytest.approx(0.6 * 1361 / 0.9959**2, rel=2e-4)
    assert absorbed(loaded, "two") == pytest.approx(
        0.6 * 1361 / 1.0162**2 * (1 - np.arcsin(6371 / 7100) / np.pi), rel=0.03
    )
    assert any("days from their epoch" in warning for warning in loaded.warnings) == ("tle" in path)


@pytest.mark.parametrize(
    "table",
    ["time (h),roll,pitch,yaw\n0,0,60,10\n2,0,60,10", "time,qw,qx,qy,qz\n0,0.8660254,0.5,0,0\n7200,0.8660254,0.5,0,0"],
)
def test_an_attitude_from_a_table(tmp_path, table):
    text = changed(PLATE, "attitude: sun", "beta: 85, attitude: {pointing: sun, table: turns.csv}")
    assert absorbed(campaign(tmp_path, text, turns=table)) == pytest.approx(0.6 * 1361 / 2)


def test_a_beam_follows_an_input(tmp_path):
    text = changed(PLATE, ORBIT, "beams: {direction: [0, 3, -4], flux: lamp}", "one: {}", "one: {inputs: {lamp: 900}}")
    assert absorbed(campaign(tmp_path, text)) == pytest.approx(0.6 * 900 * 0.8)


def test_a_beam_through_the_window_of_a_closed_chamber(tmp_path):
    box = "box: {corner: [-1, -1, -1], size: [3, 3, 3]}, side: inside"
    wall = f"    - {{nodes: space, {box}, emissivity: 1, absorptivity: 1}}\n"
    beam = "beams: {direction: -z, flux: 1000, centre: [0.5, 0.5, 2], radius: 0.3}"
    text = changed(
        PLATE,
        ORBIT,
        beam,
        "ambient: space, ",
        "",
        "  surfaces:\n",
        "  surfaces:\n" + wall,
        "0.6}",
        "0.6, back: {emissivity: 0}}",
    )
    assert absorbed(campaign(tmp_path, text)) == pytest.approx(0.6 * 1000 * np.pi * 0.3**2, rel=2e-3)


@pytest.mark.long
def test_the_cubesat_is_exported_with_its_reflections(tmp_path):
    assert command("export", CONFIGS / "cubesat.yaml", "--to", "tables", "--case", "mean", "--out", tmp_path) == 0
    copy, original = (
        by_node(solve(load(path)), "mean") for path in (tmp_path / "campaign.yaml", CONFIGS / "cubesat.yaml")
    )
    assert copy == pytest.approx(original, abs=1e-6)


@pytest.mark.long
def test_the_cubesats_cases_are_in_order():
    loaded = load(CONFIGS / "cubesat.yaml")
    temperatures = solve(loaded).temperatures.query("node == 'stack'").groupby("case")["temperature"]
    assert not loaded.warnings
    assert temperatures.min()["hot"] > temperatures.max()["mean"] > temperatures.max()["cold"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("500e3", "-5", "above the planet"),
        ("500e3", "500e3, beta: 120", "between -90 and 90"),
        ("altitude: 500e3, ", "", "needs one of"),
        ("500e3", "500e3, tle: a.txt", "give one of"),
        ("altitude: 500e3", "tle: a.txt", "no file"),
        ("altitude: 500e3", f"tle: {DAWN_DUSK}, beta: 3", "does not go with"),
        ("altitude: 500e3", "elements: {semi_major_axis: 7e6}", "to find the Sun"),
        ("altitude: 500e3", "elements: {semi_major_axis: 7e6}, date: soon", "a date and time"),
        ("altitude: 500e3", "elements: {semi_major_axis: 7e6, eccentricity: 1}", "less than 1"),
        ("500e3", "500e3, planet: {radius: 3e6, gravitational_parameter: 4e13}", "another planet"),
        ("albedo: 0", "albedo: 30", "at most 1"),
        ("attitude: sun", "attitude: {axis: z, second_axis: -z}", "cannot lie along"),
        ("ambient: space, ", "", "not closed"),
        (", absorptivity: 0.6", "", "needs an `absorptivity`"),
        ("0.6}", "0.6, efficiency: 0.7}", "more than the absorptivity"),
        ("one: {}", "one: {kind: transient, duration: 1e9}", "shorten the case"),
    ],
)
def test_bad_orbits_are_refused_at_their_line(tmp_path, old, new, cause):
    error = refusal(lambda: campaign(tmp_path, changed(PLATE, old, new)))
    assert cause in error.cause and error.line
