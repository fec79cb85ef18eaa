"""The pages that `make docs` generates. Sphinx itself, and the gallery's runs, are left to that target."""

import re
import tomllib

import pytest

from correlate.campaign.source.document import yaml_codec
from docs.site import ROOT, Manual, commands, gallery, keys, links, navigation

PROMISED = [line.split() for line in (ROOT / "tests/public_api.txt").read_text(encoding="utf-8").splitlines() if line]


def generated(module):
    manual = Manual({module.PAGE: (ROOT / module.PAGE).read_text(encoding="utf-8")})
    module.add(manual)
    return "\n".join(manual.pages.values())


@pytest.fixture(scope="module")
def key_pages():
    return generated(keys)


def test_every_promised_key_has_an_entry_with_a_meaning(key_pages):
    entries = dict(re.findall(r"\{key\} (\S+)\n\n\{\.facts\}\n.+\n\n(?!:::)(.+)", key_pages))
    assert len(entries) == key_pages.count("{key} ")
    promised = {key for _, _, *names in (line for line in PROMISED if line[0] == "keys") for key in names}
    assert promised and promised <= {path.rpartition(".")[2] for path in entries}


@pytest.mark.parametrize(
    ("path", "facts"),
    [
        ("cases.NAME.use", "`fit`, `validate` or `predict` · default `fit`"),
        ("model.heaters[].power", "number or expression · **required**"),
        ("sensors.NAME.weight", "number, at least 0 · default `1`"),
        ("sensors.NAME.at", "list of 2 to 3: number or expression"),
    ],
)
def test_an_entry_gives_the_type_the_range_and_the_default(key_pages, path, facts):
    assert f"{{key}} {path}\n\n{{.facts}}\n{facts}\n" in key_pages


def test_every_promised_option_is_under_its_command():
    sections = dict(re.findall(r"^## (\w+)\n(.*?)(?=^## |\Z)", generated(commands), re.MULTILINE | re.DOTALL))
    for _, name, *words in (line for line in PROMISED if line[0] == "command" and line[1] != "correlate"):
        assert set(re.findall(r"--[\w-]+", " ".join(words))) <= set(re.findall(r"--[\w-]+", sections[name]))


def test_every_example_has_a_row_in_the_gallery():
    rows = gallery.examples((ROOT / gallery.PAGE).read_text(encoding="utf-8"))
    shipped = {path.stem for path in ROOT.glob("configs/*.yaml")}
    assert sorted(row.name for row in rows) == sorted(shipped)
    assert gallery.FIGURES.keys() | gallery.OUTCOMES.keys() <= shipped


def test_the_sidebar_follows_the_index_and_loses_no_page():
    index = "# How\n\n[z](z.md)\n\n## Fit it\n\n[c](c.md) [b](b.md#part)\n"
    manual = Manual({"docs/how-to/index.md": index} | {f"docs/how-to/{name}.md": "# Page\n" for name in "abcz"})
    navigation.add(manual)
    names = {page: [child.removeprefix("docs/how-to/") for child in below] for page, below in manual.children.items()}
    assert names == {
        "docs/index.md": ["index.md"],
        "docs/how-to/index.md": ["z.md", "group-fit-it.md", "a.md"],
        "docs/how-to/group-fit-it.md": ["c.md", "b.md"],
    }


def test_a_linked_file_comes_into_the_site_and_code_is_left_alone():
    page = "[a](../../LICENSE) [b](../campaign.schema.json) `[c](../../LICENSE)` [d](#here)"
    files = links.site_files(Manual({"docs/how-to/a.md": page}))
    assert files["how-to/a.md"].decode() == page.replace("[a](../../LICENSE)", "[a](../project/LICENSE.md)")
    assert b"MIT License" in files["project/LICENSE.md"] and b"$schema" in files["campaign.schema.json"]


def test_the_citation_is_of_this_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    citation = yaml_codec().load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert (citation["version"], citation["license"]) == (project["version"], project["license"])
