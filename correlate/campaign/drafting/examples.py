"""The campaigns that come with the product."""

import re
from pathlib import Path

from correlate.campaign.source.document import parse_document
from correlate.core.errors import InputError, did_you_mean

DEFAULT = "five-node"
_DATA = re.compile(r"\.\./testdata/([\w.-]+)")


def _home() -> Path:
    """Find the folder with configs/ and testdata/: in the package if it came as a wheel, else the checkout."""
    package = Path(__file__).parents[2]
    return package / "examples" if (package / "examples" / "configs").is_dir() else package.parent


def _campaigns() -> dict[str, Path]:
    return {path.stem: path for path in sorted((_home() / "configs").glob("*.yaml"))}


def titles() -> dict[str, str]:
    """Give the title of each example, by its name."""
    return {
        name: str(parse_document(path.read_text(encoding="utf-8"), path).content.get("title", ""))
        for name, path in _campaigns().items()
    }


def copy_of(example: str) -> tuple[str, dict[str, bytes]]:
    """Return an example's text, and the files that it then expects beside it, under data/."""
    campaigns = _campaigns()
    if (path := campaigns.get(example.removesuffix(".yaml"))) is None:
        guess = did_you_mean(example, campaigns) or "."
        raise InputError(f"there is no example '{example}'{guess} The examples are {', '.join(campaigns)}")
    text, data = path.read_text(encoding="utf-8"), _home() / "testdata"
    # Whole folders, since a deck may include files that the campaign does not name.
    named = [data / name for name in dict.fromkeys(_DATA.findall(text))]
    files = [file for entry in named for file in (entry, *sorted(entry.rglob("*"))) if file.is_file()]
    contents = {f"data/{file.relative_to(data).as_posix()}": file.read_bytes() for file in files}
    return _DATA.sub(r"data/\1", text), {name: file for name, file in contents.items() if "__pycache__" not in name}
