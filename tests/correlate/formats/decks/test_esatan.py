import numpy as np
import pytest

import correlate
from correlate import InputError
from correlate.formats.models import read_model

MAIN = r"""
    $MODEL SAT, GLOBALFILE = sat.gbl
      $LOCALS
        $REAL
          k = 4.0; Area = 0.5;   # a comment; with a semicolon
      $MODEL UNIT
        $LOCALS
          k = 1.D0; w = 10;
        $NODES
          D1 = 'chip #1', T = 20.0,   # in mid-statement
           C = 5.0, QI = w;
          D2 = 'case', T = 20.0;
        $CONDUCTORS
          GL(1, 2) = k * 2.0; # from primitive Chip
      $ENDMODEL UNIT
      $NODES
        $INCLUDE "C:\work\Parts\NODES.data"
      $CONDUCTORS
        GL(UNIT:2, 1) = 0.25 * k; # from conductive interface ci_1
        GR(1, 99999) = Area;
        GR(1, 99998) = 9.0;
      $INITIAL
    C     QS1 = 1000.0
          QS1 = 30.0 +
         &      10.0
          QI:UNIT:2 = 0.0 * UNIT:k
      $EXECUTION
          STEFAN = 5.7D-8
          CALL SOLVFM
      $OUTPUTS
          CALL PRNDTB(' ', 'L, T', CURRENT)
    $ENDMODEL
"""
NODES = "D1 = 'panel', T = 0.0; X99998 = 'INACTIVE'; B99999 = 'space', T = -273.15;"


@pytest.fixture
def satellite(write):
    write("nodes.DATA", NODES)
    return write("sat.d", MAIN)


def test_submodels_includes_and_inactive_nodes(satellite, solved):
    panel = (50 / (5.7e-8 * 0.5)) ** 0.25 - 273.15
    assert solved(satellite).to_dict() == pytest.approx(
        {"UNIT:1": panel + 15, "UNIT:2": panel + 10, "1": panel, "99999": -273.15}
    )
    found = solved(satellite, k=8, UNIT_k=5)
    assert found["UNIT:1"] - found["1"] == pytest.approx(6)


def test_labels_loads_and_files_are_kept(satellite):
    imported = read_model(satellite)
    model = imported.model
    assert list(model.couplings.label) == ["Chip", "ci_1", ""]
    assert model.nodes.label[0] == "chip #1"
    assert sorted(model.loads.kind) == ["internal", "solar"]
    assert [path.name for path in correlate.load(satellite).hashes] == ["sat.d", "nodes.DATA"]
    assert correlate.check(satellite)["imports"][0]["constants"] == {"k": 4, "Area": 0.5, "UNIT_k": 1, "w": 10}


def test_one_way_and_temperature_dependent_conductors(write, solved):
    deck = """
        $MODEL M
        $NODES
          B1 = 'inlet', T = 0.0; D2 = 'pipe', QI = 30.0; D3 = 'next', QI = 10.0; D4 = 'rod', QI = 150.0;
        $CONDUCTORS
          GF(1, 2) = 3.0; GF(2, 3) = 2.0;
          GL(4, 1) = 0.5 * CNDFN1(T4, T1, K, 1);
        $ARRAYS
          K(2, 2) = 0.0, 2.0, 100.0, 4.0;
        $ENDMODEL
    """
    # 0.5 (2 + T / 100) T = 150
    assert solved(write("m.d", deck))[["2", "3", "4"]].tolist() == pytest.approx([10, 15, 100])


def test_kelvin_decks_and_view_factors(write, solved):
    deck = """
        $MODEL M
        $NODES
          D1 = 'a', T = 300.0, A = 2.0, EPS = 0.5, QI = 100.0; B2 = 'space', T = 0.0, EPS = 1.0;
        $CONDUCTORS
          GV(1, 2) = 0.8;
        $CONSTANTS
          $CONTROL
            TABS = 0.0;
        $INITIAL
              CALL VFAC
        $ENDMODEL
    """
    assert solved(write("m.d", deck))["1"] == pytest.approx((100 / 0.8 / 5.6686e-8) ** 0.25 - 273.15)


