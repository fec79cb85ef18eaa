"""However a campaign is written, its calibrated copy means the same but for the values, and has every comment."""

import json
from pathlib import Path

import pytest

import correlate
from correlate.campaign.editing.splicing import snapshot, spliced
from correlate.campaign.editing.text import inline, own, rewritten
from correlate.campaign.estimates import with_values
from correlate.campaign.source.document import parse_value
from tests.campaigns import CHAIN, changed, write

LOGS = """\
  logged:
    inputs: {heater: 1, t_plate: 0}
    log:
      # the first logger
      - a.csv
      # the second
      - b.csv
"""
FORMS = {
    "marked": f"# before\n%YAML 1.2\n---\n# after\n{CHAIN}...\n# beyond\n",
    "json": json.dumps(parse_value(CHAIN), indent=1),
    "one line": json.dumps(parse_value(CHAIN)),
    "no last line end": CHAIN + "# the end",
    "indented": "".join(f"  {line}\n" for line in ["# above", *CHAIN.splitlines()]),
    "flush lists": CHAIN.replace("    - ", "  # one more\n  - "),
    "long text": changed(CHAIN, "model:", "description: |\n  A text\n\n# about the model\nmodel:"),
    "long text kept": CHAIN + "description: |+\n  A text\n\n\n",
    "folded": changed(CHAIN, "cases:", "title: A title\n  that goes on\n    # deep\ncases:"),
    "within braces": changed(CHAIN, "{box: 65, bracket: 45}", "{box: 65,\n      # re-glued\n      bracket: 45}"),
    "value below": changed(CHAIN, "  g2: {", "  g2:\n    # a guess\n    {"),
    "block": changed(
        CHAIN, "{value: 1.0, min: 0, max: 5}", "\n    # a guess\n    value: 1.0  # W/K\n    min: 0\n    max: 5"
    ),
    "merge": changed(CHAIN, "  hot:", "  hot: &hot", "  cold:", "  cold:\n    # as hot\n    <<: *hot\n    # but for"),
    "alias": changed(CHAIN, "g1: {", "g1: &g {", "g2: {value: 1.0, min: 0, max: 5}", "# alike\n  g2: *g"),
    "empty": changed(CHAIN, "cases:", "sensors:\n  box:\n  # none yet\n  bracket: {}\nlimits: {}\nexclude: []\ncases:"),
    "paths": CHAIN + LOGS,
    "long": CHAIN + "# padding\n" * 4000,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_calibrated_copy_differs_only_in_its_values(tmp_path, form):
    campaign = correlate.load(write(tmp_path, FORMS[form], a="time,box\n0,1\n9,1\n", b="time,bracket\n0,1\n9,1\n"))
    (tmp_path / "out").mkdir()
    copy = correlate.load(write(tmp_path / "out", with_values(campaign, {"g1": 0.5, "g2": 2}, tmp_path / "out")))
    assert [parameter.value for parameter in copy.parameters.values()] == [0.5, 2]
    same = {"parameters": {"__all__": {"value"}}, "cases": {"logged"}}
    assert copy.section.model_dump(exclude=same) == campaign.section.model_dump(exclude=same)
    assert remarks(copy.text) == remarks(campaign.text)


def remarks(text):
    return [line.partition("#")[2] for line in text.splitlines() if "#" in line]


def spliced_by(text, change):
    """The splice itself, without the fallback of `rewritten`."""
    content = parse_value(text)
    old = snapshot(content)
    change(content)
    return spliced(text, old, snapshot(content)), snapshot(content)


def addresses(content, above=()):
    for key in content if isinstance(content, dict) else range(len(content)):
        yield (*above, key)
        if isinstance(content[key], dict | list):
            yield from addresses(content[key], (*above, key))


def at(keys, action):
    """A change of one place, whatever aliases share it."""

    def change(content):
        for key in keys[:-1]:
            content[key] = own(content[key])
            content = content[key]
        action(content, keys[-1])

    return change


ACTIONS = [
    lambda holder, key: holder.__setitem__(key, "a, b: #c"),
    lambda holder, key: holder.__setitem__(key, {"x": [1, inline({"y": None})]}),
    lambda holder, key: holder.pop(key),
    lambda holder, key: holder.insert(key, 7) if isinstance(holder, list) else holder.insert(0, "10", inline([1])),
    lambda holder, key: holder.append({"a": 1, "b": 2}) if isinstance(holder, list) else holder.update(new={"a": 1}),
]
ANCHORED = """\
a: &a   # first
  # about k
  k: &k 1.50
  log: &log {file: run.csv,  # daily
    end: 2 h}
  rows: &rows
  - name: x
    size: *k
  -   [1, 2]
  none:
  text: |
    # no comment

b: *a
c:
  <<: *a
  k: 2    # own
d: {<<: [*log], rows: *rows, empty: [], blank: }
"""


@pytest.mark.parametrize("action", ACTIONS)
def test_any_one_change_gives_the_content_that_was_meant_and_keeps_whole_lines_of_comment(action):
    for keys in addresses(parse_value(ANCHORED)):
        text, meant = spliced_by(ANCHORED, at(keys, action))
        assert snapshot(parse_value(text)) == meant, text
        assert "# about k" in text


CASES = """\
cases:
  hot: &hot   # the first day
    kind: transient
    # from the supply
    inputs: {heater: 10,   t_plate: 40}
  again: *hot
  cold:
    <<: *hot
    inputs: {heater: 1}
"""


@pytest.mark.parametrize(
    ("keys", "value", "replacements"),
    [
        (
            ("cases", "hot", "inputs", "heater"),
            12,
            ["heater: 10", "heater: 12", " *hot\n  c", "\n    <<: *hot\n    inputs: {heater: 10, t_plate: 40}\n  c"],
        ),
        (("cases", "again", "use"), "validate", [" *hot\n  c", "\n    <<: *hot\n    use: validate\n  c"]),
        (("cases", "cold", "kind"), "steady", ["{heater: 1}\n", "{heater: 1}\n    kind: steady\n"]),
    ],
)
def test_an_anchored_case_changes_alone_and_keeps_its_anchor_and_its_lines(keys, value, replacements):
    change = at(keys, lambda holder, key: holder.__setitem__(key, value))
    assert rewritten(CASES, Path("c.yaml"), change) == changed(CASES, *replacements)


def test_a_long_text_keeps_its_layout_too():
    text = CHAIN + "# padding\n" * 4000
    assert rewritten(text, Path("c.yaml"), lambda content: content.update(format=2)) == changed(text, "t: 1", "t: 2")
