"""The manual does what it says. Each page is followed from top to bottom, in a folder with copies of the examples.

sh      its `correlate` commands run, and the other lines must name something that exists
python  runs, in one namespace for the page
yaml    is saved if its first line is `# FILE` or `# at the end of FILE`. A whole campaign must load, and a fragment
        must fit the schema
csv     is only shown
diff    is applied to the file that its first line names
"""

import io
import math
import pkgutil
import re
import shlex
import shutil
import tomllib
from contextlib import chdir, redirect_stdout
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest
import typer
from scipy.integrate import solve_ivp

import correlate
from correlate.campaign.schema.campaign import CampaignSection
from correlate.campaign.source.document import Place, yaml_codec
from correlate.campaign.source.validation import validate
from correlate.cli import app, main

ROOT = Path(__file__).parent.parent
PAGES = {
    path.relative_to(ROOT).as_posix(): path for path in (*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md")))
}
TUTORIAL, LIMITS = "docs/tutorials/tutorial.md", "docs/reference/limits.md"
DECK, LOOP, NOTEBOOK = (f"docs/tutorials/{name}.md" for name in ("vendor-deck", "fluid-loop", "notebook"))
TASKS = "docs/how-to/common-tasks.md"
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


@cache
def commands():
    return typer.main.get_command(app).commands


def is_endless(words):
    return words[1] == "serve" or (words[1] == "follow" and "--once" not in words)


def check_without_running(words):
    match words:
        case ["correlate", name, *arguments]:
            commands()[name].make_context(name, arguments)
        case ["make", *targets]:
            assert set(targets) <= set(re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.M))
        case ["python", "-m", "pip", "install", *wanted] | ["pip", "install", *wanted]:
            project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
            for extras in re.findall(r"\[(.*?)\]", " ".join(wanted)):
                assert set(extras.split(",")) <= set(project["optional-dependencies"])
        case ["python", "-m", "benchmarks", *names]:
            assert all(name == "NAME" or find_spec(f"benchmarks.{name}") for name in names)
        case ["python", "-m", module, *_]:
            assert find_spec(module)
        case ["pytest", *arguments] | ["python", *arguments]:
            assert all((ROOT / word).exists() for word in arguments if "/" in word)
        case _:
            pytest.fail(f"neither run nor checked: {words}")


def run(line):
    """What a line of a shell prints."""
    words, printed = shlex.split(line, comments=True), io.StringIO()
    if words and words[0] == "correlate" and not is_endless(words):
        with redirect_stdout(printed), pytest.raises(SystemExit) as ended:
            main(words[1:])
        assert not ended.value.code, line
    elif words:
        check_without_running(words)
    return printed.getvalue()


def check_fragment(text):
    """Its keys are those of a campaign, of its model, or of a case."""
    keys, faults = yaml_codec().load(text), []
    for whole in ({"model": {}, **keys}, {"model": keys}, {"model": {}, "cases": {"case": keys}}):
        try:
            validate(CampaignSection, Place(ROOT, None, whole))
        except correlate.InputError as error:
            faults.append(error.cause)
    assert len(faults) < 3, faults


def take_yaml(text):
    if named := re.match(r"# (at the end of )?(\S+\.yaml)\n", text):
        with Path(named[2]).open("a" if named[1] else "w", encoding="utf-8") as file:
            file.write(text)
    elif text.startswith("format:"):
        Path("whole.yaml").write_text(text, encoding="utf-8")
        correlate.load("whole.yaml")
    else:
        check_fragment(text)


def apply_diff(text):
    heading, hunks = text.split("\n", 1)
    path = Path(heading.removeprefix("--- "))
    content = path.read_text(encoding="utf-8")
    for hunk in hunks.split("@@\n"):
        old, new = ("".join(line[1:] for line in hunk.splitlines(True) if line[0] != mark) for mark in "+-")
        assert content.count(old) == 1, old
        content = content.replace(old, new)
    path.write_text(content, encoding="utf-8")


def follow(page, folder):
    """Gives each `text` block, with what the last `sh` block before it printed."""
    for name in ("configs", "testdata"):
        shutil.copytree(ROOT / name, folder / name)
    printed, quotations, namespace = "", [], {}
    with chdir(folder):
        for language, text in FENCED.findall(text_of(page)):
            if language == "sh":
                printed = "".join(map(run, text.splitlines()))
            elif language == "python":
                exec(compile(text, page, "exec"), namespace)
            elif language == "text":
                quotations.append((text, printed))
            elif language != "csv":
                {"yaml": take_yaml, "diff": apply_diff}[language](text)
    return quotations


