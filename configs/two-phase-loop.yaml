# A pumped loop of carbon dioxide, whose load steps from 131 W to 331 W and back. The vapour that forms pushes liquid into
# the accumulator, and its heater brings the saturation temperature back to the set point.
#
# The model is MADE UP. The two loads and the accumulator's 43 W of cooling are those of H. J. van Gerner and
# N. Braaksma, "Time-dependent behaviour of pumped two-phase cooling systems" (2013).
format: 1
title: Pumped two-phase loop
description: A made-up model. Nothing is measured.

parameters:
  flow: 0.003               # kg/s
  setpoint: -5
  f_boiling: 1

model:
  nodes:
    - {name: chiller, boundary: -15}
  two_phase_loops:
    - name: loop
      fluid: CarbonDioxide
      charge: 0.62          # kg
      pump: {flow: flow, power: 1}
      scale_boiling: f_boiling
      accumulator:
        volume: 1e-3        # m3
        capacity: 600
        cooling: 43
        control: {setpoint: setpoint, power: 120, gain: 150, integral_time: 80}
      sections:
        - {name: supply, length: 1, diameter: 0.004}
        - {name: evaporator, length: 2, diameter: 0.004, capacity: 160, power: load}
        - {name: return, length: 3, diameter: 0.004}
        - {name: condenser, length: 4, diameter: 0.004, cells: 10, capacity: 320, nodes: chiller, mounting: 70}

sensors:
  wall:       {nodes: loop.evaporator.6}
  saturation: {nodes: loop.accumulator}

cases:
  low:
    inputs: {load: 131}
  high:
    inputs: {load: 331}
  steps:
    kind: transient
    duration: 15 min
    initial: steady
    inputs: {load: 131 + 200 * (t > 60) * (t < 480)}
