# The aluminium brick with which Ryman and Wahlberg verified their sounding-rocket model (MSc thesis, 2014, section
# 3.1.4): three elements of 27 nodes. The "measurements" are the COMSOL columns of their Tables 2 and 3.
format: 1
title: The brick of Ryman and Wahlberg
description: Conductivity and convection fitted to the published results of a finer model.

parameters:
  k: {value: 201, min: 100, max: 400, unit: W/(m K)}
  h: {value: 40, min: 10, max: 100, unit: W/(m2 K)}

model:
  materials:
    aluminium: {conductivity: k, density: 2700, specific_heat: 900}
  meshes:
    brick:
      box: {size: [0.6, 0.2, 0.2], divisions: [3, 1, 1]}
      element: hex27
      material: aluminium
      groups:
        middle: {x: [0.2, 0.4]}

sensors:     # the thesis's nodes 2 to 7, each 0.1 m along an edge
  node2: {at: [0.1, 0, 0]}
  node3: {at: [0.2, 0, 0]}
  node4: {at: [0.3, 0, 0]}
  node5: {at: [0.4, 0, 0]}
  node6: {at: [0.5, 0, 0]}
  node7: {at: [0.6, 0, 0]}

cases:
  convection:     # Table 2. On its own it determines only one combination of k and h
    kind: transient
    initial: 10
    interval: 100 s
    model:
      meshes:
        brick:
          conditions:
            - {on: xmin, temperature: 50}
            - {on: surface, except: xmin, convection: {h: h, temperature: 30}}
    measured:
      {node2: {3000: 46.1}, node3: {3000: 43.2}, node4: {3000: 40.6},
       node5: {3000: 39.4}, node6: {3000: 38.9}, node7: {3000: 37.9}}

  # Table 3. The text gives an absorptivity of 0.5, but the table is met only if the 1368 W/m2 is absorbed in full.
  radiation:
    kind: transient
    initial: 10
    interval: 100 s
    model:
      meshes:
        brick:
          conditions:
            - {on: xmin, temperature: 50}
            - {on: surface, except: xmin, flux: 1368, radiation: {emissivity: 0.5, temperature: 30}}
    measured:
      {node2: {5000: 56.6}, node3: {5000: 61.6}, node4: {5000: 65.6},
       node5: {5000: 68.5}, node6: {5000: 70.5}, node7: {5000: 71.5}}

  # The stated inputs of Table 4. Its 30.3 to 30.8 degC cannot follow from them: 120 W through 0.56 m2 at 40 W/(m2 K)
  # can never lift the surface by more than 5.4 K, and after 5000 s the brick is at about 14.6 degC.
  heating:
    kind: transient
    use: predict
    initial: 10
    duration: 5000 s
    interval: 100 s
    model:
      meshes:
        brick:
          conditions:
            - {on: middle, power: 120}
            - {on: surface, convection: {h: h, temperature: 10}}
