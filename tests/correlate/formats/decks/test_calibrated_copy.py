import pytest

import correlate
from correlate.campaign.editing.calibrated_deck import calibrated_copy
from correlate.cli import main
from correlate.core.output import write_files

DECK = """$MODEL M   # température
$LOCALS
  k = 2.0;   Twice = 2.0 *  # doubled
     k;
$NODES
  D1 = 'box', T = 0.0, C = 100.0;  D2 = 'lid', C = 5 * k;
  B9 = 'plate', T = 10.0;
$CONDUCTORS
  $INCLUDE "..\\parts\\links.d"
$INITIAL
      QI1 = 4.0
      QI2 = QI1
$ENDMODEL
"""
LINKS = "GL(1, 9) = 1.5D0; # bolt\nGL(2, 9) = k * 0.5; # hinge\nGL(1, 2) = 0.0; # strap\nGR(2, 9) = 0.01 * Twice;\n"
CAMPAIGN = """
    parameters:
      k: {value: 2, min: 1, max: 9}
      f: {value: 1, min: 0.1, max: 9}
      Twice: 5
    model:
      file: deck/m.d
      adjust:
        - {label: bolt, scale: f}
        - {label: hinge, scale: 1 / f}
        - {label: strap, value: 0.25}
        - {nodes: box, scale_power: f, capacity: 50}
        - {nodes: plate, boundary: 12.5}
"""


def saved(campaign, values, folder):
    write_files(folder, calibrated_copy(campaign, values).outputs, campaign.hashes)
    return folder / "calibrated"


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("cp1252", "\r\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")]
)
def test_only_the_tuned_values_differ(write, solved, tmp_path, encoding, end):
    write("parts/links.d", LINKS)
    write("deck/m.d", "").write_bytes(DECK.replace("\n", end).encode(encoding))
    path, values = write("c.yaml", CAMPAIGN), {"k": 3.0, "f": 2.0}
    folder = saved(correlate.load(path), values, tmp_path / "out")
    expected = DECK
    for old, new in {
        "k = 2.0": "k = 3.0",
        "2.0 *  # doubled\n     k;": "5.0  # doubled\n;",
        "C = 100.0": "C = 50.0",
        "T = 10.0": "T = 12.5",
        "QI1 = 4.0": "QI1 = 8.0",
        "= QI1": "= 0.5 * (QI1)",
        "..\\parts\\": "",
    }.items():
        expected = expected.replace(old, new)
    assert (folder / "m.d").read_bytes() == expected.replace("\n", end).encode(encoding)
    links = LINKS.replace("1.5D0", "3.0").replace("k * 0.5", "0.5 * (k * 0.5)").replace("= 0.0;", "= 0.25;")
    assert (folder / "links.d").read_text() == links
    assert solved(folder / "m.d").to_dict() == pytest.approx(solved(path, **values).to_dict(), abs=1e-8)
    assert "calibrated/m.d,3,constant k,2.0,3.0,\n" in (tmp_path / "out/changes.csv").read_text()


def test_what_cannot_be_written_is_listed(write):
    deck = (
        "HEADER CONTROL DATA, GLOBAL\n  ABSZRO = 0.\nHEADER REGISTER DATA\n  INT:N = 1, W = 1.\nHEADER NODE DATA, A\n"
        "  GEN 1, 2, 1, 300., 5.\n  -3, 300., 0.\nHEADER CONDUCTOR DATA, A\n  GEN 1, 2, 1, 1, 1, 2, 1, 2.\n"
        "HEADER SOURCE DATA, A\n  1, N * W\n"
    )
    write("m.inp", deck)
    campaign = """
        parameters: {N: 1.5}
        model:
          file: m.inp
          couplings: [{from: A.1, to: A.3, kind: radiative, value: 0.1}]
          adjust: [{from: A.1, to: A.2, scale: 2}, {nodes: [A.1, A.2], scale_capacity: 2}]
        cases:
          a: {inputs: {W: 2}}
          b: {model: {adjust: [{nodes: A.3, boundary: 0}]}}
    """
    copy = calibrated_copy(correlate.load(write("c.yaml", campaign)), {})
    assert copy.files == {"calibrated/m.inp": deck.replace("300., 5.", "300., 10.0").encode()}
    assert {change.what for change in copy.unwritten} == {
        "constant N",
        "constant W",
        "load Q of A.1",
        "conductive A.1 to A.2",
        "radiative A.1 to A.3",
        "boundary temperature of A.3",
    }


