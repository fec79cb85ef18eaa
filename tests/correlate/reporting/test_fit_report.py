"""Made-up campaigns with closed forms: a box of 100 J/K, joined by 0.5 W/K to a plate at 20 degC."""

import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest

import correlate
from correlate.reporting.basis import Basis
from tests.campaigns import real_campaign


def box(**changes):
    return {
        "parameters": {"g": {"value": 1, "min": 0.1, "max": 5, "unit": "W/K"}},
        "model": {
            "nodes": [{"name": "box", "capacity": 100, "power": "q"}, {"name": "plate", "boundary": 20}],
            "couplings": [{"from": "box", "to": "plate", "kind": "conductive", "value": "g"}],
        },
        "cases": {"hot": steady(10, 40), "cold": steady(5, 30)},
    } | changes


def steady(power, measured, **keys):
    return {"inputs": {"q": power}, "measured": {"box": measured}, **keys}


@pytest.fixture
def report(read_page, tmp_path):
    def run(result):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            page = read_page(result.save(tmp_path / "out")[3].read_text(encoding="utf-8"))
        assert "nan" not in page.text.lower().replace("provenance", "")
        return page

    return run


def test_a_perfect_fit_of_one_parameter_to_one_sensor(fitted, report):
    page = report(fitted(box(title="Box", description="On the bench.")))
    assert page.text.index("Passed") < page.text.index("On the bench.") < page.text.index("Acceptance criteria")
    assert f"{np.sqrt((10**2 + 5**2) / 2):.2f} →" in page.text
    assert page.row("box") == [-10, -5]
    assert page.row("g") == [1, 0.5]
    assert page.row("Loads and heaters") == page.row("box → plate, conductive") == [10, 5]
    assert page.row("From plate") == [-10, -5]
    assert "script" not in page.tags
    assert all(link.startswith(("data:", "#")) for link in page.links)


def test_a_miss_names_its_case_its_sensor_and_its_side(fitted, report):
    cases = {"hot": steady(10, 40), "check": steady(5, 33.0004, use="validate"), "next": {"inputs": {"q": 2}}}
    cases["next"]["use"] = "predict"
    page = report(fitted(box(cases=cases)))
    assert "Not passed 1 of 2 acceptance criteria is missed" in page.text
    assert "check (validation): the model is 3.0004 K below box, against a limit of 3.0000 K" in page.text
    assert page.row("Loads and heaters") == [10, 5, 2]


def test_each_sensor_gets_the_limit_of_its_group(fitted):
    sensors = {
        name: {"nodes": "box", "group": group} for name, group in {"a": "tight", "b": None, "c": "tight"}.items()
    }
    criteria = {"max": 4, "groups": {"tight": {"max": 2}, "c": {"max": 1}}}
    case = {"inputs": {"q": 10}, "measured": dict.fromkeys(sensors, 40)}
    assert list(Basis(fitted(box(sensors=sensors, criteria=criteria, cases={"hot": case}))).readings["limit"]) == [
        2,
        4,
        1,
    ]


def test_the_map_of_sensitivities_is_for_a_tenth_of_the_value(fitted):
    result = fitted(box())
    assert result.sensitivities.loc["box", "g"] == pytest.approx(-0.1 * 10 / 0.5)


def test_parallel_couplings_add_up_whichever_way_they_are_written(fitted, report):
    campaign = box()
    campaign["model"]["couplings"].append({"from": "plate", "to": "box", "kind": "conductive", "value": 0.3})
    page = report(fitted(campaign))
    assert page.row("box → plate, conductive") == [10, 5]
    assert "plate → box" not in page.text


def test_a_start_and_a_validation_case_with_no_solution(fitted, report):
    campaign = box(cases={"hot": steady(-130, -60), "never": steady(-1e5, 0, use="validate")})
    campaign["parameters"]["g"]["value"] = 0.2
    page = report(fitted(campaign, "mc", budget=12))
    assert "no solution →" in page.text
    assert "never (validation): the model has no solution" in page.text
    assert "no solution" in page.labels


@pytest.mark.parametrize(("unit", "shown", "plate", "hot"), [("degF", "°F", 68, 104), ("K", "K", 293.15, 313.15)])
def test_temperatures_are_in_the_campaigns_unit_and_deviations_in_kelvin(fitted, report, unit, shown, plate, hot):
    campaign = box(temperature_unit=unit, cases={"hot": steady(10, hot)})
    campaign["model"]["nodes"][1]["boundary"] = plate
    page = report(fitted(campaign))
    assert f"measured, {shown}" in page.labels
    assert [
        "hot",
        "box",
        shown,
        f"{hot:.2f}",
        f"{(plate + hot) / 2:.2f}",
        f"{hot:.2f}",
        "-10.00",
        "0.00",
        "±3",
    ] in page.rows
    assert page.row("box") == [-10]


