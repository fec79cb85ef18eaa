"""How saved fits descend from each other. Their files are the only record."""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from correlate.analysis.changes import changes_between
from correlate.analysis.result import SAVED, Result
from correlate.campaign.estimates import with_values
from correlate.campaign.provenance import CALIBRATED, identifier, saved_inputs
from correlate.campaign.source.document import parse_document, read_document
from correlate.core.errors import InputError
from correlate.core.output import relative
from correlate.core.paths import permitted
from correlate.formats.file_sets import digest_of, is_file_set
from correlate.formats.files import is_clutter, is_file
from correlate.formats.results import FILE, read_result

#: The columns of a history, with what a row has that lacks them.
_BLANK: dict[str, Any] = {
    **dict.fromkeys(("id", "folder", "created", "title", "note"), ""),
    **{"fitness": math.nan, "passed": False, "parent": "", "link": "", "priors": "", "depth": 0},
    **{"changes": [], "inputs": "unknown", "changed_inputs": [], "problem": ""},
}
#: A parent that is not where it was is sought so deep below the folder above its child, and in so many folders.
SEARCH_DEPTH, SEARCH_FOLDERS = 3, 2000
#: The most results that one history lists.
MAX_RESULTS = 5000
#: What content that is not as a fit wrote it can raise. InputError is a ValueError.
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, OSError, OverflowError)


@dataclass(frozen=True, eq=False)
class _Fit:
    """The content of a result.json. `folder` is where its relative paths start."""

    content: Mapping[str, Any]
    folder: Path
    #: The content of its calibrated.yaml, if that is not saved.
    unsaved: Any = None

    @cached_property
    def id(self) -> str:
        return identifier(self.content)

    @cached_property
    def campaign(self) -> Any:
        with suppress(InputError):
            return self.unsaved or read_document(self.folder / CALIBRATED)[1].content
        return None

    @cached_property
    def home(self) -> Path | None:
        """The folder of the campaign that was fitted. For 1.0.0 it is inferred from the paths in calibrated.yaml."""
        if self.unsaved or SAVED in self.content:
            return self.folder if self.unsaved else self.folder / str(self.content[SAVED]["campaign_folder"])
        provenance = self.content["provenance"]
        for written in _texts(self.campaign):
            for name in provenance["inputs"]:
                if name != provenance["campaign"] and (written == name or written.endswith(f"/{name}")):
                    return self.folder / written.removesuffix(name)
        name, near = provenance["campaign"], [self.folder, *self.folder.resolve().parents[:SEARCH_DEPTH]]
        return next((folder for folder in near if _digest(folder / name) == provenance["inputs"][name]), None)

    @cached_property
    def parents(self) -> list[dict[str, Any]]:
        """The `id`, `link` and last known `folder` of each result that it comes from, the one it started from first."""
        provenance = self.content["provenance"]
        if "parents" in provenance:
            return [
                {"id": str(p["id"]), "link": str(p["link"]), "folder": self._from_home(p["folder"])}
                for p in provenance["parents"]
            ]
        # Release 1.0.0 recorded none, but its inputs tell.
        priors = provenance["options"].get("priors")
        folders = {"start": "." if provenance["campaign"] == CALIBRATED else None}
        folders["priors"] = priors and str(PurePosixPath(priors).parent)
        found = {link: _opened(self._from_home(folder)) for link, folder in folders.items()}
        return [
            {"id": fit.id, "link": link, "folder": fit.folder}
            for link, fit in found.items()
            if fit and fit.content["provenance"]["created"] <= provenance["created"] and fit.id != self.id
        ]

    def _from_home(self, folder: str | None) -> Path | None:
        return self.home / folder if self.home and folder else None

    def inputs(self, digest_at: Callable[[Path], str | None]) -> dict[str, Any]:
        """Say whether the files that were read are still as they were."""
        if self.home is None:
            return {}
        then = {self.home / name: digest for name, digest in self.content["provenance"]["inputs"].items()}
        if SAVED in self.content:
            then = {self.folder / name: digest for name, digest in self.content[SAVED]["inputs"].items()}
        now = {path: found for path, digest in then.items() if (found := digest_at(path)) != digest}
        state = "changed" if any(now.values()) else "missing" if now else "unchanged"
        return {"inputs": state, "changed_inputs": [path.name for path in now]}

    def row(self, parent: "_Fit | None", root: Path, digest_at: Callable[[Path], str | None]) -> dict[str, Any]:
        content, provenance, first = self.content, self.content["provenance"], (self.parents or [{}])[0]
        row = {
            "id": self.id,
            "folder": "" if self.unsaved else relative(self.folder.resolve(), root),
            **{key: str(provenance.get(key) or "") for key in ("created", "note")},
            "title": str(content["title"]),
            "fitness": math.nan if content["fitness"] is None else float(content["fitness"]),
            "passed": bool(content["passed"]),
            "parent": first.get("id", ""),
            "link": first.get("link", ""),
            "priors": next((p["id"] for p in self.parents if p["link"] == "priors"), ""),
            **self.inputs(digest_at),
        }
        problems = ["the fit was interrupted"] * bool(content["interrupted"])
        problems += ["its parent was not found"] * bool(first and not parent)
        if parent:
            try:
                row["changes"] = changes_between(parent.content, content, parent.campaign, self.campaign)
            except _DAMAGE:
                problems.append("it cannot be compared with its parent, as a file of either is damaged")
        return row | {"problem": "; ".join(problems)}


def _texts(content: Any) -> Iterator[str]:
    if isinstance(content, dict | list):
        for inner in content.values() if isinstance(content, dict) else content:
            yield from _texts(inner)
    elif isinstance(content, str):
        yield content


