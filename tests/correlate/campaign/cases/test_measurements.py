import numpy as np
import pandas as pd
import pytest

from correlate import Campaign, check, fit, load, solve
from tests.campaigns import CHAIN, as_log, campaign, changed, refusal, write

FROM_TABLE = changed(CHAIN, "{box: 65, bracket: 45}", "table.csv", "{box: 0, bracket: -8}", "table.csv")


def measured(loaded, case):
    return {m.sensor.name: m.values - 273.15 for m in loaded.cases[case].measurements}


@pytest.mark.parametrize(
    "table",
    [
        "case,sensor,temperature\nhot,box,65\nhot,bracket,45\ncold,box,0\ncold,bracket,-8\n",
        "case,box,bracket\nhot,65,45\ncold,0,-8\n",
        "Case;Box (K);Bracket (degF)\nhot;338,15;113\ncold;273,15;17,6\n",
        "sensor,cold,hot\nbox,0,65\nbracket,-8,45\n",
        "Thermocouple;Location;HOT;COLD\nbox;lid;65,0;0\nbracket;foot;45;-8\n",
        "Channel,TC,hot,cold\n101,box,65,0\n102,bracket,45,-8\n",
        "case,TC,reading\nhot,box,65\nhot,bracket,45\ncold,box,0\ncold,bracket,-8\n",
        "case,time,sensor,temperature\nhot,,box,65\nhot,,bracket,45\ncold,,box,0\ncold,,bracket,-8\n",
    ],
)
def test_long_and_wide_tables(tmp_path, table):
    loaded = campaign(tmp_path, FROM_TABLE, table=table)
    assert measured(loaded, "hot") == pytest.approx({"box": 65, "bracket": 45})
    assert measured(loaded, "cold") == pytest.approx({"box": 0, "bracket": -8}, abs=1e-9)


def test_redundant_thermocouples_are_averaged_and_can_be_excluded(tmp_path):
    text = changed(
        CHAIN,
        "cases:", "sensors: {TC: {nodes: [box, bracket], columns: [a, b]}}\ncases:",
        "{box: 65, bracket: 45}", "{a: 54, b: 56}",
        "{box: 0, bracket: -8}", "{a: -4, b: 99}\n    exclude: b",
    )  # fmt: skip
    loaded = load(write(tmp_path, text), {"g1": 0.5, "g2": 2})
    assert solve(loaded).cases["rms"].to_list() == pytest.approx([0, 0], abs=1e-9)


WINDOW = """
model:
  nodes: [{name: box, power: heater}, {name: plate, boundary: t_plate}]
  couplings: [{from: box, to: plate, kind: conductive, value: 2}]
cases:
  hot:
    log: {file: log.csv, start: 100 s, end: 199 s}
    inputs: {heater: I * U, t_plate: column("Plate (K)")}
"""


def pulsed_log(box):
    time = np.arange(300.0)
    on = time % 4 == 0
    return as_log(Time=time, I=2.0 * on, U=28.0 * on, box=box(time), **{"Plate (K)": np.full(300, 293.15)})


def test_window_averages_power_not_current_and_voltage(tmp_path):
    loaded = campaign(tmp_path, WINDOW, log=pulsed_log(lambda t: np.where((t >= 100) & (t < 200), 27, 99.0)))
    assert solve(loaded).cases.loc["hot", "rms"] == pytest.approx(0, abs=1e-9)


def test_masks_hide_a_stretch_and_survive_calibration(tmp_path):
    text = changed(
        WINDOW,
        "model:", "parameters: {g: {value: 1, min: 0.1, max: 9}}\nmodel:",
        "value: 2}", "value: g}",
        "199 s}", "199 s, mask: {start: 120 s, end: 139 s, reason: door open}}",
    )  # fmt: skip
    result = fit(campaign(tmp_path, text, log=pulsed_log(lambda t: np.where((t >= 120) & (t < 140), 50, 27.0))))
    assert result.values["g"] == pytest.approx(2)
    result.save(tmp_path / "deep" / "out")
    assert check(tmp_path / "deep" / "out" / "calibrated.yaml")["fitness"] == pytest.approx(0, abs=1e-7)


def test_drifting_window_gets_a_warning(tmp_path):
    found = check(write(tmp_path, WINDOW, log=pulsed_log(lambda t: 27 + t / 1000)))
    assert any("'box' is still rising" in warning for warning in found["warnings"])


def test_a_whole_log_that_drifts_is_asked_whether_it_is_a_transient():
    nodes = [{"name": "box", "power": 1}, {"name": "wall", "boundary": 20}]
    model = {"nodes": nodes, "couplings": [{"from": "box", "to": "wall", "kind": "conductive", "value": 1}]}
    log = pd.DataFrame({"time": np.arange(50.0), "box": 20 + np.arange(50) / 10})
    for stated, is_asked in (({}, True), ({"kind": "steady"}, False)):
        warnings = check(Campaign.from_dict({"model": model, "cases": {"run": {"log": log} | stated}}))["warnings"]
        assert [("`kind: transient`" in one) for one in warnings if one.code == "not_steady"] == [is_asked]


def test_window_beyond_the_log(tmp_path):
    text = changed(WINDOW, "100 s", "2 h", "199 s", "3 h")
    assert "is empty" in refusal(lambda: campaign(tmp_path, text, log=pulsed_log(np.ones_like))).cause


