import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import correlate
from correlate.api.init import init
from correlate.campaign.drafting import examples
from correlate.cli import main
from correlate.core.errors import InputError

ROOT = Path(__file__).parents[4]
NODES = "name,capacity,power,boundary\nbox,c_box,heat,\npanel,50,,\nplate,,,t_plate\n"
COUPLINGS = (
    "from,to,kind,value,label\nbox,panel,conductive,0.5,strap\npanel,plate,conductive,g_feet,feet\n"
    "panel,plate,radiative,0.01 * eps,\n"
)
DECK = """$MODEL BOX
$LOCALS
$REAL
  k_condenser_L2 = 150.0; area = 1.0E-4; cp = 900.0; eps_paint = 0.95; heat = 5.0; spare = 2.0;
  g_condenser = k_condenser_L2 * area / 0.05;
$NODES
  D1 = 'Box', T = 20.0, C = 0.4 * cp, QI = heat;
  B2 = 'Plate', T = 10.0;
$CONDUCTORS
  GL(1, 2) = g_condenser;
  GR(1, 2) = 0.02 * eps_paint;
$EXECUTION
      CALL SOLVFM
$ENDMODEL
"""


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def write_log(path, time, columns):
    rows = (",".join(f"{value:.6g}" for value in row) for row in zip(time, *columns.values(), strict=True))
    return write(path, "\n".join([",".join(["Time (s)", *columns]), *rows]) + "\n")


@pytest.fixture
def tables(tmp_path):
    return write(tmp_path / "nodes.csv", NODES), write(tmp_path / "couplings.csv", COUPLINGS)


@pytest.fixture
def two_plateaus(tmp_path):
    """Made up: a step after 6 h, an open thermocouple, and a spike in the first plateau."""
    time, random = np.arange(0, 12 * 3600, 60.0), np.random.default_rng(0)
    step = 1 - np.exp(-np.clip(time - 6 * 3600, 0, None) / 900)
    box, panel, chamber = (base + 20 * step + random.normal(0, 0.01, time.size) for base in (40, 30, 20))
    box[200] += 30
    columns = {"box (C)": box, "TC: #2 (C)": panel, "TC3 (C)": random.uniform(900, 1200, time.size)}
    return write_log(tmp_path / "log.csv", time, columns | {"Chamber (C)": chamber, "heat": 5 + 0 * time})


def uncommented(path):
    head, tail = path.read_text(encoding="utf-8").split("uncomment them.\n")
    return correlate.load(write(path, head + "\n" + re.sub(r"(?m)^# ", "", tail)))


@pytest.mark.long
@pytest.mark.parametrize("example", examples.titles())
def test_a_copy_of_an_example_stands_alone(example, tmp_path):
    written = init(tmp_path / "a", example)
    assert set(written) == {path for path in (tmp_path / "a").rglob("*") if path.is_file()}
    moved = (tmp_path / "a").rename(tmp_path / "b")
    copy, original = correlate.load(moved / "campaign.yaml"), correlate.load(ROOT / "configs" / f"{example}.yaml")
    assert all(moved in path.parents for path in copy.hashes)
    assert list(copy.hashes.values())[1:] == list(original.hashes.values())[1:]
    assert copy.text.count("#") == original.text.count("#") + 1  # which names the schema


def test_an_installed_package_has_the_examples_within_it(tmp_path, monkeypatch):
    for folder in ("configs", "testdata"):
        shutil.copytree(ROOT / folder, tmp_path / "correlate" / "examples" / folder)
    monkeypatch.setattr(examples, "__file__", str(tmp_path / "correlate" / "campaign" / "drafting" / "examples.py"))
    assert len(correlate.load(init(tmp_path / "new", "matrices")[0]).cases) == 3


def test_the_default_is_five_nodes_and_an_unknown_name_gets_the_list(tmp_path):
    with pytest.raises(InputError, match=r"did you mean 'orbit'.*five-node, .*hold-down"):
        init(tmp_path, "orbits")
    assert correlate.load(init(tmp_path)[0]).title == "Five-node box"


@pytest.mark.parametrize("name", ["campaign.yaml", "data/orbit/telemetry.csv"])
def test_nothing_is_written_if_a_file_is_in_the_way(name, tmp_path):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    mine = write(tmp_path / name, "mine")
    with pytest.raises(InputError, match="never overwritten"):
        init(tmp_path, "orbit")
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [mine]
    assert mine.read_text() == "mine"


