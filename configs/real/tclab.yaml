# A bench heater with a lagging sensor. It is fitted to a sine test, and then predicts a step test.
# The data is not shipped. docs/reference/real-data.md says where to get it, and gives its terms.
format: 1
title: TCLab, a bench heater
description: Real measurements, from dowlinglab/pyomo-doe on GitHub.

parameters:
  Ua: {value: 0.05, min: 0.001, max: 1, unit: W/K}
  Ub: {value: 0.03, min: 0.001, max: 1, unit: W/K}
  CH: {value: 5, min: 0.1, max: 50, unit: J/K}
  CS: 0.17136               # J/K. If CS is tuned too, Ub, CH and CS are not separately identifiable

model:
  nodes:
    - {name: heater, capacity: CH, power: 0.032 * Q1}     # Q1 is in per cent
    - {name: sensor, capacity: CS}
    - {name: room, boundary: t_room}
  couplings:
    - {from: heater, to: room, kind: conductive, value: Ua}
    - {from: heater, to: sensor, kind: conductive, value: Ub}

sensors: {T1: sensor}

cases:                      # the room is at the first reading of each test
  sine:
    kind: transient
    log: {file: ../../real-data/tclab/sine.csv, hold: Q1}
    initial: t_room
    inputs: {t_room: 22.2}
  step:
    kind: transient
    use: validate
    log: {file: ../../real-data/tclab/step.csv, hold: Q1}
    initial: t_room
    inputs: {t_room: 22.84}
