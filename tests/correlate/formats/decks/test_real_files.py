import re

import numpy as np
import pandas as pd
import pytest

import correlate
import solver
from correlate import InputError
from correlate.campaign.loading import is_campaign
from correlate.formats.models import read_model
from tests.campaigns import real_campaign


def test_the_disc_follows_esatans_history(shared_data, solved):
    h5py = pytest.importorskip("h5py")
    path = shared_data / "esatan/disc/DISCTR_TRANSIENT.TMD"
    with h5py.File(path) as file:
        numbers = file["AnalysisSet1/thermalNodes"][:, 0].astype(str)
        esatan = file["AnalysisSet1/DataGroup1/thermalNodesRealData"][:, :, 0]
    history = solved(path)
    assert history.index[-1] == 10_000
    assert np.abs(history[numbers[numbers != "99998"]].to_numpy() - esatan[:, numbers != "99998"]).max() < 0.01


@pytest.mark.parametrize(("folder", "nodes"), [("transceiver", 127), ("variable-conductivity", 12)])
def test_sinda_decks_meet_their_output(shared_data, solved, folder, nodes):
    listed = {}
    for part in (shared_data / "sinda" / folder / "case0.out").read_text().split("SUBMODEL NAME = ")[1:]:
        listed |= {f"{part.split()[0]}.{n}": float(t) for n, t in re.findall(r" T +(\d+)= *(\S+)", part)}
    assert len(listed) == nodes
    found = solved(shared_data / "sinda" / folder / "case0.inp") + 273.15
    assert found.to_dict() == pytest.approx(listed, abs=0.01)


@pytest.mark.parametrize(
    ("file", "nodes"),
    [
        ("remote-unit/RU_tm.d", 41),
        ("cubesat-csv/nodes_output.csv", 64),
        ("cubesat-csv/cond_output.csv", 64),
        ("polar-satellite/GSG_SAT_POLAR.TMD", 224),
    ],
)
def test_other_peoples_models_load_and_solve(shared_data, file, nodes):
    pytest.importorskip("h5py")
    found = correlate.check(shared_data / "esatan" / file)
    (case,) = found["cases"].values()
    assert case["nodes"] == nodes
    assert not any("converge" in warning for warning in found["warnings"])
    assert any("not in balance" in warning for warning in found["warnings"]) == ("polar" in file)


def test_the_remote_units_loads_follow_its_constants(shared_data):
    for flux in (1365, 20):
        balance = correlate.solve(correlate.load(shared_data / "esatan/remote-unit/RU_tm.d", {"q_s": flux}))
        area = 0.115 * 0.127 + 0.127 * 0.1
        cells = flux * area * 0.28 * 0.5
        # In sunlight all that is absorbed is dissipated. In the dark the heaters are off and the avionics still run.
        expected = flux * area * 0.91 + (0 if flux > 100 else 0.3 - 0.95 * cells)
        assert balance.energy_balance["loads"].iloc[0] == pytest.approx(expected)


def test_dumps_give_their_own_temperatures_back(shared_data, write):
    folder = (shared_data / "esatan/cubesat-csv").as_posix()
    campaign = f"""
        model: {{file: ["{folder}/nodes_output.csv", "{folder}/cond_output.csv"]}}
        cases: {{steady: {{measured: "{folder}/nodes_output.csv"}}}}
    """
    found = correlate.check(write("c.yaml", campaign))
    assert found["cases"]["steady"]["readings"] == 63
    assert found["fitness"] < 0.05
    assert not is_campaign(shared_data / "tclab/step.csv")


def test_a_reduced_model_is_correlated_to_a_detailed_history(shared_data, write):
    pytest.importorskip("h5py")
    tmd = (shared_data / "esatan/disc/DISCTR_TRANSIENT.TMD").as_posix()
    campaign = f"""
        model:
          nodes: [{{name: disc, capacity: 1000}}, {{name: 1001, boundary: -10}}]
          couplings: [{{from: disc, to: 1001, kind: conductive, value: 0.1}}]
        sensors: {{centre: {{nodes: disc, columns: [1000, 1002]}}}}
        cases: {{cooling: {{kind: transient, measured: "{tmd}"}}}}
    """
    (measurement,) = correlate.load(write("c.yaml", campaign)).cases["cooling"].measurements
    assert (measurement.time.size, measurement.time[-1], measurement.values[0]) == (101, 10_000, pytest.approx(263.15))


