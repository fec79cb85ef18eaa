"""Identification of made-up logs, which SciPy or a closed form solved, and of real ones."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import correlate
from benchmarks.identification import prediction_error, trial
from correlate.analysis.diagnosis.amendment import Amendment
from correlate.analysis.diagnosis.refit import Series, Trial
from correlate.analysis.identification.criterion import Criterion, autocorrelation_time
from correlate.analysis.identification.from_campaign import CampaignSubject
from correlate.analysis.identification.from_log import LogSubject
from correlate.analysis.identification.inputs import MAX_INPUTS, input_channels, likely_unit, read_inputs
from correlate.analysis.identification.sensors import MAX_SENSED
from correlate.analysis.identification.subject import Treatment
from correlate.cli import main
from correlate.core.findings import Findings
from correlate.logs.log import LogFile, read_log

BENCH = Path(__file__).parents[4] / "testdata" / "bench"
INPUTS = {"power": ["supply=Heater (V) * Heater (mA)", "Radio (W)"], "boundary": "Plate", "jobs": 1}
TRUE = pd.read_csv(BENCH / "true-values.csv", index_col="parameter")["value"]


@pytest.fixture(scope="module")
def bench():
    return correlate.identify(BENCH / "log.csv", **INPUTS)


def log_of(frame, folder):
    frame.to_csv(folder / "log.csv", index=False)
    return read_log([LogFile(file=str(folder / "log.csv"))], folder)


def codes(findings):
    return {finding.code for finding in findings}


def warmup(rows=240):
    """A made-up box of 200 J/K on 0.5 W/K to 20 degC, with 5 W from the start."""
    time = 10.0 * np.arange(rows)
    box = 20 + 10 * (1 - np.exp(-time / 400)) + np.random.default_rng(0).normal(0, 0.03, rows)
    return pd.DataFrame({"time": time, "T_box": box.round(2), "heat": 5.0})


@pytest.mark.parametrize(
    ("power", "boundary", "expected", "renamed"),
    [
        (["radio=Radio (W)"], "t_plate=Plate", ["radio", "t_plate", "plate"], False),
        (["Radio"], "wall=Plate", ["p_Radio", "t_wall", "wall"], False),
        (["heat=2 * heat"], "Plate", ["heat", "t_Plate", "Plate"], False),
        (["heat=2 * heat", "b=heat * Radio"], "20", ["heat_input", "b", "t_sink", "sink"], True),
        (["T_box=heat"], "20", ["T_box_input", "t_sink", "sink"], True),
        (["q=heat", "q=Radio"], "20", ["q", "q_2", "t_sink", "sink"], True),
    ],
)
def test_an_input_keeps_its_given_name_or_a_warning_says_why_not(power, boundary, expected, renamed, tmp_path):
    log = log_of(warmup(20).assign(**{"Radio (W)": 2.0, "Plate": 20.0}), tmp_path)
    powers, (wall,) = read_inputs(log, power, [boundary], (), notes := Findings())
    assert [*(one.name for one in powers), wall.name, wall.node] == expected
    assert ("renamed_input" in codes(notes)) == renamed


def test_a_new_case_is_predicted_by_the_names_that_were_given():
    found = correlate.identify(warmup(), power="heat=2 * heat", boundary="t_wall=20", jobs=1)
    said = next(finding for finding in found.findings if finding.code == "input_names")
    assert "heat in W (here 2 * heat); t_wall in degC" in said
    campaign = found.campaign.amend({"cases": {"hot": {"use": "predict", "inputs": {"heat": 30, "t_wall": 40}}}})
    hot = correlate.solve(campaign).temperatures.query("case == 'hot' and node == 'T_box'")
    assert hot["temperature"].item() == pytest.approx(70, abs=0.3)  # 10 W gave 10 K
    with pytest.raises(TypeError, match=r"not an Identification\. Give its `campaign`"):
        correlate.predict(found)


def test_it_finds_the_made_up_network_and_its_values(bench):
    found = {
        (frozenset(row[:2]), row[2]): row[3] for row in bench.couplings[["from", "to", "kind", "value"]].to_numpy()
    }
    assert found == pytest.approx(
        {
            (frozenset(("Board", "Frame")), "conductive"): TRUE["g_board"],
            (frozenset(("Transmitter", "Frame")), "conductive"): TRUE["g_radio"],
            (frozenset(("Frame", "Plate")), "conductive"): TRUE["g_feet"],
            (frozenset(("Transmitter", "Plate")), "radiative"): TRUE["gr_radio"],
        },
        rel=0.02,
    )
    assert bench.nodes["capacity"].dropna().to_list() == pytest.approx(TRUE[:3].to_list(), rel=0.02)
    assert bench.nodes["heat"].to_list()[:3] == ["supply", "p_Radio", ""]
    assert len(bench.parameters) == 7
    assert set(bench.terms["status"]) == {"certain"}
    assert bench.held_out == pytest.approx(0.05, rel=0.2)
    assert codes(bench.findings) == {"held_inputs", "input_names"}


def test_what_is_held_out_does_not_steer_the_network_or_its_values(bench):
    log = pd.read_csv(BENCH / "log.csv")
    late = log["Time (s)"] > 0.75 * 6 * 3600
    log.loc[late, "Board (degC)"] += np.linspace(0, 8, late.sum()).round(2)
    found = correlate.identify(log, **INPUTS)
    assert found.parameters["value"].to_dict() == pytest.approx(bench.parameters["value"].to_dict(), rel=1e-9)
    assert found.held_out == pytest.approx(8 / 3, rel=0.05)  # a ramp's RMS, in one sensor of three
    assert "poor_prediction" in codes(found.findings)


@pytest.mark.long
def test_the_campaign_runs_from_where_it_is_written_and_an_edited_one_is_kept(bench, tmp_path, monkeypatch):
    paths = bench.save(tmp_path / "out")
    assert [path.name for path in paths] == ["campaign.yaml", "identification.json", "identification.html"]
    assert json.loads(paths[1].read_text(encoding="utf-8"))["held_out"] == bench.held_out
    monkeypatch.chdir(tmp_path)
    again = correlate.fit(correlate.load("out/campaign.yaml"), "lsq", jobs=1)
    assert again.cases["rms"].to_list() == pytest.approx([bench.fitness, bench.held_out], rel=0.02)
    paths[0].write_text(paths[0].read_text(encoding="utf-8") + "# mine\n", encoding="utf-8")
    with pytest.raises(correlate.InputError, match="edited by hand"):
        bench.save(tmp_path / "out")


def test_the_verdict_says_if_a_criterion_is_missed():
    log = warmup()
    log.loc[len(log) - 40 :, "T_box"] += np.linspace(0, 5, 40)  # a drift in the held-out part, past the limit of 3 K
    found = correlate.identify(log, power="heat", boundary="20", jobs=1)
    assert not found.passed
    said = found.verdict.partition("misses an acceptance criterion; the largest deviation is ")[2]
    assert float(said.removesuffix(" K")) == pytest.approx(5, abs=0.3)


def test_a_campaign_is_kept_and_extended(tmp_path):
    (tmp_path / "two.yaml").write_text(
        f"""format: 1
