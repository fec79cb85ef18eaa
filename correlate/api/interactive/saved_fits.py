"""The fits of a campaign that are on disk, whoever made them, as the history that they form."""

import json
import os
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from math import isclose
from pathlib import Path
from typing import Any

from correlate.analysis.history import history_of
from correlate.analysis.result import SAVED
from correlate.campaign.campaign import Campaign
from correlate.campaign.editing.calibrated_deck import FOLDER
from correlate.campaign.estimates import with_estimates, with_values
from correlate.campaign.provenance import CALIBRATED, input_hashes
from correlate.campaign.source.document import parse_document, read_document
from correlate.core.errors import InputError
from correlate.core.paths import is_inside, permitted
from correlate.formats.files import read_bytes
from correlate.formats.results import FILE, read_result

#: Where results go, as for the command line.
OUT = "out"
#: The keys of a campaign that bear on no figure of a fit.
_BESIDE_THE_FIT = ("title", "description", "document", "limits")


def results_folder(campaign: Path) -> Path:
    """Return the folder that the command writes to by default, when it is run beside the campaign."""
    return campaign.parent / OUT / campaign.stem


def next_folder(campaign: Path) -> Path:
    home = results_folder(campaign)
    taken = [int(path.name[4:]) for path in permitted(home).glob("run-*") if path.name[4:].isdecimal()]
    return home / f"run-{max(taken, default=0) + 1}"


@dataclass(frozen=True, eq=False)
class SavedFit:
    """The content of a result.json. `lineage` is its row of `history`, if it was found by that."""

    folder: Path
    result: dict[str, Any]
    ended: datetime
    lineage: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, folder: Path, lineage: Mapping[str, Any] | None = None) -> "SavedFit":
        file = permitted(folder / FILE)
        return cls(folder, read_result(file), datetime.fromtimestamp(file.stat().st_mtime), lineage or {})

    @property
    def values(self) -> dict[str, float]:
        return {name: parameter["value"] for name, parameter in self.result["parameters"].items()}

    @property
    def verdict(self) -> str:
        return "stopped early" if self.result["interrupted"] else "passed" if self.result["passed"] else "not passed"

    @property
    def is_own(self) -> bool:
        """Whether its folder was named by `next_folder`, and so may be deleted."""
        return bool(re.fullmatch(r"run-\d+", self.folder.name)) and self.folder.parent.parent.name == OUT

    @property
    def decks(self) -> list[Path]:
        """The folders with the calibrated copies of the decks that the campaign imports."""
        return sorted(path for path in self.folder.glob(f"{FOLDER}*") if path.is_dir())

    def is_of(self, campaign: Path) -> bool:
        """Whether this campaign file was fitted. Release 1.0.0 does not say, so its results go by their place."""
        if SAVED not in self.result:
            return is_inside(self.folder, results_folder(campaign))
        fitted = self.folder / self.result[SAVED]["campaign_folder"] / self.result["provenance"]["campaign"]
        return os.path.realpath(fitted) == os.path.realpath(campaign) or (
            not os.path.lexists(fitted) and is_inside(self.folder, results_folder(campaign))
        )

    def is_kept_in(self, campaign: Campaign) -> bool:
        values, tuned = self.values, campaign.parameters
        return values.keys() == tuned.keys() and all(isclose(values[n], tuned[n].value, rel_tol=1e-7) for n in tuned)

    def changes_since(self, campaign: Campaign) -> list[str]:
        """List the files that changed since the fit. Comments, start values and what is predicted do not count."""
        then, now = self.result["provenance"]["inputs"], input_hashes(campaign)
        changed = [name for name in now if name != campaign.path.name and then.get(name, now[name]) != now[name]]
        changed += [name for name in self.lineage.get("changed_inputs", ()) if not name.endswith((".yaml", ".yml"))]
        changed = list(dict.fromkeys(Path(name).name for name in changed))
        with suppress(InputError):
            fitted = read_document(self.folder / CALIBRATED)[1].content
            estimated = with_estimates(campaign, self.result["uncertainty"])  # as calibrated.yaml has them too
            present = parse_document(with_values(estimated, self.values, self.folder), campaign.path).content
            if _as_fitted(fitted) == _as_fitted(present):
                return changed
        return [campaign.path.name, *changed]

    def analysis(self, name: str) -> dict[str, Any] | None:
        """Read an analysis from its own file, or from the result if the fit was asked for it."""
        with suppress(InputError, ValueError):
            return dict(json.loads(read_bytes(self.folder / f"{name}.json")))
        return self.result.get(name)

    def discard(self) -> None:
        shutil.rmtree(permitted(self.folder))


def _as_fitted(content: Mapping[str, Any]) -> dict[str, Any]:
    cases = {name: case for name, case in (content.get("cases") or {}).items() if (case or {}).get("use") != "predict"}
    return {key: value for key, value in content.items() if key not in _BESIDE_THE_FIT} | {"cases": cases}


def saved_fits(campaign: Path, root: Path) -> list[SavedFit]:
    """Read the campaign's fits below `root`, with their ancestors and descendants, each after its parent.

    What is no readable result is passed over.
    """
    found = []
    for row in history_of(root).to_dict("records"):
        with suppress(InputError, OSError):
            found += [SavedFit.of(root / row["folder"], {str(k): v for k, v in row.items()})] if row["id"] else []
    families: list[list[SavedFit]] = []
    for run in found:
        if not families or not run.lineage["depth"]:
            families.append([])
        families[-1].append(run)
    return [run for family in families if any(member.is_of(campaign) for member in family) for run in family]


def kept_fit(runs: list[SavedFit], campaign: Campaign) -> SavedFit | None:
    """Return the latest of the fits whose values the campaign has."""
    return max((run for run in runs if run.is_kept_in(campaign)), key=lambda run: run.ended, default=None)
