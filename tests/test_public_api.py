"""public_api.txt lists what is public. All that it lists must work, and nothing may be public that it does not list."""

import ast
import doctest
import inspect
import json
import re
import shutil
from pathlib import Path
from typing import get_type_hints

import pandas as pd
import pytest
import typer

import correlate
import solver
from correlate.campaign.schema.json_schema import json_schema
from correlate.cli import app

TESTS = Path(__file__).parent
LINES = [line for line in (TESTS / "public_api.txt").read_text(encoding="utf-8").splitlines() if line[:1] not in "#"]
REQUIRED = inspect.Parameter.empty


def section(kind):
    return [line.removeprefix(kind).strip() for line in LINES if line.startswith(kind)]


def words_by_path(kind):
    """The words of all lines of one kind, joined by the path with which they begin."""
    found = {}
    for path, *words in map(str.split, section(kind)):
        found.setdefault(path, set()).update(words)
    return found


def calls():
    return [re.fullmatch(r"([\w.]+)(\(.*\))", line).groups() for line in section("call")]


def small_design():
    nodes = [{"name": "a", "power": 10}, {"name": "b", "boundary": 20}]
    model = {"nodes": nodes, "couplings": [{"from": "a", "to": "b", "kind": "conductive", "value": "g"}]}
    asked = {"parameters": {"g": {"value": 1, "min": 0.1, "max": 9}}, "design": {"vary": "g", "targets": {"a": 25}}}
    return correlate.design(correlate.Campaign.from_dict({"model": model, **asked}))


def small_mapping(folder):
    """A square metre of surface, with a value on its face, onto one element."""
    corners = "".join(f"GRID,{k},,{x}.,{y}.,0.\n" for k, (x, y) in enumerate([(0, 0), (1, 0), (1, 1), (0, 1)], 1))
    (folder / "plate.bdf").write_text(f"{corners}CQUAD4,1,1,1,2,3,4\n", encoding="utf-8")
    surface = {"nodes": "plate", "emissivity": 1, "rectangle": {"corner": [0, 0, 0], "edges": [[1, 0, 0], [0, 1, 0]]}}
    nodes = [{"name": "plate", "power": 400}, {"name": "space", "boundary": -270}]
    model = {"nodes": nodes, "surfaces": [surface], "cavities": {"enclosure": {"ambient": "space", "rays": 1000}}}
    plate = correlate.Campaign.from_dict({"model": model})
    return correlate.map_onto(plate, folder / "plate.bdf", face_values=pd.DataFrame({"node": ["plate"], "flux": [9]}))


@pytest.fixture(scope="module")
def objects(tmp_path_factory):
    """One of everything that the API gives, by the name of the function that gives it."""
    pytest.importorskip("emcee")
    home, told = TESTS / "fixtures" / "format-1", []
    campaign = correlate.load(home / "campaign.yaml")
    result = correlate.fit(campaign, "lsq", jobs=1, progress=told.append)
    estimator = correlate.Estimator(campaign, "hot", result)
    plate = solver.Node("plate", boundary=300)
    coupling = solver.Coupling("box", "plate", "conductive", "g")
    model = solver.Model.of([solver.Node("box", capacity=1, power=1, initial=300), plate, coupling])
    network = solver.compile_steady(model, ["g"], outputs=["T(box)"])
    transient = solver.compile_transient(model, [0, 1], ["g"], outputs=["T(box)"])
    folder, log = tmp_path_factory.mktemp("outputs"), pd.read_csv(home / "warmup.csv")
    return {
        "correlate": correlate,
        "solver": solver,
        "load": campaign,
        "parameter": campaign.parameters["g_feet"],
        "solve": correlate.solve(campaign),
        "fit": result,
        "progress": told[0],
        "load_result": correlate.load_result(home / "result"),
        "compare": correlate.compare(campaign, "lsq", seeds=1, jobs=1),
        "sensitivity": correlate.sensitivity(campaign, sensors=1, jobs=1),
        "diagnose": correlate.diagnose(result, jobs=1),
        "predict": correlate.predict(campaign, result, samples=0, jobs=1),
        "profile": correlate.profile(result, parameters="g_feet", jobs=1),
        "posterior": correlate.posterior(result, steps=10, jobs=1),
        "cross_validate": correlate.cross_validate(result, jobs=1),
        "Estimator": estimator,
        "estimate": estimator.estimate({"TC1": 65.0}),
        "follow": next(correlate.follow(campaign, result)),
        "export": correlate.export(campaign, "tables", folder / "export", cases=["hot"]),
        "finding": campaign.free("g_feet", 5, 9).warnings[0],
        "design": small_design(),
        "identify": correlate.identify(log, power="20 * Amps", boundary=20, jobs=1),
        "reduce": correlate.reduce(campaign, nodes=2),
        "map_onto": small_mapping(folder),
        "report": correlate.report(result, "xlsx", folder),
        "history": correlate.history(home),
        "State": solver.State("charge", rate=1),
        "InputError": correlate.InputError(""),
        "Node": plate,
        "Coupling": coupling,
        "Load": solver.Load("box", 1),
        "Heater": solver.Heater("heater", "box", power=1, on_below=300, off_above=301),
        "Integration": solver.Integration(),
        "Model": model,
        "ModelError": solver.ModelError(""),
        "compile_steady": network,
        "compile_transient": transient,
        "solve_steady": solver.solve_steady(network, [1]),
        "solve_transient": solver.solve_transient(transient, [1], sensitivities=True),
        "fin_performance": solver.fin_performance(
            conductivity=100, thickness=1e-3, length=0.1, emissivity=0.8, base=300, sink=3
        ),
    }


