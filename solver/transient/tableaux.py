"""Butcher tableaux. Both methods have an explicit first stage, and a last stage that is the new state."""

import numpy as np

#: The implicit half of ARK4(3)6L[2]SA: order 4, stage order 2, L-stable.
#: Kennedy and Carpenter, Applied Numerical Mathematics 44 (2003) 139-181.
ESDIRK = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 4, 1 / 4, 0, 0, 0, 0],
        [8611 / 62500, -1743 / 31250, 1 / 4, 0, 0, 0],
        [5012029 / 34652500, -654441 / 2922500, 174375 / 388108, 1 / 4, 0, 0],
        [
            15267082809 / 155376265600,
            -71443401 / 120774400,
            730878875 / 902184768,
            2285395 / 8070912,
            1 / 4,
            0,
        ],
        [82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211, 1 / 4],
    ]
)
#: The weights of its embedded method of order 3.
ESDIRK_EMBEDDED = np.array(
    [
        4586570599 / 29645900160,
        0,
        178811875 / 945068544,
        814220225 / 1159782912,
        -3700637 / 11593932,
        61727 / 225920,
    ]
)

CRANK_NICOLSON = np.array([[0, 0], [1 / 2, 1 / 2]])
