"""States in campaigns, through every command. The models and logs are made up."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import correlate
from solver import Coupling, Model, Node, State
from solver.model.states import ValidRange
from tests.campaigns import campaign, command, refusal, write
from tests.campaigns import changed as changed_in_turn

HEATER = """
format: 1
temperature_unit: degC
parameters:
  r20: {value: 50, min: 30, max: 120}
  g: {value: 0.7, min: 0.1, max: 2}
model:
  nodes:
    - {name: box, capacity: 800, power: 28 * state(current)}
    - {name: plate, boundary: 20}
  couplings:
    - {from: box, to: plate, kind: conductive, value: g}
  states:
    - {name: current, unit: A, balance: "28 - state(current) * r20 * (1 + 0.004 * (T(box) - 20))"}
sensors:
  ammeter: {value: state(current), unit: mA, sigma: 1}
cases:
  soak: {}
"""


def changed(text, *pairs):
    return changed_in_turn(text, *(part for pair in pairs for part in pair))


def rise(r20, g):
    return (np.sqrt(1 + 4 * 0.004 * 28**2 / r20 / g) - 1) / 0.008


def warm_up(times):
    def current(x):
        return 28 / (60 * (1 + 0.004 * x))

    x = solve_ivp(lambda _, x: (28 * current(x) - 0.5 * x) / 800, times[[0, -1]], [0], t_eval=times, rtol=1e-9).y[0]
    return 20 + x, current(x)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    times, noise = np.arange(0, 4000.0, 40), np.random.default_rng(0).normal(size=(3, 100))
    box, amperes = warm_up(times)
    columns = {"I [A]": amperes + 1e-3 * noise[0], "camera": 0.9 * box + 2 + 0.1 * noise[1]}
    log = pd.DataFrame({"time [s]": times, **columns, "drop [K]": box - 20 + 0.1 * noise[2]})
    text = changed(
        HEATER,
        ("sigma: 1}", "sigma: 1, columns: I}\n  camera: {value: 0.9 * T(box) + 2, unit: degC, sigma: 0.1}"),
        ("cases:", "  drop: {value: T(box) - T(plate), unit: K, sigma: 0.1}\ncases:"),
        ("soak: {}", "run: {kind: transient, log: log.csv, initial: 20}\n  soak: {use: predict}"),
    )
    folder = tmp_path_factory.mktemp("states")
    log.to_csv(folder / "log.csv", index=False)
    return correlate.fit(campaign(folder, text), method="lsq"), folder


def test_solve_writes_states_and_converts_them_for_a_sensor(tmp_path):
    assert command("solve", write(tmp_path, HEATER), "--out", tmp_path / "out") == 0
    amperes = 0.7 * rise(50, 0.7) / 28
    states, signals = (pd.read_csv(tmp_path / "out" / name) for name in ("states.csv", "signals.csv"))
    assert states.loc[0, ["state", "value", "unit"]].to_list() == ["current", pytest.approx(amperes), "A"]
    assert signals.loc[0, ["value", "unit"]].to_list() == [pytest.approx(1e3 * amperes), "mA"]


def test_a_current_a_formula_and_a_difference_are_measurements(fitted):
    result, folder = fitted
    assert result.values == pytest.approx({"r20": 60, "g": 0.5}, rel=3e-3)
    scatter = result.residuals.groupby("unit")["residual"].std()
    assert scatter.to_dict() == pytest.approx({"mA": 1, "degC": 0.1, "kelvin": 0.1}, rel=0.3)
    assert result.warnings == []
    result.save(folder / "out")
    assert len(correlate.load_result(folder / "out").residuals) == 300
    assert "Transient states" in (folder / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_the_analyses_work_with_states(fitted):
    result = fitted[0]
    prediction = correlate.predict(result)
    box = prediction.temperatures.query("case == 'soak' and node == 'box'").iloc[0]
    assert box["low"] < 20 + rise(60, 0.5) < box["high"] < 20.2 + rise(60, 0.5)
    ammeter = prediction.sensors.query("case == 'soak' and sensor == 'ammeter'")
    assert ammeter["value"].item() == pytest.approx(500 * rise(60, 0.5) / 28, abs=1)
    assert correlate.diagnose(result).suspects.empty
    assert correlate.sensitivity(result).to_dict()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("28 * state(current)", "28 * state(curent)", "line 9: there is no state 'curent'; did you mean 'current'"),
        ("value: state(current)", "value: state(volts)", "line 16: there is no state 'volts'"),
        ("unit: mA", "unit: bar", "is in A, which is not converted to 'bar'"),
        ("unit: mA", "unit: degF", "in the campaign's unit"),
        (", unit: mA", "", "`value` and `unit` go together"),
        ("unit: A,", "rate: 1,", "line 14: the state 'current' needs exactly one of"),
        ("unit: A,", "min: 2, max: 1,", "lower limit"),
        ("T(box) - 20", "T - 20", "name the node"),
        ("state(current) * r20", "r20", "do not determine"),
    ],
)
def test_slips_are_refused_at_their_line(tmp_path, old, new, message):
    text = changed(HEATER, (old, new), ("soak: {}", "run: {kind: transient, duration: 10 s}"))
    assert message in str(refusal(lambda: correlate.solve(campaign(tmp_path, text))))


def codes(tmp_path, *replacements):
    return {found.code: found for found in correlate.solve(campaign(tmp_path, changed(HEATER, *replacements))).warnings}


def test_leaving_a_table_is_a_warning_unless_it_ends_level(tmp_path):
    def table(values):
        return ("value: g}", "value: k(T)}"), ("model:", f"tables:\n  k: {{x: [0, 10, 25], values: {values}}}\nmodel:")

    found = codes(tmp_path, *table([0.5, 0.6, 0.7]))["outside_range"]
    assert "'k'" in found and f"is {20 + rise(50, 0.7) / 2:.5g}," in found
    assert "outside_range" not in codes(tmp_path, *table([0.5, 0.7, 0.7]))


def test_a_state_far_from_its_default_scale_is_a_warning(tmp_path):
    run = ("soak: {}", "run: {kind: transient, duration: 10 s}")
    assert "scale: 1e-06" in codes(tmp_path, run, ("sensors:", "    - {name: x, rate: 1e-7}\nsensors:"))["state_scale"]
    assert "state_scale" not in codes(tmp_path, run)


def test_a_balance_of_the_wrong_sign_is_not_left_silently_on_its_limit(tmp_path):
    wrong = ("sensors:", '    - {name: x, balance: "state(x) - 0.3", min: 0, max: 1, initial: 1}\nsensors:')
    assert "may need reversing" in codes(tmp_path, wrong)["outside_range"]
    assert "outside_range" not in codes(tmp_path, (wrong[0], wrong[1].replace("state(x) - 0.3", "3 - state(x)")))


def test_an_export_writes_out_formulas_and_refuses_unknowns(tmp_path, capsys):
    refused = command("export", write(tmp_path, HEATER), "--to", "tables", "--out", tmp_path / "no")
    assert refused == 2 and "solves for current" in capsys.readouterr().err
    explicit = changed(HEATER, ('balance: "28 - state(current) * r20 *', 'value: "28 / r20 /'))
    written = command("export", write(tmp_path, explicit), "--to", "tables", "--out", tmp_path / "out")
    assert written == 0 and "does not report current" in capsys.readouterr().err
    solved = correlate.solve(correlate.load(tmp_path / "out" / "campaign.yaml"))
    assert solved.temperatures["temperature"].max() == pytest.approx(20 + rise(50, 0.7))


def test_a_model_from_python_keeps_its_states_when_saved(tmp_path):
    parts = [Node("box", power="state(q)"), Node("sink", boundary=300), Coupling("box", "sink", "conductive", "g")]
    parts += [State("q", balance="310 - T(box)", upper=4, unit="W"), ValidRange("the box", "T(box)", upper=301)]
    keys = {"format": 1, "temperature_unit": "K", "parameters": {"g": {"value": 1, "min": 0.1, "max": 2}}}
    keys |= {"model": Model.of(parts), "cases": {"soak": {"measured": {"box": 308}}}}
    correlate.fit(correlate.Campaign.from_dict(keys), method="lsq").save(tmp_path)
    solved = correlate.solve(correlate.load(tmp_path / "calibrated.yaml"))
    assert solved.states["value"].to_list() == pytest.approx([4])
    assert any("the box is 308" in warning for warning in solved.warnings)


def test_the_default_criterion_allows_for_the_largest_of_many_readings(fitted):
    # Of 100 normal errors, the largest passes 3.9 sigma once in 100 tests.
    assert fitted[0].criteria.set_index("group").loc["ammeter", "limit"] == pytest.approx(3.9)
