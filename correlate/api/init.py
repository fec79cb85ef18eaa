"""The `init` function."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from correlate.campaign.drafting import examples
from correlate.campaign.drafting.from_log import Survey, from_log
from correlate.campaign.drafting.from_model import from_model, read_existing
from correlate.campaign.drafting.sources import Sources, sort_out
from correlate.campaign.schema.json_schema import MODELINE, SCHEMA_FILE, json_schema
from correlate.campaign.source.dictionary import blaming_frames
from correlate.campaign.source.document import Place
from correlate.campaign.source.validation import validate
from correlate.core.errors import InputError
from correlate.core.output import write_files
from correlate.core.paths import permitted
from correlate.formats.frames import frame_csv
from correlate.formats.memory import MemoryFile
from correlate.logs.log import LogFile, read_log

CAMPAIGN = "campaign.yaml"
_Path: TypeAlias = str | os.PathLike[str]
_Source: TypeAlias = _Path | pd.DataFrame


def init(
    folder: _Path,
    example: str | None = None,
    *,
    sources: _Source | Sequence[_Source] = (),
    waive: Sequence[str] = (),
    drift: float = 0.1,
    over: float = 7200.0,
    read: Mapping[str, Any] | None = None,
) -> list[Path]:
    """Start a commented campaign.yaml, with the JSON Schema by which editors complete its keys. Nothing is overwritten.

    Parameters
    ----------
    folder : path
        The folder for the files.
    example : str, optional
        The example to copy. Without `sources`, the default is five-node.
    sources : path or DataFrame, or a sequence of them
        A model, a log or both, for which the campaign is drafted. A DataFrame is saved in the subfolder data/.
    waive : sequence of str
        The names of the statements or routines to leave out of a model from another tool.
    drift, over, read
        These are the same as for `check`.

    Returns
    -------
    list of Path
        The files written, with the campaign first.

    Examples
    --------
    >>> correlate.init("my-test", sources="warmup.csv")[0].name
    'campaign.yaml'
    """
    target = permitted(Path(folder))
    listed = [sources] if isinstance(sources, str | os.PathLike | pd.DataFrame) else sources
    given = [MemoryFile.of("table", ".csv", frame_csv(s)) if isinstance(s, pd.DataFrame) else Path(s) for s in listed]
    held = {file: f"sources[{k}]" for k, file in enumerate(given) if isinstance(file, MemoryFile)}
    paths = [target / file.path if isinstance(file, MemoryFile) else file for file in given]
    if example is not None and paths:
        raise InputError("start either from an example or from your own files")
    if not (drift > 0 and over > 0):
        raise InputError("drift and over must be above 0")
    found = sort_out(paths)
    if read and not found.logs:
        raise InputError(f"'{next(iter(read))}' says how to read a log, and none was given")
    if waive and not found.foreign:
        raise InputError("waivers are for a model from another tool, and none was given")
    data = {file.saved_as: file.content for file in held}
    if paths:
        with blaming_frames(held):
            text = _for_sources(found, target, waive, drift, over, read or {})
        for file in held:
            text = text.replace(file.path.as_posix(), file.saved_as)
    else:
        text, data = examples.copy_of(examples.DEFAULT if example is None else example)
    contents: dict[str, str | bytes] = {CAMPAIGN: f"{MODELINE}\n{text}", **data}
    for name in contents:
        if os.path.lexists(permitted(target / name)):
            raise InputError("this exists already, and is never overwritten; choose another folder", target / name)
    if not os.path.lexists(permitted(target / SCHEMA_FILE)):  # another campaign in the folder may have left one
        contents[SCHEMA_FILE] = json_schema()
    write_files(target, contents)
    return [target / name for name in contents]


def _for_sources(
    found: Sources, folder: Path, waive: Sequence[str], drift: float, over: float, read: Mapping[str, Any]
) -> str:
    files = [validate(LogFile, Place(path, None, {**read, "file": str(path)})) for path in found.logs]
    log = read_log(files, Path()) if files else None
    if log and not (found.foreign or found.tables):
        return from_log(Survey(log, drift, over), folder).text()
    existing = read_existing(found, folder, waive)
    survey = Survey(log, drift, over, existing.nodes_read_by(log)) if log else None
    return from_model(existing, survey, folder).text()
