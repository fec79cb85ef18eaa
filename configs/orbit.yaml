# A 1U satellite that points at the Earth from 500 km, correlated to one orbit of telemetry.
# The model and the measurements are MADE UP.
format: 1
title: Small satellite in orbit
description: A made-up model and made-up telemetry.

parameters:
  alpha:     {value: 0.85, min: 0.5, max: 0.95}
  eps:       {value: 0.85, min: 0.5, max: 0.95}
  c_face:    {value: 45, min: 20, max: 120, unit: J/K}
  g_frame:   {value: 0.25, min: 0.03, max: 1, scale: log, unit: W/K, description: One face to the frame}
  c_battery: {value: 80, min: 40, max: 160, unit: J/K}
  g_battery: {value: 0.08, min: 0.01, max: 0.5, scale: log, unit: W/K}
  area: 0.01                # m2, of a face
  earth: 237                # W/m2 of infrared

tables:                     # direct and reflected sunlight on each face in W/m2, over one orbit from noon
  sun_zenith: {file: ../testdata/orbit/sunlight.csv, x: time, values: zenith}
  sun_nadir:  {file: ../testdata/orbit/sunlight.csv, x: time, values: nadir}
  sun_ram:    {file: ../testdata/orbit/sunlight.csv, x: time, values: ram}
  sun_wake:   {file: ../testdata/orbit/sunlight.csv, x: time, values: wake}
  sun_sides:  {file: ../testdata/orbit/sunlight.csv, x: time, values: sides}

model:
  nodes:                    # t is the time in s. 0.86 and 0.27 are view factors to the Earth
    - {name: zenith, capacity: c_face, solar: alpha * area * sun_zenith(t)}
    - {name: nadir, capacity: c_face, solar: alpha * area * sun_nadir(t), power: eps * area * 0.86 * earth}
    - {name: ram, capacity: c_face, solar: alpha * area * sun_ram(t), power: eps * area * 0.27 * earth}
    - {name: wake, capacity: c_face, solar: alpha * area * sun_wake(t), power: eps * area * 0.27 * earth}
    - {name: sides, capacity: 2 * c_face, solar: alpha * 2 * area * sun_sides(t), power: eps * 2 * area * 0.27 * earth}
    - {name: frame, capacity: 300, power: 1.2}
    - {name: battery, capacity: c_battery, power: 0.3}
    - {name: space, boundary: -270}
  couplings:
    - {from: zenith, to: frame, kind: conductive, value: g_frame}
    - {from: nadir, to: frame, kind: conductive, value: g_frame}
    - {from: ram, to: frame, kind: conductive, value: g_frame}
    - {from: wake, to: frame, kind: conductive, value: g_frame}
    - {from: sides, to: frame, kind: conductive, value: 2 * g_frame}
    - {from: battery, to: frame, kind: conductive, value: g_battery}
    - {from: zenith, to: space, kind: radiative, value: eps * area}
    - {from: nadir, to: space, kind: radiative, value: eps * area}
    - {from: ram, to: space, kind: radiative, value: eps * area}
    - {from: wake, to: space, kind: radiative, value: eps * area}
    - {from: sides, to: space, kind: radiative, value: eps * 2 * area}

cases:
  orbit:
    kind: transient
    initial: periodic       # the orbit ends at the temperatures at which it starts
    duration: 94.5 min      # the period
    measured: ../testdata/orbit/telemetry.csv     # a column of time, and one for each measured node