def test_a_log_gives_sound_sensors_and_its_plateaus(two_plateaus, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    campaign = correlate.load(init("new", sources="log.csv")[0])
    assert list(campaign.section.sensors) == ["box (C)", "TC: #2 (C)"]
    assert re.search(r"# TC3 \(C\).*outside -273", campaign.text)
    assert "PLACEHOLDER" in campaign.title and "file: ../log.csv" in campaign.text
    box = [case.measurements[0].values[0] - 273.15 for case in campaign.cases.values()]
    assert box == pytest.approx([40, 60], abs=0.02)  # the spike alone would add 0.08 K
    result = correlate.fit(campaign, "lsq", jobs=1)
    assert list(result.values.values()) == pytest.approx([1 / 20, 1 / 10], rel=1e-2)  # 1 W, to the chamber


def test_a_log_that_never_settles_is_one_transient(tmp_path):
    time = np.arange(0, 600, 0.1)
    log = write_log(tmp_path / "run.csv", time, {"T": 20 + 30 * (1 - np.exp(-time / 400))})
    campaign = correlate.load(init(tmp_path, sources=log)[0])
    (case,) = campaign.cases.values()
    assert case.section.kind == "transient" and case.times.size < 2500
    assert correlate.fit(campaign, "lsq", jobs=1).fitness < 0.01


def test_the_keys_that_read_a_log_are_kept(tmp_path):
    log = write(tmp_path / "run.csv", "n,T1\n" + "".join(f"{k},{20 + k}\n" for k in range(11)))
    campaign = correlate.load(init(tmp_path, sources=log, read={"time": "n", "time_unit": "min"})[0])
    assert campaign.cases["whole_log"].times[-1] == 600


@pytest.mark.parametrize("given", [["nodes.csv", "couplings.csv"], ["couplings.csv"], ["."]])
def test_tables_give_parameters_and_a_case_to_fill_in(given, tables, tmp_path):
    path = init(tmp_path / "new", sources=[tmp_path / name for name in given])[0]
    assert set(correlate.load(path).parameters) == {"g_feet", "eps", "c_box", "f_strap"}
    campaign = uncommented(path)
    assert set(campaign.cases["hot"].section.inputs) == {"heat", "t_plate"}
    assert campaign.parameters["eps"].max == 1
    assert not campaign.warnings


def test_a_model_and_a_log_are_joined_by_name(tables, two_plateaus, tmp_path):
    campaign = correlate.load(init(tmp_path / "new", sources=[tables[0], two_plateaus])[0])
    assert {name: sensor.nodes for name, sensor in campaign.section.sensors.items()} == {"box (C)": ["box"]}
    assert re.search(r"# .*TC: #2.*FILL IN", campaign.text)
    assert [case.input_columns for case in campaign.cases.values()] == [("heat",)] * 2


def test_a_deck_offers_the_constants_that_matter(tmp_path):
    path = init(tmp_path / "new", sources=write(tmp_path / "box.d", DECK))[0]
    campaign = uncommented(path)
    bounds = {name: (p.min, p.value, p.max) for name, p in campaign.parameters.items()}
    assert bounds == {"k_condenser_L2": (50, 150, 450), "eps_paint": (0.85, 0.95, 1)}
    assert "# cp:" in campaign.text and "# area:" in campaign.text and "spare" not in campaign.text
    assert campaign.cases["hot"].section.inputs == {"heat": 5}
    assert not campaign.warnings


def test_conduction_and_radiation_under_one_label_get_a_factor_each(tmp_path):
    deck = "$MODEL M\n$NODES\nD1, T = 0.0; B2, T = 0.0;\n$CONDUCTORS\nGL(1, 2) = 1.0; # mli\nGR(1, 2) = 0.1; # mli\n"
    campaign = correlate.load(init(tmp_path / "new", sources=write(tmp_path / "m.d", deck + "$ENDMODEL\n"))[0])
    assert {name: p.max for name, p in campaign.parameters.items()} == {"f_mli_conductive": 3, "f_mli_radiative": 1.3}


@pytest.mark.parametrize("deck", ["esatan/remote-unit/RU_tm.d", "sinda/transceiver/case0.inp"])
def test_real_decks_solve_as_they_did_alone(deck, shared_data, tmp_path):
    campaign = correlate.load(init(tmp_path, sources=shared_data / deck)[0])
    assert 0 < len(campaign.parameters) <= 12
    alone, wrapped = (correlate.solve(c).temperatures for c in (correlate.load(shared_data / deck), campaign))
    np.testing.assert_allclose(wrapped["temperature"], alone["temperature"], atol=1e-5)


@pytest.mark.parametrize(
    ("log", "sensors", "cases"), [("cubesat-tvac/log.csv", 6, 5), ("loggers/benchlink.csv", 16, 1)]
)
def test_real_logs_can_be_checked_at_once(log, sensors, cases, shared_data, tmp_path):
    found = correlate.check(init(tmp_path, sources=shared_data / log)[0])
    assert [len(case["sensors"]) for case in found["cases"].values()] == [sensors] * cases
    assert np.isfinite(found["fitness"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "name the folder"),
        (["new", "--from", "absent.csv"], "no such file"),
        (["new", "--from", "nodes.csv"], "needs a table of couplings"),
        (["new", "--from", "old.yaml"], "a campaign already"),
        (["new", "--from", "volts.csv"], "no column looks like a sound temperature"),
        (["new", "--from", "volts.csv", "--example", "orbit"], "either"),
        (["new", "--from", "volts.csv", "--read", "tme=Time"], "did you mean 'time'"),
        (["new", "--read", "time=Time"], "none was given"),
        (["old.yaml"], "a file is in the way"),
    ],
)
def test_bad_input_gets_one_message(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in {"nodes.csv": NODES, "old.yaml": "", "volts.csv": "Time,Volts\n0,1\n1,2\n2,3\n"}.items():
        write(tmp_path / name, text)
    with pytest.raises(SystemExit, match="2"):
        main(["init", *arguments])
    assert message in capsys.readouterr().err
    assert not (tmp_path / "new").exists()


def test_the_command_lists_the_examples(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["init", "--list"])
    assert re.search(r"orbit +Small satellite in orbit", capsys.readouterr().out)
