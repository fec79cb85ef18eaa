# A pumped loop of glycol and water cools a payload through a radiator, which a valve bypasses when the coolant is cold.
# The design is made up. Nothing is measured, so this is for `correlate solve`.
format: 1
title: Single-phase pumped loop

parameters:
  scale_cold_plate: 1.0
  scale_friction: 1.0
  setpoint: 10

fluids:
  coolant:  # 30% ethylene glycol in water: CoolProp's INCOMP::MEG-30%, rounded
    temperature:   [-14, 0, 20, 40, 60, 80]
    density:       [1048, 1045, 1038, 1029, 1017, 1004]
    specific_heat: [3615, 3658, 3718, 3775, 3829, 3878]
    viscosity:     [0.007798, 0.004298, 0.002166, 0.001286, 0.000866, 0.0006388]
    conductivity:  [0.4322, 0.4459, 0.4649, 0.483, 0.5002, 0.5162]

model:
  nodes:
    - {name: payload, capacity: 9000, power: load}
    - {name: plate, capacity: 900}
    - {name: panel1, capacity: 1500}
    - {name: panel2, capacity: 1500}
    - {name: panel3, capacity: 1500}
    - {name: sink, boundary: t_sink}
  couplings:
    - {from: payload, to: plate, kind: conductive, value: 60}
    - {from: panel1, to: sink, kind: radiative, value: 0.7}
    - {from: panel2, to: sink, kind: radiative, value: 0.7}
    - {from: panel3, to: sink, kind: radiative, value: 0.7}
  circuits:
    - name: loop
      fluid: coolant
      junctions:
        suction: {pressure: 2 bar}  # the accumulator
      pumps:
        - name: pump
          from: suction
          to: delivery
          speed: speed
          efficiency: 0.35
          curve: {flow: [0, 2 L/min, 4 L/min, 5 L/min], pressure_rise: [1.6 bar, 1.45 bar, 0.9 bar, 0.4 bar]}
      fittings:
        - {name: filter, from: delivery, to: supply, pressure_drop: 0.1 bar, flow: 3 L/min}
      pipes:
        - {name: cold_plate, from: supply, to: warm, length: 1.2, diameter: 5 mm, loss_coefficient: 4, wall: plate,
           entrance: true, scale_heat_transfer: scale_cold_plate}
        - {name: radiator, from: warm, to: cooled, length: 9, diameter: 7 mm, wall: "panel*", entrance: true,
           scale_friction: scale_friction}
      orifices:
        - {name: trim, from: cooled, to: suction, diameter: 3.5 mm, discharge_coefficient: 0.7}
      valves:
        - {name: bypass, from: warm, to: suction, kv: 0.3, opening: "clip((setpoint - T(supply)) / 6 + 0.5, 0, 1)"}

sensors:
  payload: {nodes: payload}
  supply: {nodes: supply}
  flow: {value: state(pump.flow), unit: g/s, sigma: 0.3}
  rise: {value: state(pump.pressure_rise), unit: bar, sigma: 0.01}

cases:
  hot: {inputs: {load: 500, t_sink: -40, speed: 1}}
  cold: {inputs: {load: 400, t_sink: -75, speed: 1}}
  pump_trip:
    kind: transient
    duration: 30 min
    inputs: {load: 500, t_sink: -40, speed: "1 - (t > 300) * (t < 420)"}
