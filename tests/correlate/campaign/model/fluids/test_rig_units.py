"""A pumped loop in a rig's units, from its sensors to its limits and its review pack.

The pump gives 1 bar (1 - (q / 4)^2) and the filter takes dp (q / 2)^2, with q in L/min. So q = 4 / sqrt(1 + 4 dp).
"""

import json

import docx
import openpyxl
import pytest

import correlate
from correlate import Campaign, InputError
from tests.campaigns import command

OIL = {"density": 800, "specific_heat": 2000, "viscosity": 1e-3, "conductivity": 0.1}
DROP = "state(supply.pressure) - state(return.pressure)"
SENSORS = {
    "FM": {"value": "state(pump.flow)", "unit": "L/min", "sigma": 0.01},
    "DP": {"value": DROP, "unit": "mbar", "sigma": 2},
}


def loop(drop="dp bar", speed=1, **keys):
    curve = {"flow": [0, "4 L/min"], "pressure_rise": ["1 bar", 0]}
    cooler = {"length": 0.1, "diameter": 0.1, "wall": "plate", "conductance": 50, "power": 100}
    circuit = {
        "name": "loop",
        "fluid": "oil",
        "junctions": {"suction": {"pressure": "2 bar"}},
        "pumps": [{"name": "pump", "from": "suction", "to": "supply", "curve": curve, "speed": speed}],
        "fittings": [{"name": "filter", "from": "supply", "to": "return", "pressure_drop": drop, "flow": "2 L/min"}],
        "pipes": [{"name": "cooler", "from": "return", "to": "suction", **cooler}],
    }
    model = {"nodes": [{"name": "plate", "boundary": 20}], "circuits": [circuit]}
    parameters = {"dp": {"value": 0.75, "unit": "bar"}}
    return {"format": 1, "parameters": parameters, "fluids": {"oil": OIL}, "model": model, "cases": {"run": {}}} | keys


def sensor(value, unit):
    return Campaign.from_dict(loop(sensors={"S": {"value": value, "unit": unit, "sigma": 1}}))


def unconverted(campaign):
    return [str(warning) for warning in campaign.warnings if warning.code == "unconverted_unit"]


def test_a_volume_flow_and_a_difference_of_pressures_are_converted():
    size = {"value": "abs(state(return.pressure) - state(supply.pressure))", "unit": "kPa", "sigma": 1}
    campaign = Campaign.from_dict(loop(sensors=SENSORS | {"size": size}))
    assert list(correlate.solve(campaign).signals["value"]) == pytest.approx([2, 750, 75], rel=1e-5)
    assert not campaign.warnings


@pytest.mark.parametrize(
    ("value", "unit", "warned"),
    [
        ("(state(supply.pressure) + state(return.pressure)) / 2", "bar", True),
        ("state(supply.pressure) - 101325", "barg", True),
        ("0.98 * state(pump.flow)", "L/min", True),
        (f"({DROP}) / 1e5", "bar", False),
        ("state(pump.flow) * 60000 / 800", "L/min", False),
    ],
)
def test_a_formula_that_lacks_its_conversion_gets_a_warning(value, unit, warned):
    assert bool(unconverted(sensor(value, unit))) == warned


def test_the_advice_for_a_gauge_pressure_works():
    with pytest.raises(InputError, match="ambient") as refusal:
        sensor("state(supply.pressure)", "barg")
    advised = str(refusal.value).split("`value: ")[1].rstrip("`")
    assert correlate.solve(sensor(advised, "barg")).signals["value"].item() == pytest.approx(2.75 - 1.01325, rel=1e-5)


def test_the_volume_flow_of_a_gas_is_refused():
    air = {"molar_mass": 0.029, "specific_heat": 1000, "viscosity": 2e-5, "conductivity": 0.03}
    with pytest.raises(InputError, match="only a liquid"):
        Campaign.from_dict(loop(sensors=SENSORS, fluids={"oil": air}))


def test_a_parameter_or_a_column_in_another_unit_is_not_silently_taken_in_si(tmp_path):
    [warning] = unconverted(Campaign.from_dict(loop("dp", parameters={"dp": {"value": 750, "unit": "mbar"}})))
    assert "write `dp mbar`" in warning
    (tmp_path / "rig.csv").write_text("time [s],drop [mbar],return [degC]\n0,750,22\n60,750,22\n")
    cases = {"run": {"log": "rig.csv", "inputs": {"logged": "drop"}}}
    for written, count in (("logged", 1), ("logged mbar", 0)):
        found = unconverted(Campaign.from_dict(loop(written, parameters={}, cases=cases), tmp_path))
        assert ["write `logged mbar`" in warning for warning in found] == [True] * count


def test_solve_prints_usual_units_and_says_what_it_leaves_out(tmp_path, capsys):
    (tmp_path / "loop.yaml").write_text(json.dumps(loop(cases={f"run{k}": {} for k in range(7)})))
    assert command("solve", tmp_path / "loop.yaml", "--out", tmp_path / "out") == 0
    printed = capsys.readouterr().out
    rows = [line.split()[:3] for line in printed.splitlines()]
    assert ["supply.pressure", "bar", "2.75"] in rows and ["pump.volume_flow", "L/min", "2"] in rows
    assert ["pump.flow", "g/s", "26.67"] in rows and "6 of 7 cases" in printed


