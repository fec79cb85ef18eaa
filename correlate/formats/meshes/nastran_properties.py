"""Nastran's properties and thermal materials, in SI."""

import math

import numpy as np

from correlate.formats.meshes.cards import Card
from correlate.formats.meshes.nastran_frames import Frames
from solver.expressions.tree import number
from solver.fem.part import Material

PROPERTIES = ("PSOLID", "PSHELL", "PROD", "PBAR", "PBEAM", "PTUBE")
MATERIALS = ("MAT4", "MAT5", "MATT4", "MATT5")


class Properties:
    """`joules` is the file's unit of energy, if that is known."""

    def __init__(self, cards: dict[str, list[Card]], frames: Frames, metres: float, joules: float | None) -> None:
        self._properties = {card.whole(0): card for name in PROPERTIES for card in cards[name]}
        self._materials = {card.whole(0): card for name in ("MAT4", "MAT5") for card in cards[name]}
        self._tabulated = {card.whole(0): card.name for name in ("MATT4", "MATT5") for card in cards[name]}
        self._frames, self._metres, self._joules = frames, metres, joules

    def material_number(self, identifier: int) -> int:
        return self._properties[identifier].whole(1, 0) if identifier in self._properties else 0

    def section(self, identifier: int) -> float | None:
        """A shell's thickness, or a bar's area."""
        card = self._properties.get(identifier)
        if card is None or card.name == "PSOLID":
            return None
        if (size := card.real(2)) < 0:
            raise card.error("its size is negative")
        if card.name == "PTUBE":
            wall = card.real(3) or size / 2
            size = math.pi * wall * (size - wall)
        return size * self._metres ** (1 if card.name == "PSHELL" else 2) or None

    def material(self, identifier: int) -> Material | str:
        """Or why the campaign has to give one."""
        if identifier not in self._properties:
            return f"the file has no {', '.join(PROPERTIES[:-1])} or {PROPERTIES[-1]} {identifier}"
        card = self._materials.get(wanted := self.material_number(identifier))
        if card is None:
            return f"the file has no MAT4 or MAT5 {wanted}"
        if wanted in self._tabulated:
            return f"the file's {self._tabulated[wanted]} {wanted} is not read; give a material with a table of T"
        if self._joules is None:
            return f"to use the file's {card.name} {wanted}, give its energy_unit: J, or mJ in tonnes and mm"
        heat = 2 if card.name == "MAT4" else 7
        capacity = number(card.real(heat) * card.real(heat + 1, 1.0) * self._joules / self._metres**3)
        entries = [card.real(1 + k) for k in (0, 1, 2, 1, 3, 4, 2, 4, 5)]
        tensor = card.real(1) * np.eye(3) if card.name == "MAT4" else np.reshape(entries, (3, 3))
        values, axes = np.linalg.eigh(tensor * self._joules / self._metres)
        if values.min() < 0 or not values.any() or capacity.payload < 0:
            return f"the file's {card.name} {wanted} has no conductivity, or a negative value"
        first, second, third = map(number, values)
        if card.name == "MAT4":
            return Material((first, second, third), capacity)
        owner = self._properties[identifier]
        if owner.name != "PSOLID" or not (owner.text(2) or "0").isdigit():
            return f"the file's MAT5 {wanted} follows each element's own axes; give a material with `axes`"
        if not (frame := owner.whole(2, 0)):
            return Material((first, second, third), capacity, axes.T)
        turned = axes.T @ self._frames.frame(frame, owner)[1]
        if self._frames.defined[frame].name != "CORD2R":
            return f"the file's MAT5 {wanted} follows curved axes; give a material with `axes: cylindrical`"
        return Material((first, second, third), capacity, turned)
