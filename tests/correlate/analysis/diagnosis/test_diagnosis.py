"""Made-up faults in a chain plate - a - b - c, whose temperatures are known in closed form."""

import json

import numpy as np
import pytest

import correlate
from benchmarks.diagnosis import plant, ranks
from correlate.analysis.diagnosis.refit import Refitter, Trial
from correlate.analysis.diagnosis.value_faults import fixed_values
from correlate.api.diagnose import diagnose
from correlate.search import cores
from tests.campaigns import real_text

CASES = {"hot": (50, 2, 1, 6), "cold": (-20, 8, 0, 2), "mid": (10, 0, 6, 1), "idle": (30, 1, 2, 3)}
CHAIN = """
parameters: {{{parameters}}}
model:
  nodes:
    - {{name: plate, boundary: t_plate}}
    - {{name: a, power: qa}}
    - {{name: b, power: qb}}
    - {{name: c, power: qc}}
  couplings:
    - {{from: plate, to: a, kind: conductive, value: g}}
    - {{from: a, to: b, kind: conductive, value: {joint}, label: bolts}}
    - {{from: b, to: c, kind: conductive, value: 0.5}}
sensors:
  TA: {{nodes: a, sigma: {sigma}}}
  TB: {{nodes: b, sigma: {sigma}, columns: [TB1, TB2]}}
  TC: {{nodes: c, sigma: {sigma}, critical: true}}
cases:
"""
TUNED = "g: {value: 1.5, min: 0.2, max: 5}"


@pytest.fixture
def chain(tmp_path):
    def write(
        joints=(2, 1, 0.5), extra=0, leak=0, read=lambda t, case: t, parameters=TUNED, joint=1, sigma=0.1, noise=0.1
    ):
        rng, text = np.random.default_rng(1), CHAIN.format(parameters=parameters, joint=joint, sigma=sigma)
        g, ab, bc = joints
        matrix = [[g + ab, -ab, 0], [-ab, ab + bc, -bc], [0, -bc, bc + leak]]
        for case, (plate, qa, qb, qc) in CASES.items():
            a, b, c = np.linalg.solve(matrix, [qa + g * plate, qb + extra, qc + 20 * leak])
            readings = np.array([a, b, b, c]) + rng.normal(0, noise, 4)
            measured = dict(zip(["TA", "TB1", "TB2", "TC"], np.array(read(readings, case)).tolist(), strict=True))
            text += f"  {case}: {{inputs: {{t_plate: {plate}, qa: {qa}, qb: {qb}, qc: {qc}}}, measured: {measured}}}\n"
        (tmp_path / "chain.yaml").write_text("format: 1" + text, encoding="utf-8")
        return correlate.load(tmp_path / "chain.yaml")

    return write


def diagnosed(campaign, confirm=6, **options):
    return diagnose(correlate.fit(campaign, "lsq", jobs=1), jobs=1, confirm=confirm, **options)


@pytest.mark.parametrize(
    ("fault", "expected", "size"),
    [
        ({"joints": (2, 1 / 3, 0.5)}, {"kind": "coupling", "from": "a", "to": "b", "label": "bolts"}, 1 / 3),
        ({"read": lambda t, _: t - [4, 0, 0, 0]}, {"kind": "sensor", "name": "TA", "fault": "offset"}, -4),
        ({"read": lambda t, _: t + np.array([0, 0, 4, 0])}, {"name": "TB", "column": "TB2"}, 2),
        ({"read": lambda t, c: t + np.array([0, 0, 0, 3 * (c == "mid")])}, {"name": "TC", "case": "mid"}, 3),
        ({"read": lambda t, _: [*t[:3], 21.0]}, {"name": "TC", "fault": "dead"}, None),
        ({"read": lambda t, _: t[::-1]}, {"kind": "sensor", "fault": "swapped"}, None),
        ({"extra": 2}, {"kind": "load", "name": "b", "fault": "missing_load"}, 2),
        ({"leak": 0.03}, {"kind": "coupling", "from": "c", "to": "room (20 degC)"}, 0.03),
        ({"parameters": TUNED + ", k: 3", "joint": "k"}, {"kind": "parameter", "name": "k", "nominal": 3}, 1),
        ({"parameters": "g: {value: 1, min: 0.2, max: 1.2}"}, {"name": "g", "fault": "bound"}, 2),
    ],
)
def test_each_kind_of_fault_comes_first_with_its_size(chain, fault, expected, size):
    found = diagnosed(chain(**fault))
    first = found.to_dict()["suspects"][0]
    assert {key: first.get(key) for key in expected} == expected
    assert found.suspects["group"].nunique() == 1
    assert first["fitness"] < 0.15 < 0.5 < found.fitness
    if size:
        low, high = first["interval"]
        assert abs(first["size"] - size) < high - low < 0.4 * abs(size)


