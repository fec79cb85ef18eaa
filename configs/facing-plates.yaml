# Two black unit squares face each other in empty space. One is held at 400 K, and the other finds its balance:
# T = 400 F^(1/4), with F the view factor between them. Try `correlate solve facing-plates.yaml --set gap=0.5`.
format: 1
title: Facing plates
description: A textbook case with a closed form. Nothing is measured.
temperature_unit: K

parameters:
  gap: 1.0                  # m

model:
  nodes:
    - {name: hot, boundary: 400}
    - {name: plate}
    - {name: space, boundary: 0}
  surfaces:                 # each radiates from the side on which its first edge turns anticlockwise into its second
    - {nodes: hot, emissivity: 1, rectangle: {corner: [0, 0, 0], edges: [[1, 0, 0], [0, 1, 0]]}}
    - {nodes: plate, emissivity: 1, rectangle: {corner: [0, 0, gap], edges: [[0, 1, 0], [1, 0, 0]]}}
  cavities:
    outside: {ambient: space, rays: 4e6}

sensors:
  plate: {nodes: [plate]}

cases:
  steady: {}
