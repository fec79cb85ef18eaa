"""Conductors, the library, boards and joints, against closed forms, quadrature and published figures."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

import correlate
from correlate.campaign.library import CURVES, MATERIALS, METAL, POLYMER, curve_of, figures
from tests.campaigns import by_node, campaign, changed, refusal
from tests.parts import assert_exact_sensitivities, assert_recovered, codes

CONFIGS = Path(__file__).parents[3] / "configs"
KELVIN = [4, 6, 10, 15, 20, 25, 30, 40, 50, 70, 100, 150, 200, 300]
COPPER = [599, 893, 1430, 1865, 1925, 1722, 1447, 1014, 771, 560, 461, 418, 407, 401]
MEAN = "couplings: [{from: h, to: c, kind: conductive, value: 1e-4 * k(T)}]"
STRAP = f"""\
temperature_unit: K
parameters: {{hot: 300, cold: 4}}
tables:
  k: {{x: {KELVIN}, values: {COPPER}}}
model:
  nodes: [{{name: h, boundary: hot}}, {{name: c, boundary: cold}}]
  {MEAN}
sensors:
  q: {{flow: {{from: h, to: c}}, sigma: 0.01}}
"""


def strap(keys="conductivity: k(T)", *changes):
    part = f"conductors: [{{name: s, from: h, to: c, area: 10 mm2, length: 10 cm, {keys}}}]"
    return changed(STRAP, MEAN, part, *changes)


def heat(tmp_path, text):
    solution = correlate.solve(campaign(tmp_path, text))
    return solution.signals["value"].item(), solution


def test_k_of_t_keeps_its_meaning_and_is_warned_of(tmp_path):
    watts, solution = heat(tmp_path, STRAP)
    assert watts == pytest.approx(1e-4 * np.interp(152, KELVIN, COPPER) * 296)
    (warning,) = solution.warnings
    short = 1 - watts / (1e-4 * np.trapezoid(COPPER, KELVIN))
    assert warning.code == "mean_conductivity" and f"{short:.1%} less" in warning.text
    assert not heat(tmp_path, changed(STRAP, "cold: 4", "cold: 150"))[1].warnings
    cooling = (
        changed(STRAP, "boundary: cold", "boundary: 300 - 2.9 * t") + "cases: {c: {kind: transient, duration: 100}}"
    )
    assert "mean_conductivity" in codes(correlate.solve(campaign(tmp_path, cooling)))


@pytest.mark.parametrize(("hot", "cold"), [(300, 4), (4, 300), (22, 17), (20.0004, 20), (20, 20), (350, 2)])
def test_a_conductor_carries_the_integral_of_its_table(tmp_path, hot, cold):
    watts, solution = heat(tmp_path, strap("conductivity: k(T)", "hot: 300, cold: 4", f"hot: {hot}, cold: {cold}"))
    points = np.unique(np.clip([0, *KELVIN, 999], *sorted([hot, cold])))
    expected = np.sign(hot - cold) * 1e-4 * np.trapezoid(np.interp(points, KELVIN, COPPER), points)
    assert watts == pytest.approx(expected, rel=1e-7)
    assert codes(solution) == ["outside_range"] * (hot > 300)


@pytest.mark.parametrize(
    ("keys", "k", "tolerance"),
    [
        ("conductivity: 3 + 0.1 * T", lambda t: 3 + 0.1 * t, 1e-12),
        ("conductivity: hidden / 4", lambda t: np.interp(t, KELVIN, COPPER) / 2, 1e-7),
        ("conductivity: 150 * T / (1 + (T / 22)^3) + 380", lambda t: 150 * t / (1 + (t / 22) ** 3) + 380, 5e-4),
        ("material: copper_rrr100, count: 3", lambda t: 3 * CURVES["k_copper_rrr100"](t), 2e-4),
    ],
)
def test_it_integrates_formulas_and_the_library(tmp_path, keys, k, tolerance):
    watts, solution = heat(tmp_path, strap(keys, "cold: 4", "cold: 4, hidden: 2 * k(T)"))
    assert watts == pytest.approx(1e-4 * quad(k, 4, 300, points=KELVIN)[0], rel=tolerance) and not solution.warnings


def test_it_integrates_steps_in_any_temperature_unit(tmp_path):
    text = strap("conductivity: k(T)", "unit: K", "unit: degF", "401]", "401], hold: true")
    assert heat(tmp_path, text)[0] == pytest.approx(1e-4 * np.diff(KELVIN) @ COPPER[:-1] / 1.8)


def test_fittings_are_in_series_and_adjust_finds_the_strap(tmp_path):
    text = strap("conductivity: 400, end_conductance: 0.5, count: 2", "to: c}, sigma", "to: s.from}, sigma")
    text = changed(text, "sensors:", "  adjust: [{label: s, scale: 2}]\nsensors:")
    assert heat(tmp_path, text)[0] == pytest.approx(296 / (2 / 1.0 + 1 / 0.16))


@pytest.mark.parametrize("to", ["esatan", "sinda", "tables"])
def test_an_exported_conductor_gives_the_same_temperature(tmp_path, to):
    watts = 1e-4 * np.trapezoid(COPPER[:11], KELVIN[:11])
    written = correlate.export(
        campaign(tmp_path, strap("conductivity: k(T)", "boundary: hot", f"power: {watts}")), to, tmp_path / "out"
    )
    found = correlate.load(next(path for path in written.files if path.suffix in (".d", ".inp", ".sin", ".yaml")))
    assert np.ptp(correlate.solve(found).temperatures["temperature"]) == pytest.approx(96, abs=1e-5)


def test_the_librarys_tables_follow_their_fits():
    for name, fit in CURVES.items():
        kelvin = np.geomspace(fit.lowest, fit.highest, 1777)
        assert curve_of(name)(kelvin) == pytest.approx(fit(kelvin), rel=1e-3), name


def test_the_spreads_are_the_disagreement_with_another_source():
    """The other is the table of building materials that the ht package holds."""
    other = {"aluminium_6061": 160, "copper_rrr50": 380, "stainless_304": 17, "nylon": 0.25, "ptfe": 0.25}
    apart = np.log([figures()[f"{name}.conductivity"].value / k for name, k in other.items()])
    assert np.sqrt(np.mean(apart[:3] ** 2)) == pytest.approx(METAL, abs=0.005)
    assert np.sqrt(np.mean(apart[3:] ** 2)) == pytest.approx(POLYMER, abs=0.05)
    for name, cp in {"aluminium_6061": 880, "copper_rrr50": 380, "stainless_304": 460}.items():
        assert abs((figure := figures()[f"{name}.specific_heat"]).value - cp) < 2 * figure.sigma
    assert MATERIALS["titanium_6al4v"].conductivity(293.15) == pytest.approx(6.7, rel=2 * METAL)


def test_a_parameter_takes_its_value_and_prior_from_the_library(tmp_path):
    written = "eps: {library: white_silicone_paint.emissivity, min: 0.5, max: 1}"
    text = f"""\
        temperature_unit: K
        parameters: {{{written}}}
        model:
          nodes: [{{name: a, power: 100 * eps}}, {{name: b, boundary: 200}}]
          couplings: [{{from: a, to: b, kind: conductive, value: 1}}]
        sensors: {{a: {{sigma: 3}}}}
        cases: {{c: {{measured: {{a: 287}}}}}}
    """
    result = correlate.fit(campaign(tmp_path, text), "lsq")
    result.save(tmp_path / "out")
    again = correlate.load(tmp_path / "out" / "calibrated.yaml").parameters["eps"]
    assert again.value == pytest.approx((0.83 + 0.87) / 2, abs=1e-6) and again.prior == (0.83, 0.03)
    assert "write absorptivity or" in str(refusal(lambda: campaign(tmp_path, changed(text, ".emissivity", ""))))


def test_leaving_a_curve_of_the_library_is_warned_of(tmp_path):
    (warning,) = heat(tmp_path, strap("material: titanium_6al4v"))[1].warnings
    assert warning.code == "outside_range" and "k_titanium_6al4v" in warning.text and "23 to 300" in warning.text


STACK = (CONFIGS / "board-stack.yaml").read_text(encoding="utf-8")
LAYERS = [{"thickness": "35 um", "coverage": share} for share in (0.3, 0.9, 0.9, 0.3)]


def board(**keys):
    nodes = [{"name": "frame", "boundary": 0}, *([{"name": "part", "power": 1}] if "mounts" in keys else [])]
    model = {"nodes": nodes, "boards": [{"name": "b", "thickness": "1.6 mm", "layers": LAYERS, **keys}]}
    return correlate.solve(correlate.Campaign.from_dict({"model": model}))


def test_a_board_conducts_as_its_layers_do():
    solution = board(size=["98 mm", "82.5 mm"], mounts=[{"node": "part"}, {"node": "frame"}])
    assert solution.states["value"].tolist() == pytest.approx([20.759, 0.32871], rel=3e-5)
    assert by_node(solution, "steady")["part"] == pytest.approx(0.6020, abs=5e-5)


@pytest.mark.parametrize("rings", [1, 7])
def test_an_evenly_heated_disc_is_exact(rings):
    solution = board(diameter=0.1, cells=rings, power=1, edges="frame")
    assert by_node(solution, "steady")["b.1"] == pytest.approx(2.3958, abs=5e-5)


def test_an_evenly_heated_square_converges_at_second_order():
    coarse, fine = (
        by_node(board(size=[0.1, 0.1], cells=n, power=1, edges="frame"), "steady")[f"b.{n // 2 + 1}.{n // 2 + 1}"]
        for n in (9, 27)
    )
    assert coarse == pytest.approx(2.2180, rel=0.012) and fine + (fine - coarse) / 8 == pytest.approx(2.2180, abs=1e-4)


def test_heat_runs_from_a_mount_to_one_edge():
    mount = {"node": "part", "at": [0.05, 0.19], "size": [0.1, 0.02], "conductance": 2, "vias": 0.01}
    edge = {"node": "frame", "sides": "-y", "conductance": 4}
    solution = board(size=[0.1, 0.2], cells=[3, 10], mounts=[mount], edges=edge)
    expected = 1 / 2 + 0.8e-3 / (0.002 * (0.99 * 0.32871 + 3.9)) + 0.19 / (0.1 * 20.759 * 1.6e-3) + 1 / 4
    assert by_node(solution, "steady")["part"] == pytest.approx(expected, rel=3e-5)


@pytest.mark.parametrize(
    ("changes", "joint", "spacer"),
    [
        ((), 0.598, 7.204e-3),
        (("      contact: 2000\n", "", "torque: 1.2 N m\n      bolt_diameter: 3 mm", "preload: 2 kN"), 0.598, 7.348e-3),
        (("radius: 25 mm", "radius: 4.500000001 mm"), 25.91, 7.204e-3),
    ],
)
def test_a_bolted_joint_and_a_spacer_have_their_closed_forms(tmp_path, changes, joint, spacer):
    solution = correlate.solve(loaded := campaign(tmp_path, changed(STACK, *changes)))
    found = by_node(solution, "steady")
    assert 3 / (found["frame"] - 20) / 4 == pytest.approx(joint, rel=5e-4)
    assert 0.3 / (found["battery"] - 20) / 4 == pytest.approx(spacer, abs=5e-7)
    assert not (solution.warnings or loaded.warnings)


def test_the_papers_emissivity_and_absorptivity_come_out():
    found = correlate.fit(correlate.load(CONFIGS / "cubesat-tile.yaml"), "lsq").values
    assert [found["emissivity"], found["absorptivity"]] == pytest.approx([0.9112, 0.9026], abs=1e-4)


def every_part():
    tuned = {"cover": 0.9, "ring": 0.009, "k_washer": 0.3, "f": 1.0}
    text = changed(
        STACK,
        *("coverage: 0.9", "coverage: cover", "contact_diameter: 9 mm", "contact_diameter: ring"),
        *("conductivity: 0.3", "conductivity: k_washer", "steady: {}", "c: {kind: steady}"),
        *("    - {name: frame}\n", "    - {name: frame}\n    - {name: tip, power: -10}\n"),
        "  spacers:",
        "  conductors: [{name: s, from: tip, to: deck, material: copper_rrr50, area: 1e-5, length: 0.1, factor: f}]"
        "\n  spacers:",
    )
    bounds = ", ".join(f"{name}: {{value: {v}, min: {0.8 * v}, max: {1.1 * v}}}" for name, v in tuned.items())
    sensors = ", ".join(f"{name}: {{sigma: 0.01}}" for name in ("processor", "frame", "battery", "tip"))
    return f"{text}parameters: {{{bounds}}}\nsensors: {{{sensors}}}\n"


def test_sensitivities_agree_with_finite_differences(tmp_path):
    assert_exact_sensitivities(tmp_path, every_part())


def test_a_fit_recovers_a_value_of_every_part(tmp_path):
    assert_recovered(tmp_path, every_part())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("35 um, coverage: 0.3", "35, coverage: 0.3", "times as thick as the board"),
        ("coverage: 0.3", "coverage: 30", "at most 1"),
        ("at: [40 mm, 40 mm]", "at: [40, 40]", "reaches beyond the board"),
        ("1.2 GPa", "1200", "times the hardness"),
        ("      slope: 0.1\n", "", "also needs slope"),
        ("torque: 1.2 N m", "preload: 2000", "has no effect"),
        ("radius: 25 mm", "radius: 2.5 mm", "more than half"),
        ("inner_diameter: 3.2 mm", "inner_diameter: 3.2", "less than diameter"),
        ("conductivity: 167", "material: aluminum_6061", "did you mean 'aluminium_6061'"),
        ("from: battery", "from: batery", "did you mean 'battery'"),
    ],
)
def test_slips_are_refused(tmp_path, old, new, message):
    assert message in str(refusal(lambda: campaign(tmp_path, changed(STACK, old, new))))


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("1.6 um", "1.6 mm", "unusual_value"),
        ("thickness: 1.6 mm", "thickness: 1.6", "unusual_value"),
        ("5.03 mm2", "5.03", "unusual_value"),
        ("size: 20 mm", "size: 4 mm", "coarse_board"),
        ("thickness: 2 mm", "thickness: 12 mm", "outside_range"),
    ],
)
def test_doubtful_values_are_warned_of(tmp_path, old, new, code):
    assert codes(campaign(tmp_path, changed(STACK, old, new))) == [code]
