"""The whole search: the first networks, the treatment of the log, and the choice."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from correlate.analysis.diagnosis.amendment import Amendment
from correlate.analysis.diagnosis.refit import UNUSABLE, Trial
from correlate.analysis.execution import Execution
from correlate.analysis.identification.selection import Choice, NetworkRefitter, Selection
from correlate.analysis.identification.subject import Subject, Treatment
from correlate.analysis.identification.terms import within_reach
from correlate.core.errors import ComputationError
from correlate.core.progress import Progress

#: The most refits in a search. No further first network is tried after this share of them.
MAX_REFITS, SKETCHING = 300, 0.2
#: A sensor gets less weight if its RMS residual is this many times that of the median sensor.
UNEVEN = 2.0


class _Spent(Exception):
    """The search has made all the refits that it may."""


@dataclass(frozen=True, eq=False)
class Found:
    """The end of a search, which may have been `interrupted` by the user or `cut_short` by its limit."""

    choice: Choice
    treatment: Treatment
    refits: int
    interrupted: bool = False
    cut_short: bool = False


class NetworkSearch:
    """Finds the network of a subject. Only the campaigns that `Subject.searched` gives are ever solved here."""

    def __init__(self, subject: Subject, execution: Execution) -> None:
        self._subject, self._execution, self._refits = subject, execution, 0
        self._latest: tuple[Selection, Treatment] | None = None
        self._refitters: dict[tuple[object, ...], NetworkRefitter] = {}

    def run(self) -> Found:
        """Search with each placing of the new sensors until one leaves only noise, and return the best."""
        ends: list[Found] = []
        for placed in self._subject.placings:
            self._refits, self._latest = 0, None
            try:
                ends.append(self._until_stopped(Treatment(placed=placed)))
            except KeyboardInterrupt:
                if not ends:
                    raise
                ends.append(replace(ends[-1], refits=0, interrupted=True))
            if ends[-1].interrupted or ends[-1].choice.criterion.is_white:
                break
        criterion = min((end.choice for end in ends), key=lambda choice: choice.trial.left).criterion
        # A sensor that is placed spares the capacity of a new node, which is no term.
        best = min(
            ends, key=lambda end: criterion.score(end.choice.trial) - criterion.price * len(end.treatment.placed)
        )
        return replace(best, refits=sum(end.refits for end in ends), interrupted=ends[-1].interrupted)

    def _until_stopped(self, treatment: Treatment) -> Found:
        try:
            return self._run(treatment)
        except (KeyboardInterrupt, _Spent) as stop:
            if self._latest is None or (best := self._latest[0].best) is None:
                raise
            is_spent = isinstance(stop, _Spent)
            return Found(self._latest[0].as_it_is(best), self._latest[1], self._refits, not is_spent, is_spent)

    def _run(self, treatment: Treatment) -> Found:
        starts = self._subject.starts(treatment)
        treatment, first = self._corrected(*self._best_hold(treatment, Trial(next(starts))))
        with self._selection(treatment) as selection:
            best = selection.search(self._best_sketch(selection, chain([first.amendment], starts)))
            revised, refitted = self._corrected(*self._best_hold(treatment, best))
            if (revised := self._weighed(revised, refitted)) == treatment:
                return Found(selection.choose(best), treatment, self._refits)
        with self._selection(revised) as selection:
            best = selection.search(self._best_sketch(selection, [refitted.amendment]))
            return Found(selection.choose(best), revised, self._refits)

    def _best_sketch(self, selection: Selection, networks: Iterable[Amendment]) -> Trial:
        """See where each first network leads, until one leaves only noise."""
        best = None
        for network in networks:
            if np.isfinite((trial := selection.refit([[network]])[0]).left):
                sketch = selection.sketch(trial)
                best = sketch if best is None or selection.is_better(sketch, best) else best
            if best and (selection.criterion(best).is_white or self._refits > SKETCHING * MAX_REFITS):
                break
        if best is None:
            raise ComputationError("no first network has a solution; look at the units and signs of the inputs")
        return best

    def _refitter(self, treatment: Treatment) -> NetworkRefitter:
        if (
            key := (treatment.hold, treatment.defects, treatment.placed, *treatment.weights.items())
        ) not in self._refitters:
            self._refitters[key] = NetworkRefitter(self._subject.searched(treatment), {})
        return self._refitters[key]

    @contextmanager
    def _selection(self, treatment: Treatment) -> Iterator[Selection]:
        def report(best: Trial) -> None:
            self._latest = (selection, treatment) if selection.best else self._latest
            self._refits += 1
            if self._execution.progress:
                self._execution.progress(Progress(self._refits, MAX_REFITS, float(np.sqrt(best.left))))
            if self._refits >= MAX_REFITS and self._latest:
                raise _Spent

        with self._execution.workers(self._refitter(treatment)) as workers:
            yield (selection := Selection(workers, self._subject.rules, report))

    def _best_hold(self, treatment: Treatment, trial: Trial) -> tuple[Treatment, Trial]:
        """Find whether the inputs step at each row or ramp between rows. The wrong one would pass for a lag."""
        if not self._subject.holds:
            return treatment, trial
        choices = [replace(treatment, hold=hold) for hold in ((), *self._subject.holds)]
        trials = [self._refitter(one).refit([within_reach(trial.amendment, self._subject.rules)]) for one in choices]
        # Holding has to gain something, and so has a change of mind.
        misfits = [t.left * (1 if one == treatment else 1.01) for one, t in zip(choices, trials, strict=True)]
        best = int(np.argmin(misfits))
        return choices[best], trials[best]

    def _corrected(self, treatment: Treatment, trial: Trial) -> tuple[Treatment, Trial]:
        """Take out the error that comes of averaging the rows, where that is much of what is left."""
        with suppress(*UNUSABLE):
            if trial.residuals and (defects := self._subject.defects(treatment, trial)):
                revised = replace(treatment, defects=defects)
                refitted = self._refitter(revised).refit([within_reach(trial.amendment, self._subject.rules)])
                return (revised, refitted) if refitted.left < trial.left else (treatment, trial)
        return treatment, trial

    def _weighed(self, treatment: Treatment, trial: Trial) -> Treatment:
        """Weigh down the sensors that fit much worse than most, whose errors would else bend the whole network."""
        residuals: dict[str, list[float]] = {}
        for series, own in trial.residuals.items():
            residuals.setdefault(series.sensor, []).extend(own.tolist())
        squares = {sensor: float(np.mean(np.square(own))) for sensor, own in residuals.items()}
        usual = float(np.quantile(list(squares.values()), 0.5, method="lower"))
        worse = {sensor: float(f"{usual / own:.2g}") for sensor, own in squares.items() if own > UNEVEN**2 * usual > 0}
        return replace(treatment, weights=worse) if self._subject.may_weigh else treatment
