"""The page of commands and options, from what `--help` prints."""

import inspect
import re
from typing import Any, Literal, get_args, get_origin, get_type_hints

import typer

from correlate.cli import app
from docs.site import Manual, table

PAGE = "docs/reference/command-line.md"


def add(manual: Manual) -> None:
    root: Any = typer.main.get_command(app)
    summary = [[f"[`{name}`](#{name})", _help(command).partition("\n\n")[0]] for name, command in root.commands.items()]
    parts = [table(["Command", "What it does"], summary), _help(root).partition("\n\n")[2]]
    manual.fill(PAGE, "\n\n".join([*parts, *(_command(name, command) for name, command in root.commands.items())]))


def _help(described: Any) -> str:
    """Options are set as code, and markup that is meant for the terminal is dropped."""
    text = inspect.cleandoc(described.help or "").replace("\\[", "[")
    return re.sub(r"`[^`]*`|(--[a-z][\w-]*|\S*[*<]\S*)", lambda m: f"`{m[1]}`" if m[1] else m[0], text)


def _command(name: str, command: Any) -> str:
    hints, shown = get_type_hints(command.callback), [p for p in command.params if not p.hidden]
    needed = [_usage(p, hints[p.name]) for p in shown if p.required or p.param_type_name == "argument"]
    rows = [[f"`{_usage(p, hints[p.name])}`", _help(p) + _choices(hints[p.name]), _default(p)] for p in shown]
    usage = " ".join(["correlate", name, *needed, "[OPTIONS]"])
    options = table(["Argument or option", "Meaning", "Default"], rows)
    return f"## {name}\n\n```text\n{usage}\n```\n\n{_help(command)}\n\n{{.options}}\n{options}"


def _plain(hint: Any) -> Any:
    """Return the type within an optional type or a list."""
    return _plain(get_args(hint)[0]) if get_args(hint) and get_origin(hint) is not Literal else hint


def _usage(parameter: Any, hint: Any) -> str:
    if parameter.param_type_name == "argument":
        word = (parameter.metavar or parameter.name.upper()) + "..." * (parameter.nargs < 0)
        return word if parameter.required or word.startswith("[") else f"[{word}]"
    if parameter.is_flag:
        return " / ".join([*parameter.opts, *parameter.secondary_opts])
    kind = {"int": "N", "float": "NUMBER", "Path": "PATH", "Literal": "CHOICE"}.get(_plain(hint).__name__, "TEXT")
    return f"{', '.join(parameter.opts)} {parameter.metavar or kind}"


def _choices(hint: Any) -> str:
    choices = get_args(_plain(hint))
    return f" One of {', '.join(f'`{choice}`' for choice in choices)}." if choices else ""


def _default(parameter: Any) -> str:
    if parameter.required:
        return "required"
    if isinstance(parameter.show_default, str):
        return parameter.show_default
    is_shown = parameter.show_default and parameter.default not in (None, "") and parameter.default is not False
    return f"`{parameter.default}`" if is_shown else ""
