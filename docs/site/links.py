"""From the repository's layout to the site's. A file that a page links to comes along, so the site stands alone."""

import json
import posixpath
import re
from pathlib import Path
from urllib.parse import unquote

from docs.site import ROOT, Manual

#: Code is matched first, so that what looks like a link within it is left alone.
_LINK = re.compile(r"(?s:^ *```.*?^ *```$)|`[^`\n]+`|(\]\(|<img [^>]*?src=\")([^)\"\s]+)", re.MULTILINE)
_LANGUAGES = {".yaml": "yaml", ".py": "python", ".toml": "toml", ".cff": "yaml", ".txt": "text", "": "text"}


def relative(target: str, page: str) -> str:
    return posixpath.relpath(target, posixpath.dirname(page) or ".")


def targets(text: str, page: str) -> list[str]:
    """List the files to which a page links, in order."""
    return [_resolve(found[2], page)[0] for found in _LINK.finditer(text) if found[1] and ":" not in found[2]]


def _resolve(link: str, page: str) -> tuple[str, str]:
    path, mark, anchor = link.partition("#")
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), unquote(path))) if path else page, mark + anchor


def site_path(page: str) -> str:
    """Return where a page's Markdown stands among the site's sources."""
    return _moved(page).removesuffix(".md").removesuffix(".ipynb") + ".md"


def _moved(path: str) -> str:
    return path.removeprefix("docs/") if path.startswith("docs/") else f"project/{path}"


def as_page(path: Path) -> str:
    """Show a Markdown file, a notebook, a folder or a source file as a page."""
    name = path.relative_to(ROOT).as_posix()
    if path.is_dir():
        entries = sorted(entry.name for entry in path.iterdir() if entry.is_file())
        return f"# {name}\n\n" + "".join(f"- [{entry}]({path.name}/{entry})\n" for entry in entries)
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        return text
    if path.suffix != ".ipynb":
        return f"# {name}\n\n```{_LANGUAGES[path.suffix]}\n{text.rstrip()}\n```\n"
    cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
    first, *rest = (f"```python\n{source}\n```" if kind == "code" else source for kind, source in cells)
    note = f"> [!NOTE]\n> To see the output, open `{name}` in Jupyter and run it."
    return "\n\n".join([first.replace("# ", "# Notebook: ", 1), note, *rest])


def site_files(manual: Manual) -> dict[str, bytes]:
    """Return the site's sources by path. A link to nothing is left as it is, for Sphinx to report."""
    files = {_moved(path): content for path, content in manual.pictures.items()}
    pages, queue = dict(manual.pages), list(manual.pages)

    def placed(link: str, page: str) -> str:
        if link.startswith("#"):
            return link
        path, anchor = _resolve(link, page)
        if (moved := manual.redirects.get(path + anchor, "")).startswith("#"):
            return moved
        path, file = moved or path, ROOT / path
        if file.is_dir():
            path = next((index for index in (f"{path}/index.md", f"{path}/README.md") if index in pages), path)
        if path not in pages and (file.is_dir() or (file.is_file() and file.suffix in (".md", *_LANGUAGES))):
            pages[path] = "---\norphan: true\n---\n" + as_page(file)
            queue.append(path)
        if path in pages:
            return relative(site_path(path), site_path(page)) + anchor
        if file.is_file():
            files[_moved(path)] = file.read_bytes()
        return relative(_moved(path), site_path(page))

    for page in queue:
        text = _LINK.sub(
            lambda m, page=page: m[1] + placed(m[2], page) if m[1] and ":" not in m[2] else m[0],
            pages[page],
        )
        files[site_path(page)] = text.encode()
    return files
