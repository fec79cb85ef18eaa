"""What Thermal Desktop writes, imitated in made-up decks: tiles of 100 J/K on 0.5 W/K to a sink at 300 K."""

import struct

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import correlate
from correlate import InputError
from correlate.campaign.editing.calibrated_deck import calibrated_copy

SINK = 26.85
TIMES = [250, 500, 750, 1000]


def arrays(*rows):
    return struct.pack("<2i", 1, len(rows)) + b"".join(struct.pack(f"<i{len(r)}d", len(r), *r) for r in rows)


def tile(load, start, times):
    """The rise above the sink, by SciPy."""
    rate = lambda t, rise: (load(t) - 0.5 * rise) / 100  # noqa: E731
    return solve_ivp(rate, (0, times[-1]), [start], t_eval=times, max_step=5, rtol=1e-9).y[0]


@pytest.mark.parametrize("form", ["binary", "text"])
def test_loadq_gives_the_means_in_steady_state_and_the_history_in_a_transient(decks, solved, form):
    deck = decks / f"sinda_loadq_{form}/tiles.inp"
    assert (solved(deck, "steady") + 273.15).tolist() == pytest.approx([320, 310, 300])
    history = solved(deck, "transient")["TILE.1"][TIMES] + 273.15
    assert history.tolist() == pytest.approx([314.3142, 326.9551, 327.6785, 313.6158], abs=1e-3)
    loads = correlate.load(deck).cases["transient"].model.loads
    assert (list(loads.kind), list(loads.label)) == (["orbital"] * 2, ["SUN"] * 2)


@pytest.mark.parametrize(
    ("first", "load"),
    [
        ("0.0", lambda t: np.interp(t % 1000, [0, 500, 1000], [0, 20, 0])),
        ("100.", lambda t: np.interp(t, [100, 500, 1000], [0, 20, 0])),
    ],
)
def test_loads_repeat_only_if_their_times_start_at_zero(decks, changed, solved, first, load):
    changed(decks / "sinda_loadq_binary/SUN.hra", "5 = 0.0", f"5 = {first}")
    deck = changed(decks / "sinda_loadq_binary/tiles.inp", "TIMEND = 1000.", "TIMEND = 1500.")
    assert solved(deck)["TILE.1"][1500] - SINK == pytest.approx(tile(load, 20, [1500])[0], abs=2e-3)


def test_a_node_without_a_load_has_no_history_and_the_scale_may_be_a_register(decks, changed, solved):
    folder = decks / "sinda_loadq_binary"
    (folder / "SUN.hra_bin").write_bytes(arrays([0, 5], [0, 0], [0, 0], [0, 500, 1000], [5, 5, 5]))
    changed(folder / "SUN.hra", "4 = 1.", "4 = FLUX / 2.")
    deck = changed(folder / "tiles.inp", "INSERT SUN.hra", "HEADER REGISTER DATA\n FLUX = 2.\nINSERT SUN.hra")
    assert (solved(deck, FLUX=3).iloc[-1] - SINK).tolist() == pytest.approx([0, 15, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (struct.pack("<3i", 1, 1, 2**31 - 1), "does not suit its size"),
        (struct.pack("<2i", 1, 2**31 - 1), "does not suit its size"),
        (struct.pack("<3i", 1, 1, -4), "negative count"),
        (b"version https://git-lfs", "does not start as"),
        (arrays([10, 5], [0, 0], [0, 0], [0, 500, 1000], [0, 20, 0]), "1 histories for 2 nodes"),
        (arrays([10, 5, 1], [0] * 3, [0] * 3, [0, 9], [1, 1]), "of another run"),
        (arrays([10, np.nan]), "not finite"),
    ],
)
def test_a_damaged_binary_is_refused(decks, data, cause):
    (decks / "sinda_loadq_binary/SUN.hra_bin").write_bytes(data)
    with pytest.raises(InputError, match=f"line 19: .*{cause}"):
        correlate.load(decks / "sinda_loadq_binary/tiles.inp")


