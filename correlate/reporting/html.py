"""A document as one page of HTML. All text is escaped, and the page needs no other file, network or script."""

import base64
from collections.abc import Sequence
from functools import cache

import jinja2

from correlate.reporting.blocks import FILLS, Block, Picture
from correlate.reporting.document import Document
from correlate.reporting.images import png, svg
from correlate.reporting.style import WIDTH, can_draw

#: A drawing of more bytes than this goes in as pixels, if they take less.
LARGEST_DRAWING = 300_000
DPI = 160


def image_source(picture: Picture) -> str:
    kind, content = "svg+xml", svg(picture.figure, DPI)
    # Only the browser has the letters of every script, so a drawing that needs them stays one.
    is_heavy = len(content) > LARGEST_DRAWING and can_draw(content.decode())
    if is_heavy and len(pixels := png(picture.figure, DPI)) < len(content):
        kind, content = "png", pixels
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("correlate.reporting")
    options = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    options.filters |= {
        "kind": lambda block: type(block).__name__,
        "source": image_source,
        # In percent of the page's, so that lettering has one size in all pictures.
        "width": lambda picture: round(min(100 * picture.figure.get_figwidth() / WIDTH, 100), 1),
        "css_text": lambda text: "".join(f"\\{ord(letter):x} " for letter in text[:100]),
    }
    return options


def page_html(document: Document) -> str:
    return _templates().get_template("page.html").render(document=document, fills=FILLS)


def notebook_html(title: str, blocks: Sequence[Block]) -> str:
    """Return some blocks for a notebook's cell. They take the notebook's own style, in a light or a dark theme."""
    return _templates().get_template("cell.html").render(title=title, blocks=blocks)
