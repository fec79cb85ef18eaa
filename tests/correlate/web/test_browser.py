import json
import os
import re
import signal
import zipfile

import pytest
from playwright.sync_api import expect

import correlate
from tests import chamber
from tests.campaigns import CHAIN, changed, write
from tests.serving import Visit, served

pytestmark = pytest.mark.long

TYPED = changed(
    chamber.CAMPAIGN,
    "  g2:   2",
    "  g2:   {value: 1, min: 0.1, max: 10}",
    "kind: transient\n    log: {file: run.csv, hold: Power, end: 30 min}\n    inputs: {heater: Power}",
    "inputs: {heater: 10}",
)


def test_from_an_uploaded_log_to_a_downloaded_report(visit):
    file, page = write(visit.folder, TYPED), visit.page
    visit.open("data")
    visit.sees("No log is open")
    visit.upload("run.csv", chamber.log(12).encode())
    visit.type("Nodes of TC2 (degC)", "bracket")
    visit.saved("TC2 (degC): {nodes: bracket}")
    expect(page.get_by_label("Use TC2 (degC)")).to_be_checked()

    page.locator(".q-chip").first.click()  # the first plateau
    expect(page.get_by_label("To", exact=True)).to_have_value(re.compile(r"5\.\d+ h"))
    visit.click("Make a case")
    visit.type("heater", "Power")
    visit.click("Add the case")
    visit.sees("2 sensors measured in run.csv")
    visit.drag(10 / 12, 11.5 / 12)
    visit.click("Make a case")
    visit.click("Add the case")
    expect(page.get_by_text("2 sensors measured in run.csv")).to_have_count(2)
    window = correlate.load(file).cases["case_2"].window
    assert (window.start / 3600, window.end / 3600) == pytest.approx((10, 11.5), abs=0.1)

    visit.click("Remove start")
    visit.saved("start:    #", there=False)
    expect(page.get_by_role("button", name="Remove start")).to_have_count(0)
    visit.drag(10.5 / 12, 11 / 12)
    visit.type("From", "8,5 h")
    visit.click("Mask")
    visit.sees("the window cannot be read")
    visit.type("From", "10.5 h")
    visit.click("Mask")
    visit.sees(re.compile("mask 10.* to 1"))
    page.get_by_label("Use TC1 (degC)").click()
    visit.saved("exclude: [TC1]")
    visit.click("Undo")
    visit.saved("exclude", there=False)

    visit.tab("Tune")
    visit.choose("Method", "lsq")
    visit.click("Fit")
    visit.sees("at the fit run-1, not saved yet")
    assert visit.plotted("data[0].y[0] > 44.9 && data[0].y") == pytest.approx([45, 25], abs=0.05)
    visit.click("Judge it")
    visit.sees("determined")
    assert "g1" in visit.download("Report").read_text(encoding="utf-8")
    assert "# the bolts" in visit.download("Calibrated campaign").read_text(encoding="utf-8")
    with zipfile.ZipFile(visit.download("All files")) as archive:
        fitted = json.loads(archive.read("result.json"))["parameters"]
    assert (fitted["g1"]["value"], fitted["g2"]["value"]) == pytest.approx((0.5, 2), rel=2e-3)
    visit.click("Keep the values")
    visit.sees("The campaign has these values")
    assert correlate.load(file).parameters["g1"].value == pytest.approx(fitted["g1"]["value"], rel=1e-7)
    assert "unit: W/K}  # the bolts\n  g2:   {" in file.read_text(encoding="utf-8")


def test_a_growing_log_is_followed_and_a_settled_phase_refitted(visit):
    whole, log = chamber.log(5.5), visit.folder / "run.csv"
    file = write(visit.folder, chamber.CAMPAIGN, run=whole.splitlines(True)[0])
    visit.open("live")
    visit.sees("The campaign cannot be read")  # until the logger has written rows
    log.write_text(whole[: len(chamber.log(1)) + len("3660,10,4")])
    visit.sees("1 h, 61 rows")
    visit.sees("Not steady")
    expect(visit.page.get_by_role("row", name="TC1").first).to_contain_text(f"{chamber.box(3600):.2f}")
    expect(visit.page.get_by_role("row", name="bracket")).to_have_count(3)  # two limits, and its estimate
    with log.open("a") as growing:
        growing.write(whole[log.stat().st_size :] + "19860,1")
    visit.sees("5.5 h, 331 rows")
    visit.sees("Limits exceeded: 1")
    visit.click("Add it as a case and refit")
    visit.click("Keep the values")
    expect(visit.page.get_by_role("row", name="TC1").first).to_contain_text(re.compile(r"steady\s*45.00\s*(44.9|45.0)"))
    expect(visit.page.get_by_text("A phase has settled")).to_have_count(0)
    assert correlate.load(file).parameters["g1"].value == pytest.approx(0.5, rel=2e-3)