def test_limits_apply_to_flows_and_pressures_in_their_own_units():
    limits = {"FM": {"min": 1.9}, "DP": {"max": 700}, "return": {"max": 200}, "*": {"margin": 5}}
    cases = {"run": {"inputs": {"n": 1}, "uncertain": {"n": "5%"}}}
    campaign = Campaign.from_dict(loop(speed="n", sensors=SENSORS, limits=limits, cases=cases, temperature_unit="degF"))
    margins = correlate.predict(campaign, samples=0).margins.set_index("name")
    assert margins["status"].to_dict() == {"return": "within", "DP": "exceeded", "FM": "at risk"}
    assert list(margins["unit"]) == ["degF", "mbar", "L/min"] and list(margins["required"]) == [5, 0, 0]
    # The flow is proportional to the speed, and the pressure to its square.
    expected = [-50, -50 - 1.96 * 75, 0.1, 0.1 - 1.96 * 0.1]
    assert list(margins.loc[["DP", "FM"], ["margin", "band_margin"]].stack()) == pytest.approx(expected, rel=1e-3)


def test_a_limit_on_a_state_says_how_to_write_it():
    with pytest.raises(InputError, match=r"add the sensor .*state\(supply.pressure\)"):
        correlate.predict(Campaign.from_dict(loop(limits={"supply.pressure": {"max": 3}})))


def test_a_followed_log_is_held_against_the_limit_of_a_flow(tmp_path):
    rows = "".join(f"{60 * k},22,{2 - 0.1 * k:.1f}\n" for k in range(4))
    (tmp_path / "rig.csv").write_text(f"time [s],return [degC],FM [L/min]\n{rows}")
    cases = {"run": {"kind": "transient", "log": "rig.csv", "initial": "steady"}}
    keys = loop(sensors=SENSORS | {"return": {}}, limits={"FM": {"min": 1.9}, "DP": {"max": 900}}, cases=cases)
    (tmp_path / "loop.yaml").write_text(json.dumps(keys))
    status = next(correlate.follow(correlate.load(tmp_path / "loop.yaml")))
    assert status.margins[["name", "margin", "status"]].to_numpy().tolist() == [["FM", pytest.approx(-0.2), "exceeded"]]
    assert ["'DP'" in note for note in status.notes if note.code == "limit_not_checked"] == [True]


@pytest.mark.parametrize(("units", "shown"), [(["kPa"], "drop 75 kPa"), (["kPa", "psi"], "drop 0.75 bar")])
def test_a_drawing_has_the_unit_on_which_the_sensors_agree(units, shown):
    sensors = {unit: {"value": DROP, "unit": unit, "sigma": 1} for unit in units}
    figure = correlate.solve(Campaign.from_dict(loop(sensors=sensors))).plot("circuit")
    assert shown in [text.get_text() for text in figure.axes[0].texts]


@pytest.mark.long
def test_the_review_pack_has_the_margins_of_a_predicted_case_and_the_loop_in_usual_units(tmp_path):
    cases = {
        "run": {"inputs": {"n": 1}, "measured": {"FM": 2, "DP": 750}},
        "slow": {"use": "predict", "inputs": {"n": 0.5}},
    }
    keys = loop(speed="n", sensors=SENSORS, limits={"FM": {"min": 1.5}}, cases=cases)
    (tmp_path / "loop.yaml").write_text(json.dumps(keys | {"parameters": {"dp": {"value": 0.5, "min": 0.1, "max": 2}}}))
    correlate.fit(correlate.load(tmp_path / "loop.yaml"), "lsq", jobs=1).save(tmp_path / "out")
    assert correlate.report(tmp_path / "out", ["xlsx", "docx"]).warnings == []
    book = openpyxl.load_workbook(tmp_path / "out" / "report.xlsx")
    [margin] = list(book["Margins of other quantities"].values)[1:]
    assert margin[:7] == pytest.approx(("slow", "FM", "min", "L/min", 1.5, 1, -0.5), abs=1e-3)
    states = {row[0]: row[1:] for row in book["Steady states"].values}
    assert states["filter.pressure_drop"] == pytest.approx(("mbar", 750, 187.5), abs=0.5)
    balance = {row[0]: row[1] for row in book["Energy balance"].values}
    assert balance["Loads and heaters"] + balance["Pumps and fluid flow"] == pytest.approx(102.5, abs=0.01)
    assert [row[0] for row in book["Sensitivities of the sensors"].values][1:] == [
        "FM (K equivalent)",
        "DP (K equivalent)",
    ]
    [route] = list(book["Largest heat flows"].values)[1:]
    assert route[:2] == pytest.approx(("cooler → plate, conductive", 100 + 0.75e5 * 2 / 6e4), abs=0.01)
    file = docx.Document(tmp_path / "out" / "report.docx")
    texts = [paragraph.text for paragraph in file.paragraphs]
    assert any(text.startswith("Limit exceeded") for text in texts[: texts.index("Contents")])
    assert file.element.xml.count(" PAGEREF ") == sum(p.style.name == "Heading 1" for p in file.paragraphs)
