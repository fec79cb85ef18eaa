import os

import pytest

import correlate
from correlate.api.interactive.saved_fits import SavedFit
from correlate.campaign.drafting.sources import chosen_sources
from correlate.campaign.editing import edits
from correlate.campaign.model.parameters import Parameter
from correlate.web import folder
from correlate.web.figures.fits import SliderScale
from correlate.web.workspace import Workspace
from tests import chamber
from tests.campaigns import CHAIN, changed, refusal, write


def desk_of(home, text):
    return Workspace(write(home, text, run=chamber.log(1)), False)


def test_windows_line_ends_and_deep_indents_are_kept(tmp_path):
    text = "".join(" " * (len(line) - len(line.lstrip())) + line + "\r\n" for line in CHAIN.splitlines())
    (tmp_path / "campaign.yaml").write_bytes(text.encode())
    workspace = Workspace(tmp_path / "campaign.yaml", False)
    workspace.edit(edits.set_parameters({"g1": 0.25}))
    assert workspace.path.read_bytes().decode() == changed(text, "value: 1.0", "value: 0.25")
    workspace.edit(edits.add_case("new", {"inputs": {"heater": 1, "t_plate": 0}}))
    assert list(Workspace(workspace.path, False).campaign().cases) == ["hot", "cold", "new"]
    assert b"# the bolts\r\n" in workspace.path.read_bytes()


def test_nothing_is_lost_to_a_bad_edit_or_to_another_editor(tmp_path):
    workspace = desk_of(tmp_path, chamber.CAMPAIGN)
    assert "did you mean 'box'" in str(refusal(lambda: workspace.edit(edits.map_sensor("TC1", "boxx"))))
    assert "already" in str(refusal(lambda: workspace.edit(edits.add_case("start", {}))))
    assert workspace.text() == chamber.CAMPAIGN
    workspace.edit(edits.set_parameters({"g1": 2}))
    workspace.path.write_text(theirs := workspace.text() + "# a colleague's line\n")
    assert "changed elsewhere" in str(refusal(workspace.undo))
    workspace.edit(edits.set_parameters({"g1": 3}))
    workspace.undo()
    assert workspace.text() == theirs


def test_an_upload_gets_a_harmless_name_and_overwrites_nothing(tmp_path):
    names = ["../../run.csv", "C:\\logs\\run.csv", "run.csv", "nul.csv", ".hidden<b>.csv"]
    stored = [
        folder.store(tmp_path, name, content) for name, content in zip(names, [b"a", b"b", b"a", b"", b""], strict=True)
    ]
    assert [path.name for path in stored] == ["run.csv", "run-2.csv", "run.csv", "_nul.csv", "hidden_b_.csv"]
    assert stored[0].read_bytes() == b"a"


@pytest.mark.parametrize(
    "bounds", [(0.02, 0, 10, False), (1, 0.1, 10, True), (0.8, 0.799, 0.801, False), (0, 0, 1, False)]
)
def test_a_slider_spans_the_bounds_and_holds_the_start(bounds):
    track = SliderScale(Parameter("p", *bounds))
    assert (track.value(0), track.value(1)) == bounds[1:3]
    assert track.value(track.position(bounds[0])) == pytest.approx(bounds[0])


def test_a_run_knows_what_has_changed_since(tmp_path):
    workspace = desk_of(tmp_path, chamber.CAMPAIGN)
    correlate.fit(workspace.campaign(), "lsq").save(tmp_path / "out")
    run = SavedFit.of(tmp_path / "out")
    workspace.edit(edits.keep_fit(run.result))
    assert run.is_kept_in(workspace.campaign())
    workspace.edit(edits.add_case("flight", {"use": "predict", "inputs": {"heater": 3}}))
    assert run.changes_since(workspace.campaign()) == []
    write(tmp_path, changed(workspace.text(), "boundary: 20", "boundary: 25"), run=chamber.log(2))
    assert run.changes_since(workspace.campaign()) == ["campaign.yaml", "run.csv"]


@pytest.mark.skipif(os.name == "nt", reason="makes a link")
def test_a_decks_folder_is_never_a_link_and_takes_only_data(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "case-model").symlink_to(tmp_path / "elsewhere")
    home = folder.deck_folder(tmp_path, {"../../case.inp": b"", "run.py": b""})
    assert home == tmp_path / "case-model-2"
    assert "is not taken" in str(refusal(lambda: folder.store(home, "run.py", b"")))


def test_a_deck_and_its_side_files_keep_their_names_beside_an_earlier_version(tmp_path):
    for version in (b"1", b"1", b"2"):
        uploads = {"case.inp": b"INSERT case.cc", "case.cc": version}
        home = folder.deck_folder(tmp_path, uploads)
        stored = [folder.store(home, *upload) for upload in uploads.items()]
    assert [path.relative_to(tmp_path).as_posix() for path in stored] == [
        "case-model-2/case.inp",
        "case-model-2/case.cc",
    ]
    assert "together with its deck" in str(refusal(lambda: folder.store(home, "case.cc", b"3")))
    assert chosen_sources([*stored, tmp_path / "case.TMD", tmp_path / "run.csv"]) == [stored[0], tmp_path / "run.csv"]