def test_an_interrupted_swarm_shows_its_coefficients(fitted, report):
    result = replace(fitted(box(), "apso", budget=200), interrupted=True)
    page = report(result)
    assert "Interrupted The search was stopped early" in page.text
    assert {"Inertia", "Evolutionary factor", "jumping out", "c1, to its own best"} <= page.labels


def test_priors_waivers_and_attached_analyses_are_shown(fitted, report):
    campaign = box()
    campaign["parameters"]["g"] |= {"prior_mean": 0.6, "prior_sigma": 0.1}
    result = fitted(campaign)
    object.__setattr__(result.campaign.sources, "waivers", ("the logic was skipped",))
    result.attach(correlate.profile(result, jobs=1))
    page = report(result)
    assert page.text.index("the logic was skipped") < page.text.index("Acceptance criteria")
    assert "Profile likelihood the profiles confirm" in page.text
    assert "0.404 to 0.796" in page.text


def test_a_transient_with_a_mask_phases_and_a_flow_in_blocks(fitted, report, tmp_path):
    time = np.arange(0, 601.0, 2)
    rise = 20 * (1 - np.exp(-time / 200))
    rows = np.c_[time, 20 + rise, rise / 2]
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="time,box,sunk", comments="")
    sensors = {"box": {}, "sunk": {"flow": {"from": "box", "to": "plate"}, "sigma": 0.1, "average": 100}}
    log = {"file": "log.csv", "time": "time", "mask": {"start": 100, "end": 150, "only": "box", "reason": "door open"}}
    logged = {"kind": "transient", "log": log, "inputs": {"q": 10}, "phases": [{"name": "soak", "start": "600 * g"}]}
    typed = {"kind": "transient", "use": "validate", "duration": 400, "initial": 20, "inputs": {"q": 10}}
    typed["measured"] = {"box": {"200": 32.64, "400": 37.29}}
    page = report(fitted(box(sensors=sensors, cases={"warm": logged, "again": typed})))
    assert {"masked", "soak", "sunk (W)", "residual, W", "residual, K", "box, not fitted"} <= page.labels
    assert "Masked from 100 s to 150 s, for box: door open" in page.text
    assert float(page.text.split("soak from ")[1].split()[0]) == pytest.approx(300, abs=0.1)
    stored = [100 * 20 * (1 - np.exp(-span / 200)) / span for span in (600, 400)]
    assert page.row("Sum") == pytest.approx(stored, abs=0.011)
    assert page.row("box → plate, conductive") == pytest.approx(10 - np.array(stored), abs=0.011)


def test_a_rocket_is_drawn_with_its_wall_and_its_components(fitted, report):
    ambient = {"temperature": 20, "h": 30}
    furnace = {"name": "$furnace^$", "cells": {"rings": 1}, "material": "steel", "power": 20}
    module = {"name": "m", "rings": [0.05, 0.1], "levels": [0.2], "sectors": 2, "radiation": False, "convection": "g"}
    module |= {
        "components": [furnace],
        "flight": {"lift_off": 60, "pad": ambient, "ground": ambient, "skin_temperature": 20},
    }
    campaign = box(model={"rockets": [module]}, cases={"pad": {"measured": {"$furnace^$": 150}}})
    page = report(fitted(campaign | {"sensors": {"$furnace^$": {}}}, budget=3))
    assert any({"The wall, cut open", "Inside", "$furnace^$"} <= set(drawing) for drawing in page.drawings)


@pytest.mark.long
def test_many_sensors_show_the_worst(fitted, report):
    sensors = {f"TC{k}": "box" for k in range(120)}
    cases = {
        f"case {q}": {"inputs": {"q": q}, "measured": dict.fromkeys(sensors, 20 + 2 * q) | {"TC107": 25 + 2 * q}}
        for q in range(1, 11)
    }
    page = report(fitted(box(sensors=sensors, cases=cases)))
    assert "TC107" in page.labels
    assert "119 of 120" in page.text
    assert len(page.html) < 400_000


def test_the_real_chamber_test(shared_data, report, tmp_path):
    page = report(correlate.fit(real_campaign("cubesat-steady", shared_data, tmp_path), "lsq", jobs=1))
    assert "→ 0.337 K" in page.text
    assert "log.csv from 21.5 to 22.5 h" in page.text


@pytest.mark.long
def test_pyplot_is_not_imported():
    code = "import sys, correlate.reporting.fit; sys.exit('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
