# A black plate faces the Earth, insulated behind and without sun: sigma T^4 = 237 (R / (R + altitude))^2.
# Try `correlate solve nadir-plate.yaml --set altitude=35786e3`.
format: 1
title: Plate facing the Earth
description: A textbook case with a closed form. Nothing is measured.
temperature_unit: K

parameters:
  altitude: 500e3           # m

model:
  nodes:
    - {name: plate}
    - {name: space, boundary: 0}
  surfaces:                 # it radiates towards +z, which the nadir attitude turns to the Earth
    - {nodes: plate, emissivity: 1, absorptivity: 1, rectangle: {edges: [[1, 0, 0], [0, 1, 0]]}}
  cavities:
    outside: {ambient: space}
  orbit:
    altitude: altitude
    attitude: nadir
    planet: {radius: 6371e3}
    infrared: 237           # W/m2
    solar_flux: 0

sensors:
  plate: {nodes: [plate]}

cases:
  steady: {}
