"""The files in the served folder, which is the working directory."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import count, islice
from pathlib import Path

from correlate.api.interactive.saved_fits import OUT
from correlate.campaign.drafting.sources import DECKS, RESULTS
from correlate.core.errors import InputError
from correlate.core.output import write_file
from correlate.core.paths import is_inside, is_reserved, permitted
from correlate.formats.tables.containers.detection import SUFFIXES

MAX_FILES, MAX_LEVELS = 20_000, 4
CAMPAIGNS = (".yaml", ".yml")
LOGS = SUFFIXES
MODELS = (*DECKS, *RESULTS)
_INCLUDED = (
    *(".cc", ".k", ".hra", ".hrl", ".rad", ".inc", ".data", ".out", ".f", ".for"),
    *(".k_in", ".hra_bin", ".acd", ".tmd2", ".tmd3"),
)
#: Data only: nothing that Python or the system would run.
UPLOADS = (*CAMPAIGNS, *LOGS, *MODELS, *_INCLUDED, ".msh", ".bdf", ".nas", ".stl", ".obj", ".ply", ".vtk", ".vtu")


def _walk(top: Path) -> Iterator[Path]:
    for folder, folders, names in os.walk(top):
        here = Path(folder)
        shallow = len(here.relative_to(top).parts) < MAX_LEVELS and "pyvenv.cfg" not in names
        folders[:] = sorted(name for name in folders if shallow and not name.startswith(".") and name != OUT)
        yield from (here / name for name in sorted(names) if not name.startswith("."))


def files(top: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """List the files under `top`, except results, hidden files and links that lead out of the served folder."""
    found = (path for path in islice(_walk(top), MAX_FILES) if path.suffix.lower() in suffixes)
    return [path for path in found if is_inside(path, Path()) and path.is_file()]


def daily_folders(found: list[Path]) -> list[Path]:
    """List the subfolders in which several of these files have names that differ only in their digits."""
    shapes = Counter((path.parent, re.sub(r"\d+", "#", path.name)) for path in found if path.parent.parts)
    return list(dict.fromkeys(folder for (folder, _), files in shapes.items() if files > 1))


def campaigns() -> dict[Path, str]:
    """Find the campaigns and their titles. The text is searched, not parsed, so that a faulty one is listed too."""
    found = {}
    for path in files(Path(), CAMPAIGNS):
        with suppress(OSError), path.open("rb") as file:
            text = file.read(100_000).replace(b"\0", b"").decode("utf-8-sig", "ignore")
            if re.search(r"""(^|[{,] ?)["']?(format|model|cases)["']?\s*:""", text, re.MULTILINE):
                title = re.search(r"""^title: *["']?(.*?)["']?\s*( #.*)?$""", text, re.MULTILINE)
                found[path] = title[1] if title else path.stem
    return found


def local(path: Path) -> Path:
    """Return the path relative to the served folder, which is how the web interface always writes it."""
    return Path(os.path.relpath(permitted(path)))


def unused(path: Path) -> Path:
    """Return the path if it is free, or else the first of name-2, name-3 and so on that is."""
    names = (path.with_stem(f"{path.stem}-{k}") if k > 1 else path for k in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _safe(name: str) -> str:
    """Give an upload a name that any system takes."""
    safe = re.sub(r"[^\w .()+-]", "_", re.split(r"[/\\]", name)[-1]).strip(". ")[-100:]
    return f"_{safe}" if is_reserved(safe) else safe


def _clashes(path: Path, content: bytes) -> bool:
    """Tell whether something else has this path."""
    is_same = permitted(path).is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
    return os.path.lexists(path) and not is_same


def deck_folder(home: Path, uploads: Mapping[str, bytes]) -> Path | None:
    """Choose a folder in which a deck and its side files can all keep their names, if the uploads have a deck."""
    decks = [Path(name) for name in map(_safe, uploads) if Path(name).suffix.lower() in MODELS]
    names = (home / (f"{decks[0].stem}-model" + f"-{k}" * (k > 1)) for k in count(1)) if decks else ()
    usable = (
        folder for folder in names if not os.path.lexists(folder) or (folder.is_dir() and not folder.is_symlink())
    )
    return next((f for f in usable if not any(_clashes(f / _safe(n), data) for n, data in uploads.items())), None)


def store(folder: Path, name: str, content: bytes) -> Path:
    """Keep an upload. Nothing is overwritten, so one whose name is taken gets another."""
    path = permitted(folder / _safe(name))
    if path.suffix.lower() not in UPLOADS:
        raise InputError(f"'{name}' is not taken; an upload ends in one of {', '.join(UPLOADS)}")
    if _clashes(path, content):
        if is_side_file(name):  # the deck would go on reading the old one
            raise InputError("there is another file of this name; drop it in together with its deck", path)
        path = unused(path)
    if not path.exists():
        write_file(path, content)
    return path


def is_side_file(name: str) -> bool:
    """Tell whether a file is of a kind that only a deck reads."""
    return Path(name).suffix.lower() in set(_INCLUDED) - set(LOGS)
