"""Surfaces that turn, against closed forms and against the same surfaces drawn at each angle."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from correlate import ComputationError, InputError, solve
from correlate.core.cache import cached_arrays
from tests.campaigns import SIGMA, by_node, campaign, changed, refusal
from tests.tunable import assert_recovered, assert_sensitivities

RADIUS = 6371e3
PERIOD = 2 * np.pi * np.sqrt((RADIUS + 500e3) ** 3 / 3.986004418e14)
ECLIPSE = np.arcsin(RADIUS / (RADIUS + 500e3)) / np.pi
TILT = "parameters: {tilt: {value: 74.486, min: 0, max: 90}}\n"
PLATE = """\
temperature_unit: K
model:
  nodes: [{name: plate, capacity: 2000}, {name: space, boundary: 0}]
  cavities: {outside: {ambient: space, rays: 1000}}
  surfaces:
    - {nodes: plate, rectangle: {edges: [x, y]}, side: both, emissivity: 0.8, absorptivity: 0.75,
       turn: {axis: y, angle: tilt}}
  beams: {direction: -z, flux: 14500}
cases:
  one: {}
"""
ORBIT = "orbit: {altitude: 500e3, albedo: 0, infrared: 0}"
TRACKING = changed(PLATE, "beams: {direction: -z, flux: 14500}", ORBIT, "angle: tilt", "track: sun")
#: A black door, hinged to a black floor at 0 K, and open by 180 degrees as drawn.
DOOR = """\
temperature_unit: K
model:
  nodes: [{name: door, power: 100, capacity: 100}, {name: floor, boundary: 400}, {name: space, boundary: 0}]
  cavities: {outside: {ambient: space, rays: 20000}}
  surfaces:
    - {nodes: floor, rectangle: {edges: [x, y]}, emissivity: 1, absorptivity: 1}
    - {nodes: door, rectangle: {corner: -x, edges: [x, y]}, emissivity: 1, absorptivity: 1,
       turn: {axis: y, angle: tilt, limits: [80, 100], step: 5}}
cases:
  one: {}
"""


def absorbed(loaded):
    return 1.6 * SIGMA * by_node(solve(loaded), "one")["plate"] ** 4


@pytest.mark.parametrize("parameters", [TILT, "parameters: {tilt: 74.486}\n"], ids=["tuned", "fixed"])
def test_a_tilted_plate_follows_the_cosine(tmp_path, parameters):
    assert absorbed(campaign(tmp_path, parameters + PLATE)) == pytest.approx(0.75 * 14500 * np.cos(np.radians(74.486)))


def test_a_fit_finds_the_angle_for_a_temperature(tmp_path):
    text = changed(TILT + PLATE, "74.486", "30", "one: {}", "one: {measured: {plate: 423.15}}")
    assert_sensitivities(loaded := campaign(tmp_path, text), "one")
    assert_recovered(loaded, {"tilt": 74.486}, 1e-5)


def test_an_angle_follows_a_tuned_rate_through_several_turns(tmp_path):
    case = "one: {kind: transient, initial: 300, duration: 100, interval: 10, inputs: {tilt: rate * t}}"
    text = "parameters: {rate: {value: 7, min: 1, max: 20}}\n" + changed(PLATE, "one: {}", case)
    time, kelvin = (
        solve(loaded := campaign(tmp_path, text))
        .temperatures.query("node == 'plate'")[["time", "temperature"]]
        .to_numpy()
        .T
    )

    def warming(t, temperature):
        return (0.75 * 14500 * abs(np.cos(np.radians(7 * t))) - 1.6 * SIGMA * temperature**4) / 2000

    np.testing.assert_allclose(kelvin, solve_ivp(warming, (0, 100), [300], t_eval=time, rtol=1e-10).y[0], atol=0.01)
    assert_sensitivities(loaded, "one", 2e-3)


def test_an_array_tracks_the_sun(tmp_path):
    assert absorbed(campaign(tmp_path, TRACKING)) == pytest.approx(0.75 * 1361 * (1 - ECLIPSE), rel=1e-6)
    lit = changed(TRACKING, "500e3", "500e3, beta: 75")
    assert absorbed(campaign(tmp_path, lit)) == pytest.approx(0.75 * 1361 * np.cos(np.radians(75)), rel=1e-6)


@pytest.mark.parametrize("case", ["{}", "{kind: transient, initial: 280}"], ids=["steady", "transient"])
def test_tracking_with_an_offset_is_pointing_the_whole_body(tmp_path, case):
    text = changed(TILT + TRACKING, ", albedo: 0, infrared: 0", "", "one: {}", f"one: {case}", "74.486", "43")
    steered = campaign(tmp_path, changed(text, "track: sun", "track: sun, angle: tilt"))
    axis = f"[{-np.sin(np.radians(43))}, 0, {np.cos(np.radians(43))}]"
    attitude = f"500e3, attitude: {{pointing: sun, axis: {axis}, second_axis: -y}}"
    pointed = campaign(
        tmp_path, changed(text, "track: sun", "angle: 0", "500e3", attitude, TILT.replace("74.486", "43"), "")
    )
    found, expected = (solve(each).temperatures["temperature"] for each in (steered, pointed))
    np.testing.assert_allclose(found, expected, atol=0.03)
    assert_sensitivities(steered, "one", 2e-3)


def test_tracking_stops_at_its_limits(tmp_path):
    # Drawn facing away from the planet, it follows the Sun to 30 degrees from noon.
    text = changed(TRACKING, "[x, y]}, side: both", "[y, x]}", "track: sun", "track: sun, limits: [-30, 30]")
    angles = np.linspace(0, 180 * (1 - ECLIPSE), 100_001)
    mean = np.maximum(np.cos(np.radians(np.maximum(angles - 30, 0))), 0).mean() * (1 - ECLIPSE)
    assert absorbed(campaign(tmp_path, text)) / 2 == pytest.approx(0.75 * 1361 * mean, rel=3e-4)


def test_view_factors_and_shadows_follow_the_angle(tmp_path):
    square = by_node(solve(campaign(tmp_path, changed(TILT, "74.486", "90") + DOOR)), "one")["door"]
    assert (SIGMA * square**4 - 100) / (SIGMA * 400**4) == pytest.approx(0.20004, abs=1e-3)
    lit = changed(DOOR, "cases:", "  beams: {direction: [1, 0, -1], flux: 1000}\ncases:", "boundary: 400", "power: 50")
    loaded = campaign(
        tmp_path, changed(TILT, "74.486, min: 0", "87, min: 80") + changed(lit, "[1, 0, -1]", "[1, 0, -2]")
    )
    # The door's shadow reaches as far as its top does, and half its height further.
    reach, rise = -np.cos(np.radians(87)), np.sin(np.radians(87))
    found = by_node(solve(loaded), "one")
    drawn = by_node(
        solve(campaign(tmp_path, "parameters: {tilt: 87}\n" + changed(lit, "[1, 0, -1]", "[1, 0, -2]"))), "one"
    )
    assert found == pytest.approx(drawn, abs=0.2)
    sunlight = 1000 * 2 / 5**0.5 * (1 - reach - rise / 2)
    view = (SIGMA * found["door"] ** 4 - 100) / (SIGMA * found["floor"] ** 4)
    assert SIGMA * (found["floor"] ** 4 - view * found["door"] ** 4) == pytest.approx(50 + sunlight, rel=3e-3)
    assert_sensitivities(loaded, "one")


@pytest.mark.long
def test_tuned_reflections_of_a_tracking_part_are_those_of_numbers(tmp_path):
    text = changed(
        DOOR,
        *("angle: tilt, limits: [80, 100], step: 5", "track: sun, facing: z, limits: [0, 120], step: 30"),
        *("rectangle: {corner: -x, edges: [x, y]}", "side: both, cylinder: {base: [-0.6, 0, 0], axis: y, radius: 0.2}"),
        *(
            "cases:",
            "  orbit: {altitude: 500e3, albedo: 0, infrared: 0, attitude: {pointing: nadir, axis: -z}}\ncases:",
        ),
        *(
            "absorptivity: 1}",
            "absorptivity: 0.3}",
            "absorptivity: 1,",
            "absorptivity: 0.3,",
            "boundary: 400",
            "power: 0",
        ),
    )
    tuned = "parameters: {alpha: {value: 0.3, min: 0, max: 1}}\n" + text.replace("0.3", "alpha")
    found, expected = (by_node(solve(campaign(tmp_path, each)), "one") for each in (tuned, text))
    assert found == pytest.approx(expected, abs=1e-5)


def test_wings_on_opposite_axes_share_their_poses(tmp_path):
    wing = """\
    - {name: b, nodes: plate, rectangle: {corner: [0, 2, 0], edges: [x, y]}, emissivity: 0.8, absorptivity: 0.75,
       side: both, turn: {axis: -y, track: sun}}