def _digest(path: Path) -> str | None:
    with suppress(OSError, ValueError):
        return digest_of(path) if is_file(path) or is_file_set(path) else None
    return None


def _digests() -> Callable[[Path], str | None]:
    """Return a function like `_digest` that reads each file once, as many fits share one long log."""
    once = cache(_digest)
    return lambda path: once(path.parent.resolve() / path.name)


def _by_id(fits: Iterable[_Fit]) -> dict[str, list[_Fit]]:
    found: dict[str, list[_Fit]] = {}
    for fit in fits:
        found.setdefault(fit.id, []).append(fit)
    return found


def _read(folder: Path) -> _Fit:
    fit = _Fit(read_result(folder / FILE), folder)
    try:
        _ = fit.id, fit.content["provenance"]["options"].items(), fit.content["provenance"]["created"]
    except _DAMAGE:
        raise InputError("this result is damaged") from None
    return fit


def _opened(folder: Path | None) -> _Fit | None:
    with suppress(InputError):
        return _read(folder) if folder else None
    return None


def _walk(root: Path, depth: float = math.inf) -> Iterator[tuple[Path, bool]]:
    """Yield each folder and whether it has a result. Links, hidden folders and a solver's runs are not entered."""
    for folder, inner, files in os.walk(root):
        deeper = len(Path(folder).relative_to(root).parts) < depth
        inner[:] = sorted(name for name in inner if deeper and not is_clutter(name) and not name.endswith(".runs"))
        yield Path(folder), FILE in files


def _parent_of(fit: _Fit, known: Mapping[str, list[_Fit]]) -> _Fit | None:
    """Find the parent by its identifier: where it was, or else among the `known`. Its folder may hold another now."""
    if not fit.parents:
        return None
    wanted, there = fit.parents[0]["id"], _opened(fit.parents[0]["folder"])
    matches = [other for other in known.get(wanted, ()) if other is not fit]
    if there and there.id == wanted:
        return next((other for other in matches if other.folder.samefile(there.folder)), (matches or [there])[0])
    return next(iter(matches), None)


def history_of(root: Path) -> pd.DataFrame:
    """List the results below a folder, each followed by its descendants, and else by age."""
    fits, damaged = list[_Fit](), dict[Path, str]()
    folders = list(islice((folder for folder, has_result in _walk(permitted(root)) if has_result), MAX_RESULTS + 1))
    if len(folders) > MAX_RESULTS:
        raise InputError(f"there are more than {MAX_RESULTS:,} results below this; name a folder within it", root)
    for folder in folders:
        try:
            fits.append(_read(folder))
        except InputError as error:
            damaged[folder] = error.cause
    fits.sort(key=lambda fit: str(fit.content["provenance"]["created"]))
    rows, parents, originals = dict[_Fit, dict[str, Any]](), dict[_Fit, _Fit | None](), dict[str, str]()
    known, digests, children = _by_id(fits), _digests(), defaultdict[_Fit | None, list[_Fit]](list)
    for fit in fits:
        try:
            parents[fit] = _parent_of(fit, known)
            row = rows[fit] = fit.row(parents[fit], root, digests)
            children[parents[fit]].append(fit)
        except _DAMAGE:
            damaged[fit.folder] = "this result is damaged"
            continue
        if (original := originals.setdefault(fit.id, row["folder"])) != row["folder"]:
            row["problem"] = "; ".join(filter(None, [f"the same result as {original}", row["problem"]]))
    listed, waiting = [], [(fit, 0) for fit in [*rows, *reversed([f for f in rows if parents[f] not in rows])]]
    while waiting:  # all are at the bottom of the stack too, in case edited files make a loop of parents
        fit, depth = waiting.pop()
        if fit in rows:
            listed.append(rows.pop(fit) | {"depth": depth})
            waiting += [(child, depth + 1) for child in reversed(children[fit])]
    return _frame(listed + [{"folder": relative(f.resolve(), root), "problem": why} for f, why in damaged.items()])


def ancestry(result: Result) -> pd.DataFrame:
    """List the fits that led to a result, the oldest first and itself last. One that is lost has only its `id`."""
    fit: _Fit | None = _as_fit(result)
    assert fit
    root, rows = (fit.folder if fit.unsaved else fit.folder.resolve().parent), list[dict[str, Any]]()
    near, digests = _by_id(()), _digests()
    while fit and all(row["id"] != fit.id for row in rows):
        try:
            if (parent := _parent_of(fit, near)) is None and fit.parents and not near:
                folders = islice(_walk(root, SEARCH_DEPTH), SEARCH_FOLDERS)
                near = _by_id(filter(None, (_opened(folder) for folder, has_result in folders if has_result)))
                parent = _parent_of(fit, near)
            rows.append(fit.row(parent, root, digests))
        except _DAMAGE:
            rows.append({"id": fit.id, "problem": "this result is damaged"})
            break
        rows += [{"id": fit.parents[0]["id"], "problem": "not found"}] if fit.parents and not parent else []
        fit = parent
    return _frame([row | {"depth": depth} for depth, row in enumerate(reversed(rows))])


def _as_fit(result: Result) -> _Fit:
    if (saved := _opened(result.folder)) and saved.id == result.id:
        return saved
    campaign = result.campaign
    calibrated = parse_document(with_values(campaign, result.values, None), campaign.path).content
    inputs = {SAVED: {"inputs": saved_inputs(campaign, None)}}
    return _Fit(result.to_dict() | inputs, campaign.path.parent, calibrated)


def _frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    filled: list[dict[str, Any]] = [_BLANK | {"changes": [], "changed_inputs": []} | row for row in rows]
    return pd.DataFrame(filled, columns=list(_BLANK))
