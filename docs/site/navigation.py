"""The sidebar. It follows the folders, in the order in which the index pages link to the pages."""

import posixpath
import re

from docs.site import Manual, directive
from docs.site.gallery import PAGE as GALLERY
from docs.site.links import relative, site_path, targets

HOME = "docs/index.md"
#: The titles of folders that have no index.md. Those at the top come in this order.
FOLDERS = {"tutorials": "Tutorials", "how-to": "How-to guides", "reference": "Reference", "methods": "Methods"}
#: The pages outside docs/ that are in the sidebar, with their titles there.
PROJECT = {"README.md": "Install and start", "CHANGELOG.md": "Changelog", "CONTRIBUTING.md": "Contributing"}


def add(manual: Manual) -> None:
    manual.pages.setdefault(HOME, "# thermal-correlate\n")
    placed = {HOME, GALLERY, *PROJECT, *(child for children in manual.children.values() for child in children)}
    folders: dict[str, list[str]] = {}
    for page in sorted(manual.pages.keys() - placed):
        folder = posixpath.dirname(page).replace("docs/notebooks", "docs/tutorials")
        if folder.count("/") > 1 and f"{folder}/index.md" not in manual.pages:  # its parent's index lists its pages
            folder = posixpath.dirname(folder)
        folders.setdefault(folder, []).extend([] if page == f"{folder}/index.md" else [page])
    loose = folders.pop("docs", [])
    for folder in sorted(folders, reverse=True):  # a subfolder before its parent
        _arrange(manual, folder, folders[folder])
        folders.get(posixpath.dirname(folder), loose).append(f"{folder}/index.md")
    first, *others = (f"docs/{name}/index.md" for name in FOLDERS)
    top = dict.fromkeys(["README.md", first, GALLERY, *others, *loose, *PROJECT])
    manual.children[HOME] = [page for page in top if page in manual.pages]
    for page, children in manual.children.items():
        manual.pages[page] += "\n" + _contents(children, manual.names | PROJECT)


def _contents(pages: list[str], names: dict[str, str]) -> str:
    entries = [f"{names[page]} </{site_path(page)}>" if page in names else f"/{site_path(page)}" for page in pages]
    return directive("toctree", "", "\n".join(entries), hidden="")


def _arrange(manual: Manual, folder: str, pages: list[str]) -> None:
    """Put a folder's pages below its index page. Each `##` heading of that page makes a group of the pages under it."""
    index, name = f"{folder}/index.md", posixpath.basename(folder)
    leads = [page for page in (index, f"{posixpath.dirname(folder)}/index.md", HOME) if page in manual.pages]
    order = [target for page in leads for target in targets(manual.pages[page], page)]
    pages = sorted(pages, key=lambda page: order.index(page) if page in order else len(order))
    if index not in manual.pages:
        listed = "".join(f"- []({relative(page, index)})\n" for page in pages)
        manual.pages[index] = f"# {FOLDERS.get(name, name.capitalize())}\n\n{listed}"
    for heading, text in re.findall(r"^## (.*)\n((?s:.*?))(?=^## |\Z)", manual.pages[index], re.MULTILINE):
        members = [page for page in dict.fromkeys(targets(text, index)) if page in pages]
        if len(members) > 1:
            group = f"{folder}/group-{re.sub(r'[^a-z0-9]+', '-', heading.lower()).strip('-')}.md"
            text = re.sub(r"^###", "##", text.replace("](#", "](index.md#"), flags=re.MULTILINE)
            manual.pages[group] = f"---\nno-search: true\n---\n# {heading}\n{text}"
            manual.children[group] = members
            pages = [group if page == members[0] else page for page in pages if page not in members[1:]]
    manual.children[index] = pages
