"""The campaign whose one case is all that has been logged so far."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.campaign.document import parse_document
from correlate.campaign.loading import read_campaign
from correlate.campaign.stretches import case_on, log_entries, windows_on, written
from correlate.measurements.finding import Finding
from correlate.measurements.log import Log

#: A longer log is averaged down to about this many rows.
MOST_ROWS = 2000
_TRANSIENT = ("initial", "phases", "integration")


def growing_entries(campaign: Campaign, log: Path, like: Case) -> list[dict[str, Any]]:
    return [entry | {"growing": True} for entry in log_entries(campaign, log, like)]


def campaign_so_far(campaign: Campaign, like: Case, log: Log, faults: Sequence[Finding]) -> Campaign:
    """Its case has the name of `like`. Impossible readings are masked, so that a broken wire ends nothing."""
    entries = growing_entries(campaign, log.paths[0], like)
    given = entries[0].get("mask") or []
    broken = [
        {"start": math.floor(start), "end": math.ceil(end), "only": fault.column}
        for fault in faults
        if fault.kind == "impossible"
        for start, end in fault.spans or [(fault.start, fault.end)]
    ]
    window: dict[str, Any] = {"mask": [*(given if isinstance(given, list) else [given]), *broken]}
    window |= {"every": log.duration / MOST_ROWS} if log.rows > 2 * MOST_ROWS else {}
    start: dict[str, Any] = {}
    if like.times is not None and (own := dict(windows_on(campaign, log.paths[0])).get(like)):
        window["start"] = own.start
        start = {key: value for key in _TRANSIENT if (value := written(like, key)) not in (None, "periodic")}
    top = parse_document(campaign.text, campaign.path)
    top.content["cases"] = {like.name: case_on(entries, like, window, transient=True) | start}
    for key in ("criteria", "external"):
        top.content.pop(key, None)
    for name in [name for name in top.content.get("sensors") or () if str(name) not in like.sensors]:
        del top.content["sensors"][name]
    return read_campaign(campaign.text, top, campaign.overrides)
