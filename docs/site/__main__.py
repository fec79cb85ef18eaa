"""`python -m docs.site` builds the manual into build/site. Any warning, such as a broken link, fails the build."""

import argparse
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

from docs.site import BUILD, ROOT, Manual, api, commands, gallery, keys, links, navigation


def collect(keep_pictures: bool) -> Manual:
    written = [*sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("docs/notebooks/*.ipynb"))]
    written += [ROOT / name for name in navigation.PROJECT if (ROOT / name).exists()]
    manual = Manual({path.relative_to(ROOT).as_posix(): links.as_page(path) for path in written})
    keys.add(manual)
    commands.add(manual)
    api.add(manual)
    gallery.add(manual, keep_pictures)
    navigation.add(manual)
    return manual


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m docs.site", description=__doc__)
    parser.add_argument("--draft", action="store_true", help="keep the pictures, and build only the changed pages")
    is_draft = parser.parse_args().draft
    files = links.site_files(collect(keep_pictures=is_draft))
    source, site = BUILD / "site-source", BUILD / "site"
    for folder in () if is_draft else (source, site):  # so that no removed page stays, and every link is checked
        shutil.rmtree(folder, ignore_errors=True)
    for removed in {*source.rglob("*.md")} - {source / name for name in files}:
        removed.unlink()
    for name, content in files.items():
        if not (path := source / name).exists() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    options = ["--quiet", "--fail-on-warning", "--conf-dir", Path(__file__).parent, "--doctree-dir", source / ".trees"]
    status = build_main([str(word) for word in (*options, source, site)])
    print("The site has the faults above." if status else f"Open {site / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
