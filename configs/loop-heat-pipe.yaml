# An electronics box that an ammonia loop heat pipe ties to a radiator. Power steps in a chamber give the heat leak and
# the conductances. The orbit is then predicted with the reservoir held at 12 degC, and with the loop off.
#
# The model and the measurements are MADE UP. The powers and the set point are like those of P. Atinsounon and
# D. Valentini, "LHP module software: application at system level" (2013).
format: 1
title: Box with a loop heat pipe
description: A made-up model and made-up measurements.

parameters:
  heat_leak:    {value: 0.3, min: 0.05, max: 2, scale: log, unit: W/K}
  g_condenser:  {value: 40, min: 8, max: 100, scale: log, unit: W/K}
  g_evaporator: {value: 25, min: 8, max: 60, scale: log, unit: W/K}
  c_reservoir:  {value: 150, min: 60, max: 400, unit: J/K}
  sunlight: 0               # W on each panel
  setpoint: -70            # so low that the heater stays off
  loop_on: 1

model:
  nodes:
    - {name: box, capacity: 900, power: dissipation}
    - {name: saddle, capacity: 150}
    - {name: panel1, capacity: 250, solar: sunlight}
    - {name: panel2, capacity: 250, solar: sunlight}
    - {name: panel3, capacity: 250, solar: sunlight}
    - {name: panel4, capacity: 250, solar: sunlight}
    - {name: structure, boundary: 20}
    - {name: sink, boundary: t_sink}
  loop_heat_pipes:
    - name: lhp
      fluid: Ammonia
      enabled: loop_on
      charge: 0.045         # kg
      evaporator: {nodes: saddle, conductance: g_evaporator}
      wick: {pore_radius: 1.5e-6, permeability: 2e-14, length: 0.18, inner_diameter: 0.006, outer_diameter: 0.016}
      reservoir:
        heat_leak: heat_leak
        capacity: c_reservoir
        volume: 80e-6       # m3
        control: {setpoint: setpoint, power: 10, gain: 4, integral_time: 200}
      vapour_line: {length: 1.5, diameter: 0.004}
      condenser: {length: 4, diameter: 0.003, nodes: [panel1, panel2, panel3, panel4], conductance: g_condenser}
      liquid_line: {length: 1.5, diameter: 0.002, nodes: structure, conductance: 0.05}
  couplings:
    - {from: box, to: saddle, kind: conductive, value: 12}
    - {from: box, to: structure, kind: conductive, value: 0.2}
    - {from: lhp.reservoir, to: structure, kind: conductive, value: 0.02}
    - {from: panel1, to: panel2, kind: conductive, value: 0.5}
    - {from: panel2, to: panel3, kind: conductive, value: 0.5}
    - {from: panel3, to: panel4, kind: conductive, value: 0.5}
    - {from: panel1, to: sink, kind: radiative, value: 0.17}
    - {from: panel2, to: sink, kind: radiative, value: 0.17}
    - {from: panel3, to: sink, kind: radiative, value: 0.17}
    - {from: panel4, to: sink, kind: radiative, value: 0.17}

sensors:
  TC_saddle:    {nodes: saddle, sigma: 0.1}
  TC_reservoir: {nodes: lhp.reservoir, sigma: 0.1}
  TC_panel1:    {nodes: panel1, sigma: 0.1}
  TC_panel4:    {nodes: panel4, sigma: 0.1}

cases:
  steps:
    kind: transient
    log: ../testdata/loop-heat-pipe/log.csv
    initial: steady
    inputs: {t_sink: -40}
    phases:
      - {name: 25 W, start: 0, inputs: {dissipation: 25}}
      - {name: 80 W, start: 20 min, inputs: {dissipation: 80}}
      - {name: 150 W, start: 80 min, inputs: {dissipation: 150}}
      - {name: 50 W, start: 140 min, inputs: {dissipation: 50}}
  orbit:
    kind: transient
    use: predict
    initial: periodic
    duration: 6000 s
    inputs: {dissipation: 50 + 30 * (t < 1200), sunlight: 8 * (t < 3900), t_sink: -45, setpoint: 12}
  dormant:
    kind: transient
    use: predict
    initial: periodic
    duration: 6000 s
    inputs: {dissipation: 2, sunlight: 8 * (t < 3900), t_sink: -45, loop_on: 0}
