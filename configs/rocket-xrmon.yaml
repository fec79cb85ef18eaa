# An experiment module on a MASER sounding rocket, after XRMON-GF in A. Ryman and A. Wahlberg (2014).
# The grid, the shell, the materials, the emissivities and the powers are the thesis's. Its layout and its flight data
# are not public, so the places, the masses, the furnace's schedule and the log are MADE UP.
format: 1
title: Sounding-rocket module XRMON-GF
description: A published table of components, in a made-up layout, with a made-up flight log.

parameters:
  h_inside: {value: 15, min: 2, max: 100, scale: log, unit: W/m2/K, description: Convection with the fans running}
  k_frame:  {value: 170, min: 20, max: 400, scale: log, unit: W/m/K, description: The decks and posts with their joints}

model:
  rockets:
    - name: xrmon
      radius: 0.195         # within 10 mm of air, 5 mm of insulation and 10 mm of skin
      sectors: 8
      rings: 3
      levels: [0.012, 0.14, 0.14, 0.012, 0.15, 0.15, 0.15, 0.012]
      skin: {emissivity: 0.3, absorptivity: 0.4}
      convection: {recovery: 3, other: h_inside}
      cooler: {component: exchanger, temperature: 20}
      components:
        - name: frame       # three decks and two posts
          cells: [{levels: [1, 4, 8]}, {sectors: [4, 8], rings: 3, levels: [2-3, 5-7]}]
          material: aluminium
          conductivity: k_frame
          mass: 16
          emissivity: 0.3
        - {name: cabinet, cells: {sectors: 1-2, rings: 3, levels: 2-3}, material: aluminium, mass: 4, emissivity: 0.5,
           power: {recovery: 0, other: 25.2}}
        - {name: h2vmu, cells: {sectors: 3, rings: 2, levels: 2}, material: aluminium, mass: 1.5, emissivity: 0.5,
           power: {recovery: 0, other: 15.3}}
        - {name: batteries, cells: {sectors: 5-6, rings: 3, levels: 2}, conductivity: 2.33, density: 3000,
           specific_heat: 677, emissivity: 0.6}
        - {name: converter, cells: {sectors: 7, rings: 2, levels: 2}, conductivity: 25, density: 3000,
           specific_heat: 1000, emissivity: 0.6, power: {recovery: 0, other: 10.7}}
        - {name: servo, cells: {sectors: 5, rings: 2, levels: 3}, conductivity: 25, density: 1000,
           specific_heat: 1000, emissivity: 0.5, power: {recovery: 0, other: 3.5}}
        - {name: thermo, cells: {sectors: 7, rings: 3, levels: 3}, conductivity: 25, density: 1000,
           specific_heat: 1000, emissivity: 0.5, power: {recovery: 0, other: 1.3}}
        - {name: exchanger, cells: {sectors: 1-2, rings: 2, levels: 5}, material: aluminium, mass: 1.5, emissivity: 0.7}
        - {name: tube, cells: {rings: 1, levels: 5}, material: steel, mass: 3, emissivity: 0.6,
           power: {descent: 0, recovery: 0, other: 27.2}}
        - {name: furnace, cells: {rings: 1, levels: 6}, material: aluminium, mass: 4, emissivity: 0.8, contact: 300,
           power: {prelaunch: 100, ascent: 250, microgravity: 250}}
        - {name: camera, cells: {rings: 1, levels: 7}, material: aluminium, mass: 2.5, emissivity: 0.8,
           power: {descent: 0, recovery: 0, other: 26.8}}
        - {name: generator, cells: {sectors: 6, rings: 3, levels: 5-6}, material: steel, mass: 4, emissivity: 0.5,
           power: {descent: 0, recovery: 0, other: 34}}
        - {name: gauge, cells: {sectors: 2, rings: 3, levels: 7}, material: aluminium, mass: 1, emissivity: 0.6,
           power: {recovery: 0, other: 13.5}}
        - {name: controller, cells: {sectors: 3, rings: 3, levels: 5}, conductivity: 100, density: 1000,
           specific_heat: 1000, emissivity: 0.7, power: {descent: 0, recovery: 0, other: 42.5}}
      flight:               # microgravity, descent and recovery start 60, 450 and 900 s after lift-off
        lift_off: 5 min     # from the log's first row
        pad: {temperature: 20, h: 30}
        skin_temperature: T_skin        # a column of the log
        ground: {temperature: 5, h: 30}

sensors:                    # each reads the mean of the component of its name
  cabinet: {sigma: 0.2}
  batteries: {sigma: 0.2}
  tube: {sigma: 0.2}
  furnace: {sigma: 0.2}
  camera: {sigma: 0.2}
  generator: {sigma: 0.2}
  air: {sigma: 0.2}
  cooling: {flow: {from: exchanger, to: cooler}, sigma: 3}      # W

cases:
  flight:
    kind: transient
    log: ../testdata/rocket/flight.csv
    initial: steady         # after hours on the pad

fit: {method: lsq}          # one descent is enough for these two
