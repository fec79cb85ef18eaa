"""Installs release 1.0.0 from the git history, and checks this tree against what that release does and writes.

    python tests/try_upgrade.py [FOLDER [PART ...]]

Run it with a Python that has this tree and its extras. A FOLDER is kept, so that a second run need not repeat the old
release's work. A PART is `schema`, `manual`, `web`, `newer` or the name of an example; by default all are tried.
"""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import traceback
import urllib.request
import venv
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import numpy as np
import pandas as pd

import correlate
from correlate.cli import main as command_line

RELEASE = "b0207d8"
ROOT = Path(__file__).resolve().parent.parent
#: The accuracy that both releases state for a transient, K.
KELVIN = 0.02
QUICK = "--jobs 1 --allow-command"
#: What both releases do with each example, by the folder that it writes.
ALWAYS = {"solve": "solve --heat-flows --frames 2 --allow-command", "tables": "export --to tables"}
IF_MEASURED = {
    "fit": f"fit --method lsq {QUICK}",
    "sensitivity": f"sensitivity {QUICK}",
    "diagnose": f"diagnose --faults 1 --confirm 1 --budget 20 {QUICK}",
    "predict": f"predict --result old/fit --samples 0 --case * {QUICK}",
}
FIVE_NODE_ONLY = {
    "analyses": f"fit --method lsq --diagnose --sensitivity --cross-validate --profile --posterior --steps 20 {QUICK}",
    "compare": f"compare --seeds 1 --budget 100 {QUICK}",
    "plan": f"sensitivity --method morris --sensors 2 --phases 2 {QUICK}",
}
#: Mappings whose keys are data, and not part of the format.
BY_NAME = ("versions", "screened", "outliers")
#: Both releases load this, but only the new one estimates `k`, which is 1.03 in these made-up readings.
UNCERTAIN = """
format: 1
parameters: {g: {value: 1, min: 0.1, max: 5}, k: {value: 1, prior_sigma: 0.05}}
model:
  nodes: [{name: a, power: k * heater}, {name: b}, {name: wall, boundary: 20}]
  couplings: [{from: a, to: b, kind: conductive, value: g}, {from: b, to: wall, kind: conductive, value: 1}]
sensors: {a: {sigma: 0.05}, b: {sigma: 0.05}}
cases:
  test: {inputs: {heater: 10}, measured: {a: 50.9, b: 30.3}}
  flight: {inputs: {heater: 20}, use: predict}
"""


def run(*words):
    """The exit status of a command, its output, and its errors."""
    with redirect_stdout(printed := io.StringIO()), redirect_stderr(errors := io.StringIO()):
        try:
            command_line(list(words))
        except SystemExit as end:
            return end.code or 0, printed.getvalue(), errors.getvalue()


def load(path="campaign.yaml"):
    return correlate.load(path, allow_command=True)


def run_commands(out):
    """Run what applies to the campaign in the working folder, and return what failed."""
    campaign, failed = load(), {}
    Path(out).mkdir(exist_ok=True)
    Path(out, "check.json").write_text(run("check", "campaign.yaml", "--json")[1], encoding="utf-8")
    is_measured = campaign.parameters and any(case.measurements for case in campaign.cases.values())
    steps = ALWAYS | (IF_MEASURED if is_measured else {}) | (FIVE_NODE_ONLY if Path.cwd().name == "five-node" else {})
    for step, line in steps.items():
        status, _, errors = run(*line.split(), "campaign.yaml", "--out", f"{out}/{step}")
        failed |= {step: errors[-500:]} if status else {}
    return failed


def resumable(checkpoint, **options):
    return correlate.fit(load(), "mc", budget=40, polish=False, jobs=1, checkpoint=checkpoint, **options)


def interrupt(progress):
    if progress.done > 1:
        raise KeyboardInterrupt


