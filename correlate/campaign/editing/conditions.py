"""Telling the conditions of a test from the calibration, so that a deck's copy keeps its own environment."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.model.imports import Origin
from correlate.formats.decks.sources import Key
from solver.expressions.scope import bind
from solver.expressions.tree import ZERO, Expr, names
from solver.model.values import Values

#: Why the copy keeps the deck's value. The first is as it should be, and only the user can judge the second.
CONDITION = "it is a condition of the test, so the deck keeps its own value"
MAYBE_CONDITION = (
    "the test has no orbital loads, so this fixed change may be a condition of the test. "
    "If it corrects the model, give it as a parameter with `fixed: true`"
)


class Conditions:
    """Finds the loads and boundaries that a campaign changes to describe its test, and not to correct the deck."""

    def __init__(self, campaign: Campaign, cases: Sequence[tuple[Case, Origin]], values: Mapping[str, Expr]) -> None:
        self._values = values
        held = (name for name, section in campaign.section.parameters.items() if section.fixed)
        self._calibrated = {*campaign.parameters, *held}
        #: The entries that the campaign changes without a calibrated parameter, and why a condition is not written.
        self.fixed: set[Key] = set()
        self.causes: dict[Key, str] = {}
        calibrated: set[Key] = set()
        in_chamber = any(self._is_in_chamber(*pair) for pair in cases)
        for case, origin in cases:
            inputs = case.inputs.keys() - origin.run().model.constants.keys()
            for key, is_orbital, before, after in _changed(origin):
                self.fixed.add(key)
                if in_chamber and key[0] == "T":
                    self.causes[key] = CONDITION
                elif self._adds(self._calibrated, before, after, case, origin):
                    calibrated.add(key)
                elif (in_chamber and is_orbital) or self._adds(inputs, before, after, case, origin):
                    self.causes[key] = CONDITION
                elif in_chamber:
                    self.causes.setdefault(key, MAYBE_CONDITION)
        self.fixed -= calibrated
        self.causes = {key: cause for key, cause in self.causes.items() if key in self.fixed}

    def cause_of_input(self, name: str, case: Case, origin: Origin) -> str:
        """Say why the copy lacks the value that a case gives to one of the deck's constants."""
        tuned = self._adds(self._calibrated, ZERO, case.inputs[name], case, origin)
        return "the cases set it from a tuned parameter" if tuned else CONDITION

    def _definitions(self, case: Case, origin: Origin) -> dict[str, Expr]:
        return {**origin.run().model.constants, **self._values, **case.inputs}

    def _adds(self, wanted: Collection[str], before: Expr, after: Expr, case: Case, origin: Origin) -> bool:
        """Say whether an entry depends on one of these names only `after` the campaign's changes."""
        old, new = (set(names([term])) for term in bind([before, after], self._definitions(case, origin), wanted))
        return not (new - old).isdisjoint(wanted)

    def _is_in_chamber(self, case: Case, origin: Origin) -> bool:
        """Say whether the deck has orbital loads, and the case has switched them all off."""
        assert origin.amended
        deck = origin.run().model
        orbital = np.flatnonzero(deck.loads.kind != "internal")
        before = _has_load(deck.loads.power[orbital], deck.constants)
        return before and not _has_load(origin.amended.loads.power[orbital], self._definitions(case, origin))


def _has_load(power: Values, definitions: Mapping[str, Expr]) -> bool:
    nonzero = np.array([term.value != 0 for term in bind(power.terms, definitions)], bool)
    return bool((nonzero[power.term] & (power.scale != 0)).any())


def _changed(origin: Origin) -> Iterator[tuple[Key, bool, Expr, Expr]]:
    """Yield each boundary and load that the campaign changes, whether it is orbital, and its value before and after."""
    assert origin.amended
    run, amended = origin.run(), origin.amended
    deck = run.model
    for k in np.flatnonzero(amended.nodes.boundary.given[: len(deck.nodes)]).tolist():
        before = deck.nodes.boundary.entry(k) if deck.nodes.boundary.given[k] else None
        if before is not None and before is not (after := amended.nodes.boundary.entry(k)):
            yield ("T", deck.nodes.name[k]), False, before, after
    for k, key in enumerate(run.loads):
        if (before := deck.loads.power.entry(k)) is not (after := amended.loads.power.entry(k)):
            yield key, deck.loads.kind[k] != "internal", before, after