def test_a_sound_model_has_no_suspect(chain):
    found = diagnosed(chain())
    assert found.to_dict()["suspects"] == [] and found.verdict.startswith("nothing significant")


def test_a_perfect_fit_without_sigma_has_no_suspect(chain):
    assert diagnosed(chain(noise=0, sigma="null")).suspects.empty


def test_a_sigma_that_is_too_small_makes_a_note_and_no_suspect(chain):
    found = diagnosed(chain(sigma=0.01))
    assert found.suspects.empty and "times the stated sigma" in found.notes[0]


def test_two_faults_are_found_without_sigma(chain):
    found = diagnosed(chain(joints=(2, 1 / 3, 0.5), read=lambda t, _: t + np.array([0, 0, 0, 4]), sigma="null"))
    assert set(found.suspects["name"][:2]) == {"a - b", "TC"} and list(found.suspects["group"][:2]) == [1, 2]


def test_what_cannot_be_told_apart_shares_a_group(chain):
    suspects = diagnosed(chain(parameters=TUNED + ", k: 3", joint="k")).suspects
    assert list(suspects["name"]) == ["k", "a - b"] and set(suspects["group"]) == {1}
    assert suspects["probability"].sum() == pytest.approx(1)


def test_an_emissivity_above_one_is_not_offered(chain):
    def names(parameter):
        return set(
            diagnosed(chain(parameters=f"{TUNED}, {parameter}: 0.9", joint=f"{parameter} / 2.7")).suspects["name"]
        )

    assert names("k") == {"k", "a - b"} and names("eps") == {"a - b"}


def test_a_negative_leak_is_not_offered(chain):
    found = diagnosed(chain(leak=-0.03), faults=1).to_dict()
    offered = found["suspects"] + found["others"]
    assert offered and all(one["size"] >= 0 for one in offered if one["kind"] in ("coupling", "load"))


def test_a_name_that_a_case_overrides_is_no_suspect(chain):
    campaign = chain(parameters=TUNED + ", qa: 1, unused: 2, k: 1", joint="k")
    assert [fault.names for fault in fixed_values(campaign)] == [("k",)]


def test_a_campaign_with_nothing_tuned(chain, tmp_path):
    found = diagnose(chain(parameters="g: 2", joints=(2, 1, 1 / 6)), jobs=1)
    assert found.suspects["name"][0] == "b - c"
    files = found.save(tmp_path / "out")
    assert json.loads(files[0].read_text(encoding="utf-8"))["suspects"][0]["kind"] == "coupling"
    assert "coupling of b and c" in files[1].read_text(encoding="utf-8")


def test_a_failed_refit_is_passed_over(chain, monkeypatch):
    def failing(refitter, starts):
        fails = any(fault.kind == "load" for fault in starts[0].faults)
        return Trial(starts[0]) if fails else refit(refitter, starts)

    refit = Refitter.refit
    monkeypatch.setattr(Refitter, "refit", failing)
    found = diagnosed(chain(extra=2), faults=1)
    assert "load" not in set(found.suspects["kind"]) and "had no solution" in found.notes[-1]


def test_one_answer_for_any_number_of_jobs(chain, monkeypatch):
    monkeypatch.setattr(cores, "PATIENCE", 0)
    result = correlate.fit(chain(extra=2), "lsq", jobs=1)
    assert str(diagnose(result, jobs=2).content()) == str(diagnose(result, jobs=1).content())


@pytest.mark.parametrize("fault", ["joint", "offset"])
def test_planted_faults_are_among_the_first_three(fault, tmp_path):
    for seed, network in enumerate(["5 nodes", "12 nodes"]):
        campaign, answers = plant(network, (fault,), seed, tmp_path)
        assert ranks(diagnosed(campaign, faults=1).suspects, answers)[0] <= 3