def reach(objects, path):
    first, *rest = path.split(".")
    found = objects[first]
    for name in rest:
        found = getattr(found, name)
    return found


def breaks(promised, function):
    """The arguments by which a call that suits the promised signature would now fail, or mean something else."""
    then, now = ast.parse(f"def f{promised}: ...").body[0].args, inspect.signature(function).parameters
    placed = [argument.arg for argument in (*then.posonlyargs, *then.args)]
    defaults = [None] * (len(placed) - len(then.defaults)) + then.defaults + then.kw_defaults
    old = dict(zip([*placed, *(argument.arg for argument in then.kwonlyargs)], defaults, strict=True))
    by_place = [name for name, p in now.items() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    by_name = [name for name, p in now.items() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return {
        *(name for k, name in enumerate(placed) if by_place[k : k + 1] != [name]),
        *(name for name in list(old)[len(then.posonlyargs) :] if name not in by_name),
        *(name for name in now.keys() & old if old[name] and now[name].default != ast.literal_eval(old[name])),
        *(name for name in now.keys() - old if now[name].default is REQUIRED),
    }


@pytest.mark.parametrize(
    ("function", "broken"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3: 0, set()),
        (lambda a, b=1, c=2: 0, set()),
        (lambda a, *, b=1, c=2: 0, {"b"}),
        (lambda a, d=0, b=1, *, c=2: 0, {"b"}),
        (lambda a, b=1, *, c=3, d: 0, {"c", "d"}),
        (lambda a, /, b: 0, {"a", "b", "c"}),
    ],
)
def test_what_counts_as_a_break(function, broken):
    assert breaks("(a, b=1, *, c=2)", function) == broken


@pytest.mark.long
def test_calls(objects):
    assert {path: found for path, promised in calls() if (found := breaks(promised, reach(objects, path)))} == {}


@pytest.mark.long
def test_attributes_and_columns(objects):
    lost = {}
    for kind, present in (("has", hasattr), ("columns", lambda frame, name: name in frame)):
        for path, *names in map(str.split, section(kind)):
            lost[kind, path] = [name for name in names if not present(reach(objects, path), name)]
    assert {where: names for where, names in lost.items() if names} == {}


def test_exported_names_and_errors():
    for path, *names in map(str.split, section("exports")):
        assert set(names) <= set({"correlate": correlate, "solver": solver}[path].__all__)
    assert issubclass(correlate.InputError, ValueError) and issubclass(solver.ModelError, ValueError)
    assert issubclass(correlate.ComputationError, RuntimeError) and issubclass(solver.ConvergenceError, RuntimeError)


def usage(command):
    """What a command takes: `1` for its first argument, `--flag`, `--option=`, `--option=choice`, `--repeated=...`."""
    words, arguments = {}, 0
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            own = [str(arguments := arguments + 1)]
        elif parameter.is_flag:
            own = [*parameter.opts, *parameter.secondary_opts]
        else:
            choices = re.findall(r"'(\w+)'(?!>)", str(get_type_hints(command.callback)[parameter.name]))
            values = choices or ["..." * parameter.multiple]
            own = [f"{option}={value}" for option in parameter.opts for value in values]
        words |= dict.fromkeys(own, parameter.required)
    return words


def test_commands():
    root = typer.main.get_command(app)
    for name, *promised in map(str.split, section("command")):
        words = usage(root if name == "correlate" else root.commands[name])
        assert {word.rstrip("!") for word in promised} <= words.keys(), name
        assert {f"{word}!" for word, required in words.items() if required} <= set(promised), name
    assert root.commands.keys() - {"serve", "map"} | {"map_onto"} <= set(correlate.__all__)


def campaign_keys():
    """The keys of each mapping in a campaign, by its path. `*` stands for any name, and lists are passed through."""
    root, found = json.loads(json_schema()), {}
    waiting = [("campaign", root)]
    for path, schema in waiting:
        schema = root["definitions"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
        same = [*schema.get("anyOf", ()), *schema.get("allOf", ()), *schema.get("oneOf", ()), schema.get("items")]
        inner = {"*": schema.get("additionalProperties"), **schema.get("properties", {})}
        waiting += [(path, each) for each in same if isinstance(each, dict)]
        waiting += [(f"{path}.{key}", each) for key, each in inner.items() if isinstance(each, dict)]
        found.setdefault(path, set()).update(schema.get("properties", ()))
    return {path: keys for path, keys in found.items() if keys}


def test_campaign_keys():
    """A mapping that stands in several places, such as a table's keys, is listed once."""
    present, promised = campaign_keys(), words_by_path("keys")
    assert {path: keys - present.get(path, set()) for path, keys in promised.items() if keys != present.get(path)} == {}
    assert {path: keys for path, keys in present.items() if keys not in promised.values()} == {}


def unlisted(objects):
    """What is public and not in the list, by the kind and the path of the line that it belongs on."""
    root, internal = typer.main.get_command(app), words_by_path("internal")
    present = {("exports", package): set(objects[package].__all__) for package in ("correlate", "solver")}
    present |= {("command", name): set(usage(own)) for name, own in {"correlate": root, **root.commands}.items()}
    members = [
        f"{path}.{name}" for kind in ("exports", "has") for path, own in words_by_path(kind).items() for name in own
    ]
    for path in (path for path in (*objects, *members) if not path.startswith("load_result")):  # the class of `fit`
        found = reach(objects, path)
        if isinstance(found, pd.DataFrame):
            present["columns", path] = set(found) - {*objects["load"].parameters, "flux"}
        elif callable(found) and not path.endswith(("Error", ".Campaign", ".Result", ".Model", "__")):
            present["call", path] = set(inspect.signature(found).parameters)
        elif path in objects and not inspect.ismodule(found) and internal.get(path) != {"*"}:
            present["has", path] = {name for name in dir(found) if name[0] != "_"} - {*dir(str), *dir(ValueError)}
    listed = {
        (kind, path): {word.rstrip("!") for word in words}
        for kind in ("exports", "command", "has", "columns")
        for path, words in words_by_path(kind).items()
    }
    for path, promised in calls():
        arguments = ast.walk(ast.parse(f"def f{promised}: ..."))
        listed.setdefault(("call", path), set()).update(each.arg for each in arguments if isinstance(each, ast.arg))
    rests = {line: words - listed.get(line, set()) - internal.get(line[1], set()) for line, words in present.items()}
    return {line: sorted(rest) for line, rest in rests.items() if rest}


@pytest.mark.long
def test_nothing_is_public_that_is_not_listed(objects):
    assert unlisted(objects) == {}, "list each in public_api.txt, for good; an attribute may be listed as `internal`"


@pytest.mark.long
def test_an_addition_is_noticed(objects, monkeypatch):
    monkeypatch.setattr(type(objects["design"]), "margin", 1, raising=False)
    monkeypatch.setattr(correlate, "history", lambda folder=".", depth=1: None)
    wider = objects | {"history": objects["history"].assign(author="")}
    expected = {("has", "design"): ["margin"], ("call", "correlate.history"): ["depth"]}
    assert unlisted(wider) == expected | {("columns", "history"): ["author"]}


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in correlate.__all__ if name != "ComputationError"])
def test_every_argument_is_documented_and_the_example_runs(name, objects, tmp_path, monkeypatch):
    public = getattr(correlate, name)
    text = inspect.getdoc(public)
    if name not in ("Campaign", "Result"):  # which users do not construct
        headings = re.findall(r"^([a-z_, ]+?)(?: : .*)?\n    \S", text.partition("Parameters\n---")[2], re.MULTILINE)
        assert set(inspect.signature(public).parameters) <= {word for line in headings for word in line.split(", ")}
    assert inspect.isclass(public) or re.search(r"^(Returns|Yields)\n---", text, re.MULTILINE)
    monkeypatch.chdir(shutil.copytree(TESTS / "fixtures" / "format-1", tmp_path / "copy"))
    known = {"correlate": correlate, name: public, "campaign": objects["load"], "result": objects["fit"]}
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, known, name, None, 0))
    assert outcome.attempted and not outcome.failed
