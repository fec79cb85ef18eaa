# An electronics box on a cold plate, with a radiator. The model and the measurements are MADE UP.
format: 1
title: Five-node box
description: A made-up model and made-up measurements.
temperature_unit: degC      # or K, degF

parameters:                 # tuned between min and max, starting from value
  g_board:      {value: 1.0, min: 0.1, max: 10, scale: log, unit: W/K}
  g_feet:       {value: 0.3, min: 0.03, max: 3, scale: log, unit: W/K}
  g_strap:      {value: 0.5, min: 0.05, max: 5, scale: log, unit: W/K}
  eps_radiator: {value: 0.88, min: 0.6, max: 0.95}

model:                      # any number may be an expression of parameters and inputs
  nodes:
    - {name: board, power: dissipation}     # W
    - {name: box}
    - {name: radiator}
    - {name: plate, boundary: t_plate}      # held at this temperature
    - {name: shroud, boundary: -170}
  couplings:                # conductive in W/K, radiative in m2
    - {from: board, to: box, kind: conductive, value: g_board}
    - {from: box, to: plate, kind: conductive, value: g_feet}
    - {from: box, to: radiator, kind: conductive, value: g_strap}
    - {from: radiator, to: shroud, kind: radiative, value: eps_radiator * 0.04}

sensors:                    # sigma is the uncertainty of a reading, in K
  TC1: {nodes: board, sigma: 0.2}
  TC2: {nodes: box, sigma: 0.2}
  TC3: {nodes: radiator, sigma: 0.2}

cases:                      # the steady phases of the test
  hot:
    inputs: {dissipation: 15, t_plate: 40}
    measured: {TC1: 67.8, TC2: 43.6, TC3: 24.8}
  cold:
    inputs: {dissipation: 5, t_plate: -20}
    measured: {TC1: -16.5, TC2: -24.7, TC3: -32.4}
  standby:
    inputs: {dissipation: 2, t_plate: 30}
    measured: {TC1: 3.1, TC2: -0.2, TC3: -11.7}
  nominal:
    use: validate           # compared and reported, never fitted
    inputs: {dissipation: 10, t_plate: 10}
    measured: {TC1: 27.1, TC2: 11.1, TC3: -1.8}