def test_binary_conductors_need_no_twin_and_are_checked(decks, solved):
    deck, binary = decks / "sinda_k_in/tiles.inp", decks / "sinda_k_in/GLOW.k_in"
    assert solved(deck)["TILE.1"] == pytest.approx(38.9674, abs=1e-4)
    whole = binary.read_bytes()
    for data in (whole[:-3], whole[:76] + struct.pack("<i", 2**30) + whole[80:], whole[:-12] + b"\x63" + whole[-11:]):
        binary.write_bytes(data)
        with pytest.raises(InputError, match="damaged"):
            correlate.load(deck)


def test_a_heat_load_routine_with_pointers_behind_a_flag(decks, solved):
    assert (solved(decks / "sinda_heatload_routine/tiles.inp") + 273.15).tolist() == pytest.approx([306, 302, 300])


def test_a_flag_that_changes_the_model_after_the_first_pass_is_still_refused(decks, changed):
    old = "F       READY = 1\n"
    deck = changed(decks / "sinda_heatload_routine/tiles.inp", old, old + "M       G1 = 2. * T1\n")
    with pytest.raises(InputError):
        correlate.load(deck)


LOADT = """HEADER SUBROUTINE
F     SUBROUTINE LOADT(NAME)
F     CHARACTER*(*) NAME
F     CHARACTER*32 PART
F     CALL USRFIL(IN,NAME,'OLD')
F     READ(IN,11,ERR=90)NODES
F     DO 20 K=1,NODES
F     READ(IN,12,ERR=90)PART,ID,X__TD
F     L = INTNOD(PART,-ID)
F     IF( L .GT. 0 ) T( L ) = X__TD
F20   CONTINUE
F11   FORMAT(/I10)
F12   FORMAT(A32,I12,G24.15)
90    RETURN
F     END
"""


@pytest.fixture
def restarted(decks, changed):
    """The tiles, with 10 W on the first, start from a file that also moves the sink to 290 K."""
    rows = [("TILE", 1, 350), ("TILE", 2, 280), ("GONE", 1, 100), ("TILE", 9, 290)]
    text = "".join(f"{part:32}{node:<12}{kelvin:<24.6f}\r\n" for part, node, kelvin in rows)
    (decks / "sinda_k_in/saved.loadt").write_bytes(f"       1\r\n         4\r\n{text}0         \r\n".encode())
    deck = changed(decks / "sinda_k_in/tiles.inp", "INSERT GLOW.k_in", LOADT)
    changed(deck, "BUILD ALL", "F     CALL LOADT('Saved.loadt')\nBUILD ALL\n      CALL DPCS")
    return changed(deck, "CALL STEADY", "CALL TRANSIENT")


def test_a_transient_starts_from_saved_temperatures_and_the_copy_has_their_file(restarted, write, solved, tmp_path):
    decay = np.exp(-1.25)
    assert (solved(restarted).loc[250] + 273.15).tolist() == pytest.approx(
        [310 + 40 * decay, 290 - 10 * decay, 290], abs=2e-3
    )
    path = write("c.yaml", "model: {file: decks/sinda_k_in/tiles.inp, nodes: [{name: TILE.9, boundary: 5}]}")
    copy = calibrated_copy(correlate.load(path), {})
    assert not copy.unwritten and b"278.15" in copy.files["calibrated/saved.loadt"]


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("tiles.inp", "Saved.loadt", "lost.loadt", "no such file"),
        ("tiles.inp", "= X__TD", "= X__TD + 5.", "no translation"),
        ("saved.loadt", "         4\n", "         5\n", "line 7 of the file"),
        ("saved.loadt", "\n0  ", "\n1\nPOWER   2.", "sets registers"),
    ],
)
def test_saved_temperatures_that_are_not_understood_are_refused(restarted, changed, file, old, new, cause):
    changed(restarted.with_name(file), old, new)
    with pytest.raises(InputError, match=cause):
        correlate.load(restarted)