def write_with_old_release(folder):
    """In the old environment: start an example, and leave everything that a user would have of it."""
    correlate.init(folder, folder.name)
    with chdir(folder):
        failed = run_commands("old")
        if Path("old/fit").exists():
            correlate.solve(load("old/fit/calibrated.yaml")).save("old/calibrated", frames=0)
            assert resumable("old/checkpoint.npz", progress=interrupt).interrupted
        Path("old/failed.json").write_text(json.dumps(failed), encoding="utf-8")


def read_with_old_release(folder):
    """In the old environment: what the new release wrote is either refused or read rightly."""
    with chdir(folder), suppress(correlate.InputError):
        assert correlate.load_result("new/fit").values == values_in("new/fit")
    with chdir(folder), suppress(correlate.InputError):
        require_close(correlate.solve(load("new/fit/calibrated.yaml")).temperatures, "new/calibrated/temperatures.csv")


def read_newer_files(folder):
    """In the old environment: no campaign or result with new content is taken in silence for something else."""
    with chdir(folder):
        for file in Path().rglob("*.yaml"):
            with suppress(correlate.InputError):
                require_close(correlate.solve(load(file)).temperatures, file.with_suffix(".solved.csv"))
        for fit in Path().glob("*/result.json"):
            assert correlate.load_result(fit).values == values_in(fit.parent)
        predicted = correlate.predict(load("uncertain.yaml"), "uncertain", samples=0, jobs=1)
        assert predicted.warnings, "the estimate of a fixed parameter is dropped in silence"


def values_in(fit):
    stored = json.loads(Path(fit, "result.json").read_bytes())
    return {name: row["value"] for name, row in stored["parameters"].items()}


def keys_of(content, path=()):
    """Every way down through the mappings of a JSON file."""
    if isinstance(content, list):
        return {found for entry in content for found in keys_of(entry, (*path, "[]"))}
    inner = content.items() if isinstance(content, dict) and not set(path) & set(BY_NAME) else ()
    return {path, *(found for key, value in inner for found in keys_of(value, (*path, key)))}


def require_same_files(old, new):
    """Each file is written again, with every key and column that it had. A list may have become empty."""
    for then in filter(Path.is_file, [old, *old.rglob("*")]):
        now = new / then.relative_to(old)
        assert now.exists(), f"{now} is no longer written"
        if then.suffix == ".csv":
            had, has = (list(pd.read_csv(file, nrows=0)) for file in (then, now))
            assert has[: len(had)] == had, f"{now} has the columns {has}, and had {had}"
        elif then.suffix == ".json":
            had, has = (keys_of(json.loads(file.read_bytes())) for file in (then, now))
            lost = [key for key in had - has if key[:-1] in has and key[-1] != "[]" and "others" not in key]
            assert not lost, f"{now} lacks {lost}"


def require_close(table, file):
    """The temperatures are those in the file. Return the largest difference, K."""
    stored = pd.read_csv(file, dtype={"case": str, "node": str})
    assert table[["case", "node"]].to_numpy().tolist() == stored[["case", "node"]].to_numpy().tolist(), file
    np.testing.assert_allclose(table["time"], stored["time"], rtol=1e-9)
    worst = np.abs(table["temperature"].to_numpy() - stored["temperature"].to_numpy()).max()
    assert worst <= 2 * KELVIN, f"the temperatures differ from {file} by {worst:.3g} K"
    return worst


def require_same_table(step, name):
    return require_close(pd.read_csv(f"new/{step}/{name}", dtype={"case": str, "node": str}), f"old/{step}/{name}")


