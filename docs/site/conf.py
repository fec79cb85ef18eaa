"""Sphinx's settings. The site must work from a disk with no network, so it loads nothing from another host."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer
from sphinx import addnodes
from sphinx.application import Sphinx

project = "thermal-correlate"
release = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]["version"]
extensions = ["myst_parser", "sphinx_copybutton"]
myst_enable_extensions = "alert attrs_block attrs_inline colon_fence deflist dollarmath html_image".split()  # noqa: SIM905
myst_heading_anchors = 6
myst_dmath_allow_space = myst_dmath_allow_digits = False
highlight_language = "text"
smartquotes = False  # which would turn --out into a dash
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 400
copybutton_exclude = ".linenos, .gp, .go"

html_theme = "furo"
html_title = f"{project} {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_search_scorer = str(Path(__file__).with_name("scorer.js"))
html_copy_source = html_show_copyright = html_show_sphinx = html_use_index = html_domain_indices = False
html_theme_options = {"top_of_page_buttons": []}


def _key_signature(_: Any, path: str, signature: addnodes.desc_signature) -> str:
    section, dot, key = path.rpartition(".")
    signature += [addnodes.desc_addname(text=section + dot), addnodes.desc_name(text=key)]
    return path.replace(".NAME", "").replace("[]", "")


def _mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers set MathML themselves, where Sphinx would fetch MathJax."""
    is_block = isinstance(node, nodes.math_block)
    formula = convert(node.astext(), display="block" if is_block else "inline")
    writer.body.append(f'<div class="math">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def _write_excerpt(app: Sphinx, page: str, _: str, context: dict[str, Any], tree: nodes.document | None) -> None:
    """Write the page's text as a script, from which static/excerpts.js gives the search its excerpts."""
    if page == "search":
        app.add_js_file("excerpts.js")
    elif tree is not None:
        text = re.sub(r"</?(?:span|code)\b[^>]*>|<img [^>]*>", "", context["body"])
        file = Path(app.outdir, "_excerpts", f"{page}.html.js")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"document.currentScript.give({json.dumps(text)});\n", encoding="utf-8")


def setup(app: Sphinx) -> None:
    app.add_object_type("key", "key", parse_node=_key_signature, objname="campaign key")
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
    app.add_lexer("csv", TextLexer)
    app.connect("html-page-context", _write_excerpt)