def test_the_transceivers_conductances_are_recovered_from_sindas_temperatures(shared_data, write):
    folder = (shared_data / "sinda/transceiver").as_posix()
    groups = {"CHIP*": 2.0, "BOT_BOX*": 0.6, "TOP_BOX*": 1.5, "STACK_PCB*": 0.5, "HEADER*": 1.8}
    parameters = ", ".join(f"f{k}: {{value: {v}, min: 0.2, max: 5}}" for k, v in enumerate(groups.values()))
    adjust = ", ".join(f"{{label: '{label}', kind: conductive, scale: f{k}}}" for k, label in enumerate(groups))
    campaign = f"""
        parameters: {{{parameters}}}
        model: {{file: "{folder}/case0.inp", adjust: [{adjust}]}}
        cases: {{steady: {{measured: "{folder}/case0.out"}}}}
    """
    result = correlate.fit(correlate.load(write("c.yaml", campaign)), method="lsq")
    assert list(result.values.values()) == pytest.approx([1] * 5, rel=0.01)
    assert result.fitness < 0.005


def test_a_damaged_tmd_is_refused(shared_data, tmp_path):
    pytest.importorskip("h5py")
    path = tmp_path / "cut.TMD"
    path.write_bytes((shared_data / "esatan/disc/DISCTR_TRANSIENT.TMD").read_bytes()[:50_000])
    with pytest.raises(InputError, match="cannot be read as an ESATAN TMD"):
        correlate.load(path)


@pytest.mark.parametrize(
    ("file", "limits"),
    [
        ("cubesat-orbit/case1.inp", {"steady": (0.001, 0.001), "transient": (0.93, 0.145)}),
        ("insulated-box/case1.inp", {"steady": (0.0145, 0.0145), "transient": (0.415, 0.025)}),
        ("globalstar-g/globalstar_model_nonophp.sin", {"transient": (1, 1)}),
    ],
)
def test_spacecraft_in_orbit_meet_sindas_output_with_no_keys(shared_data, file, limits):
    """The limits on the worst and the RMS difference were reached with the loads rewritten as text by a script."""
    (imported,) = correlate.check(shared_data / "sinda" / file)["imports"]
    assert [found["case"] for found in imported["comparisons"]] == list(limits)
    for found, (worst, rms) in zip(imported["comparisons"], limits.values(), strict=True):
        assert abs(found["worst"]) < worst and found["rms"] < rms


def test_the_remote_unit_meets_all_of_esatans_runs_with_its_constants_left_free(shared_data):
    folder = shared_data / "esatan/remote-unit"
    runs, imported = pd.read_csv(folder / "esatan-runs.csv"), read_model(folder / "RU_runs.d")
    inputs, nodes = list(runs.columns[:6]), [name[1:] for name in runs.columns[6:]]
    assert len(runs) == 50 and imported.settled.keys().isdisjoint(inputs)
    network = solver.compile_steady(imported.model, inputs)
    found = [solver.solve_steady(network, values).temperatures for values in runs[inputs].to_numpy()]
    ours = np.array(found)[:, imported.model.positions(nodes)] - 273.15
    assert np.abs(ours - runs.iloc[:, 6:].to_numpy()).max() < 0.05


@pytest.mark.long
def test_the_manuals_correlation_of_a_cubesat_in_orbit(shared_data, tmp_path):
    """The measurements are SINDA's own transient, so every factor is truly 1."""
    result = correlate.fit(real_campaign("sinda-cubesat", shared_data, tmp_path), method="lsq")
    found = result.parameters
    assert found["value"].tolist() == pytest.approx([1] * 6, abs=0.02)
    assert ((found["low"] < 1) & (found["high"] > 1)).all()
    result.save(tmp_path / "out")
    assert pd.read_csv(tmp_path / "out/changes.csv")["not_written"].isna().all()

    def history(file, case):
        campaign = correlate.load(tmp_path / "out" / file)
        transient = solver.compile_transient(campaign.cases[case].model, np.arange(101) * 108.0, inputs=campaign.values)
        return solver.solve_transient(transient).temperatures

    assert np.abs(history("calibrated.yaml", "orbit") - history("calibrated/case1.inp", "transient")).max() < 1e-6