"""
    loaded = campaign(tmp_path, changed(TRACKING, "  orbit:", f"{wing}  orbit:"))
    assert loaded.cases["one"].model.shapes["radiation outside"].infrared.grid.size == 36
    assert absorbed(loaded) == pytest.approx(0.75 * 1361 * (1 - ECLIPSE), rel=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("axis: y", "axis: z", "does not change the way"),
        ("500e3", "500e3, attitude: tumbling", "nothing can be tracked"),
        ("track: sun", "angle: t / 10", "follows the time"),
        ("track: sun", "angle: 50, limits: [0, 40]", "outside the `limits`"),
        ("track: sun", "step: 5", "needs an `angle`"),
    ],
)
def test_bad_turns_are_refused(tmp_path, old, new, message):
    assert message in str(refusal(lambda: campaign(tmp_path, changed(TRACKING, old, new))))


def test_an_input_beyond_the_limits_is_refused(tmp_path):
    text = changed(PLATE, "angle: tilt", "angle: tilt, limits: [0, 40]", "one: {}", "one: {inputs: {tilt: 50}}")
    with pytest.raises((InputError, ComputationError), match="the angle of 'plate'"):
        solve(campaign(tmp_path, text))


def test_an_angle_may_follow_a_temperature(tmp_path):
    # It turns away by half a degree for each kelvin, so that it has 74.486 degrees at 150 degC.
    text = changed(PLATE, "angle: tilt", "angle: 74.486 + (T(plate) - 423.15) / 2")
    for case in ("{}", "{kind: transient, initial: 300, duration: 1000}"):
        found = by_node(solve(campaign(tmp_path, changed(text, "one: {}", f"one: {case}"))), "one")
        assert found["plate"] == pytest.approx(423.15, abs=2e-3)


def test_the_cache_is_not_listed_for_each_pose(tmp_path, monkeypatch):
    monkeypatch.setenv("CORRELATE_CACHE", str(tmp_path))
    listings, glob = [], Path.glob
    monkeypatch.setattr(Path, "glob", lambda folder, pattern: listings.append(pattern) or glob(folder, pattern))
    for pose in range(5):
        cached_arrays("rays", str(pose), lambda: [np.zeros(3)], bool)
    assert listings.count("*.npz") == 1 and len(list((tmp_path / "rays").iterdir())) == 5
