"""Eclipses and the loads on a plate, against closed forms."""

from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.integrate import dblquad, solve_ivp
from scipy.spatial.transform import Rotation, Slerp

from solver import ModelError
from solver.expressions.tape import evaluate
from solver.expressions.tree import ONE
from solver.physics.orbit.attitude import Attitude
from solver.physics.orbit.environment import Flight, Fluxes, sunlight
from solver.physics.orbit.orbits import DAY, EARTH, KeplerOrbit, TleOrbit, epoch_of, read_elements, sun_position
from solver.physics.radiation import shapes
from solver.physics.radiation.exposure import Exposure
from solver.physics.radiation.facets import Facets
from solver.physics.radiation.surface import Surface
from solver.physics.radiation.view_factors import view_factors
from tests.view_factors import parallel_plates, plate_to_planet

pytest.importorskip("embreex")

RADIUS = EARTH.radius
X, Y, Z = np.eye(3)
#: The first case of Vallado and others, "Revisiting Spacetrack Report #3" (2006).
VANGUARD = [
    "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753",
    "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667",
]


def flight(facets, orbit, attitude):
    factors = view_factors([Surface.on("plate", facets, "node")], 20_000)
    return Flight(orbit, attitude, Fluxes(ONE, ONE, ONE), Exposure(facets, factors))


def plate(normal):
    return shapes.rectangle((0, 0, 0), *shapes.frames(shapes.unit(normal))[:2])


def means(facets, orbit, attitude):
    """Of the sun, the albedo and the infrared on the first patch."""
    sources = flight(facets, orbit, attitude).sampled_sources(0, orbit.period)
    return [source.averaged().areas[0, 0] for source in sources[:3]]


def eclipsed(altitude, beta):
    cosine = np.sqrt(altitude**2 + 2 * RADIUS * altitude) / ((RADIUS + altitude) * np.cos(beta))
    return np.arccos(min(cosine, 1)) / np.pi


@pytest.mark.parametrize(("altitude", "beta"), [(400e3, 0), (400e3, 60), (800e3, -35), (35786e3, 5), (400e3, 70.1)])
def test_the_length_of_an_eclipse(altitude, beta):
    orbit = KeplerOrbit.circular(altitude, np.radians(beta))
    half = eclipsed(altitude, np.radians(beta)) / 2
    expected = orbit.period * np.array([0.5 - half, 0.5 + half])
    np.testing.assert_allclose(sunlight(orbit, 0, orbit.period).breaks, expected, atol=1e-6)


def test_no_eclipse_at_a_high_beta():
    lit = sunlight(KeplerOrbit.circular(400e3, np.radians(75)), 0, 6000)
    assert list(lit.y) == [1]


@pytest.mark.parametrize("altitude", [200e3, 1000e3, 35786e3])
@pytest.mark.parametrize("tilt", [0, 37, 90, 104, 180])
def test_infrared_on_a_tilted_plate(altitude, tilt):
    normal = np.sin(np.radians(tilt)) * (0.6 * X + 0.8 * Y) + np.cos(np.radians(tilt)) * Z
    found = means(plate(normal), KeplerOrbit.circular(altitude, 0), Attitude())[2]
    expected = plate_to_planet(1 + altitude / RADIUS, np.radians(tilt))
    assert found == pytest.approx(expected, abs=1e-12 if tilt == 0 else 4e-4)


def test_sun_on_a_plate_that_faces_away_from_the_planet():
    orbit = KeplerOrbit.circular(500e3, 0.5)
    sun = flight(plate(-Z), orbit, Attitude()).sources(0, orbit.period)[0]
    expected = np.cos(0.5) * np.maximum(np.cos(2 * np.pi * sun.times / orbit.period), 0)
    np.testing.assert_allclose(sun.areas[:, 0] * evaluate(sun.flux, sun.times), expected, atol=1e-9)
    assert means(plate(-Z), orbit, Attitude())[0] == pytest.approx(np.cos(0.5) / np.pi, rel=1e-4)


def test_the_forward_face_is_lit_before_noon():
    orbit = KeplerOrbit.circular(500e3, 0)
    sun = flight(plate(X), orbit, Attitude()).sources(0, orbit.period)[0]
    assert np.interp([0.25, 0.75], sun.times / orbit.period, sun.areas[:, 0]) == pytest.approx([0, 1], abs=1e-9)


@pytest.mark.parametrize("beta", [0, 60, 88])
def test_albedo_against_an_integral_over_the_ground(beta):
    distance, sun = 1 + 700e3 / RADIUS, np.radians(beta)

    def from_the_ground(azimuth, polar):
        height = np.cos(polar) * np.cos(sun) + np.sin(polar) * np.sin(sun) * np.cos(azimuth)
        squared = 1 + distance**2 - 2 * distance * np.cos(polar)
        cosines = (distance * np.cos(polar) - 1) * (distance - np.cos(polar))
        return 2 * max(height, 0) * cosines / (np.pi * squared**2) * np.sin(polar)

    expected = dblquad(from_the_ground, 0, np.arccos(1 / distance), 0, np.pi, epsabs=1e-6)[0]
    albedo = flight(plate(Z), KeplerOrbit.circular(700e3, sun), Attitude()).sources(0, 100)[1]
    assert albedo.areas[0, 0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("attitude", "normal", "share"),
    [
        (Attitude("sun"), Z, 1),
        (Attitude("sun", axis=(0, -1, 0)), -Y, 1),
        (Attitude("inertial"), X, np.cos(0.4)),
        (Attitude("inertial", direction=(1, 0, 0)), Z, np.cos(0.4)),
        (Attitude("inertial", spin=np.inf), X, np.cos(0.4) / np.pi),
        (Attitude("inertial", spin=0.01), Y, np.cos(0.4) / np.pi),
        (Attitude("tumbling"), Z, 0.25),
    ],
)
def test_mean_sunlight_in_each_attitude(attitude, normal, share):
    found = means(plate(normal), KeplerOrbit.circular(600e3, 0.4), attitude)[0]
    assert found == pytest.approx(share * (1 - eclipsed(600e3, 0.4)), rel=1e-3)


