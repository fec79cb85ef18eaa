# NAFEMS T2: a bar 0.1 m long is held at 1000 K at one end, and radiates from the other to 300 K.
# The benchmark's target for that end is 927.0 K.
format: 1
title: NAFEMS T2, conduction and radiation in a bar
temperature_unit: K

parameters:
  k: 55.6
  emissivity: {value: 0.98, min: 0.1, max: 1}

model:
  meshes:
    bar:
      box: {size: [0.1, 0.01, 0.01], divisions: [10, 1, 1]}
      material: {conductivity: k}
      conditions:
        - {on: xmin, temperature: 1000}
        - {on: xmax, radiation: {emissivity: emissivity, temperature: 300}}

sensors:
  end: {at: [0.1, 0.005, 0.005]}

cases:
  t2:
    measured: {end: 927.0}     # the published target
