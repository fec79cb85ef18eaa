import json
import math
import re

import pytest

import correlate
from correlate.campaign import campaign as loading
from correlate.live import growing
from correlate.problem import runners
from tests import chamber
from tests.campaigns import campaign, changed, command, refusal, write

TRUE = changed(chamber.CAMPAIGN, "{value: 1.0, min: 0.1, max: 10, scale: log, unit: W/K}", "0.5")


def status(folder, rows, text=TRUE, **options):
    return next(correlate.follow(campaign(folder, text, run=rows), **options))


def test_a_half_written_row_waits_until_it_is_whole(tmp_path):
    whole = chamber.log(1.5)
    cut = len(chamber.log(1)) + len("3660,10,4")
    states = correlate.follow(campaign(tmp_path, TRUE, run=whole[:cut]), every=0.01)
    first = next(states)
    assert (first.time, first.rows) == (3600, 61)
    assert first.channels["measured"].item() == pytest.approx(chamber.box(3600), abs=1e-4)
    (tmp_path / "run.csv").write_text(whole)
    assert next(states).time == 5400


def test_prediction_estimate_and_margins_match_the_closed_form(tmp_path):
    now = status(tmp_path, chamber.log(2))
    assert now.history["time"].max() == 7200
    assert now.history["residual"].abs().max() < 2e-3
    unsensed = now.estimates.query("~sensed").set_index("node")
    assert list(unsensed.index) == ["bracket"]
    assert unsensed["estimate"].item() == pytest.approx(chamber.bracket(7200), abs=0.01)
    margins = now.margins.set_index(["name", "side"])
    assert margins.loc[("TC1", "max"), "status"] == "exceeded"
    assert margins.loc[("TC1", "max"), "margin"] == pytest.approx(44 - chamber.box(7200), abs=1e-3)
    assert margins.loc[("bracket", "max"), "margin"] == pytest.approx(30 - chamber.bracket(7200), abs=0.01)


def test_it_foretells_when_a_channel_will_be_steady(tmp_path):
    early = status(tmp_path, chamber.log(1.5), over=3600).channels.iloc[0]
    assert not early.steady
    assert early.to_come == pytest.approx(45 - chamber.box(5400), rel=0.15)
    hours = (5400 + early.steady_in) / 3600
    assert not status(tmp_path, chamber.log(hours - 0.05), over=3600).steady
    assert status(tmp_path, chamber.log(hours + 0.05), over=3600).steady


def test_a_ramp_has_no_end_and_a_short_log_no_drift(tmp_path):
    ramp = "Time (s),Power (W),TC1 (degC)\n" + "".join(f"{60 * k},10,{20 + k / 60:.4f}\n" for k in range(200))
    channel = status(tmp_path, ramp).channels.iloc[0]
    assert channel.drift == pytest.approx(2, abs=0.02)
    assert math.isnan(channel.steady_in)
    assert math.isnan(status(tmp_path, chamber.log(1)).channels["drift"].item())


def test_a_settled_phase_is_offered_until_it_is_a_case(tmp_path):
    ((plateau, keys),) = status(tmp_path, chamber.log(5.5)).offers
    assert plateau.temperatures["TC1 (degC)"] == pytest.approx(45, abs=0.05)
    taken = changed(TRUE, "limits:", f"  hot: {json.dumps(keys)}\nlimits:")
    assert not status(tmp_path, chamber.log(5.9), taken).offers
    assert len(status(tmp_path, chamber.log(12), taken).offers) == 1


def test_a_broken_wire_ends_nothing(tmp_path):
    text = changed(TRUE, "cases:", "  TC2: {nodes: bracket}\ncases:")
    broken = "".join(f"{t},10,{chamber.box(t):.4f},-500\n" for t in range(7260, 7800, 60))
    now = status(tmp_path, chamber.log(2) + broken, text)
    assert list(now.channels["measured"].notna()) == [True, False]
    assert any("TC2" in note for note in now.notes)


def test_a_fit_gives_the_values(tmp_path):
    untuned = campaign(tmp_path, chamber.CAMPAIGN, run=chamber.log(3))
    assert next(correlate.follow(untuned)).channels["residual"].item() == pytest.approx(-10, abs=0.05)
    fitted = next(correlate.follow(untuned, correlate.fit(untuned, "lsq")))
    assert fitted.channels["residual"].item() == pytest.approx(0, abs=0.02)


def test_what_cannot_be_followed_is_refused(tmp_path):
    assert "did you mean 'start'" in str(refusal(lambda: status(tmp_path, chamber.log(1), case="strat")))
    (tmp_path / "other.csv").write_text("Time (s),Power (W),Shroud\n0,1,2\n60,1,2\n120,1,2\n")
    assert "sensor reads a column" in str(refusal(lambda: status(tmp_path, chamber.log(1), log=tmp_path / "other.csv")))


