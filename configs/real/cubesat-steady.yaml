# The source gives no masses, areas or heater positions. So the network is an assumption that fits, and the fitted
# values are not properties of that hardware.
# The data is not shipped. docs/reference/real-data.md says where to get it, and gives its terms.
format: 1
title: A CubeSat in a vacuum chamber, five plateaus
description: Real measurements, from Safatreza/thermal_engineering on GitHub.

parameters:
  g34:    {value: 0.3,  min: 0, max: 10,  unit: W/K}
  g41:    {value: 0.3,  min: 0, max: 10,  unit: W/K}
  r41:    {value: 0.02, min: 0, max: 0.5, unit: m2}
  g12:    {value: 0.02, min: 0, max: 10,  unit: W/K}
  r1:     {value: 0.01, min: 0, max: 0.5, unit: m2}
  r2:     {value: 0.03, min: 0, max: 0.5, unit: m2}
  g_room: {value: 0.01, min: 0, max: 1,   unit: W/K}

model:
  nodes:
    - {name: top}
    - {name: panel, power: p_panel}
    - {name: body, power: p_body}
    - {name: radiator}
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
  plus_80:
    log: {file: ../../real-data/cubesat-tvac/log.csv, time: Date, start: 10 h, end: 10.9 h}
    inputs: &logged {t_wall: Temp6, p_panel: PSUC1I * PSUC1U, p_body: PSUC2I * PSUC2U}
  minus_20:
    log: {file: ../../real-data/cubesat-tvac/log.csv, time: Date, start: 21.5 h, end: 22.5 h}
    inputs: *logged
  minus_10:
    log: {file: ../../real-data/cubesat-tvac/log.csv, time: Date, start: 61 h, end: 62 h}
    inputs: *logged
  plus_60:
    log: {file: ../../real-data/cubesat-tvac/log.csv, time: Date, start: 80 h, end: 81 h}
    inputs: *logged
  plus_20:
    log: {file: ../../real-data/cubesat-tvac/log.csv, time: Date, start: 88.3 h, end: 89.3 h}
    inputs: *logged
