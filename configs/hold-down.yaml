# A hold-down and release mechanism through a stack of three solar panels, in a solar simulator.
#
# The model and the measurements are MADE UP. They are shaped like the case in N. van Zijl, "Correlating thermal
# balance test results with a thermal mathematical model using evolutionary algorithms", whose own are not public:
# 109 nodes on the item and 20 for the chamber, 16 parameters, 6 phases, and a critical end fitting.
# As there, the bolts to the baseplate were left loose, and conduct a third of what was expected.
format: 1
title: Hold-down mechanism, thermal balance test
description: A made-up model and made-up measurements, shaped like the case of van Zijl (2013).

parameters:
  # Known from earlier tests on parts. A prior pulls the value towards `value`, as hard as `prior_sigma` says.
  g_cup_panel:   {value: 0.25, min: 0.15, max: 0.35, prior_sigma: 0.02, unit: W/K}
  g_cone_panel:  {value: 0.20, min: 0.1, max: 0.3, prior_sigma: 0.02, unit: W/K}
  h_honeycomb:   {value: 25, min: 15, max: 35, prior_sigma: 2, unit: W/m2K, description: Through a panel}
  g_inter_panel: {value: 0.30, min: 0.15, max: 0.45, prior_sigma: 0.03, unit: W/K, description: Cone on cup}
  alpha_fitting: {value: 0.55, min: 0.4, max: 0.7, prior_sigma: 0.03}
  eps_fitting:   {value: 0.20, min: 0.1, max: 0.3, prior_sigma: 0.02}
  alpha_cap:     {value: 0.22, min: 0.12, max: 0.32, prior_sigma: 0.02}
  eps_cap:       {value: 0.88, min: 0.78, max: 0.98, prior_sigma: 0.02}
  # Known from heritage, to +-0.03.
  eps_titanium:  {value: 0.30, min: 0.27, max: 0.33}
  eps_kapton:    {value: 0.80, min: 0.77, max: 0.83}
  eps_cfrp:      {value: 0.78, min: 0.75, max: 0.81}
  alpha_kapton:  {value: 0.88, min: 0.85, max: 0.91}
  # Only estimated.
  g_bolts:       {value: 0.45, min: 0.045, max: 0.9, scale: log, unit: W/K, description: Bracket to baseplate}
  g_fitting_cup: {value: 0.05, min: 0.005, max: 0.1, scale: log, unit: W/K}
  g_fitting_cap: {value: 0.02, min: 0.002, max: 0.04, scale: log, unit: W/K}
  eps_baseplate: {value: 0.10, min: 0.02, max: 0.2}
  # A bare number is fixed.
  t_shroud: -170
  t_door: 15
  t_window: 30

model:
  # Each part is four quarters, NAME_1 to NAME_4. p1 is the outer panel, which the sun lights.
  nodes: ../testdata/hold-down/nodes.csv
  couplings: ../testdata/hold-down/couplings.csv
  # The tables hold plain numbers, as a thermal tool exports them. These entries put the parameters in.
  adjust:
    - {label: cup_panel, value: g_cup_panel / 4}
    - {label: cone_panel, value: g_cone_panel / 4}
    - {label: inter_panel, value: g_inter_panel / 4}
    - {label: bolts, value: g_bolts / 4}
    - {label: fitting_cup, value: g_fitting_cup / 4}
    - {label: fitting_cap, value: g_fitting_cap / 4}
    - {label: honeycomb, scale: h_honeycomb / 25}
    # An emissivity scales the nodes' radiative couplings, and an absorptivity their solar loads, by new / nominal.
    - {nodes: [fitting_?, anchor_?], emissivity: eps_fitting, nominal: 0.20}
    - {nodes: cap_?, emissivity: eps_cap, nominal: 0.88}
    - {nodes: base_*, emissivity: eps_baseplate, nominal: 0.10}
    - {nodes: [cup*, cone*], emissivity: eps_titanium, nominal: 0.30}
    - {nodes: p?_top_*, emissivity: eps_kapton, nominal: 0.80}
    - {nodes: p?_bot_*, emissivity: eps_cfrp, nominal: 0.78}
    - {nodes: fitting_?, absorptivity: alpha_fitting, nominal: 0.55}
    - {nodes: cap_?, absorptivity: alpha_cap, nominal: 0.22}
    - {nodes: p1_top_*, absorptivity: alpha_kapton, nominal: 0.88}

