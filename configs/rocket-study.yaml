# The parameter study of A. Ryman and A. Wahlberg (2014): seven pairs of internal convection and frame conductivity.
# The cases, the countdown and the surroundings are the thesis's. It does not give its test module, so this one and
# its skin temperature are MADE UP.
format: 1
title: Sounding-rocket parameter study
description: Seven published cases on a made-up module. There are no measurements.

tables:
  skin: {file: ../testdata/rocket/skin.csv, x: after lift-off, values: skin}

model:
  rockets:
    - name: module
      radius: 0.195
      sectors: 4
      rings: 2
      levels: [0.01, 0.2, 0.01, 0.2]
      convection: h
      cooler: {component: exchanger, temperature: 20}
      components:
        - {name: frame, cells: [{levels: [1, 3]}, {rings: 1, levels: 2}], material: aluminium, conductivity: k_frame,
           mass: 8}
        - {name: exchanger, cells: {sectors: 1, rings: 2, levels: 2}, material: aluminium, mass: 2}
        - {name: electronics, cells: {sectors: 3, rings: 2, levels: 2}, material: aluminium, mass: 3,
           power: {recovery: 0, other: 60}}
        - {name: experiment, cells: {rings: 1, levels: 4}, material: steel, mass: 5,
           power: {prelaunch: 80, ascent: 80, microgravity: 200}}
      flight:
        lift_off: 3000 s
        pad: {temperature: 20, h: 50}
        skin_temperature: skin(t - 3000)
        ground: {temperature: 10, h: 50}

sensors:
  frame:
  electronics:
  experiment:
  air:
  cooling: {flow: {from: exchanger, to: cooler}, sigma: 1}      # W, in signals.csv

cases:
  case-1: &flight {kind: transient, initial: 20, duration: 4000 s, interval: 50 s, inputs: {h: 10, k_frame: 170}}
  case-2: {<<: *flight, inputs: {h: 40, k_frame: 170}}
  case-3: {<<: *flight, inputs: {h: 100, k_frame: 170}}
  case-4: {<<: *flight, inputs: {h: 10, k_frame: 400}}
  case-5: {<<: *flight, inputs: {h: 10, k_frame: 220}}
  case-6: {<<: *flight, inputs: {h: 10, k_frame: 80}}
  case-7: {<<: *flight, inputs: {h: 10, k_frame: 24}}
