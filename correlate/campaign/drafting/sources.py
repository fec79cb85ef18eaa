"""Classifying the files given to `init` as models, their side files, tables of a model, or logs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from correlate.campaign.loading import is_campaign, is_foreign
from correlate.campaign.schema.model import CouplingSection, NodeSection
from correlate.core.errors import InputError
from correlate.core.paths import permitted
from correlate.formats.file_sets import is_file_set
from correlate.formats.files import entries, is_file, read_bytes
from correlate.formats.tables import read_table

#: How a table is likely to be named. Only such files are opened in the search for one that was not given.
_LIKELY = {
    "nodes": re.compile(r"node.*\.(csv|tsv|txt|xlsx)$", re.IGNORECASE),
    "couplings": re.compile(r"(coupl|conduct|link).*\.(csv|tsv|txt|xlsx)$", re.IGNORECASE),
}
_COLUMNS = {"nodes": "name, capacity, power, boundary", "couplings": "from, to, kind, value"}
DECKS, RESULTS = (".d", ".dck", ".inp", ".sin"), (".tmd",)
#: A side file is looked for by its name within so many of a deck's first bytes.
SEARCHED = 20_000_000


@dataclass
class Sources:
    """The user's files by kind: another tool's model, the tables of nodes and couplings (or neither), and logs."""

    foreign: list[Path] = field(default_factory=list)
    tables: dict[str, Path] = field(default_factory=dict)
    logs: list[Path] = field(default_factory=list)


def sort_out(paths: Sequence[Path]) -> Sources:
    """Classify the user's files. A folder, or one of its two tables, stands for a model in tables.

    A folder without such tables is a log, as a pattern is.
    """
    found, folders = Sources(), [path for path in paths if _holds_model(path)]
    for path in (path for path in dict.fromkeys(paths) if path not in folders):
        if is_file_set(path):
            found.logs.append(path)
        elif not (is_file(path) or path.exists()):
            raise InputError("there is no such file", path)
        elif is_foreign(path):
            found.foreign.append(path)
        elif is_campaign(path):
            raise InputError("this is a campaign already; start from a model or a log", path)
        elif (kind := _table_kind(path)) is None:
            found.logs.append(path)
        elif found.tables.setdefault(kind, path) != path:
            raise InputError(f"this is a second table of {kind}; a model has one", path)
    folders += [path.parent for path in found.tables.values()]
    if folders and found.foreign:
        raise InputError("give one model: another tool's file, or tables of nodes and couplings")
    if folders:
        found.tables = {kind: found.tables.get(kind) or _table_in(folders[0], kind) for kind in _LIKELY}
    return found


def _holds_model(path: Path) -> bool:
    """Tell whether it is a folder with a table of nodes or of couplings."""
    likely = (entry for entry in entries(path) if any(name.search(entry.name) for name in _LIKELY.values()))
    return any(_table_kind(permitted(entry)) for entry in likely)


def _table_kind(path: Path) -> str | None:
    try:
        table = read_table(path, expect=[*NodeSection.keys(), *CouplingSection.keys()])
        columns = {key for key in (*NodeSection.keys(), *CouplingSection.keys(), "time") if table.find(key)}
    except InputError:
        return None  # Read as a log, with the user's keys, it either succeeds or says why not.
    if {"from", "to"} <= columns:
        return "couplings"
    return "nodes" if "name" in columns and "time" not in columns else None


def _table_in(folder: Path, kind: str) -> Path:
    likely = [permitted(path) for path in sorted(permitted(folder).iterdir()) if _LIKELY[kind].search(path.name)]
    found = [path for path in likely if _table_kind(path) == kind]
    if len(found) != 1:
        cause = f"there are several: {', '.join(path.name for path in found)}" if found else "none was found here"
        raise InputError(f"the model needs a table of {kind} ({_COLUMNS[kind]}), and {cause}; give it too", folder)
    return found[0]


def chosen_sources(files: Sequence[Path]) -> list[Path]:
    """Choose among files that came together those for `init`: what no deck names, and of the models only one."""
    decks = [path for path in files if path.suffix.lower() in DECKS]
    named: set[Path] = set()
    for deck in decks:
        text = read_bytes(deck, SEARCHED).lower()
        named |= {path for path in files if path != deck and path.name.lower().encode() in text}
    results = [path for path in files if path.suffix.lower() in RESULTS]
    models = [path for path in decks if path not in named] or decks or results
    return models[:1] + [path for path in files if path not in (*named, *decks, *results)]