HEATER = """HEADER REGISTER DATA
      INT:LIT = 0, SHARE = 0.
HEADER VARIABLES 1, TILE
      IF( NSOL .LE. 1 ) THEN
          X__TD = MAX(0., MIN(1., (310. - 0.5 * TILE.T1 - 0.5 * TILE.T2) / 5.))
          SHARE = SHARE + ( X__TD - SHARE ) * 0.05
          TILE.Q2 = TILE.Q2 + 8. * SHARE
      ELSE
          T__TD = MIN(
     +            TILE.T1,
     +            TILE.T2 )
          IF( T__TD .LT. 305. .OR. (LIT .EQ. 1 .AND. T__TD .LT. 310.) ) THEN
              LIT = 1
              TILE.Q2 = TILE.Q2 + 8.
          ELSE
              LIT = 0
          ENDIF
      ENDIF
"""


def test_a_thermostat_on_the_coldest_node_between_two_steady_solutions(decks, changed, solved):
    """The first tile stays at 320 K. The second is heated from 300 K towards 316 K, and cools from 310 K."""
    deck = changed(decks / "sinda_k_in/tiles.inp", "INSERT GLOW.k_in", HEATER)
    changed(deck, "CALL STEADY", "CALL STEADY\n      CALL TRANSIENT\n      CALL STEADY")
    for case in ("steady", "steady_2"):
        assert (solved(deck, case) - SINK).tolist() == pytest.approx([20, 0, 0], abs=1e-3)
    off = 200 * np.log(16 / 6)
    assert solved(deck, "transient")["TILE.2"][250] - SINK == pytest.approx(10 * np.exp((off - 250) / 200), abs=5e-3)


@pytest.mark.parametrize(("mode", "rise"), [(1, 20), (2, 8)])
def test_not_equal_in_a_register_starts_no_comment(decks, changed, solved, mode, rise):
    registers = "HEADER REGISTER DATA\n != a comment\n MODE = 1\n W = MODE != 1 ? 4. : 10. ! in W"
    deck = changed(changed(decks / "sinda_k_in/tiles.inp", "INSERT GLOW.k_in", registers), "1, 10.", "1, W")
    assert solved(deck, MODE=mode)["TILE.1"] - SINK == pytest.approx(rise)


def test_logic_may_add_to_a_varying_source_but_not_replace_it(decks, changed, solved):
    source = (
        " TVS 2, A1, 1.\nHEADER ARRAY DATA, TILE\n 1 = 0., 2., 9., 3.\nHEADER VARIABLES 0, TILE\n      Q2 = Q2 + 1."
    )
    deck = changed(decks / "sinda_k_in/tiles.inp", "INSERT GLOW.k_in", source)
    assert solved(deck)["TILE.2"] - SINK == pytest.approx(6)
    with pytest.raises(InputError, match="may only add"):
        correlate.load(changed(deck, "Q2 + 1.", "1."))
    assert solved(changed(deck, "VARIABLES 0", "VARIABLES 1"))["TILE.2"] - SINK == pytest.approx(2)


def test_an_unknown_control_constant_that_is_like_none_that_matters_is_a_warning(decks, changed):
    deck = changed(decks / "sinda_k_in/tiles.inp", "UID = SI", "UID = SI, NEWTOL = 0.1, TIMEN = 0.")
    assert [warning.code for warning in correlate.load(deck).warnings] == ["unknown_control"]


def test_tuning_a_deck_that_ends_early_is_a_warning(decks, changed, write):
    changed(
        decks / "sinda_early_stop/warmup.inp", STOP, STOP.replace("349.5", "HOT") + "\nHEADER REGISTER DATA\n HOT = 1."
    )
    text = "parameters: {HOT: {value: 349.5, min: 320, max: 380}}\nmodel: decks/sinda_early_stop/warmup.inp"
    assert "end_at_nominal_values" in [warning.code for warning in correlate.load(write("c.yaml", text)).warnings]