WARMUP = """
parameters:
  g: {value: 1, min: 0.1, max: 10}
  c: {value: 300, min: 10, max: 1000}
model:
  nodes: [{name: box, capacity: c, power: Q}, {name: plate, boundary: 20}]
  couplings: [{from: box, to: plate, kind: conductive, value: g}]
sensors:
  TC: {nodes: box}
cases:
  warmup:
    kind: transient
    log: {file: log.csv, hold: Q}
"""
TIME = np.arange(0.0, 400, 5)
AFTER = np.maximum(TIME - 100, 0)
#: From 23 degC, with 10 W from 100 s on, for g = 2 and c = 100.
BOX = 20 + 3 * np.exp(-TIME / 50) + 5 * (1 - np.exp(-AFTER / 50))
POWER = 10.0 * (TIME >= 100)


def test_transient_from_its_measured_start_with_a_held_input_and_missing_cells(tmp_path):
    log = as_log(Time=TIME, Q=POWER, TC=np.where(TIME % 35 == 5, -9.9e37, BOX))
    result = fit(campaign(tmp_path, WARMUP, log=log), "lsq")
    assert result.values == pytest.approx({"g": 2, "c": 100}, rel=1e-5)
    assert len(result.residuals) == np.count_nonzero(TIME % 35 != 5)


def test_two_loggers_with_a_clock_offset(tmp_path):
    text = changed(WARMUP, "{file: log.csv, hold: Q}", "[log.csv, {file: psu.csv, hold: Q, time_offset: 30 s}]")
    psu = as_log(Time=[0, 70, 400], Q=[0, 10, 10])
    result = fit(campaign(tmp_path, text, log=as_log(Time=TIME, TC=BOX), psu=psu), "lsq")
    assert result.values == pytest.approx({"g": 2, "c": 100}, rel=1e-5)


def test_start_temperature_offset_and_lag_are_tuned(tmp_path):
    text = changed(
        WARMUP,
        "  g: {value: 1, min: 0.1, max: 10}", "  g: 2\n  t0: {value: 25, min: 0, max: 40}",
        "  c: {value: 300, min: 10, max: 1000}", "  c: 100\n  tau: {value: 5, min: 0, max: 40}",
        "model:", "  b: {value: 0, min: -2, max: 2}\nmodel:",
        "{nodes: box}", "{nodes: box, lag: tau, offset: b}",
        "kind: transient", "kind: transient\n    initial: t0",
    )  # fmt: skip

    def decay(t):
        return (50 * np.exp(-t / 50) - 20 * np.exp(-t / 20)) / 30

    log = as_log(Time=TIME, Q=POWER, TC=20.7 + 3 * decay(TIME) + 5 * (1 - decay(AFTER)))
    assert fit(campaign(tmp_path, text, log=log), "lsq").values == pytest.approx(
        {"t0": 23, "tau": 20, "b": 0.7}, rel=1e-4
    )


def test_block_means_and_typed_histories(tmp_path):
    fine = np.arange(0.0, 400.1, 0.5)
    log = as_log(Time=fine, Q=np.full(fine.size, 10), TC=25 - 5 * np.exp(-fine / 50))
    text = changed(
        WARMUP, "{nodes: box}", "{nodes: box, average: 100 s}", "kind: transient", "kind: transient\n    initial: 20"
    )
    result = fit(campaign(tmp_path, text, log=log), "lsq")
    assert len(result.residuals) <= 5
    assert result.values == pytest.approx({"g": 2, "c": 100}, rel=1e-3)

    typed = f"inputs: {{Q: 10}}\n    measured: {{TC: {{0: 20, 1 min: {25 - 5 * np.exp(-1.2)}, 1 h: 25}}}}"
    result = fit(campaign(tmp_path, changed(WARMUP, "log: {file: log.csv, hold: Q}", typed)), "lsq")
    assert result.values == pytest.approx({"g": 2, "c": 100}, rel=1e-4)


def test_heater_power_and_heat_flow_as_measurements(tmp_path):
    """The thermostat hides the conductances from the temperature."""
    text = """
    parameters: {g1: {value: 0.1, min: 0.01, max: 2}, g2: {value: 0.1, min: 0.01, max: 2}}
    model:
      nodes: [{name: box}, {name: plate, boundary: -20}, {name: wall, boundary: 0}]
      couplings:
        - {from: box, to: plate, kind: conductive, value: g1}
        - {from: box, to: wall, kind: conductive, value: g2}
      heaters: [{name: h, nodes: box, power: 40, on_below: 18, off_above: 22}]
    sensors:
      box:
      duty: {duty: h, sigma: 0.01, factor: 0.01}
      meter: {flow: {from: box, to: plate}, sigma: 0.1}
    cases: {cold: {measured: {box: 20, duty: 45, meter: 12}}}
    """
    assert fit(campaign(tmp_path, text)).values == pytest.approx({"g1": 0.3, "g2": 0.3}, rel=1e-6)


def test_log_with_a_row_at_each_change_is_averaged_over_time(tmp_path):
    """56 W for 5 s in each 20."""
    time = np.sort(np.r_[np.arange(0, 301, 20), np.arange(5, 300, 20)])
    on, level = time % 20 == 0, np.ones(time.size)
    log = as_log(Time=time, I=2.0 * on, U=28.0 * on, box=27 * level, **{"Plate (K)": 293.15 * level})
    loaded = campaign(tmp_path, changed(WINDOW, "199 s}", "200 s, hold: [I, U]}"), log=log)
    assert solve(loaded).cases.loc["hot", "rms"] == pytest.approx(0, abs=1e-6)