def is_quoted_from(line, printed):
    """The same words, and the same figures but for another machine's rounding."""
    figures = pytest.approx([float(n) for n in NUMBER.findall(line)], rel=2e-3)
    return any(
        NUMBER.sub("#", other).split() == NUMBER.sub("#", line).split()
        and [float(n) for n in NUMBER.findall(other)] == figures
        for other in printed.splitlines()
    )


def check_quotations(quotations):
    assert quotations
    for text, printed in quotations:
        assert not [line for line in text.splitlines() if line and not is_quoted_from(line, printed)], printed


def check_true_values(result, example, page):
    """The intervals contain the values with which the readings were made, and the page states those values."""
    fitted = correlate.load_result(result).parameters
    true = pd.read_csv(ROOT / "testdata" / example / "true-values.csv", index_col="parameter")["value"][fitted.index]
    assert true.between(fitted["low"], fitted["high"]).all()
    *others, last = (f"{value:g}" for value in true)
    assert f"made with {', '.join(others)} and {last}" in " ".join(text_of(page).split())


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.long] * page.startswith(("README", "docs/how-to/")))  # those run fits
        for page in PAGES
        if page not in (TUTORIAL, DECK, LOOP, NOTEBOOK)
    ],
)
def test_the_page_runs(page, tmp_path):
    follow(page, tmp_path)


@pytest.mark.long
def test_the_tutorial_prints_what_it_quotes_and_finds_the_made_up_truth(tmp_path):
    _sketch, *quotations = follow(TUTORIAL, tmp_path)
    check_quotations(quotations)
    check_true_values(tmp_path / "out" / "second", "chamber", TUTORIAL)

    flight = pd.read_csv(ROOT / "testdata" / "chamber" / "true-flight.csv")
    predicted = pd.read_csv(tmp_path / "out" / "flight" / "prediction.csv")
    both = flight.melt("case", var_name="node").merge(predicted)
    assert len(both) == 6
    assert both["temperature"].to_list() == pytest.approx(both["value"].to_list(), abs=0.2)
    assert "board are {} and {} degC".format(*flight["board"]) in text_of(TUTORIAL)


@pytest.mark.long
def test_the_tutorial_on_decks_delivers_a_deck_that_meets_the_test(tmp_path, capsys):
    check_quotations(follow(DECK, tmp_path))
    differences = dict(re.findall(r"^(\w+) (\S+) K$", capsys.readouterr().out, re.MULTILINE))
    assert len(differences) == 4 and all(float(value) < 0.001 for value in differences.values())
    check_true_values(tmp_path / "out" / "panel", "panel", DECK)
    delivered = pd.read_csv(tmp_path / "out/delivery/run/temperatures.csv", index_col="node")["temperature"]
    measured = pd.read_csv(ROOT / "testdata/panel/measured.csv", index_col="case").loc["hot"]
    assert [delivered[5000], delivered[5001]] == pytest.approx([measured["TC1"], measured["TC2"]], abs=0.4)
    assert f"reaches {delivered[5000]:.1f} degC. The test measured {measured['TC1']} degC" in text_of(DECK)


@pytest.mark.long
def test_the_tutorial_on_loops_finds_the_truth_and_writes_its_title_block(tmp_path):
    check_quotations(follow(LOOP, tmp_path))
    assert (ROOT / "testdata/water-loop/measured.csv").read_text(encoding="utf-8") in text_of(LOOP)
    check_true_values(tmp_path / "out" / "loop", "water-loop", LOOP)
    sheets = pd.read_excel(tmp_path / "out/review/report.xlsx", sheet_name=None, header=None, engine="openpyxl")
    assert "DS-TN-0042" in next(iter(sheets.values())).to_numpy() and "Heat flows" in sheets


@pytest.mark.long
def test_the_tutorial_in_a_notebook_predicts_the_true_network(tmp_path):
    def rates(_, state, plate=40):
        board, radio, frame = state
        radiated = 0.02 * 5.670374419e-8 * ((radio + 273.15) ** 4 - (plate + 273.15) ** 4)
        inner, outer = 0.3 * (board - frame), 0.5 * (radio - frame)
        return (6 - inner) / 120, (4 - outer - radiated) / 200, (inner + outer - 0.8 * (frame - plate)) / 600

    follow(NOTEBOOK, tmp_path)
    true = solve_ivp(rates, (0, 7200), [20] * 3, rtol=1e-8).y[:2, -1]
    margins = pd.read_csv(tmp_path / "out/bench/hot/margins.csv", index_col="name").loc[["Board", "Transmitter"]]
    assert margins["temperature"].to_list() == pytest.approx(true, abs=0.1)
    assert margins["status"].to_list() == ["within", "at risk"]


