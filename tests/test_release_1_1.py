"""What release 1.1 wrote opens and runs. Expected values are the made-up truth, which the folder's README gives."""

import hashlib
import json
import math
import shutil
from pathlib import Path

import pandas as pd
import pytest

import correlate
from correlate.api.interactive.saved_fits import saved_fits
from correlate.api.interactive.saved_prediction import SavedPrediction
from tests.campaigns import by_node

FIXTURES = Path(__file__).parent / "fixtures" / "release-1.1"
#: With 20 W in the box, and the plate at 0 degC.
FLIGHT = {"box": 300 / 7, "bracket": 60 / 7, "lid": 100 / 7, "plate": 0}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES, tmp_path / "copy"))


def digest():
    names = sorted(path.relative_to(FIXTURES).as_posix() for path in FIXTURES.rglob("*.*") if path.suffix != ".md")
    return hashlib.sha256(b"".join(name.encode() + (FIXTURES / name).read_bytes() for name in names)).hexdigest()


def stored(name):
    return json.loads(Path(name).read_bytes())


def is_true(values):
    """The bolts, the box's capacity, and the coupling that the diagnosis added."""
    return list(values.values()) == pytest.approx([0.5, 200, 0.1], rel=0.01)


def test_the_files_are_as_they_were_released():
    assert digest() == Path("SHA256").read_text(encoding="utf-8").strip()


def test_the_results_open_with_their_lineage():
    first, second = map(correlate.load_result, ("first", "second"))
    assert is_true(second.values) and second.passed and second.fitness < 0.06 < 1 < first.fitness
    assert (first.note, first.parent, second.parent) == ("as delivered", None, first.id)
    assert all(finding.code != "unknown" for finding in first.findings) and first.findings
    listed = correlate.history().set_index("folder").loc[["first", "second"]]
    assert listed["depth"].to_list() == [0, 1] and set(listed["inputs"]) == {"unchanged"}


def test_the_calibrated_campaign_runs_from_the_estimated_start():
    solution = correlate.solve(correlate.load("second/calibrated.yaml"))
    assert by_node(solution, "flight") == pytest.approx(FLIGHT, abs=0.1)
    start = solution.temperatures.query("case == 'warmup' and time == 0").set_index("node")["temperature"]
    assert start[["box", "lid"]].to_list() == pytest.approx([23, 21], abs=0.1)
    estimated = stored("second/result.json")["uncertainty"]["starts"]["warmup"]["temperatures"]
    assert start[list(estimated)].to_dict() == pytest.approx(estimated, abs=1e-5)  # and not the first readings


@pytest.mark.long
def test_the_results_serve_a_prediction_and_a_review_pack():
    bands = {}
    for name in ("first", "second"):
        predicted = correlate.predict(correlate.load_result(name), cases="flight", samples=0, jobs=1)
        bands[name] = predicted.temperatures.set_index("node").loc["box"]
        assert bands[name]["low"] < FLIGHT["box"] < bands[name]["high"]
    assert bands["second"]["high"] - bands["second"]["low"] < 0.5 < bands["first"]["from_discrepancy"]
    assert not correlate.report("second", "xlsx").warnings


def test_the_amended_campaign_has_the_missing_coupling():
    suspect = stored("first/diagnosis.json")["suspects"][0]
    assert (suspect["fault"], {suspect["from"], suspect["to"]}) == ("missing_coupling", {"box", "lid"})
    assert by_node(correlate.solve(correlate.load("first/amended.yaml")), "flight") == pytest.approx(FLIGHT, abs=0.1)


@pytest.mark.long
def test_the_checkpoint_resumes_only_with_the_same_parameters_fixed():
    campaign, options = correlate.load("first/amended.yaml"), {"budget": 40, "checkpoint": "checkpoint.npz", "jobs": 1}
    with pytest.raises(correlate.InputError, match="c_box"):
        correlate.fit(campaign, "mc", resume=True, **options)
    resumed = correlate.fit(campaign.fix("c_box"), "mc", resume=True, **options)
    assert not resumed.interrupted and list(resumed.values.values()) == pytest.approx([0.5, 0.1], rel=0.01)


