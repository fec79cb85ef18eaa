"""The `identify` function."""

import os
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from correlate.analysis.execution import Execution
from correlate.analysis.identification.assessment import assess
from correlate.analysis.identification.from_campaign import CampaignSubject
from correlate.analysis.identification.from_log import LogSubject
from correlate.analysis.identification.identification import Identification
from correlate.analysis.identification.inputs import assumed_unit, likely_unit
from correlate.analysis.identification.search import NetworkSearch
from correlate.analysis.identification.subject import Subject
from correlate.analysis.result import Result
from correlate.api.arguments import as_result, campaign_of, with_fit
from correlate.api.fit import fit
from correlate.api.progress import Reporting, reported
from correlate.campaign.campaign import Campaign
from correlate.campaign.loading import is_campaign, load
from correlate.campaign.source.dictionary import FRAME_OPTIONS, blaming_frames
from correlate.campaign.source.document import Place
from correlate.campaign.source.validation import validate
from correlate.core.errors import InputError
from correlate.core.findings import Finding
from correlate.core.paths import permitted
from correlate.core.units import KELVIN
from correlate.formats.frames import frame_csv
from correlate.formats.memory import MemoryFile
from correlate.logs.log import LogFile, read_log

_Log: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_Expressions: TypeAlias = str | float | Sequence[str | float] | Mapping[str, str | float]
MAX_HOLD_OUT = 0.9


def identify(
    source: _Log | Sequence[_Log] | Campaign | Result,
    power: _Expressions = (),
    boundary: _Expressions = (),
    sensors: str | Sequence[str] = (),
    *,
    hold_out: float = 0.25,
    temperature_unit: str | None = None,
    read: Mapping[str, Any] | None = None,
    result: Result | str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    progress: Reporting = None,
) -> Identification:
    """Find a thermal network for a log, calibrate it, and judge it on a part of the log that it has not seen.

    Parameters
    ----------
    source : path or DataFrame, a sequence of them, Campaign or Result
        A log, the logs of several loggers in one test, or a campaign whose network is kept and extended.
        For a result, the campaign has the fitted values.
    power : str, or a sequence or mapping of them
        The heat inputs in W, as expressions of the log's columns. To name an input, write `name=expression` or use a
        mapping.
    boundary : str, or a sequence or mapping of them
        The temperatures of the boundaries, in the same forms. The default is one boundary with a tuned temperature.
    sensors : str, or a sequence of them
        The columns to fit. The default is all other healthy temperatures of a log, or the sensors of a campaign.
    hold_out : float
        The last share of the log, from 0 to 0.9, which is neither fitted nor used to choose the network.
    temperature_unit : str, optional
        degC, K or degF: the unit of columns and numbers that state none, and of the campaign that is written. By
        default it is the one that the log's temperatures are in.
    read : mapping, optional
        The keys that say how to read the log, as for `check`.
    result : Result or path, optional
        A fit of the campaign. The search then starts from its values.
    jobs, progress
        These are the same as for `fit`. After Ctrl-C, the outcome is the best network so far.

    Returns
    -------
    Identification
        `campaign` is the calibrated network. `held_out` is its RMS error on the unseen part, K. `terms` says which
        parts of the network are certain.

    Examples
    --------
    >>> found = correlate.identify("warmup.csv", power="20 * Amps", boundary=20, jobs=1)
    >>> found.held_out < 1
    True
    """
    if not (isinstance(hold_out, Real) and 0 <= hold_out <= MAX_HOLD_OUT):
        raise InputError(f"the share to hold out lies between 0 and {MAX_HOLD_OUT}, as 0.25 does, and not {hold_out}")
    named = _texts(power), _texts(boundary), _texts(sensors)
    if isinstance(source, Result):
        source = campaign_of("identify", source)
    if isinstance(source, str | os.PathLike | pd.DataFrame | Campaign):
        source = [source]
    given = [MemoryFile.of("log", ".csv", frame_csv(s)) if isinstance(s, pd.DataFrame) else s for s in source]
    with blaming_frames({file: "source" for file in given if isinstance(file, MemoryFile)}):
        subject = _subject(given, named, float(hold_out), temperature_unit, read or {}, as_result(result))
        with reported(progress, "identifying") as update:
            found = NetworkSearch(subject, Execution(jobs, None, update)).run()
        options = dict(zip(("power", "boundary", "sensors"), named, strict=True)) | {"hold_out": hold_out}
        return assess(subject, found, lambda campaign: fit(campaign, "lsq", jobs=jobs), options)


def _texts(given: _Expressions) -> list[str]:
    if isinstance(given, Mapping):
        return [f"{name}={text}" for name, text in given.items()]
    return [str(given)] if isinstance(given, str | int | float) else [str(text) for text in given]


def _subject(
    given: list[Any],
    named: tuple[list[str], list[str], list[str]],
    hold_out: float,
    unit: str | None,
    read: Mapping[str, Any],
    start: Result | None,
) -> Subject:
    if not given:
        raise InputError("give a log or a campaign")
    campaigns = [
        s
        for s in given
        if isinstance(s, Campaign) or (not isinstance(s, MemoryFile) and is_campaign(permitted(Path(s))))
    ]
    if campaigns and (given[1:] or read or unit):
        raise InputError("a campaign names its own logs, and how they are read; give it alone")
    if campaigns:
        campaign, warnings = given[0] if isinstance(given[0], Campaign) else load(given[0]), list[Finding]()
        extended = CampaignSubject(with_fit(campaign, start, warnings) if start else campaign, *named, hold_out)
        extended.notes.add(*warnings)
        return extended
    if start:
        raise InputError("a result goes with a campaign, and a log has no parameters yet")
    if unit not in (None, *KELVIN):
        raise InputError(f"the temperature unit is degC, K or degF, not '{unit}'")
    files = [_log_file(source, read) for source in given]
    log = read_log(files, Path(), unit or "degC")
    likely = unit or likely_unit(log)
    subject = LogSubject(log if likely == log.usual_unit else read_log(files, Path(), likely), *named, hold_out)
    if likely != log.usual_unit:
        subject.notes.add(*assumed_unit(subject.log, subject.sensors.nodes, subject.inputs))
    return subject


def _log_file(source: Any, read: Mapping[str, Any]) -> LogFile:
    path, keys = (source.path, FRAME_OPTIONS) if isinstance(source, MemoryFile) else (permitted(Path(source)), {})
    return validate(LogFile, Place(path, None, {**keys, **read, "file": str(path)}))
