# A 3U CubeSat with a deployed solar wing, in a hot and a cold orbit. The design is MADE UP, and nothing is measured:
# `correlate solve` gives its temperatures, and `correlate fit` needs one more case, with telemetry.
format: 1
title: CubeSat in orbit
description: A made-up design, with radiation from its geometry and heat from its orbit.

parameters:
  alpha_body: {value: 0.6, min: 0.4, max: 0.9}
  eps_body:   {value: 0.8, min: 0.6, max: 0.95}
  eps_inside: {value: 0.3, min: 0.03, max: 0.9}
  g_frame:    {value: 0.4, min: 0.05, max: 2, scale: log, unit: W/K, description: One wall to the frame}
  g_stack:    {value: 0.3, min: 0.03, max: 2, scale: log, unit: W/K}

model:
  nodes:
    - {name: wake, capacity: 110}
    - {name: ram, capacity: 110}
    - {name: port, capacity: 110}
    - {name: starboard, capacity: 110}
    - {name: zenith, capacity: 40}
    - {name: nadir, capacity: 40}
    - {name: wing, capacity: 130}
    - {name: frame, capacity: 450}
    - {name: stack, capacity: 1600}
    - {name: space, boundary: -270}
  couplings:
    - {from: wake, to: frame, kind: conductive, value: g_frame}
    - {from: ram, to: frame, kind: conductive, value: g_frame}
    - {from: port, to: frame, kind: conductive, value: g_frame}
    - {from: starboard, to: frame, kind: conductive, value: g_frame}
    - {from: zenith, to: frame, kind: conductive, value: g_frame}
    - {from: nadir, to: frame, kind: conductive, value: g_frame}
    - {from: stack, to: frame, kind: conductive, value: g_stack}
    - {from: wing, to: zenith, kind: conductive, value: 0.02, label: hinge}

  cavities:
    outside: {ambient: space, rays: 1e5}
    inside: {rays: 1e5}     # without an ambient it is closed
  surfaces:                 # x is the direction of flight, and z points at the Earth
    - name: body
      box: {size: [0.1, 0.1, 0.34]}
      nodes: [wake, ram, port, starboard, zenith, nadir]       # the faces -x, +x, -y, +y, -z, +z
      emissivity: eps_body
      absorptivity: alpha_body
      back: {cavity: inside, emissivity: eps_inside}
    - name: stack
      box: {corner: [0.01, 0.01, 0.02], size: [0.08, 0.08, 0.3]}
      nodes: stack
      emissivity: 0.85
      cavity: inside
    - name: wing            # cells on top, whose power the electronics use, and white paint below
      rectangle: {corner: [0, 0.1, 0], edges: [[0, 0.34, 0], [0.1, 0, 0]]}
      nodes: wing
      emissivity: 0.85
      absorptivity: 0.91
      efficiency: 0.22
      power_to: stack
      back: {emissivity: 0.88, absorptivity: 0.25}

  orbit: {altitude: 550e3, attitude: nadir}

cases:                      # a periodic case lasts one orbit
  hot:
    kind: transient
    use: predict
    initial: periodic
    model: {orbit: {beta: 70, solar_flux: 1414, albedo: 0.35, infrared: 258}}
  cold:
    kind: transient
    use: predict
    initial: periodic
    model: {orbit: {beta: 0, solar_flux: 1322, albedo: 0.25, infrared: 216}}
  mean:                     # steady, with the loads averaged over the orbit
    use: predict
    model: {orbit: {beta: 30}}