def test_units_for_a_cooler_are_harmless_and_the_cooler_is_not(decks, changed, solved):
    deck = decks / "sinda_tec/cooler.inp"
    assert solved(deck)["LUMP.1"] == pytest.approx(34.85)
    with pytest.raises(InputError, match="TEC2 could change"):
        correlate.load(changed(deck, "TECUNITS", "TEC2"))


def test_an_isolated_node_keeps_its_temperature_unless_the_campaign_couples_it(decks, changed, write, solved):
    deck = changed(decks / "sinda_k_in/tiles.inp", "      -9,", "      3, 280., 5.\n      -9,")
    assert solved(deck)["TILE.3"] == pytest.approx(6.85)
    assert [warning.code for warning in correlate.load(deck).warnings] == ["isolated_nodes"]
    coupling = "{from: TILE.3, to: TILE.9, kind: conductive, value: 1}"
    campaign = write("c.yaml", f"model: {{file: decks/sinda_k_in/tiles.inp, couplings: [{coupling}]}}")
    assert solved(campaign)["TILE.3"] == pytest.approx(SINK)


@pytest.mark.parametrize("form", ["binary", "text"])
@pytest.mark.parametrize(("nodes", "rises"), [("", [30, 2 + 15]), ("nodes: TILE.2,", [20, 2 + 15])])
def test_orbital_loads_are_scaled_apart_from_the_others_and_the_copy_has_that(
    decks, changed, write, solved, tmp_path, form, nodes, rises
):
    changed(
        decks / f"sinda_loadq_{form}/tiles.inp", "INSERT SUN.hra", "HEADER SOURCE DATA, TILE\n 2, 1.\nINSERT SUN.hra"
    )
    model = f"{{file: decks/sinda_loadq_{form}/tiles.inp, adjust: [{{{nodes} loads: orbital, scale_power: f}}]}}"
    path = write("c.yaml", f"parameters: {{f: {{value: 1, min: 0.5, max: 2}}}}\nmodel: {model}")
    assert (solved(path, "steady", f=1.5) - SINK).tolist() == pytest.approx([*rises, 0])
    copy = calibrated_copy(correlate.load(path), {"f": 1.5})
    assert not copy.unwritten
    assert bool(nodes) or [change.what for change in copy.changes] == ["every load SUN"]
    (tmp_path / "calibrated").mkdir()
    for name, content in copy.files.items():
        (tmp_path / name).write_bytes(content)
    assert solved(tmp_path / "calibrated/tiles.inp").to_numpy() == pytest.approx(solved(path, f=1.5).to_numpy())


@pytest.mark.parametrize(
    ("factor", "watts", "warns"), [("q", 1, False), ("3", 1, True), ("f", 2, False), ("known", 4, False)]
)
def test_a_chamber_test_leaves_the_copy_in_orbit(decks, changed, write, solved, tmp_path, factor, watts, warns):
    changed(decks / "sinda_loadq_text/tiles.inp", "INSERT SUN.hra", "HEADER SOURCE DATA, TILE\n 2, 1.\nINSERT SUN.hra")
    campaign = f"""
        parameters: {{f: {{value: 1, min: 0.5, max: 3}}, known: {{value: 4, min: 1, max: 5, fixed: true}}}}
        model:
          file: decks/sinda_loadq_text/tiles.inp
          adjust:
            - {{kind: conductive, scale: f}}
            - {{loads: orbital, scale_power: 0}}
            - {{nodes: TILE.9, boundary: -100}}
            - {{nodes: TILE.2, loads: internal, scale_power: {factor}}}
        cases: {{cold: {{inputs: {{q: 7}}}}}}
    """
    copy = calibrated_copy(correlate.load(write("c.yaml", campaign)), {"f": 2.0})
    assert bool(copy.warnings) == warns
    (tmp_path / "calibrated").mkdir()
    for name, content in copy.files.items():
        (tmp_path / name).write_bytes(content)
    rises = solved(tmp_path / "calibrated/tiles.inp", "steady") - SINK
    assert rises.tolist() == pytest.approx([10, 5 + watts, 0])  # the sun's 10 and 5 W, through 1 W/K