# At each location the mean of two thermocouples, 180 degrees apart, is compared with the mean of the four quarters.
sensors:
  cap:        {nodes: cap_?, columns: [cap_a, cap_b], sigma: 0.3}
  fitting:    {nodes: fitting_?, columns: [fitting_a, fitting_b], sigma: 0.3, critical: true}   # half of the fitness
  p1_top_in:  {nodes: p1_top_in_?, columns: [p1_top_in_a, p1_top_in_b], sigma: 0.3}
  p1_top_out: {nodes: p1_top_out_?, columns: [p1_top_out_a, p1_top_out_b], sigma: 0.3}
  p1_bot_in:  {nodes: p1_bot_in_?, columns: [p1_bot_in_a, p1_bot_in_b], sigma: 0.3}
  p1_bot_out: {nodes: p1_bot_out_?, columns: [p1_bot_out_a, p1_bot_out_b], sigma: 0.3}
  p2_top_in:  {nodes: p2_top_in_?, columns: [p2_top_in_a, p2_top_in_b], sigma: 0.3}
  p2_top_out: {nodes: p2_top_out_?, columns: [p2_top_out_a, p2_top_out_b], sigma: 0.3}
  p2_bot_out: {nodes: p2_bot_out_?, columns: [p2_bot_out_a, p2_bot_out_b], sigma: 0.3}
  p3_top_out: {nodes: p3_top_out_?, columns: [p3_top_out_a, p3_top_out_b], sigma: 0.3}
  p3_bot_in:  {nodes: p3_bot_in_?, columns: [p3_bot_in_a, p3_bot_in_b], sigma: 0.3}
  p3_bot_out: {nodes: p3_bot_out_?, columns: [p3_bot_out_a, p3_bot_out_b], sigma: 0.3}
  cup1:       {nodes: cup1_?, columns: [cup1_a, cup1_b], sigma: 0.3}
  cup2:       {nodes: cup2_?, columns: [cup2_a, cup2_b], sigma: 0.3}
  cup3:       {nodes: cup3_?, columns: [cup3_a, cup3_b], sigma: 0.3}
  cone1:      {nodes: cone1_?, columns: [cone1_a, cone1_b], sigma: 0.3}
  cone2:      {nodes: cone2_?, columns: [cone2_a, cone2_b], sigma: 0.3}
  cone3:      {nodes: cone3_?, columns: [cone3_a, cone3_b], sigma: 0.3}
  bracket:    {nodes: bracket_?, columns: [bracket_a, bracket_b], sigma: 0.3}
  foot:       {nodes: foot_?, columns: [foot_a, foot_b], sigma: 0.3}
  base_in:    {nodes: base_in_?, columns: [base_in_a, base_in_b], sigma: 0.3}

# `without` takes the white cap away, with its couplings and its sensor. Then `bare` is 1, which in the tables gives
# the end fitting its sunlight and its view of the chamber.
cases:
  D1T1:
    inputs: {t_coldplate: 60, flux: 1423, bare: 1}
    without: cap_?
    measured: ../testdata/hold-down/measured.csv   # the column named like the case
  D1T2:
    inputs: {t_coldplate: 60, flux: 1322, bare: 1}
    without: cap_?
    measured: ../testdata/hold-down/measured.csv
  D1T3:
    inputs: {t_coldplate: 40, flux: 1423, bare: 1}
    without: cap_?
    measured: ../testdata/hold-down/measured.csv
  D2T1:
    inputs: {t_coldplate: 60, flux: 1423, bare: 0}
    measured: ../testdata/hold-down/measured.csv
  D2T2:
    inputs: {t_coldplate: 60, flux: 1322, bare: 0}
    measured: ../testdata/hold-down/measured.csv
  D2T3:
    inputs: {t_coldplate: 40, flux: 1423, bare: 0}
    measured: ../testdata/hold-down/measured.csv

criteria:
  max: 3                    # K, for every sensor
  groups:
    fitting: {max: 1}