def use_old_fit():
    """Open, solve, report on, refit and resume the old release's fit. Return the figures that compare."""
    old = correlate.load_result("old/fit", allow_command=True)
    assert old.values == values_in("old/fit") and len(old.residuals)
    worst = require_close(correlate.solve(old).temperatures, "old/calibrated/temperatures.csv")
    pack = correlate.report(old, "xlsx", "new/pack", allow_command=True)
    assert {warning.code for warning in pack.warnings} <= {"analysis_not_stored"}, pack.warnings
    assert correlate.history("old/fit")["inputs"].to_list() == ["unchanged"]

    refit = correlate.fit(load("old/fit/calibrated.yaml"), "lsq", jobs=1)
    assert refit.parent == old.id and refit.passed >= old.passed
    assert refit.fitness <= 1.02 * old.fitness + 1e-3, f"the refit gives {refit.fitness} K for {old.fitness} K"
    then = old.parameters.query("status == 'determined'")
    shift = (refit.parameters["value"] - then["value"]).abs() / ((then["high"] - then["low"]) / 2 + 1e-6 * then["max"])
    assert not shift.max() > 1, f"the refit leaves the old intervals: {shift.to_dict()}"

    resumed = resumable(shutil.copy("old/checkpoint.npz", "new"), resume=True)
    # A search in the coarse form keeps one evaluation for its best point, and needs none if that is the start.
    spent = 40 - (resumed.values == resumed.parameters["initial"].to_dict())
    assert not resumed.interrupted and spent <= resumed.evaluations <= 40 and resumed.fitness <= resumed.initial_fitness
    correlate.solve(load("new/fit/calibrated.yaml")).save("new/calibrated", frames=0)
    return f"calibrated {worst:.1g} K, fitness {old.fitness:.4g} -> {refit.fitness:.4g} K, shift {shift.max():.2g}"


def try_example(home, name):
    folder = home / "examples" / name
    if not (folder / "old" / "failed.json").exists():
        shutil.rmtree(folder, ignore_errors=True)
        in_old_release(home, write_with_old_release, folder)
    shutil.rmtree(folder / "new", ignore_errors=True)
    with chdir(folder):
        refused, failed = json.loads(Path("old/failed.json").read_bytes()), run_commands("new")
        assert failed.keys() <= refused.keys(), failed
        for step in ("check.json", *ALWAYS, *IF_MEASURED, *FIVE_NODE_ONLY):
            require_same_files(Path("old", step), Path("new", step))
        figures = [f"solve {require_same_table('solve', 'temperatures.csv'):.1g} K"]
        if Path("old/tables").exists():
            correlate.solve(load("old/tables/campaign.yaml"))
        if Path("old/predict").exists():
            figures.append(f"predict {require_same_table('predict', 'prediction.csv'):.1g} K")
        if Path("old/fit").exists():
            figures.append(use_old_fit())
            in_old_release(home, read_with_old_release, folder)
    return ", ".join([*figures, *(f"1.0.0 refused {step}" for step in refused)])


def accepted(schema, root, path=(), seen=()):
    """Yield each key, type and choice that a JSON Schema accepts, and each key that it requires, with its path."""
    if "$ref" in schema and (name := schema["$ref"].rpartition("/")[2]) not in seen:
        yield from accepted(root["definitions"][name], root, path, (*seen, name))
    for branch in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())):
        yield from accepted(branch, root, path, seen)
    yield from ((path, "type", kind) for kind in np.ravel(schema.get("type", [])))
    yield from ((path, "choice", choice) for choice in schema.get("enum", [schema.get("const")]))
    yield from ((path, "required", key) for key in schema.get("required", ()))
    inner = {"[]": schema.get("items"), "*": schema.get("additionalProperties"), **schema.get("properties", {})}
    for key, value in inner.items():
        yield from accepted(value, root, (*path, key), seen) if isinstance(value, dict) else ()


def try_schema(home):
    schemas = (json.loads((tree / "docs" / "campaign.schema.json").read_bytes()) for tree in (home / "release", ROOT))
    old, new = (set(accepted(schema, schema)) for schema in schemas)
    paths = {path for path, _, _ in old}
    assert not (lost := [entry for entry in old - new if entry[1] != "required"]), lost
    demanded = [(path, key) for path, kind, key in new - old if kind == "required" and (*path, key) in paths]
    assert not demanded, demanded
    return f"{len(paths):,} paths of keys"


