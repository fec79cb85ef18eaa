"""What a result was made from, so that it can be made again, and the results from which it descends."""

import hashlib
import json
import platform
import uuid
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from correlate.campaign.campaign import Campaign
from correlate.campaign.estimates import RESULT_LINE
from correlate.core.output import relative
from correlate.formats.files import read_bytes
from correlate.formats.memory import in_memory
from correlate.formats.results import FILE, read_result

CALIBRATED = "calibrated.yaml"
ID_DIGITS = 10
LIBRARIES = ("numpy", "scipy", "pandas", "llvmlite", "joblib", "pygad", "pyswarms", "matplotlib")


@cache
def version_of(distribution: str) -> str:
    try:
        return version(distribution)
    except PackageNotFoundError:
        return "unknown"


def input_hashes(campaign: Campaign) -> dict[str, str]:
    """Return each input's SHA-256 by its path from the campaign's folder, which says nothing of the machine."""
    return {relative(path, campaign.path.parent): digest for path, digest in campaign.hashes.items()}


def provenance(campaign: Campaign, options: dict[str, Any]) -> dict[str, Any]:
    versions = {name: version_of(name) for name in ("thermal-correlate", *LIBRARIES)}
    changes: dict[str, Mapping[str, Any]] = {"set": campaign.overrides, "parameters": campaign.edits}
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "campaign": campaign.path.name,
        "versions": versions | {"python": platform.python_version()},
        "options": options | {key: dict(given) for key, given in changes.items() if given},
        "inputs": input_hashes(campaign),
    }


def saved_inputs(campaign: Campaign, folder: Path | None) -> dict[str, str]:
    """Return each SHA-256 by path from the results' `folder` or, with none, from the campaign's for files on disk."""
    found: dict[str, str] = {}
    for path, digest in campaign.hashes.items():
        if held := in_memory(path):
            found |= {held.saved_as: digest} if folder else {}
        elif not (path == campaign.path and campaign.place.keyed):
            found[relative(path, folder or campaign.path.parent)] = digest
    return found


def identifier(result: Mapping[str, Any]) -> str:
    """Return the identifier in the content of a result.json. For 1.0.0 it follows from the time and the values."""
    if stated := result["provenance"].get("id"):
        return str(stated)
    told = [result["provenance"]["created"], {name: row["value"] for name, row in result["parameters"].items()}]
    return hashlib.sha256(json.dumps(told).encode()).hexdigest()[:ID_DIGITS]


def lineage(campaign: Campaign, note: str | None, parent: tuple[str, Path | None] | None = None) -> dict[str, Any]:
    """Return a new fit's identifier, its note, and the results that it starts from and takes priors from.

    `parent` is the identifier and the folder of a start that the user has named.
    """
    home, named = campaign.path.parent, RESULT_LINE.findall(campaign.text)
    beside = _identifier_in(home / FILE)
    # A file of 1.0.0 names no fit, and nor does that of a diagnosis that made its own.
    is_beside = beside and (_amends_fit_beside(campaign) or (not named and campaign.path.name == CALIBRATED))
    start = beside if is_beside else named[-1] if named else None
    start, folder = parent or (start, home if start == beside else None)
    parents = [{"id": start, "link": "start", "folder": folder and relative(folder.resolve(), home)}] if start else []
    for place, path in campaign.sources.references:
        if place.keys == ("fit", "priors") and (earlier := _identifier_in(path)):
            parents.append({"id": earlier, "link": "priors", "folder": relative(path.parent.resolve(), home)})
    return {"id": uuid.uuid4().hex[:ID_DIGITS], "note": note or "", "parents": parents}


def _identifier_in(file: Path) -> str | None:
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        return identifier(read_result(file))
    return None


def _amends_fit_beside(campaign: Campaign) -> bool:
    """Tell whether this is the amended.yaml of a diagnosis of the very files that the fit in its folder read."""
    with suppress(ValueError, LookupError, TypeError):
        if campaign.path.name == "amended.yaml":
            both = (json.loads(read_bytes(campaign.path.with_name(name))) for name in (FILE, "diagnosis.json"))
            fitted, diagnosed = (content["provenance"]["inputs"] for content in both)
            return bool(fitted == diagnosed)
    return False