def test_the_copy_has_scaled_binary_conductors(decks, write, solved):
    path = write("c.yaml", "model: {file: decks/sinda_k_in/tiles.inp, adjust: [{label: GLOW, scale: 3}]}")
    wanted, copy = solved(path), calibrated_copy(correlate.load(path), {})
    (decks / "sinda_k_in/GLOW.k_in").write_bytes(copy.files["calibrated/GLOW.k_in"])
    assert wanted["TILE.1"] < 38 and solved(decks / "sinda_k_in/tiles.inp").tolist() == pytest.approx(wanted.tolist())


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("{loads: SNU, scale_power: 2}", "did you mean 'SUN'"),
        ("{loads: orbital, scale: 2}", "goes with `scale_power`"),
        ("{loads: orbital, nodes: TILE.9, scale_power: 2}", "no such load"),
        ("{nodes: TILE.1, absorptivity: 0.5, nominal: 0.4}", "sunlight and infrared in one"),
    ],
)
def test_a_wrong_choice_of_loads_is_refused(decks, write, entry, cause):
    with pytest.raises(InputError, match=cause):
        correlate.load(write("c.yaml", f"model: {{file: decks/sinda_loadq_text/tiles.inp, adjust: [{entry}]}}"))


STOP = "IF (T1 .GT. 349.5) TIMEND = TIMEN"


@pytest.mark.parametrize(
    ("old", "new", "end"),
    [
        (STOP, STOP, 50),
        ("TIMEND = TIMEN", "STOP", 50),
        ("349.5", "341.", 50),
        ("OUTPUT CALLS", "VARIABLES 2", 49.5),
        ("349.5", "5000.", 1000),
    ],
)
def test_logic_ends_a_transient_where_it_is_tested(decks, changed, solved, old, new, end):
    """The block warms by 1 K/s from 300 K."""
    history = solved(changed(decks / "sinda_early_stop/warmup.inp", old, new))["LUMP.1"]
    assert (history.index[-1], history.iloc[-1]) == pytest.approx((end, SINK + end), abs=1e-3)


def test_an_end_that_cannot_be_found_is_refused_only_for_the_decks_own_cases(decks, changed, write, solved):
    model = "model: {file: decks/sinda_early_stop/warmup.inp, adjust: [{nodes: LUMP.1, scale_power: 2}]}"
    with pytest.raises(InputError, match="only for the deck as it is"):
        correlate.load(write("c.yaml", model))
    deck = changed(decks / "sinda_early_stop/warmup.inp", "= TIMEN", "= TIMEN + 5.")
    with pytest.raises(InputError, match="when it ends the transient is not known"):
        correlate.load(deck)
    own = write("c.yaml", model + "\ncases: {run: {kind: transient, duration: 100}}")
    assert solved(own)["LUMP.1"][100] == pytest.approx(SINK + 200)


