"""Finding the edits that make a deck give a campaign's calibrated model."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from correlate.campaign.case import Case
from correlate.campaign.differences import CLOSE, Differences, Entries, differences
from correlate.campaign.imports import Origin
from correlate.formats.decks.editing import Edit, Original, edited, real
from correlate.formats.decks.layout import Key, Layout, Span
from correlate.formats.models import read_model
from solver.expressions.scope import bind
from solver.expressions.tree import Expr, number, symbol

#: An edit can move an entry that logic works out from another, so the copy is read and mended this often.
ROUNDS = 4


class WriteBack:
    """`edits` says what each span is and what becomes of it. `unwritten` says why an entry stays as it was."""

    def __init__(
        self, cases: list[tuple[Case, Origin]], values: Mapping[str, Expr], layout: Layout, originals: list[Original]
    ) -> None:
        self.cases, self.values, self.layout, self.originals = cases, values, layout, originals
        self.entries = Entries(len(layout.conductor_spans))
        self.edits: dict[Span, tuple[Key, Edit]] = {}
        self.unwritten: dict[Key, str] = {}
        self._read_again = False
        self._constants()
        fixed = dict(self.edits)
        chosen: dict[int, Edit] = {}
        found = differences(cases, self.entries, values, None)
        for _ in range(ROUNDS if fixed or found.differs.any() else 0):
            before = dict(chosen)
            self._mend(chosen, found)
            if self._read_again and chosen == before:
                break
            self.edits = fixed | self._by_span(chosen)
            found = self._compare_copy()
        for entry in np.flatnonzero(found.differs).tolist():
            self.unwritten.setdefault(self.entries.key(entry), "the copy's value differs from the calibrated one")

    def _constants(self) -> None:
        constants = self.cases[0][1].run().model.constants
        names = [name for name in self.values if name in constants]
        wanted = bind([symbol(name) for name in names], {**constants, **self.values})
        for name, new in zip(names, wanted, strict=True):
            key, integer = ("constant", name), name in self.layout.integers
            if new is constants[name]:
                continue
            if new.value is None or not self.layout.spans[key]:
                self.unwritten[key] = "it is no fixed number" if new.value is None else "the deck gives it no value"
            elif integer and not new.value.is_integer():
                self.unwritten[key] = f"it is an integer in the deck, and its value is {new.value:g}"
            else:
                self.edits[self.layout.spans[key][0]] = (
                    key,
                    Edit(text=f"{new.value:.0f}" if integer else real(new.value)),
                )

    def _compare_copy(self) -> Differences:
        contents = edited(self.originals, {span: edit for span, (_, edit) in self.edits.items()})
        request = replace(
            self.cases[0][1].request, values={}, contents=dict(zip(self.layout.paths, contents, strict=True))
        )
        self._read_again = True
        return differences(self.cases, self.entries, self.values, read_model(self.layout.paths[0], request))

    def _mend(self, chosen: dict[int, Edit], found: Differences) -> None:
        heated = {node for _, origin in self.cases for heater in origin.run().model.heaters for node in heater.nodes}
        # What a constant that could not be written feeds is left alone too.
        stuck = self._read_again and any(key[0] == "constant" for key in self.unwritten)
        for entry in np.flatnonzero(found.differs).tolist():
            key, factor, value = self.entries.key(entry), float(found.factor[entry]), float(found.value[entry])
            if key in self.unwritten or stuck:
                continue
            if not self._spans(key):
                self.unwritten[key] = "the deck has no value in whose place to write it"
            elif key[0].startswith("Q") and key[1] in heated:
                self.unwritten[key] = "it is written together with a heater's power"
            elif key[0] != "T" and not np.isnan(factor) and chosen.get(entry, Edit()).text is None:
                chosen[entry] = Edit(chosen.get(entry, Edit()).factor * factor)
            elif not np.isnan(value) and key not in self.layout.factors and key[0] in ("T", "C", "G"):
                chosen[entry] = Edit(text=real(self._in_deck_units(key, value)))
            else:
                self.unwritten[key] = (
                    "it is not one number or factor for all cases, or the deck has another form for it"
                )

    def _in_deck_units(self, key: Key, value: float) -> float:
        units = self.layout.units
        if key[0] == "T":
            return round(units.from_kelvin(number(value)).value or 0.0, 10)
        return float(value / (units.capacity if key[0] == "C" else self.layout.conductor_units[int(key[1])]))

    def _spans(self, key: Key) -> list[Span]:
        in_data = [Span(*self.layout.conductor_spans[int(key[1])].tolist())] if key[0] == "G" else []
        return in_data + self.layout.spans.get(key, [])

    def _by_span(self, chosen: dict[int, Edit]) -> dict[Span, tuple[Key, Edit]]:
        """One record may generate many entries, and then they must all change alike."""
        wishes: dict[Span, list[tuple[int, Edit]]] = {}
        for entry, edit in chosen.items():
            for span in self._spans(self.entries.key(entry)) if edit.text or abs(edit.factor - 1) > CLOSE else ():
                wishes.setdefault(span, []).append((entry, edit))
        users = Counter(span[:2] for spans in self.layout.spans.values() for span in spans)
        users.update(map(tuple, self.layout.conductor_spans[:, :2].tolist() if wishes else ()))
        edits = {}
        for span, wished in wishes.items():
            entry, first = wished[0]
            alike = all(
                e.text == first.text and abs(e.factor - first.factor) <= CLOSE * abs(e.factor) for _, e in wished
            )
            if alike and len(wished) >= users[span[:2]]:
                edits[span] = self.entries.key(entry), first
            else:
                cause = "it shares its record with entries that do not change alike"
                self.unwritten |= {self.entries.key(entry): cause for entry, _ in wished}
        return edits
