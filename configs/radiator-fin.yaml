# A radiator's face sheet, from a flow tube to halfway to the next, after L. Jorski (TFAWS 2019).
# The quadrature gives a tip at 284.210 K, and 27.674 W for each metre of tube: an efficiency of 0.83428.
#   correlate solve configs/radiator-fin.yaml --set length=0.3 --set t_sink=4
format: 1
title: Radiator fin
description: One face radiates to a sink. There are no measurements.
temperature_unit: K

parameters:
  k:          {value: 167, unit: W/m/K}
  thickness:  {value: 0.0005, unit: m}
  length:     {value: 0.1, unit: m}
  emissivity: 0.9
  t_base:     {value: 300, unit: K}
  t_sink:     {value: 200, unit: K}

model:
  nodes:
    - {name: base, boundary: t_base}
    - {name: sink, boundary: t_sink}
  fins:
    - {name: fin, base: base, sink: sink, conductivity: k, thickness: thickness, length: length, emissivity: emissivity}

sensors:
  tip: fin.tip
  rejected: {flow: {from: base, to: fin}, sigma: 0.1}     # W, in signals.csv
