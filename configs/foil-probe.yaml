# A space probe kept warm by its own electronics, after J. Kyle and B. Knouse (2012).
# 23 foils, and no other number, keep the cabin between 10 and 50 degC: it is at 49.78 with 60 W and 11.06 with 36 W.
# Without power it reaches -10 degC in 1652 min from 50 degC, and in 709 min from 10 degC.
#   correlate solve configs/foil-probe.yaml --set layers=24
format: 1
title: Probe in foil insulation
description: A design study. There are no measurements.

parameters:
  layers: 23
  area: {value: 118, unit: m2}
  eps_foil: 0.04
  eps_outer: 0.03           # the paper's text says 0.04, but its results follow from 0.03

model:
  nodes:
    - {name: cabin, capacity: 65000, power: electronics}
    - {name: hull}
    - {name: space, boundary: -273.15}
  blankets:                 # its nodes are foil.1 to foil.23, from the inside out
    - name: foil
      inner: cabin
      outer: hull
      area: area
      layers: layers
      emissivity: eps_foil
      inner_emissivity: 0.05
      outer_emissivity: eps_outer
  couplings:
    - {from: hull, to: space, kind: radiative, value: eps_outer * area}

sensors:
  cabin:

cases:
  hot:  {inputs: {electronics: 60}}
  cold: {inputs: {electronics: 36}}
  standby-from-50: {kind: transient, initial: 50, duration: 30 h, interval: 10 min, inputs: {electronics: 0}}
  standby-from-10: {kind: transient, initial: 10, duration: 15 h, interval: 10 min, inputs: {electronics: 0}}