def try_manual(home):
    """Follow the old manual with this tree, by the old release's own test of it."""
    shutil.rmtree(copy := home / "manual", ignore_errors=True)
    shutil.copytree(home / "release", copy, ignore=lambda at, _: ["correlate", "solver"] * (at.endswith("release")))
    test = (copy / "tests" / "test_docs.py").read_text(encoding="utf-8")
    test = re.sub(r"correlate\.campaign\.(document|validation)", r"correlate.campaign.source.\1", test)
    test = test.replace(' if page != "tutorial.md"', "")  # its commands run, but the wording is not promised
    (copy / "tests" / "test_docs.py").write_text(test, encoding="utf-8")
    pytest = [sys.executable, "-m", "pytest", "-q", "--tb=short", "--noconftest", "tests/test_docs.py"]
    done = subprocess.run([*pytest, "-k", "test_the_page_runs"], cwd=copy, text=True, capture_output=True)
    assert not done.returncode, done.stdout
    return done.stdout.splitlines()[-1]


def try_web(home):
    """Ask this tree's server for each address of the old one."""
    shutil.rmtree(folder := home / "web", ignore_errors=True)
    shutil.copytree(ROOT / "tests" / "fixtures" / "format-1", folder)
    views = [f"/campaign?file=campaign.yaml&view={view}" for view in ("data", "model", "tune", "judge", "live", "file")]
    routes = ["/", *views, "/download?file=result", "/download?file=result/result.json&show=true"]
    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor())
    serve = [sys.executable, "-m", "correlate", "serve"]
    with subprocess.Popen(serve, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            browser.open(address := server.stdout.readline().strip(), timeout=120)
            for route in routes:
                page = browser.open(address.partition("/?")[0] + route, timeout=120).read()
                assert "view=" not in route or f'"model-value":"{route.rpartition("=")[2]}"'.encode() in page, route
        finally:
            server.terminate()
    return f"{len(routes)} addresses"


def try_newer(home):
    shutil.rmtree(folder := home / "newer", ignore_errors=True)
    with chdir(shutil.copytree(ROOT / "tests" / "fixtures" / "release-1.1", folder)):
        Path("uncertain.yaml").write_text(UNCERTAIN, encoding="utf-8")
        correlate.fit(load("uncertain.yaml"), "lsq", jobs=1).save("uncertain")
        for file in (files := list(Path().rglob("*.yaml"))):
            correlate.solve(load(file)).temperatures.to_csv(file.with_suffix(".solved.csv"), index=False)
    in_old_release(home, read_newer_files, folder)
    return f"{len(files)} campaigns"


def in_old_release(home, function, folder):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    call = [old_python(home), __file__, "--call", function.__name__, folder]
    subprocess.run(call, cwd=home, env=environment, check=True)


def old_python(home):
    return home / "venv" / ("Scripts" if sys.platform == "win32" else "bin") / "python"


def install_old_release(home):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(home / "release", filter="data")
    venv.create(home / "venv", with_pip=True)
    wanted = f"{home / 'release'}[analysis,fem,radiation]"
    subprocess.run([old_python(home), "-m", "pip", "install", "--quiet", "--no-compile", wanted], check=True)
    (home / "installed").touch()


def main(home, *parts):
    if not (home / "installed").exists():
        install_old_release(home)
    others = {"schema": try_schema, "manual": try_manual, "web": try_web, "newer": try_newer}
    broken = []
    for part in parts or [*sorted(path.stem for path in (home / "release" / "configs").glob("*.yaml")), *others]:
        try:
            print(f"{part}: {others[part](home) if part in others else try_example(home, part)}", flush=True)
        except Exception:
            print(f"{part}: BROKEN\n{traceback.format_exc(-2)}", flush=True)
            broken.append(part)
    sys.exit(f"broken: {', '.join(broken)}" if broken else 0)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--call", function, folder]:
            assert correlate.__version__ == "1.0.0" and Path(correlate.__file__).parent != ROOT / "correlate"
            globals()[function](Path(folder))
        case [folder, *parts]:
            main(Path(folder).resolve(), *parts)
        case _:
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
                main(Path(scratch))
