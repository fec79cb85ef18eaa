"""The campaign of a saved fit as it was when fitted, from the calibrated.yaml beside its result.json."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from correlate.campaign.campaign import Campaign, read_campaign
from correlate.campaign.cases.external import SolverFunction
from correlate.campaign.editing.text import own
from correlate.campaign.estimates import with_estimates
from correlate.campaign.provenance import CALIBRATED
from correlate.campaign.schema.values import listed
from correlate.campaign.source.document import read_document
from correlate.core.errors import InputError

#: The keys that bear on no figure of a fit, and so may be edited afterwards.
_FREE_KEYS = ("description", "document", "limits")
_REMEDY = "so it no longer gives this result. Restore it, or fit again"


def content_digest(content: Mapping[str, Any]) -> str:
    """Hash what a campaign says, whatever its comments, spacing and line ends."""
    said = {key: value for key, value in content.items() if key not in _FREE_KEYS}
    return hashlib.sha256(json.dumps(_without_reasons(said), default=str).encode()).hexdigest()


def _without_reasons(content: Any, key: object = None) -> Any:
    """Drop the reasons of exclusions and masks, which a reviewer may ask for after the fit."""
    if key in ("exclude", "mask") and content:
        entries = [{k: v for k, v in e.items() if k != "reason"} if isinstance(e, dict) else e for e in listed(content)]
        return [e["sensor"] if isinstance(e, dict) and list(e) == ["sensor"] else e for e in entries]
    if isinstance(content, dict):
        return {name: _without_reasons(inner, name) for name, inner in content.items()}
    return list(map(_without_reasons, content)) if isinstance(content, list) else content


def restored(
    result: Mapping[str, Any], folder: Path, digest: str | None, allow_command: bool, function: SolverFunction | None
) -> Campaign:
    """Return the campaign of the `result` in the folder, or refuse if it or an input has changed since.

    The fit's start and the stated values of its nuisance quantities are put back, as calibrated.yaml has the
    estimates in their place. `digest` is that of calibrated.yaml when it was written, which 1.0.0 did not record.
    """
    text, top = read_document(folder / CALIBRATED)
    if digest not in (None, content_digest(top.content)):
        raise top.error(f"this has been edited since the fit, {_REMEDY}")
    options, uncertainty = result["provenance"]["options"], result["uncertainty"]
    given, written = dict(options.get("set", {})), top.content.get("parameters") or {}
    for name, row in result["parameters"].items():
        if not _is_as_fitted(written.get(name), row):
            raise (top / "parameters" / name).error(f"'{name}' is not as it was fitted, {_REMEDY}")
    stated = {name: row["stated"] for name, row in uncertainty.get("nuisance", {}).items() if row["applied"]}
    for name, value in (stated | {name: row["initial"] for name, row in result["parameters"].items()}).items():
        if name not in given and isinstance(written.get(name), dict):
            written[name] = own(written[name])
            written[name]["value"] = value
    campaign = read_campaign(text, top, given, allow_command, function=function)
    if list(campaign.parameters) != list(result["parameters"]):
        raise (top / "parameters").error(f"these are not the parameters that were tuned, {_REMEDY}")
    _require_same_inputs(campaign, result["provenance"]["inputs"])
    section = campaign.section.model_copy(update={"title": result["title"]})
    return with_estimates(replace(campaign, section=section, edits=options.get("parameters", {})), uncertainty)


def _is_as_fitted(written: Any, row: Mapping[str, Any]) -> bool:
    return isinstance(written, dict) and all(
        isinstance(written.get(key), int | float) and math.isclose(written[key], row[key], rel_tol=1e-9)
        for key in ("value", "min", "max")
    )


def _require_same_inputs(campaign: Campaign, recorded: Mapping[str, str]) -> None:
    for path, digest in campaign.hashes.items():
        namesakes = [then for name, then in recorded.items() if PurePosixPath(name).name == path.name]
        if path != campaign.path and digest not in (namesakes or recorded.values()):
            raise InputError(f"this has changed since the fit, {_REMEDY}", path)
