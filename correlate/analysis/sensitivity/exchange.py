"""The D-optimal subset: of candidates with rows A_i, those that maximise log det(known + sum A_i' A_i)."""

from itertools import combinations
from math import comb

import numpy as np

from solver.arrays import Floats

#: Up to this many subsets, all are tried.
MOST_SUBSETS = 2000
#: Among few candidates the exchange is cheap, and is started from several first choices.
STARTS, CHEAP = 8, 2_000_000


def best_subset(rows: Floats, known: Floats, count: int) -> list[int]:
    """`rows` is candidates by rows by parameters. The most telling choice comes first."""
    if rows.shape[1] > rows.shape[2]:
        rows = np.asarray(np.linalg.qr(rows, mode="r"))
    if comb(len(rows), count) <= MOST_SUBSETS:
        subsets = [list(subset) for subset in combinations(range(len(rows)), count)]
    else:
        firsts = np.argsort(-gains(rows, known), kind="stable")[: STARTS if rows.size * count < CHEAP else 1]
        subsets = [exchanged(rows, known, _greedy(rows, known, count, [first])) for first in firsts.tolist()]
    best = max(subsets, key=lambda subset: np.linalg.slogdet(information(rows, known, subset))[1])
    return [best[k] for k in _greedy(rows[best], known, count, [])]


def information(rows: Floats, known: Floats, chosen: list[int]) -> Floats:
    flat = rows[chosen].reshape(-1, rows.shape[2])
    return np.asarray(known + flat.T @ flat)


def gains(rows: Floats, known: Floats) -> Floats:
    """What each candidate would add: log det(I + A known^-1 A'), by the matrix determinant lemma."""
    strengths, axes = np.linalg.eigh(known)
    root = axes / np.sqrt(np.maximum(strengths, 1e-15 * strengths[-1]))
    white = (rows.reshape(-1, rows.shape[2]) @ root).reshape(rows.shape)
    return np.asarray(np.linalg.slogdet(np.eye(rows.shape[1]) + white @ white.swapaxes(1, 2))[1])


def _next(rows: Floats, known: Floats, chosen: list[int]) -> Floats:
    gain = gains(rows, information(rows, known, chosen))
    gain[chosen] = -np.inf
    return gain


def _greedy(rows: Floats, known: Floats, count: int, chosen: list[int]) -> list[int]:
    while len(chosen) < count:
        chosen = [*chosen, int(_next(rows, known, chosen).argmax())]
    return chosen


def exchanged(rows: Floats, known: Floats, chosen: list[int]) -> list[int]:
    """Put the best candidate in the place of each choice in turn, until a whole round gains nothing."""
    unchanged = 0
    while unchanged < len(chosen):
        leaving, *others = chosen
        gain = _next(rows, known, others)
        better = gain.max() > gain[leaving] + 1e-3
        chosen, unchanged = ([*others, int(gain.argmax())], 1) if better else ([*others, leaving], unchanged + 1)
    return chosen