def test_a_gain_is_told_from_an_offset(chain):
    first = diagnosed(chain(read=lambda t, _: [*t[:3], 20 + 1.08 * (t[3] - 20)])).suspects.iloc[0]
    assert (first["fault"], first["name"]) == ("gain", "TC") and first["low"] < 1.08 < first["high"] < 1.1
    assert first["right_at"] == pytest.approx(20, abs=3)


def test_suspects_that_leave_a_misfit_are_not_certain(chain):
    found = diagnosed(chain(read=lambda t, _: t + np.array([1, 0, 0, 12])), faults=1)
    assert found.suspects["name"][0] == "TC" and found.suspects["probability"].sum() == pytest.approx(0.5)
    assert found.status == "unexplained" and found.verdict.startswith("the misfit is unexplained")
    assert found.findings[0].startswith("perhaps") and "unexplained" in {note.code for note in found.notes}


@pytest.mark.long
def test_one_missing_link_beats_the_faults_that_mimic_it(tmp_path):
    """Release 1.0.0 gave four false faults here, three of them as certain."""
    joints = {"01": 0.8, "12": 0.5, "23": 0.6, "14": 0.4, "45": 0.7, "56": 0.5, "67": 0.9, "25": 0.2}
    matrix = np.diag([0, 0, 0, 1.0, 0, 0, 0, 0.6])
    for (a, b), value in {**joints, "06": 0.1}.items():
        matrix += value * np.outer(*[np.eye(8)[int(a)] - np.eye(8)[int(b)]] * 2)
    couplings = [(f"n{a}", f"n{b}", g) for (a, b), g in joints.items()] + [("n3", "p", "g7"), ("n7", "p", "g8")]
    written = {
        "parameters": {name: {"value": 0.8, "min": 0.1, "max": 5, "scale": "log"} for name in ("g7", "g8")},
        "model": {
            "nodes": [{"name": f"n{k}", "power": 0 if k % 3 else f"q{k}"} for k in range(8)]
            + [{"name": "p", "boundary": "Tb"}],
            "couplings": [{"from": a, "to": b, "kind": "conductive", "value": g} for a, b, g in couplings],
        },
        "sensors": {f"n{k}": {"sigma": 0.15} for k in range(8)},
        "cases": {},
    }
    for rng in map(np.random.default_rng, range(3)):
        for k, (q0, q3, q6, plate) in enumerate([(10, 0, 0, 20), (0, 10, 0, -10), (0, 0, 10, 40), (5, 5, 5, 0)]):
            read = plate + np.linalg.solve(matrix, [q0, 0, 0, q3, 0, 0, q6, 0]) + rng.normal(0, 0.15, 8)
            inputs = {"q0": q0, "q3": q3, "q6": q6, "Tb": plate}
            written["cases"][f"c{k}"] = {"inputs": inputs, "measured": dict(zip(written["sensors"], read, strict=True))}
        (tmp_path / "link.yaml").write_text(json.dumps(written), encoding="utf-8")
        found = diagnosed(correlate.load(tmp_path / "link.yaml"), confirm=24, apply=True)
        first = found.suspects.iloc[0]
        assert list(first[["kind", "fault", "from", "to"]]) == ["coupling", "missing_coupling", "n0", "n6"]
        assert found.status == "explained" and set(found.suspects["name"]) == {"n0 - n6"}
    refitted = correlate.fit(correlate.load(found.save(tmp_path / "out")[-1]), "lsq", jobs=1)
    assert refitted.fitness == pytest.approx(found.amended_fitness, rel=1e-4)
    assert [refitted.values[name] for name in ("g7", "g8")] == pytest.approx([1, 0.6], rel=0.04)


@pytest.mark.long
def test_the_cubesats_leak_to_the_room(shared_data, tmp_path):
    text = "\n".join(line for line in real_text("cubesat-steady", shared_data).splitlines() if "room" not in line)
    (tmp_path / "cubesat.yaml").write_text(text, encoding="utf-8")
    first = diagnosed(correlate.load(tmp_path / "cubesat.yaml"), faults=1).suspects.iloc[0]
    # The figures of the data's README, for the model that has the leak.
    assert (first["from"], first["to"]) == ("body", "room (20 degC)")
    assert (first["size"], first["fitness"]) == pytest.approx((0.0113, 0.3368), rel=0.005)