def test_curves_follow_a_slider_and_a_fit_outlives_a_reload(visit):
    write(visit.folder, CHAIN)
    visit.open("tune")
    assert visit.plotted("data[0].y") == [60, 50]  # 40 + 10 / g2 + 10 / g1
    visit.type("Value of g2", "2")
    visit.plotted("data[0].y[0] == 55")
    visit.page.get_by_role("slider", name="g1").press("PageDown")
    assert visit.plotted("data[0].y[0] > 55.1 && data[0].y")[0] == pytest.approx(45 + 10 / 10**-0.02, abs=0.01)

    visit.click("Freeze g2")
    visit.saved("g2: {value: 2.0, min: 0, max: 5, fixed: true}")
    expect(visit.page.get_by_role("slider")).to_have_count(1)
    visit.click("Release")
    expect(visit.page.get_by_role("slider")).to_have_count(2)

    visit.choose("Method", "mc")
    visit.type("Budget", "50000000")
    visit.click("Fit")
    visit.sees(re.compile("best .* K"))
    visit.page.reload()
    visit.sees(re.compile("best .* K"))
    visit.click("Stop")
    visit.sees("Stopped early")
    assert json.loads((visit.folder / "out/campaign/run-1/result.json").read_text())["interrupted"]
    visit.click("Discard")
    visit.sees("The run is deleted")
    assert not (visit.folder / "out/campaign/run-1").exists()


def test_two_runs_are_judged_side_by_side_and_a_suspect_is_applied(visit):
    campaign = correlate.load(write(visit.folder, changed(CHAIN, "bracket: -8", "bracket: -8.1")))
    correlate.fit(campaign, "mc", budget=20, polish=False).save(visit.folder / "out/campaign/rough")
    best = correlate.fit(campaign, "lsq")
    best.attach(correlate.diagnose(best))
    best.save(visit.folder / "by-hand/best")  # as by the command, with --out
    visit.open("judge")
    visit.choose("Beside", "rough")
    visit.sees("Criteria in rough")
    assert visit.plotted("data.length == 3 && data.map(trace => trace.name)") == ["start", "best", "rough"]
    visit.sees("bracket reads 0.1 K too low, in the case 'cold' alone")
    visit.click("Find sensitivities")
    assert sorted(visit.plotted("data[0].type == 'bar' && data[0].y")) == ["g1", "g2"]
    visit.click("Apply: bracket reads 0.1 K too low, in the case 'cold' alone")
    child = visit.page.get_by_role("option", name="\N{DOWNWARDS ARROW WITH TIP RIGHTWARDS} run-1")
    expect(child).to_contain_text("is now tuned")
    refitted = correlate.load_result(visit.folder / "out/campaign/run-1")
    assert (refitted.parent, list(refitted.values.values())) == (best.id, pytest.approx([0.5, 2, -0.1], abs=1e-4))


def test_a_rocket_is_laid_out_flown_and_exported(visit):
    rocket = """\
    format: 1
    model:
      rockets:
        - name: m   # made up
          radius: 0.1
          sectors: 4
          rings: 1
          levels: [0.1]
          radiation: false
          convection: 5
          components:
            - {name: unit, cells: {sectors: 1}, material: aluminium, power: 1}
          flight: {lift_off: 10, skin_temperature: 80, pad: {temperature: 20, h: 30}, ground: {temperature: 5, h: 30}}
    cases:
      flight: {kind: transient, duration: 1200, initial: 20}
    """
    write(visit.folder, rocket)
    visit.open("model")
    visit.plotted("data[0].type == 'barpolar'")
    box = visit.page.locator(".polarsublayer.plotbg").bounding_box()
    visit.page.mouse.click(box["x"] + 0.3 * box["width"], box["y"] + 0.3 * box["height"], delay=100)
    visit.saved("cells: [{sectors: 1-2, rings: 1, levels: 1}]")
    visit.tab("2 Materials")
    visit.type("material of unit", "coper")
    visit.sees("did you mean 'copper'")
    visit.tab("3 Power")
    visit.type("unit in microgravity", "250")
    visit.saved("power: {other: 1, microgravity: 250}")
    visit.tab("5 Simulate and view")
    assert visit.plotted("data[0].type == 'mesh3d' && data[0].intensity[0]") > 25
    visit.page.get_by_role("slider", name="Time").click(position={"x": 1, "y": 10})
    visit.plotted("data[0].type == 'mesh3d' && data[0].intensity.every(value => Math.abs(value - 20) < 0.1)")
    visit.click("Temperatures")
    with zipfile.ZipFile(visit.download(f"The files in {visit.folder.name}/out/campaign/solved")) as archive:
        assert b"m.unit.s2r1l1" in archive.read("temperatures.csv")