def test_the_reduction_opens_and_recovers_the_detailed_temperatures():
    reduction = correlate.load_reduction("reduced")
    assert reduction.passed and set(reduction.groups["group"]) == {"unit", "lid"}
    recovered = reduction.recover(correlate.solve(reduction.reduced)).query("case == 'flight'")
    assert dict(zip(recovered["node"], recovered["temperature"], strict=True)) == pytest.approx(FLIGHT, abs=0.1)


def test_the_designed_campaign_meets_its_target():
    assert stored("designed/design.json")["values"] == pytest.approx({"flight_power": 14}, rel=0.005)
    solution = correlate.solve(correlate.load("designed/designed.yaml"))
    assert by_node(solution, "flight")["box"] == pytest.approx(30, abs=0.05)


def test_the_mapping_has_the_hot_case():
    mapped = pd.read_csv("mapped/mapped.csv").set_index("grid")["temperature"]
    assert mapped.to_dict() == pytest.approx({11: 55, 12: 45}, abs=0.1) and stored("mapped/mapping.json")["filled"] == 0


def test_the_identified_campaign_runs_to_the_noise():
    couplings = stored("identified/identification.json")["couplings"]
    assert sorted(coupling["value"] for coupling in couplings) == pytest.approx([0.1, 0.2, 0.4], rel=0.02)
    assert correlate.solve(correlate.load("identified/campaign.yaml")).cases["rms"].max() < 0.06


def test_a_fit_of_a_model_from_python_runs_on_its_saved_data():
    result = correlate.load_result("from-python")
    assert result.values == pytest.approx({"g": 0.5}, rel=1e-4)
    assert by_node(correlate.solve(result), "hot") == pytest.approx({"box": 40.85, "plate": 26.85}, abs=1e-3)


def test_the_web_interface_finds_the_fits_and_the_prediction():
    assert [fit.folder.name for fit in saved_fits(Path("campaign.yaml"), Path())] == ["first", "second"]
    margins = SavedPrediction.of(Path("second")).margins
    assert margins[["margin", "required"]].to_numpy().tolist() == [pytest.approx([60 - FLIGHT["box"], 5], abs=0.1)]


def test_the_new_parts_keep_their_meaning():
    solution = correlate.solve(correlate.load("parts.yaml"))
    found = solution.temperatures.set_index("node")["temperature"]
    expected = {
        "rod_end": 20 + 1 / (2 * 100 * 1e-4 / 0.2),
        "controlled": 40,
        "wire": 20 + 3**2 * 2,
        "cooled": (2 + 2**2 * 2 / 2 + 0.5 * 293.15) / (0.05 * 2 + 0.5) - 273.15,
        "outlet": 20 + 40 * math.exp(-8 / (0.002 * 4000)),
        "shifted": 23,
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected, abs=1e-3)
    poiseuille = 128 * 1e-3 * 2 * (0.001 / 1000) / (math.pi * 0.004**4)
    signals = solution.signals.set_index("sensor")["value"].to_dict()
    assert signals == pytest.approx({"root": 7, "pressure_drop": 3 * poiseuille}, rel=1e-3)


def test_a_result_is_mapped_with_its_values():
    mapped = correlate.map_onto(correlate.load_result("second"), "structure.bdf", nodes="grids.csv", cases="hot")
    assert mapped.temperatures["temperature"].to_list() == pytest.approx([55, 45], abs=0.1)


def test_an_identification_starts_from_a_results_values(monkeypatch):
    def stop(campaign, *_):
        raise LookupError(campaign.parameters["c_box"].value)

    monkeypatch.setattr("correlate.api.identify.CampaignSubject", stop)
    for given, result in (("campaign.yaml", "second"), (correlate.load_result("second"), None)):
        with pytest.raises(LookupError) as start:
            correlate.identify(given, result=result)
        assert start.value.args[0] == pytest.approx(200, rel=0.01)
