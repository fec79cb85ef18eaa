# Nitrogen at 150 bar leaves a steel vessel through an orifice: the experiment of Haque and others.
# The data is not shipped. docs/reference/real-data.md says where to get it, and gives its terms.
format: 1
title: A blow-down of nitrogen
description: Real measurements, as digitised in andr1976/HydDown on GitHub.
temperature_unit: K

parameters:
  cd:      {value: 0.8, min: 0.5, max: 1}
  scale_h: {value: 1, min: 0.3, max: 3}

model:
  nodes:
    - {name: wall, capacity: 155100, initial: 288}
  circuits:
    - name: vessel
      fluid: Nitrogen
      junctions: {air: {pressure: 1.013 bar}}
      tanks:
        - {name: gas, volume: 89.21 L, pressure: 150 bar, temperature: 288, wall: wall, area: 1.424,
           scale_heat_transfer: scale_h}
      orifices:
        - {name: orifice, from: gas, to: air, diameter: 6.35 mm, discharge_coefficient: cd}

sensors:    # The gas is stratified, and the wall is warmer outside. Each sigma is the sensor's distance from a mean.
  gas_high:   {nodes: gas, sigma: 10}
  gas_low:    {nodes: gas, sigma: 10}
  wall_inner: {nodes: wall, sigma: 2}
  wall_outer: {nodes: wall, sigma: 2}
  pressure:   {value: state(gas.pressure), unit: bar, sigma: 1}

cases:
  test: {kind: transient, log: ../../real-data/blow-down/nitrogen.csv}
