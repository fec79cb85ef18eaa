# A camera behind a sunshield, given as the L, R and Q matrices that a thermal tool can dump.
# The model and the measurements are MADE UP.
format: 1
title: Camera, from L, R and Q matrices
description: A made-up model and made-up measurements.

parameters:
  g_strap:      {value: 0.5, min: 0.05, max: 5, scale: log, unit: W/K, description: Detector to radiator}
  f_struts:     {value: 1, min: 0.3, max: 3, scale: log, description: Factor on all struts to the bench}
  eps_radiator: {value: 0.85, min: 0.6, max: 0.95}
  alpha_shield: {value: 0.2, min: 0.1, max: 0.5}

model:
  matrices:                             # their rows and columns name the nodes
    L: ../testdata/matrices/L.csv       # conductances, W/K
    R: ../testdata/matrices/R.csv       # radiative couplings, m2 without sigma
    Q: ../testdata/matrices/Q.csv       # loads, W. Each case takes the column of its own name
  nodes:                                # only what the matrices cannot say
    - {name: bench, boundary: t_bench}
    - {name: shroud, boundary: -170}
  adjust:                               # the four ways in which a parameter changes the matrices
    - {from: detector, to: radiator, kind: conductive, value: g_strap}  # replaces an entry of L
    - {to: bench, kind: conductive, scale: f_struts}                    # scales several
    - {nodes: radiator, emissivity: eps_radiator, nominal: 0.85}        # scales a row and a column of R
    - {nodes: shield, absorptivity: alpha_shield, nominal: 0.2}         # scales an entry of Q

# With no `sensors`, a measurement named like a node reads that node. The table has a row for each case.
cases:
  sun_on:
    inputs: {t_bench: 30}
    measured: ../testdata/matrices/measured.csv
  sun_off:
    inputs: {t_bench: 20}
    measured: ../testdata/matrices/measured.csv
  shade_on:
    inputs: {t_bench: -10}
    measured: ../testdata/matrices/measured.csv