@pytest.mark.parametrize(
    ("before", "start"),
    [
        ("T1 = 3.0", 3),
        ("QI1 = 16.0\nCALL SOLVFM", 8),
        ("T1 = -4.0\nCALL STATST('N1', 'B')\nCALL SOLVFM\nCALL STATST('N1', 'D')", -4),
    ],
)
def test_a_transient_starts_where_the_deck_has_left_off(box, solved, before, start):
    history = solved(box(execution=f"{before}\nQI1 = 2.0\nTIMEND = 100.0\nOUTINT = 50.0\nCALL SLFWBK"))["1"]
    assert history.tolist() == pytest.approx(1 + (start - 1) * np.exp(-np.arange(3)), abs=2e-3)


def test_transients_in_a_row_are_one_case(box, solved):
    execution = "OUTINT = 50.0\nQI1 = 2.0\nTIMEND = 50.0\nCALL SLCRNC\nQI1 = 0.0\nTIMEND = 100.0\nCALL SLCRNC"
    assert solved(box(execution=execution))["1"].tolist() == pytest.approx([0, 0.63212, 0.23254], abs=1e-3)


def test_a_cyclic_solution(box, solved):
    execution = "TIMEND = P\nOUTINT = P / 2.0\nCALL SOLCYC('SLCRNC', 0.1D0, 0.1D0, P, 9, ' ', 'NONE')\nCALL SLCRNC"
    arrays = "X(4) = 0.0, 50.0, 50.0, 100.0; Y(4) = 2.0, 2.0, 0.0, 0.0;"
    deck = box("QS1 = INTCYC(TIMEM, X, Y, 1, P, 0.0D0)", execution, "P = 100.0;", arrays)
    assert list(correlate.load(deck).cases) == ["cyclic"]
    low = 1 / (1 + np.e)
    assert solved(deck)["1"].tolist() == pytest.approx([low, 1 - low, low], abs=2e-3)


def test_each_steady_solution_is_a_case(box, solved):
    deck = box(execution="DO I = 1, 2\nQI1 = 4.0 * I\nCALL SOLVFM\nEND DO\nCALL STATST('GL(1,9)', 'OFF')")
    assert (solved(deck, "steady")["1"], solved(deck, "steady_2")["1"]) == pytest.approx((2, 4))


def test_a_campaign_amends_the_deck_and_a_case_may_replace_it(box, satellite, write, solved):
    box("QI1 = W", constants="W = 1.0;")
    campaign = """
        model:
          file: box.d
          nodes: [{name: 1, power: 2}]
          adjust: [{from: 1, kind: conductive, scale: 2}]
        cases:
          hot: {inputs: {W: 6}}
          warm: {kind: transient, duration: 25, initial: 10, inputs: {W: -2}}
          other: {model: sat.d}
    """
    path = write("c.yaml", campaign)
    assert solved(path, "hot")["1"] == pytest.approx(2)
    assert solved(path, "warm")["1"].iloc[-1] == pytest.approx(10 / np.e, abs=2e-3)
    other = solved(path, "other")
    assert other["UNIT:2"] - other["1"] == pytest.approx(5)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("GLOBALFILE = sat.gbl", "ACDFILE", "line 1.*binary"),
        ("D2 = 'case'", "F2 = 'case'", "line 11.*fluid"),
        ("D2 = 'case'", "D1 = 'case'", "line 11.*defined already"),
        ("GR(1, 99998)", "GR(1, 5)", "line 20.*no node 5"),
        ("= Area;", "= Arae;", "line 19.*did you mean 'Area'"),
        ("= 9.0;", "= 9.0", "line 20.*lacks its ;"),
        ("k = 4.0; Area = 0.5;", "k = Area; Area = k;", "defined by each other"),
        ("C:\\work\\Parts\\NODES.data", "sat.d", "line 16.*includes itself"),
        ("NODES.data", "lost.data", "line 16.*no such file"),
        ("$OUTPUTS", "$ALIAS", "line 29.*not supported"),
        ("    $ENDMODEL\n", "", "cut short"),
        ("'case', T = 20.0", "'case', T = -300.0", "line 11.*below 0 K"),
    ],
)
def test_faults_are_named_with_their_lines(satellite, write, old, new, cause):
    with pytest.raises(InputError, match=cause):
        correlate.load(write("sat.d", MAIN.replace(old, new)))


