"""Writing results so that nothing is lost: each file whole or not at all, and never over an input."""

import json
import math
import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from correlate.errors import ComputationError, InputError


def refuse_overwriting(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Also refuses a folder that cannot be one, so that this is known before a long run."""
    if not next(parent for parent in (folder, *folder.absolute().parents) if parent.exists()).is_dir():
        raise InputError("results go into a folder, and a file is in the way", folder)
    sources = [path for path in inputs if path.exists()]
    for target in (folder / name for name in names):
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(
                "this is an input, and would be overwritten; choose another folder for the results", target
            )


def write_files(folder: Path, contents: Mapping[str, str | bytes], inputs: Iterable[Path] = ()) -> list[Path]:
    """All are written in full before any takes its name, so that a full disk leaves the earlier set whole."""
    refuse_overwriting(folder, contents, inputs)
    drafts = {folder / name: (folder / name).with_name(f".{uuid.uuid4().hex[:12]}.part") for name in contents}
    try:
        for draft, content in zip(drafts.values(), contents.values(), strict=True):
            draft.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for target, draft in drafts.items():
            draft.replace(target)
    except OSError as error:
        raise ComputationError(f"cannot write into {folder}: {error.strerror}") from None
    finally:
        for draft in filter(Path.exists, drafts.values()):
            draft.unlink()
    return list(drafts)


def write_file(path: Path, content: str | bytes, inputs: Iterable[Path] = ()) -> None:
    write_files(path.parent, {path.name: content}, inputs)


def relative(path: Path, folder: Path) -> str:
    """The way from the folder to the path, as a campaign writes it on any system."""
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def as_json(content: Any) -> str:
    """Strict JSON: what is not finite becomes null."""
    return json.dumps(_plain(content), indent=2, allow_nan=False) + "\n"


def _plain(content: Any) -> Any:
    if isinstance(content, Mapping):
        return {str(key): _plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_plain(value) for value in content]
    if hasattr(content, "tolist"):
        return _plain(content.tolist())
    return None if isinstance(content, float) and not math.isfinite(content) else content


def as_csv(frame: Any) -> str:
    """A data frame without its index. A name that a spreadsheet would run as a formula gets a leading quote."""
    frame = frame.copy()
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        if risky := {name: f"'{name}" for name in frame[column].unique() if _is_formula(str(name))}:
            frame[column] = frame[column].astype(object).replace(risky)
    return str(frame.to_csv(index=False, lineterminator="\n", float_format="%.12g"))


def _is_formula(text: str) -> bool:
    # Names such as +X and -Y panel are everyday, and can do no harm.
    return text[:1] in ("=", "@", "\t", "\r") or (text[:1] in ("+", "-") and any(mark in text for mark in "(|!"))
