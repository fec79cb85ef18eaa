"""Heating by the air, against closed forms, quadrature of the Maxwellian, and an independent integrator."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from correlate import ComputationError, InputError, solve
from solver.physics.aerothermal.atmosphere import standard_atmosphere
from tests.campaigns import SIGMA, as_log, by_node, campaign, changed, refusal
from tests.tunable import assert_recovered, assert_sensitivities

#: A square metre that is tied to 300 K by 1e6 W/K, and so a heat flux gauge.
GAUGE = """\
temperature_unit: K
model:
  nodes: [{name: wall}, {name: sink, boundary: 300}]
  couplings: [{from: wall, to: sink, kind: conductive, value: 1e6}]
  cavities: {outside: {ambient: sink, rays: 1000}}
  surfaces:
    - {nodes: wall, rectangle: {edges: [x, y]}, emissivity: 0, absorptivity: 0}
  aerothermal: {altitude: 120e3, speed: 7500, direction: +z, free_molecular: 1, atmosphere: air.csv}
cases:
  one: {}
"""
AIR = "altitude [km],density [kg/m3],temperature [K],molar mass [g/mol]\n100,2.222e-8,360,26.2\n900,2.222e-8,360,26.2\n"
PATH = "altitude: 120e3, speed: 7500, direction: +z"
ORBIT = "  orbit: {altitude: 200e3, solar_flux: 0, infrared: 0, attitude: {pointing: nadir, axis: x, second_axis: z}}\n"
SPEED = np.sqrt(3.986004418e14 / 6571e3)
MACH_4 = 4 * np.sqrt(1.4 * 287.053 * 216.65)
STRATOSPHERE = "altitude,density,temperature\n" + "".join(f"{h},{5529.3 / 287.053 / 216.65},216.65\n" for h in (0, 4e4))
CONTINUUM = changed(GAUGE, f"{PATH}, free_molecular: 1", f"altitude: 20e3, speed: {MACH_4}, PART")


def flux(folder, text, air=AIR):
    return 1e6 * (by_node(solve(campaign(folder, text, air=air)), "one")["wall"] - 300)


def maxwellian(speed, cosine, wall=300.0, density=2.222e-8):
    """Integrate over the normal velocity. Molecules bring kinetic and rotational energy, and leave with 3 R T."""
    gas = 8.31432 / 0.0262
    spread = np.sqrt(2 * gas * 360)

    def energy(u):
        brought = (u * u + speed**2 * (1 - cosine**2)) / 2 + 2 * gas * 360
        return u * np.exp(-(((u - speed * cosine) / spread) ** 2)) * (brought - 3 * gas * wall)

    return density / spread / np.sqrt(np.pi) * quad(energy, 0, max(speed * cosine, 0) + 8 * spread)[0]


def test_the_standard_atmosphere_between_its_rows():
    # The densities of the standard's tables: up to 80 km, and from 93 km as Carmichael (PDAS) lists them.
    published = {0: 1.225, 25: 4.008e-2, 40: 3.996e-3, 50: 1.027e-3, 70: 8.283e-5, 80: 1.846e-5, 93: 1.9997e-6}
    published |= {107: 1.6426e-7, 114: 4.9752e-8, 121: 1.9768e-8, 135: 5.4652e-9, 170: 7.8155e-10, 190: 3.5808e-10}
    air, heights = standard_atmosphere(), 1e3 * np.array(list(published))
    np.testing.assert_allclose(np.exp(air.log_density(heights)), list(published.values()), rtol=3e-3)
    np.testing.assert_allclose(air.molar_mass(np.array([50e3, 120e3, 400e3])), [0.028964, 0.0262, 0.01598], rtol=1e-3)


@pytest.mark.parametrize(("degrees", "expected"), [(90, 4706.07), (30, 2353.04), (0, 84.44)])
def test_free_molecular_flux_on_a_plate(tmp_path, degrees, expected):
    direction = f"[{np.cos(np.radians(degrees))}, 0, {np.sin(np.radians(degrees))}]"
    assert flux(tmp_path, changed(GAUGE, "+z", direction)) == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize(("speed", "cosine"), [(7500, 0.05), (7500, -0.05), (900, 0.3), (300, -0.6)])
def test_grazing_and_slow_flow(tmp_path, speed, cosine):
    text = changed(GAUGE, "+z", f"[{np.sqrt(1 - cosine**2)}, 0, {cosine}]", "7500", str(speed))
    assert flux(tmp_path, text) == pytest.approx(maxwellian(speed, cosine), rel=2e-3)


def test_a_direction_that_follows_the_time(tmp_path):
    case = "one: {kind: transient, initial: 300, duration: 60, interval: 20}"
    text = changed(GAUGE, "+z", "[sin(radians(t)), 0, cos(radians(t))]", "one: {}", case)
    assert flux(tmp_path, text) == pytest.approx(2353.04, rel=1e-4)


@pytest.mark.parametrize("attitude", ["ram", "spinning", "tumbling"])
def test_along_an_orbit(tmp_path, attitude):
    text = changed(GAUGE, f"{PATH}, ", "", "cases:", f"{ORBIT}cases:")
    cosines = {
        "ram": [1],
        "spinning": np.cos(np.arange(0.5, 180) * np.pi / 180),
        "tumbling": np.arange(-199, 200, 2) / 200,
    }
    other = {"ram": "second_axis: z}", "spinning": "second_axis: z, spin: fast}"}
    if attitude == "tumbling":
        text = changed(text, "{pointing: nadir, axis: x, second_axis: z}", "tumbling")
    else:
        text = changed(text, "second_axis: z}", other[attitude])
    assert flux(tmp_path, text) == pytest.approx(np.mean([maxwellian(SPEED, c) for c in cosines[attitude]]), rel=2e-4)


def test_a_perigee_pass_in_air_that_turns_with_the_earth(tmp_path):
    axis, eccentricity, gravity = 7.4e6, 1 - (6378137 + 150e3) / 7.4e6, 3.986004418e14
    elements = f"elements: {{semi_major_axis: {axis}, eccentricity: {eccentricity}}}, sun_direction: x"
    text = changed(GAUGE, PATH, "vacuum_above: 900e3", "cases:", f"{ORBIT}cases:", "altitude: 200e3", elements)
    air = AIR.replace("900,2.222e-8", f"900,{2.222e-8 * np.exp(-800 / 25)}")

    def heat(anomaly):
        distance, momentum = (
            axis * (1 - eccentricity * np.cos(anomaly)),
            np.sqrt(gravity * axis * (1 - eccentricity**2)),
        )
        along, up = (
            momentum / distance - 7.292115e-5 * distance,
            np.sqrt(gravity * axis) * eccentricity * np.sin(anomaly) / distance,
        )
        density = 2.222e-8 * np.exp(-(distance - 6378137 - 100e3) / 25e3)
        return maxwellian(np.hypot(along, up), along / np.hypot(along, up), density=density) * distance / axis / np.pi

    assert flux(tmp_path, text, air) == pytest.approx(quad(heat, 0, 1.5)[0], rel=2e-3)
    assert "vacuum_above" in str(refusal(lambda: flux(tmp_path, changed(text, "vacuum_above: 900e3, ", ""), air)))


@pytest.mark.long
def test_a_shield_casts_a_shadow(tmp_path):
    shield = (
        "    - {nodes: sink, rectangle: {corner: [0.5, -1, 0.1], edges: [x, [0, 3, 0]]}, emissivity: 0, side: both}\n"
    )
    assert flux(tmp_path, changed(GAUGE, "  aerothermal", f"{shield}  aerothermal")) == pytest.approx(
        4706.07 / 2, rel=5e-3
    )


def test_the_flow_meets_a_part_as_it_is_turned(tmp_path):
    text = changed(GAUGE, "absorptivity: 0}", "turn: {axis: y, angle: tilt}}", "one: {}", "one: {inputs: {tilt: 60}}")
    assert flux(tmp_path, text) == pytest.approx(2353.04, abs=0.006)


def test_a_fit_finds_the_accommodation_and_the_speed(tmp_path):
    def settled(speed):
        kelvin = 300.0
        for _ in range(9):
            kelvin = (300**4 + 0.8 * maxwellian(speed, 1, kelvin) / SIGMA) ** 0.25
        return kelvin

    tuned = "parameters: {alpha: {value: 0.6, min: 0, max: 1}, wind: {value: 100, min: -900, max: 900}}\n"
    cases = "".join(f"  at{v}: {{inputs: {{v: {v}}}, measured: {{wall: {settled(v + 300)}}}}}\n" for v in (4000, 7500))
    text = changed(tuned + GAUGE, "value: 1e6", "value: 0", "emissivity: 0", "emissivity: 1", "  one: {}\n", cases)
    loaded = campaign(tmp_path, changed(text, "7500,", "v + wind,", "molecular: 1", "molecular: alpha"), air=AIR)
    assert_sensitivities(loaded, "at7500")
    assert_recovered(loaded, {"alpha": 0.8, "wind": 300}, 1e-4)


def test_the_density_factor_of_an_orbit_is_tunable(tmp_path):
    text = changed(GAUGE, PATH, "scale_density: f", "cases:", f"{ORBIT}cases:", "value: 1e6", "value: 50")
    wall = 300.0
    for _ in range(5):
        wall = 300 + 0.65 * maxwellian(SPEED, 1, wall) / 50
    text = "parameters: {f: {value: 1, min: 0.1, max: 3}}\n" + changed(
        text, "one: {}", f"one: {{measured: {{wall: {wall}}}}}"
    )
    assert_sensitivities(loaded := campaign(tmp_path, text, air=AIR), "one")
    assert_recovered(loaded, {"f": 0.65}, 1e-5)


@pytest.mark.parametrize(("transition", "recovery", "expected"), [("laminar", 800.82, 10749), ("5e5", 835.13, 69290)])
def test_a_flat_plate_by_eckert_s_reference_temperature(tmp_path, transition, recovery, expected):
    text = changed(
        CONTINUUM, "PART", f"plates: {{node: wall, area: 1, distance: 0.5, transition: {transition}}}", "1e6", "1e9"
    )
    found = by_node(solve(campaign(tmp_path, text, air=STRATOSPHERE)), "one")
    assert found["wall.recovery"] == pytest.approx(recovery, abs=0.006)
    assert 1e9 * (found["wall"] - 300) == pytest.approx(expected, rel=8e-5)


@pytest.mark.parametrize(
    "part",
    [
        "plates: {node: wall, area: 1, distance: 0.5, transition: 4e6 * g, factor: f}",
        "stagnation_points: {node: wall, area: 1, radius: 0.5 * g, factor: f}",
    ],
)
def test_the_sensitivities_of_continuum_heating(tmp_path, part):
    tuned = "parameters: {f: &f {value: 1.1, min: 0.1, max: 3}, g: *f, h: *f, v: *f, rho: *f}\n"
    text = changed(CONTINUUM, "PART", f"{part}, scale_density: rho", "1e6", "100", ", atmosphere: air.csv", "")
    assert_sensitivities(
        campaign(tmp_path, tuned + changed(text, "20e3", "20e3 * h", "speed: ", "speed: v * ")), "one", 1e-4
    )


def test_a_fit_finds_the_factor_of_a_plate(tmp_path):
    text = changed(CONTINUUM, "PART", "plates: {node: wall, area: 1, distance: 0.5, factor: f}", "1e6", "1000")
    text = changed(text, "boundary: 300", f"boundary: {300 - 1.3 * 69.29}", "one: {}", "one: {measured: {wall: 300}}")
    assert_recovered(
        campaign(tmp_path, "parameters: {f: {value: 1, min: 0.1, max: 3}}\n" + text, air=STRATOSPHERE), {"f": 1.3}, 1e-4
    )


def test_the_entry_of_allen_and_eggers(tmp_path):
    def motion(_, state):
        return -state[1] * np.sin(np.radians(20)), -1.225 * np.exp(-state[0] / 7200) * state[1] ** 2 / 200

    time = np.arange(0, 160.01, 0.1)
    altitude, speed = solve_ivp(motion, time[[0, -1]], [200e3, 7500], t_eval=time, rtol=1e-10).y
    air = "altitude,density,temperature\n" + "".join(f"{h},{1.225 * np.exp(-h / 7200)},250\n" for h in (0, 201e3))
    text = """\
    temperature_unit: K
    parameters: {f: {value: 1, min: 0.1, max: 3}}
    model:
      nodes: [{name: nose, capacity: 1e12}]
      aerothermal: {altitude: altitude, speed: speed, atmosphere: air.csv,
                    stagnation_points: {node: nose, area: 1, radius: 0.5, factor: f}}
    cases: {one: {kind: transient, initial: 250, log: path.csv}}
    """
    found = solve(campaign(tmp_path, text, air=air, path=as_log(time=time, altitude=altitude, speed=speed)))
    heat = found.states.query("state == 'nose.heat_flux'")["value"].to_numpy()
    assert heat.max() == pytest.approx(2.5077e6, rel=1e-4)
    assert altitude[heat.argmax()] == pytest.approx(47888, abs=120)
    assert 1e12 * (by_node(found, "one")["nose"] - 250) == pytest.approx(35.63e6, rel=3e-4)
    assert sum("Knudsen" in warning for warning in found.warnings) == 1
    text = changed(text, "1e12", "1e9", "log: path.csv", "log: path.csv, measured: end.csv")
    assert_recovered(campaign(tmp_path, text, end=f"time,nose\n160,{250 + 0.8 * 35.63e-3}\n"), {"f": 0.8}, 1e-3)


def test_regimes_and_the_atmosphere_s_range(tmp_path):
    def warnings(altitude):
        return solve(campaign(tmp_path, changed(GAUGE, "120e3", altitude, ", atmosphere: air.csv", ""))).warnings

    assert any("Knudsen" in warning and "3.3" in warning for warning in warnings("120e3"))
    assert not any("Knudsen" in warning for warning in warnings("140e3"))
    with pytest.raises((InputError, ComputationError), match="altitude"):
        warnings("1100e3")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("altitude [km]", "altitude", "altitude [km]"),
        ("[kg/m3]", "[slug/ft3]", "is in 'slug/ft3'"),
        ("360,26.2\n9", ",26.2\n9", "has no number"),
        ("26.2", "0.0262", "g/mol"),
    ],
)
def test_slips_in_an_atmosphere_are_refused(tmp_path, old, new, message):
    air = changed(AIR, "900,2.222e-8", "900,1e-14", old, new)
    assert message in str(refusal(lambda: campaign(tmp_path, GAUGE, air=air)))


def test_a_rocket_s_skin_is_heated_in_ascent(tmp_path):
    text = f"""\
    temperature_unit: K
    model:
      rockets:
        - {{name: module, radius: 0.2, height: 0.5, rings: 1, levels: 1, sectors: 1, convection: 0, radiation: false,
           insulation: {{conductivity: 1e-9, density: 1e-6}}, skin: {{emissivity: 0, absorptivity: 0}},
           flight: {{lift_off: 1, microgravity: 0.01, pad: &air {{temperature: 300, h: 0}}, ground: *air,
                    heating: {{altitude: 20e3 + 1e6 * (t > 1.5), speed: {MACH_4}, distance: 0.5,
                              atmosphere: air.csv}}}}}}
    cases: {{one: {{kind: transient, initial: 300, duration: 2}}}}
    """
    found = by_node(solve(campaign(tmp_path, text, air=STRATOSPHERE)), "one")
    (skin,) = (kelvin for node, kelvin in found.items() if ".skin." in node)
    assert skin - 300 == pytest.approx(0.01 * 69290 * 0.225 / ((0.225**2 - 0.215**2) / 2 * 2700 * 900), rel=1e-3)


def test_a_case_may_be_without_the_air_or_without_the_heated_node(tmp_path):
    text = changed(
        CONTINUUM, "PART", "plates: {node: wall, area: 1, distance: 0.5}", "{name: wall}", "{name: wall}, {name: b}"
    )
    text = changed(text, "couplings: [", "couplings: [{from: b, to: sink, kind: conductive, value: 1}, ")
    text += "  ground: {model: {aerothermal: {scale_density: 0}}}\n  bare: {without: wall}\n"
    found = solve(campaign(tmp_path, text, air=STRATOSPHERE))
    assert by_node(found, "ground")["wall"] == pytest.approx(300, abs=1e-9)
    assert by_node(found, "one")["wall"] > 300.06 and "wall" not in by_node(found, "bare")