def test_the_command_prints_the_same(tmp_path, capsys):
    file = write(tmp_path, TRUE, run=chamber.log(5.5))
    assert command("follow", file, "--once", "--json") == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["steady"]
    assert printed["channels"][0]["measured"] == pytest.approx(45, abs=1e-3)
    assert command("follow", file, "--once") == 0
    assert "A phase has settled" in capsys.readouterr().out


def test_a_dead_sensors_limit_is_held_against_its_estimate_and_a_dead_input_is_named(tmp_path):
    text = changed(TRUE, "cases:", "  TC2: {nodes: bracket}\ncases:", "hold: Power, ", "")
    now = status(
        tmp_path, chamber.log(2) + "".join(f"{t},,,{chamber.bracket(t):.4f}\n" for t in range(7260, 7900, 60)), text
    )
    margin = now.margins.set_index("name").loc["TC1"]
    assert (margin["status"], margin["temperature"]) == ("exceeded", pytest.approx(chamber.box(7860), abs=0.05))
    assert any("the input 'Power (W)'" in note for note in now.notes)


def test_columns_without_a_unit_are_in_the_campaigns(tmp_path):
    """At -330 degF, which in degC could not be."""
    text = changed(TRUE, "format: 1", "format: 1\ntemperature_unit: degF", "boundary: 20", "boundary: -330")
    rows = [f"{t},10,{-330 + 1.8 * (chamber.box(t) - 20):.4f}\n" for t in range(0, 9001, 60)]
    cold, usual = status(tmp_path, "".join(["Time (s),Power,TC1\n", *rows]), text), status(tmp_path, chamber.log(2.5))
    assert not cold.notes
    assert cold.channels["residual"].item() == pytest.approx(0, abs=2e-3)
    assert cold.channels["drift"].item() == pytest.approx(usual.channels["drift"].item(), rel=1e-3)


def test_required_margins_and_duties_are_judged_as_in_a_prediction(tmp_path):
    """The guard keeps a lid at 30 degC, which takes 2 W of its 5."""
    guard = "{name: guard, nodes: lid, power: 5, on_below: 29.99, off_above: 30.01, proportional: true}"
    lid = f"    - {{name: lid}}\n  heaters: [{guard}]\n"
    text = changed(
        TRUE,
        "  couplings:\n",
        f"{lid}  couplings:\n    - {{from: lid, to: plate, kind: conductive, value: 0.2}}\n",
        "bracket: [0, 30]",
        "bracket: {max: 30, margin: 6}\n  guard: {max_duty: 0.3}",
    )
    margins = status(tmp_path, chamber.log(2), text).margins.set_index("name")
    assert list(margins.loc["bracket", ["required", "status"]]) == [6, "at risk"]  # it is near 25 degC
    assert list(margins.loc["guard", ["temperature", "status"]]) == [pytest.approx(0.4, abs=1e-3), "exceeded"]


@pytest.mark.parametrize("form", ["plain", "averaged", "large", "thinned"])
def test_an_update_reads_only_new_lines_and_integrates_once(tmp_path, monkeypatch, form):
    text = changed(chamber.CAMPAIGN, "value: 1.0", "value: 0.5")
    text = changed(text, "sigma: 0.1", "sigma: 0.1, average: 10 min") if form == "averaged" else text
    if form == "large":
        monkeypatch.setattr("solver.transient.transient.SMALL_WORK", 0)
    if form == "thinned":
        monkeypatch.setattr("correlate.analysis.prediction.estimator.MAX_JACOBIAN", 100)
    loaded = campaign(tmp_path, text, run=chamber.log(1))
    states, calls = correlate.follow(loaded, every=0.01), []
    next(states)
    for module, name in ((runners, "integrate"), (growing, "read_joined"), (loading, "digest_of")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, real=real: calls.append(real.__name__) or real(*given))
    (tmp_path / "run.csv").write_text(chamber.log(2))
    now = next(states)
    assert calls == ["integrate"]
    assert now.history["time"].max() == 7200
    if form == "averaged":  # as a fit of the whole log compares the means of blocks at its start
        monkeypatch.undo()
        whole = correlate.fit(campaign(tmp_path, changed(text, ", end: 30 min", "")), "lsq")
        assert list(now.history["model"]) == pytest.approx(list(whole.residuals["initial"]), abs=1e-3)
    else:
        assert now.history["residual"].abs().max() < 2e-3


def test_a_model_without_capacities_is_pointed_out(tmp_path):
    massless = re.sub(r"capacity: [\w.]+", "capacity: 0", TRUE)
    for text, is_massless in ((TRUE, False), (massless, True)):
        notes = status(tmp_path, chamber.log(0.5), text).notes
        assert any(getattr(note, "code", "") == "no_capacities" for note in notes) == is_massless
