# A Thermal Desktop deck of a CubeSat in orbit, with 153 nodes. 20 nodes of SINDA's own transient stand in for
# telemetry. So the true value of every factor is 1, and the fit starts 10 to 50% away.
# The data is not shipped. docs/reference/real-data.md says where to get it, and gives its terms.
format: 1
title: A CubeSat's SINDA deck, correlated to its own output
description: A real deck, from Space-and-Satellite-Systems-UC-Davis/Structure-Thermal-Desktop on GitHub.

parameters:
  k_x: {value: 1.5, min: 0.3, max: 3}
  k_y: {value: 0.6, min: 0.3, max: 3}
  k_z: {value: 1.4, min: 0.3, max: 3}
  r_outside: {value: 0.85, min: 0.5, max: 1.5}
  r_inside: {value: 1.3, min: 0.5, max: 2}
  q_orbit: {value: 1.1, min: 0.5, max: 1.5}

model:
  file: ../../real-data/sinda/cubesat-orbit/case1.inp
  adjust:
    - {label: STRUCTURE, from: "X*", scale: k_x}    # conduction within the panels
    - {label: STRUCTURE, from: "Y*", scale: k_y}
    - {label: STRUCTURE, from: "Z*", scale: k_z}
    - {label: C1A1, scale: r_outside}               # radiation to space
    - {label: C1A2, scale: r_inside}
    - {loads: orbital, scale_power: q_orbit}

sensors:
  PCB1.1: {nodes: PCB1.1}
  MRW.1: {nodes: MRW.1}
  XNEG.1: {nodes: XNEG.1}
  XNEG.13: {nodes: XNEG.13}
  XNEG.20: {nodes: XNEG.20}
  XPOS.1: {nodes: XPOS.1}
  XPOS.13: {nodes: XPOS.13}
  XPOS.20: {nodes: XPOS.20}
  YNEG.1: {nodes: YNEG.1}
  YNEG.13: {nodes: YNEG.13}
  YNEG.20: {nodes: YNEG.20}
  YPOS.1: {nodes: YPOS.1}
  YPOS.13: {nodes: YPOS.13}
  YPOS.20: {nodes: YPOS.20}
  ZNEG.1: {nodes: ZNEG.1}
  ZNEG.13: {nodes: ZNEG.13}
  ZNEG.20: {nodes: ZNEG.20}
  ZPOS.1: {nodes: ZPOS.1}
  ZPOS.13: {nodes: ZPOS.13}
  ZPOS.20: {nodes: ZPOS.20}

cases:
  orbit: {kind: transient, initial: steady, measured: ../../real-data/sinda/cubesat-orbit/case1.out}
