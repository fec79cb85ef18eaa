# A payload meets the thin air once its fairing is off. The body and the trajectory are MADE UP.
# Try `correlate solve fairing-jettison.yaml --set density=1.5`.
format: 1
title: Free-molecular heating after fairing jettison
description: A made-up payload and trajectory. Nothing is measured.

parameters:
  accommodation: 0.9
  density: 1.0              # times that of the standard atmosphere

tables:
  altitude: {x: [0, 60, 180, 300], values: [128e3, 140e3, 165e3, 180e3]}    # m
  speed:    {x: [0, 300], values: [4500, 7400]}                             # m/s

model:
  nodes:                    # the outer layers of a blanket
    - {name: front, capacity: 15}
    - {name: others, capacity: 75}
    - {name: payload, boundary: 20}
    - {name: space, boundary: -270}
  couplings:
    - {from: front, to: payload, kind: radiative, value: 0.005}
    - {from: others, to: payload, kind: radiative, value: 0.025}
  surfaces:
    - {box: {size: [0.5, 0.5, 0.5]}, nodes: [others, others, others, others, others, front], emissivity: 0.6}
  cavities:
    outside: {ambient: space, rays: 1000}
  aerothermal:
    altitude: altitude(t)
    speed: speed(t)
    direction: +z
    scale_density: density
    free_molecular: {accommodation: accommodation}

sensors:
  front:
  others:

cases:
  ascent: {kind: transient, initial: 20, duration: 300 s, interval: 5 s}
