"""`correlate check`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from correlate.cli import options, terminal
from correlate.core.output import as_json


def check(
    file: Annotated[Path, typer.Argument(help="A campaign, a model or a log.", show_default=False)],
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    drift: options.Drift = 0.1,
    over: options.Over = "2 h",
    read: options.Read = None,
    allow_command: options.AllowCommand = False,
) -> None:
    """Say how a campaign, a model or a log was read, and what looks wrong."""
    from correlate.api import check as checking

    span, keys = options.span(over), options.log_keys(read)
    found = checking.check(file, drift=drift, over=span, read=keys, allow_command=allow_command)
    if json:
        print(as_json(found), end="")
    elif found["kind"] == "log":
        _print_log(found)
    else:
        _print_campaign(found)


def _print_campaign(found: dict[str, Any]) -> None:
    terminal.say(found["title"], "bold")
    tuned, fixed = len(found["parameters"]), len(found["fixed"])
    terminal.say(f"{tuned} tuned and {fixed} fixed parameters; temperatures in {found['temperature_unit']}")
    rows = []
    for name, case in found["cases"].items():
        couplings = ", ".join(f"{count:,} {kind}" for kind, count in case["couplings"].items())
        kind = case["kind"] + (" {:g} to {:g} s".format(*case["span"]) if case["span"] else "")
        counts = case["nodes"], case["boundaries"], couplings, len(case["sensors"]), case["readings"]
        rows.append((name, kind, case["use"], *counts, case["fitness"]))
    terminal.table(["case", "kind", "use", "nodes", "held", "couplings", "sensors", "readings", "fitness, K"], rows)
    if found["fitness"] is not None:
        terminal.say(f"\nFitness at the nominal values: {terminal.cell(found['fitness'])} K")
    for imported in found["imports"]:
        _print_import(imported)
    _print_commands(found)
    terminal.bullets(found["notes"], "How the files were read")
    terminal.bullets(found["warnings"], "What looks wrong", "yellow")
    if not found["warnings"]:
        terminal.say("\nNothing looks wrong.")


def _print_commands(found: dict[str, Any]) -> None:
    cases: dict[str, list[str]] = {}
    for name, run in found["commands"].items():
        if not run["command"]:  # a Python function, of which a warning tells
            continue
        files = ", ".join([*run["templates"], *run["copied"]]) or "no files"
        text = f"{run['shown']}\n  program: {run['program'] or run['shown'].split()[0]}; given {files}"
        cases.setdefault(
            f"{text}; writes {run['output']} within {run['timeout']:g} s, under {run['folder']}", []
        ).append(name)
    title = "What was run" if found["commands_run"] else "Nothing was run. With --allow-command, this would be"
    terminal.bullets([f"{', '.join(names)}: {text}" for text, names in cases.items()], title)


def _print_import(found: dict[str, Any]) -> None:
    values = found["constants"].items()
    parts = {
        "constants": [name if value is None else f"{name} = {value:.6g}" for name, value in values],
        "loads": [f"{count:,} {kind}" for kind, count in found["loads"].items()],
        "heaters": found["heaters"],
        "node labels": [f"{label} ({count:,})" for label, count in found["node_labels"].items()],
        "coupling labels": [f"{label} ({count:,})" for label, count in found["coupling_labels"].items()],
    }
    lines = [f"{title}: {_first(entries)}" for title, entries in parts.items() if entries]
    terminal.bullets(lines or ["no constants, loads or labels"], f"{found['format']}: {_first(found['files'])}")
    if found["comparisons"]:
        terminal.say("\nOur solution of it as it stands, minus its own tool's results", "bold")
        keys = ["case", "file", "nodes", "times", "rms", "worst", "worst_node", "worst_time"]
        titles = ["case", "results", "nodes", "times", "RMS, K", "worst, K", "at node", "at time, s"]
        terminal.table(titles, [[comparison[key] for key in keys] for comparison in found["comparisons"]])


def _first(entries: list[str], most: int = 40) -> str:
    more = f" and {len(entries) - most:,} more (see --json)" if len(entries) > most else ""
    return ", ".join(entries[:most]) + more


def _print_log(found: dict[str, Any]) -> None:
    length = f"{found['duration']:g} s ({found['duration'] / 3600:.3g} h)"
    terminal.say(f"{found['rows']:,} rows over {length}, timed by '{found['time_column']}'", "bold")
    keys = ["name", "unit", "min", "max", "missing"]
    terminal.table(
        ["column", *keys[1:]], [[channel.get(key) for key in keys] for channel in found["channels"]], most=500
    )
    terminal.bullets(found["notes"], "How it was read")
    terminal.bullets([finding["message"] for finding in found["findings"]], "What looks wrong", "yellow")
    if found["plateaus"]:
        terminal.say("\nSteady plateaus, to paste under `cases:`", "bold")
        print(found["cases"])
