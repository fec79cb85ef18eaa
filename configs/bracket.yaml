# A circuit board on an aluminium bracket, with a chip as a lumped node: a Gmsh mesh and a shell that do not match,
# joined by contact. The hardware is MADE UP. Reading Gmsh files needs the extra `fem`.
format: 1
title: A board on a bracket
description: A made-up model, without measurements.

parameters:
  h_foot:  {value: 2000, min: 300, max: 10000, scale: log, unit: W/(m2 K)}
  h_shelf: {value: 500, min: 100, max: 5000, scale: log, unit: W/(m2 K)}
  k_board: {value: 25, min: 5, max: 60, unit: W/(m K)}
  eps:     {value: 0.85, min: 0.6, max: 0.95}

model:
  nodes:
    - {name: chip, capacity: 2, power: dissipation}
    - {name: plate, boundary: t_plate}
    - {name: shroud, boundary: t_shroud}
  materials:
    aluminium: {conductivity: 160 + 0.08 * T, density: 2700, specific_heat: 900}     # T in degC
    laminate:  {conductivity: [k_board, 0.8 * k_board, 0.4], density: 1900, specific_heat: 1100}
  meshes:
    bracket:
      file: ../testdata/bracket/bracket.msh
      length_unit: mm
      material: aluminium
      conditions:
        - {on: foot, contact: {to: plate, h: h_foot}}
    board:
      box: {size: [0.1, 0.06], divisions: [20, 12]}
      origin: [-0.1, 0, 0.0408]
      thickness: 0.0016
      material: laminate
      groups:
        pad: {x: [-0.08, -0.06], y: [0.02, 0.04]}
        overhang: {of: back, x: [-0.1, -0.025]}
      conditions:
        - {on: back, contact: {to: bracket.shelf, h: h_shelf, gap: 0.001}}
        - {on: pad, contact: {to: chip, conductance: 0.8}}
        - {on: [front, overhang], radiation: {emissivity: eps, to: shroud}}

sensors:
  Chip:   {nodes: chip}
  Corner: {at: [-0.095, 0.005, 0.0416]}
  Web:    {at: [0.004, 0.03, 0.02]}
  Foot:   {over: bracket.foot}
  Cooler: {holding: plate, sigma: 0.05}     # W into the model, so negative

cases:
  hot:  {inputs: {dissipation: 3, t_plate: 40, t_shroud: 40}}
  cold: {inputs: {dissipation: 1, t_plate: -20, t_shroud: -60}}