def test_a_tumbling_plate_sees_the_planet_as_a_sphere_does():
    orbit = KeplerOrbit.circular(600e3, 0)
    expected = (1 - np.sqrt(1 - (RADIUS / (RADIUS + 600e3)) ** 2)) / 2
    assert means(plate(Z), orbit, Attitude("tumbling"))[2] == pytest.approx(expected, rel=1e-9)
    assert means(shapes.sphere((0, 0, 0), 1), orbit, Attitude())[2] == pytest.approx(4 * np.pi * expected, rel=1e-3)


def test_a_spin_and_a_table_turn_the_body_by_the_right_hand():
    table = Slerp([0, 100, 200], Rotation.from_rotvec(np.outer([0, 1, 2], Z)))
    for attitude in (Attitude("inertial", spin=0.01), Attitude("inertial", turns=table)):
        sun = flight(plate(-Y), KeplerOrbit.circular(600e3, 0), attitude).sources(0, 200)[0]
        np.testing.assert_allclose(sun.areas[:, 0], np.sin(0.01 * sun.times), atol=1e-9)


@pytest.mark.long
def test_a_roof_shades_the_sun_and_the_sky():
    facets = Facets.joined([shapes.rectangle((0, 0, 0), X, Y), shapes.rectangle(Z, Y, X)])
    slanted = KeplerOrbit(RADIUS + 10, sun=tuple(shapes.unit([0.3, 0, 1])))
    assert flight(facets, slanted, Attitude("inertial")).sources(0, 1)[0].areas[0, 0] == pytest.approx(
        0.3 * slanted.sun[2], abs=1e-3
    )
    # From so low, the planet fills half of the sky.
    assert means(facets, slanted, Attitude())[2] == pytest.approx(1 - parallel_plates(1, 1, 1), abs=3e-3)


def test_an_ellipse_follows_newtons_law():
    orbit = KeplerOrbit(26_600e3, 0.74, 1.1, 0.7, 4.7, 0.3)
    position, velocity, _ = orbit.states(np.array([0, 30_000.0]))

    def gravity(_, state):
        return np.r_[state[3:], -EARTH.gravity * state[:3] / np.linalg.norm(state[:3]) ** 3]

    end = solve_ivp(gravity, (0, 30_000), np.r_[position[0], velocity[0]], "DOP853", rtol=1e-11).y[:3, -1]
    np.testing.assert_allclose(position[1], end, atol=1)
    normal = [np.sin(1.1) * np.sin(0.7), -np.sin(1.1) * np.cos(0.7), np.cos(1.1)]
    np.testing.assert_allclose(shapes.unit(np.cross(position[0], velocity[0])), normal, atol=1e-12)


def test_a_sun_synchronous_plane_turns_once_a_year():
    orbit = KeplerOrbit(7_078_137, inclination=np.radians(98.19), date=0.0)
    position, velocity, _ = orbit.states(np.array([30 * DAY]))
    x, y, _ = np.cross(position[0], velocity[0])
    assert np.degrees(np.arctan2(x, -y)) == pytest.approx(30 * 360 / 365.2422, rel=2e-3)


def test_the_sun_at_an_equinox_a_solstice_and_perihelion():
    moments = [datetime(2024, *when, tzinfo=UTC).timestamp() for when in ((3, 20, 3, 6), (6, 20, 20, 51), (1, 3))]
    equinox, solstice, perihelion = sun_position(np.array(moments))
    tilt = np.radians(23.436)
    np.testing.assert_allclose(shapes.unit([equinox, solstice]), [X, [0, np.cos(tilt), np.sin(tilt)]], atol=3e-4)
    assert np.linalg.norm(perihelion) == pytest.approx(0.9833, abs=1e-4)


def test_two_line_elements_meet_their_published_state():
    pytest.importorskip("sgp4")
    elements = read_elements(["0 VANGUARD 1", *VANGUARD])
    found = TleOrbit(elements, epoch_of(elements[0]) + 3600).states(np.array([5 * 3600.0])).position[0]
    np.testing.assert_allclose(found / 1e3, [-7154.03120202, -3783.17682504, -3536.19412294], atol=1e-3)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (VANGUARD[:1], "starts with 2"),
        ([VANGUARD[0], VANGUARD[1].replace("34.2682", "34.2683")], "checksum"),
        ([" ".join(line.split()) for line in VANGUARD], "out of place"),
    ],
)
def test_damaged_elements_are_refused(lines, cause):
    pytest.importorskip("sgp4")
    with pytest.raises(ModelError, match=cause):
        read_elements(lines)