def test_all_obstacles_are_listed_with_the_waivers_that_lift_them(decks, changed, write, solved):
    more = (
        "INSERT lost.hrl\nHEADER CONDUCTOR DATA, TILE\n DIV 7, 1, 9, A1, 1., A2, 1.\nHEADER VARIABLES 1, TILE\n"
        "      CALL FIRST(T1)\n      CALL FIRST(T2)\n      Q2 = SECOND(T1)\nHEADER OUTPUT CALLS, TILE\n      G1 = 3."
    )
    with pytest.raises(InputError) as refusal:
        correlate.load(changed(decks / "sinda_k_in/tiles.inp", "INSERT GLOW.k_in", more))
    assert sorted(obstacle.line for obstacle in refusal.value.obstacles) == [21, 23, 25, 26, 27, 29]
    waive = str(refusal.value).splitlines()[-1].split("`")[1]
    assert solved(write("c.yaml", f"model: {{file: decks/sinda_k_in/tiles.inp, {waive}}}"))["TILE.1"] == pytest.approx(
        SINK + 20
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("UID = SI", "UID = SI, DTIMES = 60.", "DTIMES moves the time"),
        ("UID = SI", "UID = SI, TIMEN = 60.", "could change a temperature"),
        ("SIGMA =", "SIGMAA =", "is SIGMA meant"),
        ("INSERT GLOW.k_in", "HEADER VARIABLES 1, GLOBAL_INIT\n      TILE.Q2 = 1.", "GLOBAL_INIT runs is not known"),
        ("CALL STEADY", "CALL HTRNOD('TILE', 2)\n      CALL STEADY", "HTRNOD could change"),
        ("INSERT GLOW.k_in", "HEADER VARIABLES 1, TILE\n      CALL QMETER(T1, T9, G1, Q2)", "QMETER hands back"),
        ("INSERT GLOW.k_in", "HEADER VARIABLES 1, TILE\n      CALL HNQCAL('TILE')\n      Q2 = Q9", "HNQCAL has"),
    ],
)
def test_what_looks_like_bookkeeping_but_changes_a_temperature_is_refused(decks, changed, old, new, cause):
    with pytest.raises(InputError, match=cause):
        correlate.load(changed(decks / "sinda_k_in/tiles.inp", old, new))


def test_check_compares_with_the_output_beside_the_deck(decks):
    folder = decks / "sinda_loadq_text"
    assert correlate.check(folder / "tiles.inp")["imports"][0]["comparisons"] == []
    rows = [("STEADY", 0, 320.1), ("TRANSIENT", 0, 320), ("TRANSIENT", 250, 314.3142), ("TRANSIENT", 500, 329.9551)]
    page = "   {}\n SUBMODEL NAME = TILE\n PROBLEM TIME   TIMEN = {}.\n  T   1=  {}  T   2=  310.  T   9=  300.\n"
    (folder / "tiles.out").write_text("S I N D A / F L U I N T\n" + "".join(page.format(*row) for row in rows))
    found = correlate.check(folder / "tiles.inp")
    steady, transient = found["imports"][0]["comparisons"]
    assert (steady["worst"], steady["rms"], steady["worst_time"]) == pytest.approx((-0.1, 0.1 / 2**0.5, None))
    assert (transient["worst"], transient["rms"]) == pytest.approx((-3, 3 / 6**0.5), abs=1e-3)
    assert (transient["worst_node"], transient["worst_time"], transient["times"]) == ("TILE.1", 500, 3)
    assert [warning.code for warning in found["warnings"]] == ["differs_from_vendor"]


def test_a_contacts_label_goes_to_all_of_its_conductors(decks, changed):
    more = """HEADER NODE DATA, LID
      GEN 1, 4, 1, 300., 1.
HEADER CONDUCTOR DATA, LID
C Contact - Face Contactor-Seal[LID][0]::3A
      1, LID.1, TILE.1, 1.
      2, LID.2, TILE.2, 1.
      3, LID.2, LID.3, 1.
      4, LID.3, TILE.2, 1.
C Contact - Edge Contactor[LID][0]::3B
      5, LID.1, LID.3, 1.
      6, LID.1, LID.4, 1.
      7, LID.3, LID.4, 1."""
    model = correlate.load(changed(decks / "sinda_k_in/tiles.inp", "INSERT GLOW.k_in", more)).cases["steady"].model
    seal, edge = "LID: Face Contactor-Seal 3A", "LID: Edge Contactor 3B"
    assert list(model.couplings.label[2:]) == [seal, seal, "LID", "LID", edge, edge, "LID"]


def test_a_node_without_its_submodel_is_suggested_with_it(decks, write):
    with pytest.raises(correlate.InputError, match=r"did you mean 'TILE\.2'"):
        correlate.load(write("c.yaml", "model: decks/sinda_loadq_text/tiles.inp\nsensors: {TC: {nodes: 2}}"))