@pytest.mark.long
@pytest.mark.parametrize(
    ("file", "adjust"),
    [
        ("sinda/transceiver/case0.inp", "{label: 'CHIP*', scale: f}, {nodes: CHIP.2, scale_power: f}"),
        ("sinda/transceiver/case0.inp", "{nodes: 'TOP_BOX.*', emissivity: f / 2, nominal: 0.86}"),
        ("sinda/variable-conductivity/case0.inp", "{from: AAAA.2, scale: f}, {nodes: 'AAAA.*', scale_capacity: f}"),
        ("esatan/remote-unit/RU_tm.d", "{label: 'ci_*', scale: f}, {nodes: 700, emissivity: f / 2, nominal: 0.89}"),
        ("esatan/remote-unit/RU_tm.d", "{nodes: [10, 600], scale_power: f}"),
    ],
)
def test_copies_of_real_decks_give_the_calibrated_temperatures(shared_data, write, solved, tmp_path, file, adjust):
    original = shared_data / file
    model = f'model: {{file: "{original.as_posix()}", adjust: [{adjust}]}}'
    path = write("c.yaml", "parameters: {f: {value: 1, min: 0.1, max: 2}}\n" + model)
    assert not calibrated_copy(correlate.load(path), {"f": 1.3}).unwritten
    found = solved(saved(correlate.load(path), {"f": 1.3}, tmp_path / "out") / original.name)
    assert found.to_dict() == pytest.approx(solved(path, f=1.3).to_dict(), abs=1e-6)
    assert abs(found - solved(original)).max() > 0.1


@pytest.mark.parametrize(("load", "warns"), [("3", False), ("3 * f", True)])
def test_a_constant_that_the_cases_set_is_a_warning_only_if_it_is_tuned(box, write, load, warns):
    box("QI1 = W", constants="\n$REAL\nW = 1.0;")
    model = "model: {file: box.d, adjust: [{kind: conductive, scale: f}]}"
    cases = f"cases: {{a: {{inputs: {{W: {load}}}}}}}"
    path = write("c.yaml", f"parameters: {{f: {{value: 1, min: 0.5, max: 3}}}}\n{model}\n{cases}")
    copy = calibrated_copy(correlate.load(path), {"f": 2.0})
    assert [change.what for change in copy.unwritten] == ["constant W"] and bool(copy.warnings) == warns


def test_a_deck_that_changed_since_the_fit_is_not_copied(box):
    campaign = correlate.load(box())
    box("QI1 = 1.0")
    copy = calibrated_copy(campaign, {})
    assert not copy.files
    assert "has changed" in copy.unwritten[0].not_written


@pytest.mark.parametrize("kind", ["INTEGER", "REAL"])
def test_a_fit_warns_of_a_value_that_its_copy_lacks(box, write, tmp_path, capsys, kind):
    box("QI1 = 1.0 * NB", constants=f"\n${kind}\nNB = 3;")
    cases = "cases: {a: {measured: {1: 2.25}}}"
    path = write("c.yaml", "parameters: {NB: {value: 3, min: 1, max: 9}}\nmodel: box.d\n" + cases)
    with pytest.raises(SystemExit, match="0"):
        main(["fit", str(path), "--out", str(tmp_path / "out"), "--jobs", "1"])
    printed = capsys.readouterr()
    assert "report.html, calibrated/box.d, changes.csv in" in printed.out
    saved = [(tmp_path / "out" / name).read_text(encoding="utf-8") for name in ("result.json", "report.html")]
    for text in (printed.out + printed.err, *saved):
        assert ("calibrated/box.d lacks the calibrated model" in text) == (kind == "INTEGER")
