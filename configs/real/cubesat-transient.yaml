# The source gives no masses, areas or heater positions. So the network is an assumption that fits, and the fitted
# values are not properties of that hardware.
# The data is not shipped. docs/reference/real-data.md says where to get it, and gives its terms.
format: 1
title: A CubeSat in a vacuum chamber, 61.5 h of cycling
description: Real measurements, from Safatreza/thermal_engineering on GitHub.

parameters:
  g34:    {value: 0.3,  min: 0, max: 10,  unit: W/K}
  g41:    {value: 0.3,  min: 0, max: 10,  unit: W/K}
  r41:    {value: 0.02, min: 0, max: 0.5, unit: m2}
  g12:    {value: 0.02, min: 0, max: 10,  unit: W/K}
  r1:     {value: 0.01, min: 0, max: 0.5, unit: m2}
  r2:     {value: 0.03, min: 0, max: 0.5, unit: m2}
  g_room: {value: 0.01, min: 0, max: 1,   unit: W/K}
  c1:     {value: 50, min: 5, max: 3000, unit: J/K}
  c2:     {value: 80, min: 5, max: 3000, unit: J/K}
  c3:     {value: 200, min: 5, max: 3000, unit: J/K}
  c4:     {value: 50, min: 5, max: 3000, unit: J/K}

model:
  nodes:
    - {name: top, capacity: c1}
    - {name: panel, capacity: c2, power: p_panel}
    - {name: body, capacity: c3, power: p_body}
    - {name: radiator, capacity: c4}
    - {name: wall, boundary: t_wall}
    - {name: room, boundary: 20}
  couplings:
    - {from: body, to: radiator, kind: conductive, value: g34}
    - {from: radiator, to: top, kind: conductive, value: g41}
    - {from: radiator, to: top, kind: radiative, value: r41}
    - {from: top, to: panel, kind: conductive, value: g12}
    - {from: top, to: wall, kind: radiative, value: r1}
    - {from: panel, to: wall, kind: radiative, value: r2}
    - {from: body, to: room, kind: conductive, value: g_room}

sensors:
  Temp1: {nodes: [top]}
  Temp2: {nodes: [panel]}
  Temp3: {nodes: [body]}
  Temp4: {nodes: [radiator]}

cases:
  cycling:
    kind: transient
    log: {file: ../../real-data/cubesat-tvac/log.csv, time: Date, start: 0.5 h, end: 62 h}
    initial: measured
    inputs: {t_wall: Temp6, p_panel: PSUC1I * PSUC1U, p_body: PSUC2I * PSUC2U}
