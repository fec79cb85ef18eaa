"""Loading a campaign file, or a model from another tool as a campaign."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from correlate.campaign.campaign import Campaign, given_values, read_campaign
from correlate.campaign.cases.external import SolverFunction
from correlate.campaign.source.document import Place, read_document
from correlate.campaign.source.files import Files
from correlate.core.paths import permitted
from correlate.formats.models import format_of

_YAML = (".yaml", ".yml")


def is_campaign(path: Path) -> bool:
    """Tell whether `load` is the way to read it: a campaign file, or a model from another tool."""
    return path.suffix.lower() in _YAML or is_foreign(path)


def is_foreign(path: Path) -> bool:
    """Tell whether the file is a model from another tool."""
    return path.suffix.lower() not in _YAML and format_of(path) is not None


def load(
    path: str | os.PathLike[str],
    values: Mapping[str, float] | pd.Series | None = None,
    *,
    allow_command: bool = False,
    function: SolverFunction | None = None,
) -> Campaign:
    """Read a campaign file, or a model from another tool as a campaign that runs what it asks, in degC.

    Parameters
    ----------
    path : path
        The campaign or the model.
    values : mapping or Series, optional
        Numbers that take the place of the parameters, inputs or constants of those names, in their units.
    allow_command : bool
        Whether the command that the campaign names under `external` may be run.
    function : callable, optional
        The solver of a campaign that has `external: {function: true}`.

    Returns
    -------
    Campaign
        With all the files that it names read and checked.

    Examples
    --------
    >>> correlate.load("campaign.yaml", {"g_feet": 2.0}).parameters["g_feet"].value
    2.0
    """
    if isinstance(path, Mapping):
        raise TypeError("`load` reads a file; make a campaign from a dictionary with Campaign.from_dict")
    file, given = permitted(Path(path)), given_values(values)
    if not is_foreign(file):
        return read_campaign(*read_document(file), given, allow_command, function=function)
    text = f"format: 1\nmodel:\n  file: {json.dumps(file.name, ensure_ascii=False)}\n"
    # A plain mapping has no lines, which would be taken for the model file's.
    content = {"format": 1, "model": {"file": file.name}}
    return read_campaign(text, Place(file, None, content), given, function=function)


def reread(campaign: Campaign, content: Any, overrides: Mapping[str, float], *, reassemble: bool) -> Campaign:
    """Read other `content` in the place of a campaign's, with its files as they were when it was loaded.

    Unless told to `reassemble`, this takes the assembled models too, so `model` has to be as it was.
    """
    kept = {key: found for key, found in campaign.sources.kept.items() if not (reassemble and key[0] == "model")}
    top = replace(campaign.place, content=content)
    return read_campaign(campaign.text, top, overrides, files=Files(campaign.path.parent, kept))
