"""What a result was made from, so that it can be made again."""

import os
import platform
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from correlate.campaign.campaign import Campaign

LIBRARIES = ("numpy", "scipy", "pandas", "numba", "joblib", "pygad", "pyswarms", "matplotlib")


def version_of(distribution: str) -> str:
    try:
        return version(distribution)
    except PackageNotFoundError:
        return "unknown"


def input_hashes(campaign: Campaign) -> dict[str, str]:
    """SHA-256 by path from the campaign's folder, which says nothing of the user's machine."""
    return {_relative(path, campaign.path.parent): digest for path, digest in campaign.hashes.items()}


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def provenance(campaign: Campaign, options: dict[str, Any]) -> dict[str, Any]:
    versions = {name: version_of(name) for name in ("thermal-correlate", *LIBRARIES)}
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "campaign": campaign.path.name,
        "versions": versions | {"python": platform.python_version()},
        "options": options | ({"set": dict(campaign.overrides)} if campaign.overrides else {}),
        "inputs": input_hashes(campaign),
    }
