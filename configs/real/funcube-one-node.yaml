# FUNcube-1 as one node, fitted to two orbits: rows 286 to 490, counted from 0. The photo current shows the sunlight.
# The data is not shipped. docs/reference/real-data.md says where to get it, and gives its terms.
format: 1
title: FUNcube-1 in flight, as one node
description: Real telemetry, from DelfiSpace/ThermalModel on GitHub.

parameters:
  capacity: {value: 900, min: 50, max: 5000, unit: J/K}
  sunlight: {value: 10, min: 0, max: 50, unit: W}
  constant: {value: 5, min: 0, max: 50, unit: W}

model:
  nodes:
    - {name: cube, capacity: capacity, power: constant + sunlight * lit}
    - {name: space, boundary: -273.15}
  couplings:
    - {from: cube, to: space, kind: radiative, value: 0.05775}

sensors:
  panels:
    nodes: cube
    columns: [Solar Panel +X deg. C, Solar Panel -X deg. C, Solar Panel +Y deg. C, Solar Panel -Y deg. C]

cases:
  orbits:
    kind: transient
    log:
      file: ../../real-data/funcube-1/telemetry.csv
      start: 2016-02-04 04:46:00
      end: 2016-02-04 08:09:00
      hold: [Tot. Photo Curr. mA]
    initial: measured
    inputs: {lit: column("Tot. Photo Curr. mA") > 20}