@pytest.mark.parametrize(
    ("heading", "name", "expected"),
    [
        ("Change the heat load", "box", 40 + 15 / 0.5),
        ("Apply a scale factor", "box", 40 + 1.2 * 10 / 0.5),
        ("Convert a heater power", "box", 40 + 0.75 * 20 / 0.5),
        ("Take the inputs", "box", 30 + 12 / 0.5),
        ("Give measured", None, 40 + 10 / 0.5),
        ("Tune a contact", "h_contact", 10 / (52.5 - 40) / 0.002),
        ("Fit an ambient", "t_ambient", 33 - 5 / 0.5),
        ("Set the initial", "box", 40 + 10 / 0.5 * (1 - math.exp(-1800 * 0.5 / 900))),
        ("Check a temperature limit", "box", 40 + 10 / 0.5),
    ],
)
def test_a_common_task_gives_its_closed_form(heading, name, expected, tmp_path):
    start, *sections = text_of(TASKS).split("\n## ")
    (section,) = (text for text in sections if text.startswith(heading))
    blocks = dict(FENCED.findall(section))
    for file in re.findall(r"\w+\.csv", blocks["yaml"]):
        (tmp_path / file).write_text(blocks["csv"], encoding="utf-8")
    (tmp_path / "box.yaml").write_text(dict(FENCED.findall(start))["yaml"], encoding="utf-8")
    campaign = correlate.load(tmp_path / "box.yaml").amend(yaml_codec().load(blocks["yaml"]))
    if name in campaign.parameters:
        found = correlate.fit(campaign, "lsq").parameters["value"][name]
    else:
        found = correlate.solve(campaign).temperatures.query("case == 'hot' and node == 'box'")["temperature"].iloc[-1]
    assert found == pytest.approx(expected, abs=0.005)
    assert not name or f" {expected:.4g}" in FENCED.sub("", section)


@pytest.mark.parametrize("page", PAGES)
def test_commands_and_paths_within_sentences_exist(page):
    for code in re.findall(r"`([^`]+)`", FENCED.sub("", text_of(page))):
        first, *rest = words = code.split()
        if first in ("make", "pytest", "python", "pip") and rest:
            check_without_running(words)
        elif first == "correlate" and rest and rest[0].isalpha() and rest[0].islower():
            options = {option for taken in commands()[rest[0]].params for option in taken.opts}
            assert set(re.findall(r"--[\w-]+", code)) <= {*options, "--help"}, code
        for path in re.findall(r"(?<![\w/%\\-])(?:configs|testdata|tests|correlate|solver|benchmarks)/[\w./-]*", code):
            assert "NAME" in path or (ROOT / path).exists(), path


def test_the_limits_are_those_of_the_code():
    rows = re.findall(r"^\|.*\| ([\d,]+)( MB)?[^|]*\| `([\w.]+)` \|$", text_of(LIMITS), re.MULTILINE)
    assert len(rows) == len(re.findall(r"^\| (?!what)", text_of(LIMITS), re.MULTILINE))
    stated = {name: int(value.replace(",", "")) * (2**20 if unit else 1) for value, unit, name in rows}
    assert stated == {name: pkgutil.resolve_name(name) for name in stated}


@pytest.mark.parametrize(
    ("language", "text"),
    [
        ("sh", "correlate solve configs/absent.yaml"),
        ("sh", "correlate serve --prot 80"),
        ("sh", "make tset"),
        ("sh", 'python -m pip install ".[wbe]"'),
        ("python", "import correlate; correlate.solve_all"),
        ("yaml", "nodes: [{name: box, capacty: 1}]"),
        ("yaml", "format: 1\nmodel: {nodes: absent.csv}"),
        ("bash", "correlate --help"),
    ],
)
def test_a_faulty_block_is_noticed(language, text, tmp_path, monkeypatch):
    monkeypatch.setitem(PAGES, "faulty.md", tmp_path / "faulty.md")
    PAGES["faulty.md"].write_text(f"```{language}\n{text}\n```\n", encoding="utf-8")
    with pytest.raises(Exception, match=r"absent|prot|tset|wbe|solve_all|capacty|bash"):
        follow("faulty.md", tmp_path)
