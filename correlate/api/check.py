"""The `check` function."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from correlate.analysis.campaign_summary import describe_campaign
from correlate.analysis.vendor_comparison import compare_with_vendor
from correlate.campaign.campaign import Campaign
from correlate.campaign.loading import is_campaign, load
from correlate.campaign.source.dictionary import FRAME_OPTIONS, blaming_frames
from correlate.campaign.source.document import Place
from correlate.campaign.source.validation import validate
from correlate.core.errors import InputError
from correlate.core.paths import permitted
from correlate.formats.frames import frame_csv
from correlate.formats.memory import MemoryFile
from correlate.formats.models import is_results
from correlate.logs.log import LogFile, read_log
from correlate.logs.summary import describe_log


def check(
    path: str | os.PathLike[str] | pd.DataFrame | Campaign,
    *,
    drift: float = 0.1,
    over: float = 7200.0,
    read: Mapping[str, Any] | None = None,
    allow_command: bool = False,
) -> dict[str, Any]:
    """Say how a file was read, and what looks wrong in it.

    Parameters
    ----------
    path : path, DataFrame or Campaign
        A campaign, a model or a log. A DataFrame is read as a log.
    drift, over : float
        A log is steady where its temperatures change by less than `drift` K in `over` s.
    read : mapping, optional
        The keys of a case's `log` that say how to read a log, such as `{"time": "Date"}`.
    allow_command : bool
        Whether to run the external solver that a campaign names.

    Returns
    -------
    dict
        The content that `correlate check --json` prints.

    Examples
    --------
    >>> correlate.check("warmup.csv")["kind"]
    'log'
    """
    if not (drift > 0 and over > 0):
        raise InputError("drift and over must be above 0")
    if isinstance(path, Campaign):
        if read:
            raise InputError(f"'{next(iter(read))}' says how to read a log, and this is not one")
        return _checked_campaign(path)
    if isinstance(path, pd.DataFrame):
        held = MemoryFile.of("log", ".csv", frame_csv(path))
        with blaming_frames({held: "DataFrame"}):
            return check(held.path, drift=drift, over=over, read={**FRAME_OPTIONS, **(read or {})})
    if is_campaign(permitted(Path(path))):
        if read:
            raise InputError(f"'{next(iter(read))}' says how to read a log, and this is not one", Path(path))
        return _checked_campaign(load(path, allow_command=allow_command))
    if is_results(Path(path)):
        raise InputError(
            "these are SINDA's output or ESATAN's, for a case's `measured`; the deck is the model", Path(path)
        )
    file = validate(LogFile, Place(Path(path), None, {**(read or {}), "file": str(path)}))
    return {"kind": "log", **describe_log(read_log([file], Path()), drift, over)}


def _checked_campaign(campaign: Campaign) -> dict[str, Any]:
    found: dict[str, Any] = {"kind": "campaign", **describe_campaign(campaign)}
    files = dict.fromkeys(origin.imported for origin in campaign.origins.values())
    for described, imported in zip(found["imports"], files, strict=True):
        described["comparisons"], warnings = compare_with_vendor(imported)
        found["warnings"] += warnings
    return found