def test_names_stay_text_and_a_faulty_file_is_mended_in_place(visit):
    name = "<a href=x id=planted>b</a><img src=x onerror=window.planted=1>"
    text = CHAIN.replace("bracket", f'"{name}"').replace("hot:", f'"{name}":') + f'title: "{name}"\n'
    write(visit.folder, changed(text, "kind: conductive", "knd: conductive"))
    visit.open("model")
    visit.sees("did you mean 'kind'")
    visit.click("Edit the file")
    # CodeMirror takes a selection made in the DOM late, so `fill` may append. Its own key selects at once.
    visit.page.locator(".cm-content", has_text="knd:").press("ControlOrMeta+a")
    visit.page.keyboard.press("Backspace")
    expect(visit.page.locator(".cm-content")).to_have_text("")
    visit.page.keyboard.insert_text(text)
    expect(visit.page.locator(".cm-content")).to_contain_text("kind: conductive")
    visit.sees("Not saved yet")
    visit.click("Save")
    visit.sees("2 cases, 2 tuned parameters")
    assert "knd" not in (visit.folder / "campaign.yaml").read_text(encoding="utf-8")
    for view, shown in (("Model", "td"), ("Nodes", ".sheet td"), ("Tune", "svg text")):
        visit.tab(view)
        expect(visit.page.locator(shown, has_text=name).first).to_be_attached()
        assert not visit.page.evaluate("window.planted || document.querySelector('#planted, svg a, img[src=x]')")


def test_the_server_keeps_to_its_folder_and_runs_no_command(visit):
    outside = visit.server.folder.parent / "private.csv"
    outside.write_text("name,boundary\nsecret_node,20\n")
    write(visit.folder, "format: 1\nmodel: {nodes: ../../private.csv}\n")
    visit.open("model")
    visit.sees("outside the folder that is being served")
    visit.upload("numpy.py", b"print(1)")
    visit.sees("is not taken")
    visit.open("file", "../../private.yaml")
    visit.sees("outside the folder that is being served")

    correlate.init(visit.folder / "other", "external")
    mark = visit.folder / "ran"
    next((visit.folder / "other").rglob("box_solver.py")).write_text(f"open({str(mark)!r}, 'w')")
    other = visit.folder / "other/campaign.yaml"
    other.write_text(re.sub(r"(?s)\nmodel:.*\ncases:", "\ncases:", other.read_text()))  # the solver itself is fitted
    visit.open("tune", "other/campaign.yaml")
    visit.click("Fit")
    expect(visit.page.get_by_role("alert").filter(has_text="'fit' failed")).to_contain_text("--allow-command")
    assert not mark.exists()


def test_a_campaign_is_started_from_a_log_or_an_example(visit):
    visit.page.goto(visit.server.address)
    visit.upload("chamber.csv", chamber.log(12).encode())
    visit.sees("chamber.csv")
    visit.click("Start a campaign")
    visit.sees("plateau_2")
    visit.page.get_by_label("Campaigns").click()
    visit.page.get_by_text("five-node", exact=True).click()
    expect(visit.page.get_by_role("row", name="board box conductive")).to_contain_text("15")  # all its dissipation


@pytest.mark.skipif(os.name == "nt", reason="signals a process group")
def test_a_command_runs_if_allowed_and_ctrl_c_keeps_the_best_so_far(browser, tmp_path):
    correlate.init(tmp_path / "served/work", "external")
    with served(tmp_path / "served", "--allow-command") as server, browser.new_page() as page:
        page.set_default_timeout(90_000)
        page.request.get(server.address)
        visit = Visit(page, server, server.folder / "work")
        visit.open("tune")
        visit.choose("Method", "lsq")
        visit.click("Fit")
        visit.sees("Keep the values")
        assert "verification" in correlate.load_result(visit.folder / "out/campaign/run-1").to_dict()

        visit.choose("Method", "mc")
        visit.type("Budget", "50000000")
        visit.click("Fit")
        visit.sees(re.compile("[2-9] s .* best"))  # other cores are starting
        os.killpg(server.process.pid, signal.SIGINT)  # as a terminal does
        assert server.process.wait(90) == 0
    assert correlate.load_result(visit.folder / "out/campaign/run-2").interrupted
    assert "Traceback" not in server.errors.read_text()
