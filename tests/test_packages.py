import ast
import os
import re
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import correlate
import solver

ROOT = Path(__file__).parent.parent

#: The folders of correlate, from the ground up. Each may import only those on earlier lines.
LAYERS = """
core
formats optimisers
logs
campaign
external
problem
search
analysis
reporting
live
api
web
cli
__main__
"""


@cache
def imports():
    """What each module imports of the project, be it within a function or only for its types."""
    files = [path for package in ("correlate", "solver") for path in (ROOT / package).rglob("*.py")]
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in files}
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in paths else node.module for name in inner}
    return {module: imported & paths.keys() - {module} for module, imported in graph.items()}


def test_no_module_imports_itself_by_any_way():
    assert "correlate.api.fit" in imports()["correlate.cli.fit"]  # within a function
    TopologicalSorter(imports()).prepare()  # raises CycleError, with the way round


def test_the_parts_of_correlate_are_layered_one_way():
    level = {part: k for k, line in enumerate(LAYERS.splitlines()) for part in line.split()}
    parts = {module: module.split(".")[1] for module in imports() if module.startswith("correlate.")}
    assert set(parts.values()) == set(level)
    upward = [
        (module, imported)
        for module, part in parts.items()
        for imported in imports()[module] & parts.keys()
        if parts[imported] != part and level[parts[imported]] >= level[part]
    ]
    assert not upward


def test_one_module_alone_is_found_by_name_above_its_layer():
    files = [path for path in (ROOT / "correlate").rglob("*.py") if path.parent.name != "correlate"]
    found = [
        (path.name, name)
        for path in files
        for name in re.findall(r'import_module\(f?"correlate\.([\w.]+)', path.read_text(encoding="utf-8"))
        if name.split(".")[0] != path.relative_to(ROOT).parts[1]
    ]
    assert found == [("outcome.py", "reporting.backend")]


@pytest.mark.parametrize("package", [correlate, solver])
def test_every_public_name_exists_and_is_documented(package):
    for name in package.__all__:
        assert getattr(package, name).__doc__


def test_solver_never_imports_correlate_opens_a_file_or_prints():
    for path in (ROOT / "solver").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [getattr(node, "module", None) or alias.name for alias in node.names]
                assert not any(module.split(".")[0] == "correlate" for module in modules), path
            assert not (isinstance(node, ast.Name) and node.id in ("print", "open", "eval", "exec")), path


def python_in(folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("own", ["solver.py", "solver/__init__.py"])
def test_a_users_own_solver_is_named_and_left_to_them(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("MINE = 'mine'", encoding="utf-8")
    run = python_in(tmp_path, "-c", "import correlate, solver; print(solver.MINE); correlate.load")
    assert run.stdout.strip() == "mine"
    assert f"{own.removesuffix('/__init__.py')} hides the package" in run.stderr and "another name" in run.stderr


def test_the_command_works_beside_a_users_own_solver(tmp_path):
    (tmp_path / "solver.py").write_text("raise SystemExit('imported')", encoding="utf-8")
    run = python_in(tmp_path, "-m", "correlate", "check", str(ROOT / "tests" / "fixtures" / "format-1" / "warmup.csv"))
    assert run.returncode == 0, run.stderr
