"""The outcome of an identification: the calibrated campaign, how well it predicts, and how sure its network is."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from correlate.analysis.outcome import Outcome, by_name
from correlate.campaign.drafting.draft import comment
from correlate.campaign.estimates import with_values
from correlate.core.errors import InputError
from correlate.core.output import refuse_overwriting, write_files
from correlate.core.paths import permitted
from correlate.core.wording import counted

CAMPAIGN = "campaign.yaml"


@dataclass(frozen=True, eq=False, repr=False)
class Identification(Outcome):
    """The network that was found for a log. docs/reference/commands/identify.md has the columns of its data frames.

    `campaign` is calibrated, and errors are in K.
    """

    name = "identification"

    #: The RMS of model minus measured in the fitted part, K.
    fitness: float
    #: The RMS of model minus measured in the held-out part, K, or None if nothing was held out.
    held_out: float | None
    #: Whether the campaign's acceptance criteria are met.
    passed: bool
    #: Whether the user stopped the search.
    interrupted: bool
    refits: int
    #: The nodes of the network.
    nodes: pd.DataFrame
    #: The couplings of the network.
    couplings: pd.DataFrame
    #: Each term that the search added, with its value, its interval and its margin.
    terms: pd.DataFrame
    #: The tuned parameters, with their 95% intervals.
    parameters: pd.DataFrame
    #: Each sensor's errors in the fitted and the held-out part, and the spread of its readings, K.
    sensors: pd.DataFrame
    #: The best network of each size, and which one was chosen.
    by_size: pd.DataFrame
    #: The other networks that fit as well.
    alternatives: pd.DataFrame
    #: Each reading, with the model's value and model minus measured.
    residuals: pd.DataFrame
    #: What a log with more excitation would show, and the other findings.
    advice: list[str]
    notes: list[str]
    _warnings: list[str]

    @property
    def verdict(self) -> str:
        """Say in a sentence what was found and how well it predicts."""
        free, couplings = int((self.nodes["role"] != "boundary").sum()), len(self.couplings)
        size = f"{counted(free, 'node')}, {counted(couplings, 'coupling')}"
        size += f" and {counted(len(self.parameters), 'parameter')}"
        judged = (
            "nothing was held out" if self.held_out is None else f"predicts the held-out part to {self.held_out:.3g} K"
        )
        largest = self.residuals["residual"].abs().max()
        missed = f". Its campaign misses an acceptance criterion; the largest deviation is {largest:.3g} K"
        return f"a network of {size} fits to {self.fitness:.3g} K RMS, and {judged}{missed * (not self.passed)}"

    @property
    def _headline(self) -> str:
        return self.verdict

    @property
    def findings(self) -> list[str]:
        return [*self.notes, *self.advice]

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings)

    def _figures(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            **{key: getattr(self, key) for key in ("fitness", "held_out", "passed", "interrupted", "refits")},
            "nodes": self.nodes.to_dict("index"),
            "parameters": by_name(self.parameters),
            "sensors": self.sensors.to_dict("index"),
            **{key: getattr(self, key).to_dict("records") for key in ("couplings", "terms", "by_size", "alternatives")},
        }

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write campaign.yaml, the JSON file and the page. No input or edited campaign is ever overwritten."""
        target = Path(folder)
        require_room(target, self.inputs)
        remarks = [
            f"From `correlate identify`: {self.verdict}.",
            "A network that fits is a hypothesis. Hold it against the hardware.",
        ]
        text = _headed(with_values(self.campaign, {}, target), "".join(f"{comment(line)}\n" for line in remarks))
        pages = self._contents(campaign_sha256=_digest(text.encode()))
        return write_files(target, {CAMPAIGN: text, **pages, **self.campaign.data_files}, self.inputs)


def _headed(text: str, remarks: str) -> str:
    """Put remarks first, but after the line by which editors find the schema."""
    first, end, rest = text.partition("\n")
    return first + end + remarks + rest if first.startswith("# yaml-language-server") else remarks + text


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def require_room(folder: Path, inputs: list[Path]) -> None:
    """Refuse a folder whose campaign.yaml is anything but what an earlier identification left there."""
    refuse_overwriting(folder, [CAMPAIGN, *Identification.files()], inputs)
    if not (path := permitted(folder / CAMPAIGN)).exists():
        return
    with suppress(OSError, ValueError, LookupError, TypeError):
        earlier = json.loads(permitted(folder / Identification.files()[0]).read_bytes())
        if earlier["campaign_sha256"] == _digest(path.read_bytes()):
            return
    raise InputError("this was written or edited by hand, and is never overwritten; choose another folder", path)
