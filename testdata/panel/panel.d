$MODEL PANEL
# A MADE-UP equipment panel in a chamber. The outer face is painted, and looks at the shroud.
  $CONSTANTS
    $REAL
      k_panel = 150.0;
      eps_paint = 0.9;
      q_transmitter = 50.0;
      q_battery = 10.0;
      t_plate = 40.0;
      t_shroud = -60.0;
  $NODES
    D10 = 'transmitter', T = 20.0, C = 900.0;
    D20 = 'battery', T = 20.0, C = 1400.0;
    D111 = 'panel', T = 20.0, C = 55.0;
    D112 = 'panel', T = 20.0, C = 55.0;
    D113 = 'panel', T = 20.0, C = 55.0;
    D114 = 'panel', T = 20.0, C = 55.0;
    D115 = 'panel', T = 20.0, C = 55.0;
    D116 = 'panel', T = 20.0, C = 55.0;
    D121 = 'panel', T = 20.0, C = 55.0;
    D122 = 'panel', T = 20.0, C = 55.0;
    D123 = 'panel', T = 20.0, C = 55.0;
    D124 = 'panel', T = 20.0, C = 55.0;
    D125 = 'panel', T = 20.0, C = 55.0;
    D126 = 'panel', T = 20.0, C = 55.0;
    D131 = 'panel', T = 20.0, C = 55.0;
    D132 = 'panel', T = 20.0, C = 55.0;
    D133 = 'panel', T = 20.0, C = 55.0;
    D134 = 'panel', T = 20.0, C = 55.0;
    D135 = 'panel', T = 20.0, C = 55.0;
    D136 = 'panel', T = 20.0, C = 55.0;
    D141 = 'panel', T = 20.0, C = 55.0;
    D142 = 'panel', T = 20.0, C = 55.0;
    D143 = 'panel', T = 20.0, C = 55.0;
    D144 = 'panel', T = 20.0, C = 55.0;
    D145 = 'panel', T = 20.0, C = 55.0;
    D146 = 'panel', T = 20.0, C = 55.0;
    B900 = 'plate', T = 20.0;
    B999 = 'shroud', T = 20.0;
  $CONDUCTORS
    GL(111, 112) = k_panel * 0.002; # from primitive skins
    GL(111, 121) = k_panel * 0.002; # from primitive skins
    GL(112, 113) = k_panel * 0.002; # from primitive skins
    GL(112, 122) = k_panel * 0.002; # from primitive skins
    GL(113, 114) = k_panel * 0.002; # from primitive skins
    GL(113, 123) = k_panel * 0.002; # from primitive skins
    GL(114, 115) = k_panel * 0.002; # from primitive skins
    GL(114, 124) = k_panel * 0.002; # from primitive skins
    GL(115, 116) = k_panel * 0.002; # from primitive skins
    GL(115, 125) = k_panel * 0.002; # from primitive skins
    GL(116, 126) = k_panel * 0.002; # from primitive skins
    GL(121, 122) = k_panel * 0.002; # from primitive skins
    GL(121, 131) = k_panel * 0.002; # from primitive skins
    GL(122, 123) = k_panel * 0.002; # from primitive skins
    GL(122, 132) = k_panel * 0.002; # from primitive skins
    GL(123, 124) = k_panel * 0.002; # from primitive skins
    GL(123, 133) = k_panel * 0.002; # from primitive skins
    GL(124, 125) = k_panel * 0.002; # from primitive skins
    GL(124, 134) = k_panel * 0.002; # from primitive skins
    GL(125, 126) = k_panel * 0.002; # from primitive skins
    GL(125, 135) = k_panel * 0.002; # from primitive skins
    GL(126, 136) = k_panel * 0.002; # from primitive skins
    GL(131, 132) = k_panel * 0.002; # from primitive skins
    GL(131, 141) = k_panel * 0.002; # from primitive skins
    GL(132, 133) = k_panel * 0.002; # from primitive skins
    GL(132, 142) = k_panel * 0.002; # from primitive skins
    GL(133, 134) = k_panel * 0.002; # from primitive skins
    GL(133, 143) = k_panel * 0.002; # from primitive skins
    GL(134, 135) = k_panel * 0.002; # from primitive skins
    GL(134, 144) = k_panel * 0.002; # from primitive skins
    GL(135, 136) = k_panel * 0.002; # from primitive skins
    GL(135, 145) = k_panel * 0.002; # from primitive skins
    GL(136, 146) = k_panel * 0.002; # from primitive skins
    GL(141, 142) = k_panel * 0.002; # from primitive skins
    GL(142, 143) = k_panel * 0.002; # from primitive skins
    GL(143, 144) = k_panel * 0.002; # from primitive skins
    GL(144, 145) = k_panel * 0.002; # from primitive skins
    GL(145, 146) = k_panel * 0.002; # from primitive skins
    GL(10, 121) = 1.2; # from conductor filler
    GL(10, 122) = 1.2; # from conductor filler
    GL(10, 131) = 1.2; # from conductor filler
    GL(10, 132) = 1.2; # from conductor filler
    GL(20, 125) = 1.2; # from conductor filler
    GL(20, 135) = 1.2; # from conductor filler
    GL(111, 900) = 0.15; # from conductor feet
    GL(116, 900) = 0.15; # from conductor feet
    GL(141, 900) = 0.15; # from conductor feet
    GL(146, 900) = 0.15; # from conductor feet
    GR(111, 999) = eps_paint * 0.01; # from primitive paint
    GR(112, 999) = eps_paint * 0.01; # from primitive paint
    GR(113, 999) = eps_paint * 0.01; # from primitive paint
    GR(114, 999) = eps_paint * 0.01; # from primitive paint
    GR(115, 999) = eps_paint * 0.01; # from primitive paint
    GR(116, 999) = eps_paint * 0.01; # from primitive paint
    GR(121, 999) = eps_paint * 0.01; # from primitive paint
    GR(122, 999) = eps_paint * 0.01; # from primitive paint
    GR(123, 999) = eps_paint * 0.01; # from primitive paint
    GR(124, 999) = eps_paint * 0.01; # from primitive paint
    GR(125, 999) = eps_paint * 0.01; # from primitive paint
    GR(126, 999) = eps_paint * 0.01; # from primitive paint
    GR(131, 999) = eps_paint * 0.01; # from primitive paint
    GR(132, 999) = eps_paint * 0.01; # from primitive paint
    GR(133, 999) = eps_paint * 0.01; # from primitive paint
    GR(134, 999) = eps_paint * 0.01; # from primitive paint
    GR(135, 999) = eps_paint * 0.01; # from primitive paint
    GR(136, 999) = eps_paint * 0.01; # from primitive paint
    GR(141, 999) = eps_paint * 0.01; # from primitive paint
    GR(142, 999) = eps_paint * 0.01; # from primitive paint
    GR(143, 999) = eps_paint * 0.01; # from primitive paint
    GR(144, 999) = eps_paint * 0.01; # from primitive paint
    GR(145, 999) = eps_paint * 0.01; # from primitive paint
    GR(146, 999) = eps_paint * 0.01; # from primitive paint
  $INITIAL
      QI10 = q_transmitter
      QI20 = q_battery
      T900 = t_plate
      T999 = t_shroud
  $EXECUTION
      STEFAN = 5.670374419E-8
      CALL SOLVFM
$ENDMODEL
