# A battery that a thermostat keeps warm while its plate cools, correlated on temperature and duty cycle together.
# The model and the measurements are MADE UP.
format: 1
title: Battery under a thermostat
description: A made-up model and made-up measurements.

parameters:
  c_cells:   {value: 300, min: 150, max: 600, unit: J/K}
  c_housing: {value: 300, min: 150, max: 600, unit: J/K}
  g_cells:   {value: 0.8, min: 0.2, max: 3, scale: log, unit: W/K}
  g_feet:    {value: 0.1, min: 0.03, max: 0.4, scale: log, unit: W/K}

model:
  nodes:
    - {name: cells, capacity: c_cells, power: dissipation}
    - {name: housing, capacity: c_housing}
    - {name: plate, boundary: t_plate}
  couplings:
    - {from: cells, to: housing, kind: conductive, value: g_cells}
    - {from: housing, to: plate, kind: conductive, value: g_feet}
    - {from: housing, to: plate, kind: radiative, value: 0.003}
  heaters:
    - {name: survival, nodes: cells, power: 10, on_below: 2, off_above: 8}

sensors:
  Cells:   {nodes: cells, sigma: 0.1}
  Housing: {nodes: housing, sigma: 0.1}
  # The log has the heater's state, 0 or 1. Its mean over each half hour is compared with the model's.
  # A duty needs a sigma, which weighs it against the temperatures.
  Heater:  {duty: survival, average: 30 min, sigma: 0.01}

cases:
  cool_down:
    kind: transient
    log: ../testdata/thermostat/log.csv
    initial: 20                                   # after a soak
    inputs: {dissipation: 0, t_plate: Plate}      # Plate is a column of the log
  # Each case counts the same, so the 721 rows above do not drown these two readings.
  charging:
    inputs: {dissipation: 3, t_plate: 20}
    measured: {Cells: 42.15, Housing: 36.68}

criteria:
  max: 1                    # K
  groups:
    Heater: {max: 0.03}     # three points of duty cycle
