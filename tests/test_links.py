"""Every link of the manual leads somewhere, and so does every mention of a page in the source."""

import json
import re
from functools import cache
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parent.parent
PAGES = sorted(
    path for pattern in ("*.md", "docs/**/*.md", "docs/**/*.ipynb", "testdata/**/*.md") for path in ROOT.glob(pattern)
)


@cache
def tokens_of(page):
    text = page.read_text(encoding="utf-8")
    if page.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        text = "\n\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return MarkdownIt("commonmark").enable("table").parse(text)


def links_of(page):
    for block in tokens_of(page):
        for token in block.children or [block]:
            if token.type in ("link_open", "image"):
                yield token.attrs.get("href") or token.attrs["src"]
            elif token.type in ("html_block", "html_inline"):
                yield from re.findall(r'(?:href|src)="([^"]+)"', token.content)


def anchors_of(page):
    """As a repository's page makes them from the headings, where a repeated one is numbered."""
    tokens, anchors = tokens_of(page), set()
    for opening, heading in pairwise(tokens):
        if opening.type == "heading_open":
            words = "".join(part.content for part in heading.children if part.type in ("text", "code_inline"))
            slug = re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-")
            anchors.add(next(a for n in range(len(tokens)) if (a := f"{slug}-{n}" if n else slug) not in anchors))
    return anchors


def is_broken(link, page):
    address = urlsplit(link)
    if address.scheme:
        return False
    target = (page.parent / unquote(address.path)).resolve() if address.path else page
    if not target.exists():
        return True
    if not address.fragment or "<!-- generated:" in target.read_text(encoding="utf-8"):
        return False  # `make docs` checks the anchors that it generates
    return unquote(address.fragment) not in anchors_of(target)


def test_links_and_their_anchors_exist():
    assert not [f"{page.relative_to(ROOT)}: {to}" for page in PAGES for to in links_of(page) if is_broken(to, page)]


def test_pages_that_the_source_names_exist():
    patterns = ("correlate/**/*.py", "solver/**/*.py", "benchmarks/**/*.py", "tests/*/**/*.py", "configs/**/*.yaml")
    named = {
        (path.relative_to(ROOT).as_posix(), page)
        for pattern in patterns
        for path in ROOT.glob(pattern)
        for page in re.findall(r"\bdocs/[\w/.-]+\.(?:md|json|png|ipynb)", path.read_text(encoding="utf-8"))
    }
    assert named
    assert not [f"{path}: {page}" for path, page in sorted(named) if not (ROOT / page).exists()]


@pytest.mark.parametrize("link", ["[a](absent.md)", "[a](#absent)", "![a](absent.png)", '<img src="absent.png">'])
def test_a_broken_link_is_noticed(link, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"# A `heater's` duty\n\n[sound](page.md#a-heaters-duty)\n\n{link}\n", encoding="utf-8")
    assert [is_broken(to, page) for to in links_of(page)] == [False, True]
