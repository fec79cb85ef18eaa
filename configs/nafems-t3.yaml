# NAFEMS T3: a bar 0.1 m long starts at 0 degC. One end stays there, and the other follows 100 sin(pi t / 40).
# The benchmark's target is 36.6 degC at x = 0.08 m and t = 32 s.
format: 1
title: NAFEMS T3, transient conduction in a bar

parameters:
  k: {value: 35, min: 5, max: 200, scale: log, unit: W/(m K)}

model:
  meshes:
    bar:
      box: {size: [0.1, 0.01, 0.01], divisions: [50, 1, 1]}
      element: hex27
      material: {conductivity: k, density: 7200, specific_heat: 440.5}
      conditions:
        - {on: xmin, temperature: 0}
        - {on: xmax, temperature: 100 * sin(pi * t / 40)}

sensors:
  probe: {at: [0.08, 0.005, 0.005]}

cases:
  t3:
    kind: transient
    initial: 0
    duration: 32 s
    interval: 1 s
    measured: {probe: {32 s: 36.6}}     # the published target
