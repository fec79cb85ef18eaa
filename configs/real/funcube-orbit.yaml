# The 1U CubeSat on its two-line elements, fitted to two orbits. It then predicts the rest of the day.
# The source also gives the size, the dissipation and the emissivities. The masks hide rows that repeat the last values.
# The data is not shipped. docs/reference/real-data.md says where to get it, and gives its terms.
format: 1
title: FUNcube-1 in flight, as a cube on its orbit
description: Real telemetry, from DelfiSpace/ThermalModel on GitHub.

parameters:
  alpha:   {value: 0.7, min: 0.2, max: 1}
  albedo:  {value: 0.3, min: 0.05, max: 0.6}
  c_panel: {value: 45, min: 5, max: 300, unit: J/K}
  c_core:  {value: 800, min: 50, max: 3000, unit: J/K}
  g_panel: {value: 0.2, min: 0.005, max: 5, scale: log, unit: W/K}

model:
  nodes:
    - {name: panels, capacity: 6 * c_panel}
    - {name: core, capacity: c_core, power: 1.3}
    - {name: space, boundary: -270}
  couplings: [{from: panels, to: core, kind: conductive, value: 6 * g_panel}]
  surfaces: [{nodes: panels, box: {size: [0.106, 0.106, 0.106]}, emissivity: 0.86, absorptivity: alpha}]
  cavities: {outside: {ambient: space}}
  orbit: {tle: ../../real-data/funcube-1/tle.txt, attitude: tumbling, albedo: albedo}

sensors:
  panels:
    columns: [Solar Panel +X deg. C, Solar Panel -X deg. C, Solar Panel +Y deg. C, Solar Panel -Y deg. C]

cases:
  fitted:
    kind: transient
    initial: 5
    interval: 60            # so that it runs from the log's first row, and has forgotten its start when compared
    log:
      file: ../../real-data/funcube-1/telemetry.csv
      end: 2016-02-04 08:09:00
      mask: {end: 2016-02-04 04:45:00}
  later:
    kind: transient
    use: validate
    initial: 5
    interval: 60
    log:
      file: ../../real-data/funcube-1/telemetry.csv
      mask:
        - {end: 2016-02-04 08:50:00}
        - {start: 2016-02-04 12:18:00, end: 2016-02-04 12:51:00}
        - {start: 2016-02-04 16:20:00, end: 2016-02-04 17:20:00}
        - {start: 2016-02-04 19:05:00, end: 2016-02-04 19:43:00}
