"""The campaign whose one case is all that has been logged so far."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from correlate.campaign.campaign import Campaign
from correlate.campaign.case import Case
from correlate.campaign.document import parse_document
from correlate.campaign.loading import read_campaign
from correlate.campaign.schema.values import listed
from correlate.campaign.stretches import case_on, log_entries, windows_on, written
from correlate.measurements.finding import Finding, runs
from correlate.measurements.log import Channel, Log
from solver.arrays import Bools

#: A longer log is averaged down to about this many rows.
MOST_ROWS = 2000
_TRANSIENT = ("initial", "phases", "integration")


def growing_entries(campaign: Campaign, log: Path, like: Case) -> list[dict[str, Any]]:
    return [entry | {"growing": True} for entry in log_entries(campaign, log, like)]


def impossible(celsius: Channel) -> Bools:
    """What loggers write for an open thermocouple. A furnace is only doubted, and is not among these."""
    return (celsius.values <= -273.15) | (celsius.values > 3000)


def campaign_so_far(campaign: Campaign, like: Case, log: Log, faults: Sequence[Finding]) -> Campaign:
    """Its case has the name of `like`. Impossible readings are masked, so that a broken wire ends nothing."""
    entries = growing_entries(campaign, log.paths[0], like)
    given = entries[0].get("mask") or []
    doubted = [log.temperature(fault.column) for fault in faults if fault.column and fault.kind == "impossible"]
    broken = [
        {"start": float(channel.time[first]), "end": float(channel.time[last]), "only": channel.name}
        for channel in doubted
        for first, last in zip(*runs(impossible(channel)), strict=True)
    ]
    window: dict[str, Any] = {"mask": [*listed(given), *broken]}
    window |= {"every": log.duration / MOST_ROWS} if log.rows > 2 * MOST_ROWS else {}
    start: dict[str, Any] = {}
    if like.times is not None and (own := dict(windows_on(campaign, log.paths[0])).get(like)):
        window["start"] = own.start
        start = {key: value for key in _TRANSIENT if (value := written(like, key)) not in (None, "periodic")}
    top = parse_document(campaign.text, campaign.path)
    top.content["cases"] = {like.name: case_on(entries, like, window, transient=True) | start}
    read = {name for sensor in like.sensors.values() for name in (sensor.name, *sensor.columns)}
    top.content["cases"][like.name]["exclude"] = [name for name in like.section.exclude if name in read]
    for key in ("criteria", "external", "exclude"):
        top.content.pop(key, None)
    for name in [name for name in top.content.get("sensors") or () if str(name) not in like.sensors]:
        del top.content["sensors"][name]
    return read_campaign(campaign.text, top, campaign.overrides, excerpt=True)
