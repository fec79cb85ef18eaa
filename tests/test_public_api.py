"""What has been public stays so: public_api.txt lists it. Additions pass, and belong in that list once released."""

import ast
import doctest
import inspect
import re
import shutil
from pathlib import Path
from typing import get_type_hints

import pytest
import typer

import correlate
import solver
from correlate.cli import app

TESTS = Path(__file__).parent
LINES = [line for line in (TESTS / "public_api.txt").read_text(encoding="utf-8").splitlines() if line[:1] not in "#"]
REQUIRED = inspect.Parameter.empty


def section(kind):
    return [line.removeprefix(kind).strip() for line in LINES if line.startswith(kind)]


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
        "export": correlate.export(campaign, "tables", tmp_path_factory.mktemp("export"), cases=["hot"]),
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


def written(function):
    """Its signature without the types."""
    parameters = [p.replace(annotation=REQUIRED) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(parameters)).replace("'", '"')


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


def test_calls(objects):
    calls = [re.fullmatch(r"([\w.]+)(\(.*\))", line).groups() for line in section("call")]
    assert {path: found for path, promised in calls if (found := breaks(promised, reach(objects, path)))} == {}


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


@pytest.mark.parametrize("package", [correlate, solver])
def test_the_manual_has_every_public_name_with_its_signature(package):
    page = " ".join((TESTS.parent / "docs/reference/python.md").read_text(encoding="utf-8").split())
    for name in package.__all__:
        made_for_you = name in ("Campaign", "Result", "Model") or name.endswith("Error")
        assert (f"`{name}`" if made_for_you else name + written(getattr(package, name))) in page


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
