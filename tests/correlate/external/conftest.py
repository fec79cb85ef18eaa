"""A made-up solver for the chain box - g1 - bracket - g2 - plate, which notes each of its runs."""

import pytest

from tests.campaigns import changed, write

SOLVER = """\
import sys
g1, g2, heater, plate = map(float, open("chain.inp", "rb").read().split()[:4])
with open(sys.argv[1], "a") as notes:
    print(g1, g2, heater, file=notes)
bracket = plate + heater / g2
box = bracket + heater / g1
# fault
open("out.csv", "w").write(f"node,temperature\\nbox,{box:.4f}\\nbracket,{bracket:.4f}\\n")
"""
CAMPAIGN = """\
parameters:
  g1: {value: 1.1, min: 0.1, max: 10, scale: log}
  g2: {value: 0.9, min: 0.1, max: 5}
external:
  command: [<<python>>, -IS, solver.py, ../../../notes.txt]
  templates: chain.inp
  copy: solver.py
  output: out.csv
cases:
  hot: {inputs: {heater: 10, t_plate: 40}, measured: {box: 65, bracket: 45}}
  cold: {inputs: {heater: 4, t_plate: -10}, measured: {box: 0, bracket: -8}}
"""


@pytest.fixture
def chain(tmp_path):
    """Writes the campaign with these replacements. With g1 = 0.5 and g2 = 2 the measurements are exact."""

    def made(*replacements, solver=(), template="<<g1>> <<g2>> <<heater>> <<t_plate>>\n"):
        (tmp_path / "solver.py").write_text(changed(SOLVER, *solver), encoding="utf-8")
        (tmp_path / "chain.inp").write_text(template, encoding="utf-8")
        return write(tmp_path, changed(CAMPAIGN, *replacements))

    return made


@pytest.fixture
def runs(tmp_path):
    """The lines that the solver has noted."""
    notes = tmp_path / "notes.txt"
    return lambda: notes.read_text(encoding="utf-8").splitlines() if notes.exists() else []