def test_includes_have_a_depth_limit(write):
    for k in range(30):
        write(f"{k}.d", ("$MODEL M\n" if not k else "") + f'$INCLUDE "{k + 1}.d"\n')
    with pytest.raises(InputError, match="20 deep"):
        correlate.load(write("30.d", "").with_name("0.d"))


def test_a_dump_counts_each_conductor_once_and_points_out_a_hidden_boundary(write, solved):
    banner = "ESATAN 2020;  MODEL M;  TIME 1 May 2020 10:00:00\n \n"
    write("g.csv", banner + "TIME,GL:(1;99999),GL:(99999;1),\n 0.0E+00,2.0E+00,2.0E+00,\n")
    nodes = banner + 'TIME,L1,T1,T99999,QI1,\n 0.0E+00,"box",{},0.0E+00,6.0E+00,\n'
    for temperature, doubted in ((3.0, False), (20.0, True)):
        path = write("nodes.csv", nodes.format(temperature))
        assert solved(path)["1"] == pytest.approx(3)
        assert any("not in balance" in warning for warning in correlate.load(path).warnings) == doubted


def test_conductors_of_one_shape_share_a_term_and_keep_their_values(write):
    written = {
        "1.0 / ((0.5 / (2.D0 * k)) + (1.5 / (2.0 * k)))": 4,
        "1.0 / ((0.5 / (1.D0 * k)) + (1.5 / (1.0 * k)))": 2,
        "-3.0 * k / 2 - .5E1 * k": -26,
        "1.0 / (1.0 / k + 0.25)": 2,
        "2.0 * k ** 2": 32,
        "n / 2 * 1.0": 3,
        "6.0 / k / k": 0.375,
    }
    lines = "".join(f"GL(1, 2) = {text};\n" for text in written)
    deck = f"$MODEL M\n$LOCALS\nk = 4.0;\n$INTEGER\nn = 7;\n$NODES\nD1; B2;\n$CONDUCTORS\n{lines}$ENDMODEL\n"
    solution = correlate.solve(correlate.load(write("m.d", deck)))
    assert solution.heat_flows["value"].tolist() == pytest.approx(list(written.values()))
    assert len(set(solution.campaign.cases["steady"].model.couplings.value.term[:3])) == 1


def test_a_sinda_transient_listing_serves_as_reference(box, write):
    box()
    page = "   {}\n  SUBMODEL NAME = A\n  PROBLEM TIME   TIMEN   =  {}  VS. TIMEND= 1.0\n   T       1=  {}  \n"
    pages = [("STEADY", 0.0, 0.0), ("TRANSIENT", 0.0, 32.0), ("TRANSIENT", 0.5, 212.0)]
    head = "S I N D A / F L U I N T\n ABSZRO = -459.67  SIGMA  = 1.0\n"
    write("made-up.out", head + "".join(page.format(*entry) for entry in pages))
    campaign = "model: box.d\nsensors: {s: {nodes: 1, columns: A.1}}\n"
    campaign += "cases: {a: {kind: transient, measured: made-up.out}}"
    (measurement,) = correlate.load(write("c.yaml", campaign)).cases["a"].measurements
    assert [*measurement.time, *measurement.values] == pytest.approx([0, 1800, 273.15, 373.15])
