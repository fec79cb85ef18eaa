"""Writes testdata/panel/: a made-up ESATAN deck of an equipment panel, and readings from a balance test of it."""

import numpy as np
from reference import coupling_matrix, folder_of, noisy, steady, write, write_true_values

TRUE = {"k_panel": 118.0, "eps_paint": 0.83, "f_filler": 0.55, "f_feet": 1.6}
ROWS, COLUMNS = 4, 6
CELL, SKINS = 0.1, 0.002  # m: the side of a cell, and the thickness of both skins together
FILLER, FOOT = 1.2, 0.15  # W/K as drawn: under a unit for each cell, and of each foot
#: The cells under each unit, and those on feet. The cell in row r and column c is node 100 + 10 r + c.
UNITS = {10: (121, 122, 131, 132), 20: (125, 135)}
FEET = (111, 116, 141, 146)
PLATE, SHROUD = 900, 999
CELLS = [100 + 10 * row + column for row in range(1, ROWS + 1) for column in range(1, COLUMNS + 1)]
NEIGHBOURS = [(a, b) for a in CELLS for b in (a + 1, a + 10) if b in CELLS]
SENSORS = {"TC1": 10, "TC2": 20, "TC3": 122, "TC4": 124, "TC5": 135, "TC6": 146}
#: The transmitter and the battery in W, and the plate and the shroud in degC.
CASES = {
    "hot": (50, 10, 40, -60),
    "cold": (15, 5, -20, -170),
    "battery_only": (0, 15, 30, -100),
    "nominal": (35, 6, 10, -120),
}
NOISE = 0.2  # K

DECK = """\
$MODEL PANEL
# A MADE-UP equipment panel in a chamber. The outer face is painted, and looks at the shroud.
  $CONSTANTS
    $REAL
      k_panel = 150.0;
      eps_paint = 0.9;
      q_transmitter = 50.0;
      q_battery = 10.0;
      t_plate = 40.0;
      t_shroud = -60.0;
  $NODES
    D10 = 'transmitter', T = 20.0, C = 900.0;
    D20 = 'battery', T = 20.0, C = 1400.0;
{cells}
    B900 = 'plate', T = 20.0;
    B999 = 'shroud', T = 20.0;
  $CONDUCTORS
{conductors}
  $INITIAL
      QI10 = q_transmitter
      QI20 = q_battery
      T900 = t_plate
      T999 = t_shroud
  $EXECUTION
      STEFAN = 5.670374419E-8
      CALL SOLVFM
$ENDMODEL
"""


def deck():
    conductors = [
        *(f"GL({a}, {b}) = k_panel * {SKINS}; # from primitive skins" for a, b in NEIGHBOURS),
        *(f"GL({unit}, {cell}) = {FILLER}; # from conductor filler" for unit in UNITS for cell in UNITS[unit]),
        *(f"GL({cell}, {PLATE}) = {FOOT}; # from conductor feet" for cell in FEET),
        *(f"GR({cell}, {SHROUD}) = eps_paint * {CELL**2:g}; # from primitive paint" for cell in CELLS),
    ]
    cells = (f"    D{cell} = 'panel', T = 20.0, C = 55.0;" for cell in CELLS)
    return DECK.format(cells="\n".join(cells), conductors="\n".join(f"    {line}" for line in conductors))


def temperatures(transmitter, battery, plate, shroud):
    names = [*UNITS, *CELLS, PLATE, SHROUD]
    conductive = [
        *((a, b, TRUE["k_panel"] * SKINS) for a, b in NEIGHBOURS),
        *((unit, cell, TRUE["f_filler"] * FILLER) for unit in UNITS for cell in UNITS[unit]),
        *((cell, PLATE, TRUE["f_feet"] * FOOT) for cell in FEET),
    ]
    radiative = [(cell, SHROUD, TRUE["eps_paint"] * CELL**2) for cell in CELLS]
    loads = np.array([transmitter, battery] + [0.0] * (len(names) - 2))
    matrices = coupling_matrix(names, conductive), coupling_matrix(names, radiative)
    return steady(names, *matrices, loads, {PLATE: plate, SHROUD: shroud})


if __name__ == "__main__":
    random = np.random.default_rng(0)
    exact = {case: temperatures(*inputs) for case, inputs in CASES.items()}
    rows = [(case, *noisy(random, [own[node] for node in SENSORS.values()], NOISE, 1)) for case, own in exact.items()]
    write("panel", "measured.csv", [("case", *SENSORS), *rows])
    (folder_of("panel") / "panel.d").write_text(deck(), encoding="utf-8", newline="\n")
    write_true_values("panel", TRUE)
