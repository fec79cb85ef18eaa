# NAFEMS T4: a plate of 0.6 by 1.0 m. Its bottom edge is at 100 degC, its left one insulated, and the other two lose
# heat by convection to 0 degC. The benchmark's target is 18.3 degC at (0.6, 0.2).
format: 1
title: NAFEMS T4, a plate with convection

parameters:
  k: 52
  h: {value: 750, min: 100, max: 3000, scale: log, unit: W/(m2 K)}

model:
  meshes:
    plate:
      box: {size: [0.6, 1.0], divisions: [24, 40]}     # two sizes make a shell
      element: quad9
      thickness: 0.01                                  # the temperatures do not depend on it
      material: {conductivity: k}
      conditions:
        - {on: ymin, temperature: 100}
        - {on: [xmax, ymax], convection: {h: h, temperature: 0}}

sensors:
  probe: {at: [0.6, 0.2]}

cases:
  t4:
    measured: {probe: 18.3}     # the published target
