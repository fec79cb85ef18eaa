"""The gallery. Each row of the tables in examples.md becomes a card and a page, with a picture from a real run."""

import hashlib
import re
from contextlib import chdir
from dataclasses import dataclass
from functools import cache
from typing import Any

from correlate.campaign.drafting.examples import copy_of, titles
from correlate.reporting.images import png
from docs.site import BUILD, ROOT, Manual, directive

PAGE = "docs/reference/examples.md"
DPI = 130
#: The figure that an example shows, if that is not the first of its report.
FIGURES = {
    "five-node": "agreement",
    "hold-down": "residuals",
    "matrices": "parameters",
    "thermostat": "histories",
    "heat-pipe": "histories",
    "orbit": "histories",
    "loop-heat-pipe": "histories",
    "rocket-xrmon": "fields",
    "wax-buffer": "temperatures",
    "pumped-loop": "circuit",
    "pipe": "circuit",
    "two-phase-loop": "temperatures-steps",
    "cubesat": "temperatures-hot",
    "cubesat-tile": "parameters",
    "bracket": "fields",
    "brick": "fields",
    "nafems-t4": "fields",
}
#: A design of constant values has no figure, so the campaign with those values is solved.
OUTCOMES = {"radiator-design": "correlate.solve(correlate.load(campaign.path, correlate.design(campaign).values))"}
_ROW = re.compile(r"^\| \[([\w-]+)\]\(\.\./\.\./configs/\1\.yaml\) \| `(\w+)(.*?)` \| (.*) \|\n", re.MULTILINE)
_TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)


@dataclass(frozen=True)
class Example:
    name: str
    command: str
    options: str
    text: str

    @property
    def file(self) -> str:
        return f"configs/{self.name}.yaml"

    @property
    def program(self) -> str:
        """The Python that draws the figure. The page shows the same text that the build runs."""
        allowed = ", allow_command=True" * ("--allow-command" in self.options)
        outcome = OUTCOMES.get(self.name, f"correlate.{self.command}(campaign{', jobs=1' * (self.command != 'solve')})")
        figure = f'"{FIGURES[self.name]}"' if self.name in FIGURES else ""
        loading = f'campaign = correlate.load("{self.file}"{allowed})'
        return f"import correlate\n\n{loading}\nfigure = {outcome}.plot({figure})"


def examples(text: str) -> list[Example]:
    return [Example(*row) for row in _ROW.findall(text)]


@cache
def _code_digest() -> str:
    files = sorted(path for package in ("correlate", "solver") for path in (ROOT / package).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


def _drawn(example: Example) -> bytes:
    names: dict[str, Any] = {}
    with chdir(ROOT):
        exec(example.program, names)
    return png(names["figure"], DPI)


def _picture(example: Example, keep: bool) -> bytes:
    """Draw the picture again only if the example, its data or the product has changed. `keep` overlooks the last."""
    inputs = repr((copy_of(example.name), example.program, DPI))
    stem, folder = f"{example.name}.{hashlib.sha256(inputs.encode()).hexdigest()[:12]}", BUILD / "gallery"
    for path in folder.glob(f"{stem}.{'*' if keep else _code_digest()}.png"):
        return path.read_bytes()
    print(f"correlate {example.command} {example.file}", flush=True)
    content = _drawn(example)
    folder.mkdir(parents=True, exist_ok=True)
    for path in folder.glob(f"{example.name}.*.png"):
        path.unlink()
    (folder / f"{stem}.{_code_digest()}.png").write_bytes(content)
    return content


def _page(example: Example, title: str) -> str:
    name = example.name
    shows = re.sub(r"\]\((?=[\w.][^):]*\))", "](../", example.text)
    return f"""# {title}

{shows}

![{title}]({name}.png){{.figure}}

The product drew this figure from the campaign below.
Any measurements are made up, unless the campaign names their source.

## Run it

In the repository's top folder:

```sh
correlate {example.command} {example.file}{example.options}
```

Or copy the example and its data to a new folder, from any installation:

```sh
correlate init {name} --example {name}
```

To draw the figure in Python:

```python
{example.program}
```

## The campaign

```yaml
{(ROOT / example.file).read_text(encoding="utf-8").rstrip()}
```
"""


def _cards(rows: list[Example]) -> str:
    cards = []
    for one in rows:
        to, text = f"examples/{one.name}", one.text.partition(" See [")[0]
        body = f"[![]({to}.png)]({to}.md)\n\n**[{one.name}]({to}.md)** `{one.command}`\n\n{text}"
        cards.append(directive("container", "card", body))
    return directive("container", "cards", "\n".join(cards))


def add(manual: Manual, keep_pictures: bool) -> None:
    rows, named = examples(manual.pages[PAGE]), titles()
    if odd := named.keys() ^ {example.name for example in rows}:
        raise SystemExit(f"{PAGE} needs one row for each campaign in configs/, and differs in: {', '.join(odd)}")
    for example in rows:
        stem = f"docs/reference/examples/{example.name}"
        manual.pictures[f"{stem}.png"] = _picture(example, keep_pictures)
        manual.pages[f"{stem}.md"] = _page(example, named[example.name] or example.name)
        manual.redirects[example.file] = f"{stem}.md"
        manual.children.setdefault(PAGE, []).append(f"{stem}.md")
    manual.pages[PAGE] = _TABLE.sub(lambda t: _cards(examples(t[0])) if examples(t[0]) else t[0], manual.pages[PAGE])