parameters:
  g: {{value: 0.2, min: 0.01, max: 5}}  # the board's screws
model:
  nodes:
    - {{name: board, capacity: 120, power: 0.012 * column("Heater (mA)")}}
    - {{name: frame, capacity: 600}}
    - {{name: plate, boundary: column("Plate")}}
  couplings:
    - {{from: board, to: frame, kind: conductive, value: g}}
    - {{from: frame, to: plate, kind: conductive, value: 0.8}}
cases:
  run:
    kind: transient
    log: {{file: {json.dumps(str(BENCH / "log.csv"))}, hold: [Heater (mA), Radio (W)]}}
""",
        encoding="utf-8",
    )
    found = correlate.identify(tmp_path / "two.yaml", power="Radio (W)", sensors="Transmitter", jobs=1)
    assert found.couplings["status"].to_list() == ["given", "given", "certain", "certain"]
    expected = TRUE[["g_board", "g_feet", "gr_radio", "g_radio"]]
    assert found.couplings["value"].to_list() == pytest.approx(expected.to_list(), rel=0.03)
    assert found.held_out == pytest.approx(0.05, rel=0.2)
    assert "# the board's screws" in found.campaign.text


def test_an_extension_drops_the_start_that_was_estimated_before(tmp_path):
    log = warmup().assign(T_lid=lambda log: log["T_box"] / 2 + 10)
    given = correlate.load(correlate.identify(log, "heat", 20, "T_box", jobs=1).save(tmp_path)[0])
    assert "estimated_start" in given.text
    assert "estimated_start" not in CampaignSubject(given, [], [], ["T_lid"], 0.25).whole(Treatment()).text


def test_the_command_in_kelvin_and_the_test_that_would_help(tmp_path, capsys):
    log = warmup()
    log.assign(T_box=log["T_box"] + 273.15).to_csv(tmp_path / "log.csv", index=False)
    arguments = ["--power", "heat", "--boundary", "20 degC", "--jobs", "1", "--out", str(tmp_path / "out")]
    with pytest.raises(SystemExit) as ended:
        main(["identify", str(tmp_path / "log.csv"), *arguments])
    assert not ended.value.code
    assert "taken to be in K: 'T_box'" in capsys.readouterr().err
    saved = json.loads((tmp_path / "out" / "identification.json").read_text(encoding="utf-8"))
    assert [own["value"] for own in saved["parameters"].values()] == pytest.approx([200, 0.5], rel=0.02)
    assert {"code": "steady_input"} in saved["codes"]["findings"]


@pytest.mark.long
def test_a_stopped_search_gives_the_best_so_far():
    def stop(progress):
        raise KeyboardInterrupt

    found = correlate.identify(warmup(), "heat", 20, jobs=1, progress=stop)
    assert found.interrupted and found.refits == 1
    assert set(found.terms["status"]) == {"untested"}


def test_channels_that_are_dead_copied_or_redundant_and_a_gap(tmp_path):
    log = warmup(600)
    twin = log["T_box"] + np.random.default_rng(1).normal(0, 0.03, 600).round(2)
    log = log.assign(T_copy=log["T_box"], T_dead=21.0, T_twin=twin).drop(range(200, 260))
    subject = LogSubject(log_of(log, tmp_path), ["heat"], ["20"], [], 0.25)
    assert subject.sensors.nodes == {"T_box": "T_box", "T_twin": "T_box"}
    assert set(subject.sensors.left_out) == {"T_copy", "T_dead"}
    windows = {name: (case.window.start, case.window.end) for name, case in subject.whole(Treatment()).cases.items()}
    assert windows == {"fitted_1": (0, 1990), "fitted_2": (2600, 4645), "held_out": (2600, 5990)}


@pytest.mark.parametrize(
    ("written", "watts"),
    [
        ("PSU 1 I (mA) * PSU 1 U (V)", 6),
        ("PSU 1 I * PSU 1 U / 1000", 6),
        ("500 mW", 0.5),
        ('2 * column("PSU 1 U")', 24),
    ],
)
def test_inputs_with_spaces_and_units(written, watts, tmp_path):
    log = log_of(warmup(20).assign(**{"PSU 1 I (mA)": 500, "PSU 1 U (V)": 12}), tmp_path)
    (one,), _ = read_inputs(log, [written], [], (), Findings())
    assert one.sampled(log, input_channels(log, [one]), np.array([5.0])) == pytest.approx([watts])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"power": "haet"}, "no column 'haet'.*heat"),
        ({"power": "20 degC"}, "not a power"),
        ({"power": "1 / (heat - 5)"}, "undefined"),
        ({"boundary": "-300"}, "absolute zero"),
        ({"boundary": "T_box", "sensors": "T_box"}, "predicted from itself"),
        ({"boundary": "T_box"}, "no column can serve"),
        ({"hold_out": 25}, "between 0 and"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(correlate.InputError, match=message):
        correlate.identify(warmup(), **options)


def test_a_log_in_kelvin_gives_a_campaign_in_kelvin():
    log = warmup()
    log = log.assign(T_box=log["T_box"] + 273.15).rename(columns={"T_box": "Box [K]"})
    found = correlate.identify(log, "heat", 293.15, jobs=1)
    assert found.campaign.unit == "K"
    assert found.parameters["value"].to_list() == pytest.approx([200, 0.5], rel=0.02)
    assert [one for one in found.warnings if "in K: '293.15'" in one]


@pytest.mark.parametrize(
    ("columns", "unit"),
    [
        ({"Box (degF)": 70, "Wall (degF)": 60}, "degF"),
        ({"Box (degC)": 20, "Wall (K)": 100}, "degC"),
        ({"T_box": 295, "Wall (K)": 100}, "K"),
        ({"T_box": 22, "Wall (K)": 290}, "degC"),
    ],
)
def test_the_unit_of_a_log(columns, unit, tmp_path):
    assert likely_unit(log_of(warmup(20)[["time"]].assign(**columns), tmp_path)) == unit


@pytest.mark.parametrize(
    ("power", "sensors", "expected"),
    [
        ([], ["T_box"], {"no_heat_input": "'U (V)', 'I (A)', 'Radio (W)'"}),
        (["U * I"], ["T_box"], {"unused_power": "'Radio (W)'"}),
        (["U * I", "Radio"], [], {"unknown_column": "in 'Lid', so"}),
        (["U", "Radio"], ["T_box"], {"not_in_watts": "is in V,"}),
        (["U * U", "Radio"], ["T_box"], {"not_in_watts": "V times V"}),
        (["U * U / 30", "Radio"], ["T_box"], {}),
    ],
)
def test_what_may_have_been_forgotten_is_named(power, sensors, expected, tmp_path):
    log = warmup().drop(columns="heat")
    wave = 2 + np.sin(log["time"] / 100)
    log = log.assign(**{"U (V)": wave, "I (A)": wave, "Radio (W)": 4 - wave, "Lid": 20 + wave, "Humidity": 40 + wave})
    notes = {note.code: note for note in LogSubject(log_of(log, tmp_path), power, ["20"], sensors, 0.25).notes}
    assert notes.keys() == expected.keys()
    assert all(words in notes[code] for code, words in expected.items())


@pytest.mark.parametrize(("power", "boundary", "message"), [("Wall", 20, "not a power"), (5, "Heater", "is in W, so")])
def test_a_power_and_a_boundary_that_are_swapped_are_refused(power, boundary, message):
    with pytest.raises(correlate.InputError, match=message):
        correlate.identify(warmup().assign(**{"Wall (degC)": 20.0, "Heater (W)": 5.0}), power, boundary)


def test_too_few_rows_and_too_many_sensors_are_refused_at_once():
    with pytest.raises(correlate.InputError, match="has 10 rows, of which 7 would be fitted"):
        correlate.identify(warmup(10), "heat", 20)
    log = warmup(60)
    log = log.assign(**{f"T_{k}": log["T_box"] + k + 1 for k in range(MAX_SENSED)})
    with pytest.raises(correlate.InputError, match=f"{MAX_SENSED + 1} sensors.*--sensor"):
        correlate.identify(log, "heat", 20)


@pytest.mark.parametrize(("slow", "is_white"), [(0.006, True), (0.012, False)])
def test_a_slow_error_of_a_few_millikelvin_under_the_noise_is_not_chased(slow, is_white):
    rows = np.arange(20_000)
    residuals = np.random.default_rng(0).normal(0, 0.03, rows.size) + slow * np.sqrt(2) * np.sin(rows / 300)
    assert autocorrelation_time(residuals) > 10
    trial = Trial(Amendment(), float(np.mean(residuals**2)), {Series("run", "box"): residuals})
    assert Criterion.of(trial, 10).is_white == is_white


@pytest.mark.long
def test_the_averaging_of_a_long_clean_log_does_not_pass_for_a_fault_of_the_network():
    """A made-up chip of 100 J/K on 0.5 W/K to a box of 900 J/K, which is on 0.8 W/K to a moving wall."""
    from scipy.signal import lsim

    time, rng = 10.0 * np.arange(10_000), np.random.default_rng(0)
    heat, wall = rng.uniform(0, 10, 50)[(time // 2030).astype(int)], 60 * np.sin(time / 6000)
    rates = [[-0.5 / 100, 0.5 / 100], [0.5 / 900, -1.3 / 900]]
    steps = lsim((rates, [[1 / 100], [0]], np.eye(2), np.zeros((2, 1))), heat, time, interp=False)[1]
    ramps = lsim((rates, [[0], [0.8 / 900]], np.eye(2), np.zeros((2, 1))), wall, time)[1]
    chip, box = (20 + steps + ramps + rng.normal(0, 0.03, steps.shape)).T
    log = pd.DataFrame({"time": time, "T_chip": chip, "T_box": box, "T_wall": 20 + wall, "heat": heat})
    found = correlate.identify(log, "heat", "T_wall", jobs=1)
    assert sorted(found.parameters["value"]) == pytest.approx([0.5, 0.8, 100, 900], rel=0.01)
    assert codes(found.findings) == {"held_inputs", "input_names"}


def test_the_autocorrelation_time_of_a_first_order_process():
    from scipy.signal import lfilter

    noise = np.random.default_rng(0).standard_normal(200_000)
    assert autocorrelation_time(noise) == pytest.approx(1, abs=0.05)
    assert autocorrelation_time(lfilter([1], [1, -0.8], noise)) == pytest.approx(1.8 / 0.2, rel=0.1)


@pytest.mark.long
def test_a_random_network():
    count = trial(2)
    assert count.of_right_kind == count.mattering
    assert not count.false
    assert count.error_over_noise < 2


@pytest.mark.long
def test_the_lag_of_a_real_heater_and_its_step_test(shared_data):
    found = correlate.identify(shared_data / "tclab" / "sine.csv", "0.032 * Q1", 22.2, "T1", jobs=1)
    assert found.parameters.loc["lag_T1", "value"] == pytest.approx(0.17136 / 0.01023, rel=0.1)  # SciPy's fit
    step, content = pd.read_csv(shared_data / "tclab" / "step.csv"), found.campaign.place.content
    content["cases"]["fitted"]["inputs"]["t_sink"] = step["T1"][0]
    assert prediction_error(content, step) < 0.7


@pytest.mark.long
def test_a_real_cubesat_is_predicted_as_well_as_by_the_network_written_by_hand(shared_data):
    power = ["PSUC1I * PSUC1U", "PSUC2I * PSUC2U"]
    found = correlate.identify(shared_data / "cubesat-tvac" / "log.csv", power, "Temp6", hold_out=0.32, jobs=1)
    assert found.held_out < 0.60
    assert len(found.parameters) <= 16
    assert "inputs_together" in codes(found.advice)


def box_and_battery(time):
    """A made-up box of 100 J/K, on 0.5 W/K to 20 degC and on 1 W/K to a battery of 400 J/K, by matrix exponentials."""
    rates, heat = np.array([[-0.015, 0.01, 0.01], [0.0025, -0.0025, 0], [0, 0, 0]]), 5.0 * (time // 1500 % 2 == 0)
    rises = [np.zeros(2)]
    for step, power in zip(expm(rates * np.diff(time)[:, None, None]), heat, strict=False):
        rises.append(step[:2] @ [*rises[-1], power])
    read = 20 + np.array(rises) + np.random.default_rng(0).normal(0, 0.03, (time.size, 2))
    return pd.DataFrame({"time": time, "T_box": read[:, 0].round(2), "T_battery": read[:, 1].round(2), "heat": heat})


def assert_box_and_battery(found):
    assert sorted(found.nodes["capacity"].dropna()) == pytest.approx([100, 400], rel=0.02)
    assert sorted(found.couplings["value"]) == pytest.approx([0.5, 1], rel=0.02)


@pytest.mark.long
def test_a_hidden_mass_gets_no_share_of_the_heat_and_a_later_sensor_on_it_no_node(tmp_path):
    found = correlate.identify(box_and_battery(10.0 * np.arange(900)), "heat", 20, "T_box", jobs=1)
    assert_box_and_battery(found)
    extended = correlate.identify(found.save(tmp_path)[0], sensors="T_battery", jobs=1)
    assert_box_and_battery(extended)
    assert "sensor_placed" in codes(extended.findings)


@pytest.mark.long
@pytest.mark.parametrize(
    "time",
    [(60.0 * np.arange(150)[:, None] + 0.5 * np.arange(5)).ravel(), np.r_[0:1200:1.0, 1200:18000:30.0]],
    ids=["in bursts", "slower for the night"],
)
def test_a_log_with_uneven_steps(time):
    assert_box_and_battery(correlate.identify(box_and_battery(time), "heat", 20, jobs=1))


def test_a_long_log_in_bursts_is_averaged_over_all_its_time(tmp_path):
    time = (600.0 * np.arange(3000)[:, None] + 1e-3 * np.arange(6)).ravel()
    log = log_of(pd.DataFrame({"time": time, "T_box": 20 + time / 1e5, "heat": 5.0}), tmp_path)
    searched = LogSubject(log, ["heat"], ["20"], [], 0).searched(Treatment())
    (read,) = searched.cases["piece_0"].measurements
    assert 400 < read.time.size < 600
    assert np.diff(read.values) == pytest.approx(np.diff(read.time) / 1e5, rel=1e-3)


def test_too_many_inputs_are_refused_at_once():
    with pytest.raises(correlate.InputError, match=f"{MAX_INPUTS + 1} heat inputs and boundaries"):
        correlate.identify(warmup(), [f"{k + 1} * heat" for k in range(MAX_INPUTS)], 20)
