"""The build of the manual's site. Every module works on pages of Markdown, by their paths within the repository."""

from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"


@dataclass
class Manual:
    """The pages and pictures of the site. Links within pages are relative, as on a repository's page."""

    pages: dict[str, str]
    pictures: dict[str, bytes] = field(default_factory=dict)
    #: Where a link leads on the site, if not where it is written to: a page, or the `#label` of a generated entry.
    redirects: dict[str, str] = field(default_factory=dict)
    #: The pages below a page in the navigation, in order.
    children: dict[str, list[str]] = field(default_factory=dict)
    #: A page's name in the navigation, if that is not its title.
    names: dict[str, str] = field(default_factory=dict)

    def fill(self, page: str, text: str) -> None:
        """Put generated text in the place of the page's `<!-- generated: ... -->`."""
        before, mark, rest = self.pages[page].partition("<!-- generated:")
        if not mark:
            raise LookupError(f"{page} has lost the comment that marks the place of its generated text")
        self.pages[page] = before + text + rest.partition("-->")[2]


def table(headings: list[str], rows: list[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join("| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in line) + " |\n" for line in lines)


def directive(name: str, argument: str, body: str, **options: str) -> str:
    """Write a MyST directive, whose fence is longer than any within it."""
    fence = ":" * next(n for n in range(3, 99) if ":" * n not in body)
    settings = "".join(f":{key}: {value}\n" for key, value in options.items())
    return f"{fence}{{{name}}} {argument}\n{settings}\n{body.strip()}\n{fence}\n"
