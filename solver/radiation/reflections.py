"""Reflections from patches that vary, as exact rational expressions."""

from collections.abc import Mapping

import numpy as np

from solver.arrays import Floats
from solver.expressions.tree import ZERO, Expr, number
from solver.radiation.gebhart import LEAST_ABSORBED


def with_reflections(transfer: Floats, reflectances: Mapping[int, Expr]) -> dict[tuple[int, int], Expr]:
    """The entries i <= j of a symmetric transfer matrix in which these black patches have come to reflect.

    One at a time (Sherman and Morrison): T_ij += T_iv T_vj r_v / (1 - r_v T_vv).
    """
    rows: list[dict[int, Expr]] = [{j: number(row[j]) for j in np.flatnonzero(row).tolist()} for row in transfer]
    for pivot, reflectance in reflectances.items():
        gain = reflectance / (1 + LEAST_ABSORBED - reflectance * rows[pivot].get(pivot, ZERO))
        seen = sorted(rows[pivot].items())
        for k, (i, arriving) in enumerate(seen):
            leaving = gain * arriving
            for j, onward in seen[k:]:
                rows[i][j] = rows[j][i] = rows[i].get(j, ZERO) + leaving * onward
    return {(i, j): entry for i, row in enumerate(rows) for j, entry in row.items() if i <= j}
