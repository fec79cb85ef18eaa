"""What a network is sought for: a log alone, or a campaign that is to be extended."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from correlate.analysis.diagnosis.amendment import Amendment, amended
from correlate.analysis.diagnosis.refit import Series, Trial
from correlate.analysis.identification.excerpt import usual_step
from correlate.campaign.campaign import Campaign, read_campaign
from correlate.campaign.cases.window import SLACK, Mask
from correlate.campaign.source.document import parse_document
from correlate.campaign.source.files import Files
from correlate.core.findings import Findings
from correlate.logs.log import Channel
from correlate.problem.compile import compile_problem
from correlate.problem.residuals import residual_table
from solver.arrays import Floats

#: A boundary below this is deep space, K.
SPACE = 20.0


@dataclass(frozen=True, eq=False)
class Defects:
    """What solving on averaged rows adds to each series' residuals, K. It is added to the readings too, and cancels."""

    rows: Mapping[Series, Floats]


@dataclass(frozen=True)
class Treatment:
    """How the log is read and weighed, which the search settles besides the network."""

    #: The columns that keep each value until the next row.
    hold: tuple[str, ...] = ()
    #: The weight of each sensor that fits much worse than the others. Theirs is 1.
    weights: Mapping[str, float] = field(default_factory=dict)
    defects: Defects | None = None
    #: The new sensors that read a node which the campaign has already, each with that node.
    placed: tuple[tuple[str, str], ...] = ()


class Rules(NamedTuple):
    """What the search has to know of its subject besides the campaign."""

    #: The heat inputs that it may place, with their mean sizes, and the groups of them that are proportional.
    powers: Mapping[str, float]
    together: Sequence[Sequence[str]] = ()
    #: The parameters that are capacities, if nothing but the inputs sets the scale of the network.
    capacities: Sequence[str] = ()
    #: Whether the hardware may have a leak to a room, which it has not in space.
    has_room: bool = True
    #: Whether a constant load may be added. Beside an input that hardly changes, it would take that one's part.
    has_constant_loads: bool = True
    #: With `capacities`, the time between the log's rows, s.
    step: float = 0.0


class Subject(ABC):
    """The campaigns that the search amends. `notes` has what the user should know of how they were made."""

    rules: Rules
    notes: Findings
    #: The samples of each input over what is fitted: the heat inputs in W, and the boundaries by node in K.
    powers: Mapping[str, Floats]
    boundaries: Mapping[str, Floats]
    #: For each held-out case that runs through a fitted one, the time after which its readings count, s.
    splits: Mapping[str, float]
    #: The other choices of `Treatment.hold` that are worth trying.
    holds: Sequence[tuple[str, ...]] = ()
    #: The choices of `Treatment.placed`, the simplest first. Each gets a search of its own.
    placings: Sequence[tuple[tuple[str, str], ...]] = ((),)
    #: Whether the sensors' weights are ours to choose.
    may_weigh = False

    @abstractmethod
    def searched(self, treatment: Treatment) -> Campaign:
        """Return the campaign on which networks are fitted. No held-out reading is among its fitted ones."""

    @abstractmethod
    def starts(self, treatment: Treatment) -> Iterator[Amendment]:
        """Yield networks from which to search, the most promising first."""

    @abstractmethod
    def whole(self, treatment: Treatment, network: Amendment | None = None) -> Campaign:
        """Return the campaign with its held-out cases and without any term. It suits this `network`, or else any."""

    def defects(self, treatment: Treatment, trial: Trial) -> Defects | None:
        """Return new defects, if the averaging of rows makes much of this trial's misfit."""
        return None


def with_text(campaign: Campaign, text: str) -> Campaign:
    """Read another text in a campaign's place. Its files are not read again, and its model is made anew."""
    kept = {key: content for key, content in campaign.sources.kept.items() if key[0] != "model"}
    top = replace(parse_document(text, campaign.path), keyed=campaign.place.keyed)
    return read_campaign(text, top, {}, files=Files(campaign.path.parent, kept))


def residuals_of(base: Campaign, network: Amendment, *, every_case: bool) -> pd.DataFrame:
    """Solve a network with its values as they are, in the fitted cases or in all, and tabulate the residuals."""
    campaign, keys = amended(base, network, every_case=every_case)
    problem = compile_problem(replace(campaign, cases={n: c for n, c in campaign.cases.items() if c.measurements}))
    values = np.array([network.values[keys.get(name, name)] for name in problem.parameters])
    predicted = {case.name: case.predict(values) for case in problem.comparisons}
    return residual_table(campaign, problem, predicted, predicted)


def has_room(boundaries: Mapping[str, Floats]) -> bool:
    """Tell whether hardware with these boundaries, in K, may leak heat to a room. It does not if it sees deep space."""
    return not any(kelvin.max() < SPACE for kelvin in boundaries.values())


def is_steady(power: Floats) -> bool:
    """Tell whether an input is on, and varies by less than a fifth of its mean."""
    return bool(np.std(power) < abs(np.mean(power)) / 5)


def run_through(sensors: Sequence[Channel], start: float, split: float) -> Mask:
    """Mask what is fitted but for the first readings, so that a held-out case is predicted from the very start."""
    step = usual_step(sensors)
    firsts = [channel.time[channel.time >= start - SLACK].min(initial=np.inf) for channel in sensors]
    first = max((time for time in firsts if time <= start + step), default=start)
    return Mask(float(first) + step / 4, split, (), "fitted")
