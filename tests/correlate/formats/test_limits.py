"""Small files that stand for huge ones are refused before anything of that size is made. All are made up."""

import os
import zipfile
from pathlib import Path

import h5py
import openpyxl
import pytest

from correlate.core.errors import InputError
from correlate.formats.meshes import read_mesh, read_structure
from correlate.formats.models import read_model
from correlate.formats.tables import read_table
from correlate.logs.log import LogFile, read_log

ESATAN = "$MODEL M\n$NODES\n D1 = 'a', T = 0., C = 1.;\n{}\n$ENDMODEL\n"
SINDA = "HEADER NODE DATA, A\n 1, 0., 1.\n{}\n"
GMSH = "$MeshFormat\n{} 0 8\n$EndMeshFormat\n$Nodes\n{}\n$EndNodes\n$Elements\n{}\n$EndElements\n"
ONE_NODE = "1 1 1 1\n0 1 0 1\n1\n0 0 0"


def logic(*lines):
    return ESATAN.format("$INITIAL" + "".join(f"\n      {line}" for line in lines))


def read(path):
    if path.suffix in (".msh", ".bdf"):
        return read_mesh(path, "m")
    return read_table(path) if path.suffix in (".csv", ".xlsx") else read_model(path)


TOO_MUCH = {
    "empty_loops.d": (logic("DO I = 1, 9", "DO J = 1, 299999", "END DO", "END DO"), "iterations in all"),
    "endless_loop.d": (logic("DO X = -1E308, 1E308, 1E-300", "END DO"), "iterations in all"),
    "long_loop.d": (logic("DO I = 1, 100000", *["X = 1."] * 30, "END DO"), "logic exceeds"),
    "arrays.d": (ESATAN.format("$ARRAYS\n P(9); Q(1000, 2000);"), "all arrays together"),
    "repeats.d": (ESATAN.format("$ARRAYS\n P = 99999999999@1.;"), "all arrays together"),
    "space.inp": (SINDA.format("HEADER ARRAY DATA, A\n 1 = SPACE, 9\n 2 = SPACE, 2000000"), "all arrays together"),
    "nodes.inp": (SINDA.format(" GEN 2, 9, 1, 0., 1.\n GEN 20, 200000, 1, 0., 1."), "line 4: .* may generate"),
    "polynomial.inp": (SINDA.format(" SPV 2, 0., A1, 1.\nHEADER ARRAY DATA, A\n 1 = SPACE, 999"), "coefficients"),
    "nodes_2.msh": (GMSH.format(2.2, "4000000\n1 0 0 0", 0), "what its counts say"),
    "nodes_4.msh": (GMSH.format(4.1, "1 99999999999 1 1", "0 0 0 0"), "5,000,000 nodes"),
    "elements_2.msh": (GMSH.format(2.2, "1\n1 0 0 0", "2000000000\n1 15 0 1"), "what its counts say"),
    "elements_4.msh": (GMSH.format(4.1, ONE_NODE, "1 1 1 1\n0 1 15 2000000000\n1 1"), "what its counts say"),
    "wide_row.csv": ("a,b\n" + "0,1\n" * 3000 + "," * 19000, "line 3002: .* far more than the others"),
    "long_line.csv": ("a,b\n" + "1" * 1_000_001, "line 2: a line may have"),
}


@pytest.mark.parametrize("name", TOO_MUCH)
def test_a_count_beyond_its_limit(tmp_path, name):
    text, words = TOO_MUCH[name]
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("suffix", "copies", "depth", "words"),
    [(".d", 1, 30, "20 deep"), (".bdf", 1, 30, "20 deep"), (".d", 9, 9, "add 1 MB"), (".bdf", 9, 9, "twice")],
)
def test_includes_that_go_deep_or_fan_out(tmp_path, monkeypatch, suffix, copies, depth, words):
    monkeypatch.setattr("correlate.formats.decks.sources.MAX_REPEATED", 2**20)
    for k in range(depth):
        line = f"{'$' * (suffix == '.d')}INCLUDE '{k + 1}{suffix}'\n"
        (tmp_path / f"{k}{suffix}").write_text(line * copies, encoding="utf-8")
    (tmp_path / f"{depth}{suffix}").write_text(" " * 100_000, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        read(tmp_path / f"0{suffix}")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes here")
@pytest.mark.parametrize("name", ["a.csv", "a.d", "a.tmd", "a.msh", "a.bdf"])
def test_a_pipe_is_not_waited_for(tmp_path, name):
    os.mkfifo(tmp_path / name)
    with pytest.raises(InputError, match="not an ordinary file"):
        read(tmp_path / name)


def test_a_workbook_that_swells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["a", "b"])
    book.save(path := tmp_path / "a.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", b" " * 2**25)
    with pytest.raises(InputError, match="unpacks to over the limit of 32 MB"):
        read(path)


