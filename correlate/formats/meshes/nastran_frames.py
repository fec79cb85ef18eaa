"""Nastran's coordinate systems, and the grids given in them."""

import numpy as np

from correlate.formats.meshes.cards import Card
from solver.arrays import Floats, Ints

FRAMES = ("CORD2R", "CORD2C", "CORD2S")


class Frames:
    def __init__(self, cards: dict[str, list[Card]]) -> None:
        self._cards = cards
        self.defined = {card.whole(0): card for name in FRAMES for card in cards[name]}

    def grids(self) -> tuple[Ints, Floats]:
        """Their numbers, and their positions in the basic system."""
        grids = self._cards["GRID"]
        default = next((card.whole(1, 0) for card in self._cards["GRDSET"]), 0)
        numbers, frames = np.array([(card.whole(0), card.whole(1, default)) for card in grids], np.intp).T
        points = np.array([(card.real(2), card.real(3), card.real(4)) for card in grids])
        for frame, user in zip(*np.unique(frames, return_index=True), strict=True):
            points[frames == frame] = self._to_basic(int(frame), points[frames == frame], grids[user])
        distinct, first, position = np.unique(numbers, return_index=True, return_inverse=True)
        for repeated in np.flatnonzero((points != points[first][position]).any(axis=1))[:1]:
            raise grids[repeated].error("another GRID has this number, at another place")
        return distinct, points[first]

    def frame(self, number: int, user: Card, depth: int = 0) -> tuple[Floats, Floats]:
        """Its origin, and its axes as rows."""
        if number not in self.defined:
            raise user.error(f"there is no CORD2R, CORD2C or CORD2S {number}")
        if depth > 50:
            raise user.error("the coordinate systems are defined by each other")
        card = self.defined[number]
        written = np.reshape([card.real(field) for field in range(2, 11)], (3, 3))
        origin, on_z, in_xz = self._to_basic(card.whole(1, 0), written, card, depth + 1)
        y = np.cross(z := on_z - origin, in_xz - origin)
        if not np.linalg.norm(y):
            raise card.error("its three points lie on a line")
        axes = np.array([np.cross(y, z), y, z])
        return origin, axes / np.linalg.norm(axes, axis=1, keepdims=True)

    def _to_basic(self, number: int, points: Floats, user: Card, depth: int = 0) -> Floats:
        if not number:
            return points
        origin, axes = self.frame(number, user, depth)
        r, theta, phi = points[:, 0], np.radians(points[:, 1]), np.radians(points[:, 2])
        if self.defined[number].name == "CORD2C":
            points = np.column_stack([r * np.cos(theta), r * np.sin(theta), points[:, 2]])
        elif self.defined[number].name == "CORD2S":
            points = (r * np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])).T
        return origin + points @ axes
