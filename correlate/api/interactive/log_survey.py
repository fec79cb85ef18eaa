"""What a log offers as the heat inputs, boundaries and sensors of an identification."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from correlate.campaign.campaign import Campaign
from correlate.campaign.cases.case import Case
from correlate.campaign.editing.stretches import log_entries, model_case, read_entries
from correlate.logs.log import Log, channels, thermometers
from solver.expressions.operators import Op
from solver.expressions.parse import parse
from solver.expressions.tree import names


@dataclass(frozen=True)
class LogSurvey:
    """A log's columns. `powers` and `boundaries` are the likely inputs: the campaign's, or else the columns in W."""

    temperatures: list[str]
    others: list[str]
    powers: list[str]
    boundaries: list[str]
    #: How the campaign reads the log, as for `init`.
    keys: dict[str, Any]


def reading_keys(campaign: Campaign, log: Path) -> dict[str, Any]:
    """Return the keys by which the campaign would read a log, without its name and its masks."""
    first = log_entries(campaign, log, model_case(campaign, log))[0]
    return {key: value for key, value in first.items() if key not in ("file", "mask")}


def surveyed(campaign: Campaign, path: Path) -> LogSurvey:
    like = model_case(campaign, path)
    log = read_entries(campaign, log_entries(campaign, path, like)[:1])
    every = [channel for channel in channels(log) if channel.values.size]
    hot = [channel.name for channel in thermometers(every)]
    used = {log.find(column) for column in like.input_columns}
    powers = _logged_loads(like, log) or [channel.name for channel in every if channel.unit == "W"]
    others = [channel.name for channel in every if channel.name not in hot]
    return LogSurvey(hot, others, powers, [name for name in hot if name in used], reading_keys(campaign, path))


def _logged_loads(case: Case, log: Log) -> list[str]:
    """List the case's inputs that heat the model and are expressions of the log's columns alone."""
    heating = (case.section.inputs.get(name) for name in names(case.model.loads.power.terms))
    written = {
        text: names([parse(text)]) + names([parse(text)], Op.COLUMN) for text in heating if isinstance(text, str)
    }
    return [text for text, used in written.items() if used and all(map(log.find, used))]