def test_results_that_declare_what_they_do_not_hold(tmp_path):
    with h5py.File(tmp_path / "a.tmd", "w") as file:
        file.create_group("AnalysisSet1/DataGroup1")
        file.create_dataset("AnalysisSet1/thermalNodes", (60_000_000, 4), "i8", chunks=(1000, 4))
    with pytest.raises(InputError, match="far larger than the file"):
        read(tmp_path / "a.tmd")


def test_coordinate_systems_on_each_others_grids_are_worked_out_once(tmp_path):
    """Each system lies 1 m above the last. Without memory, the 40 of them would take 3^40 steps."""
    cards = ["CROD,1,1,1,121"]
    for k in range(41):
        cards += [f"GRID,{3 * k + n},{k},{x}.,0.,{z}." for n, (x, z) in enumerate([(0, 1), (0, 2), (1, 1)], 1)]
        cards.append(f"CORD1R,{k + 1},{3 * k + 1},{3 * k + 2},{3 * k + 3}")
    (path := tmp_path / "a.bdf").write_text("\n".join(cards))
    assert (
        read(path).mesh.points[120].tolist() == read_structure(path, "m").structure.points[120].tolist() == [0, 0, 41]
    )


def test_ranges_of_a_set_may_overlap_and_all_sets_have_a_limit(tmp_path, monkeypatch):
    cards = [f"GRID,{k},,{k}." for k in range(1, 12)] + [f"CROD,{k},1,{k},{k + 1}" for k in range(10, 0, -1)]
    (path := tmp_path / "a.bdf").write_text("\n".join([*cards, "SET1,7,9,2,THRU,6,3,THRU,4\n,6,THRU,7,99,10,THRU,8"]))
    structure = read_structure(path, "m").structure
    assert structure.elements[structure.groups["set7"]].tolist() == [10, 9, 8, 7, 6, 5, 4, 3, 2]
    monkeypatch.setattr("correlate.formats.meshes.nastran.MAX_SET_MEMBERS", 8)
    with pytest.raises(InputError, match="members in all"):
        read(path)


@pytest.mark.parametrize(
    ("deck", "limit"), [("sinda_k_in", "MAX_BINARY_CONDUCTORS"), ("sinda_loadq_binary", "MAX_BINARY_LOADS")]
)
def test_binary_files_of_a_deck_beyond_their_limits(monkeypatch, deck, limit):
    monkeypatch.setattr(f"correlate.formats.sinda.binary.{limit}", 0)
    with pytest.raises(InputError, match="may have 0 "):
        read(Path(__file__).parents[2] / "fixtures" / "decks" / deck / "tiles.inp").run_for("steady")


def test_a_mesh_to_map_onto_and_an_archive_beyond_their_limits(tmp_path, monkeypatch):
    monkeypatch.setattr("correlate.formats.meshes.mesh_file.MAX_NODES", 2)
    monkeypatch.setattr("correlate.formats.file_sets.MAX_FILES", 2)
    (tmp_path / "a.bdf").write_text("GRID,1\nGRID,2\nGRID,3")
    with pytest.raises(InputError, match="the 2 nodes"):
        read_structure(tmp_path / "a.bdf", "m")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for day in range(3):
            archive.writestr(f"{day}.csv", "")
    with pytest.raises(InputError, match="the 2 files"):
        read_log([LogFile(file="a.zip")], tmp_path)
