"""The pages of Python names, from the signatures and the NumPy docstrings.

A record shows only the members and columns that tests/public_api.txt promises. Its others are internal.
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from types import ModuleType
from typing import Any, get_args, get_type_hints

from sphinx.pycode import ModuleAnalyzer

import correlate
import solver
from correlate.core.progress import Progress
from docs.site import ROOT, Manual, directive, table
from docs.site.links import relative

PAGE = "docs/reference/api.md"
FOLDER = "docs/reference/api"
#: The records that public_api.txt names by a word of their own.
_ALIASES = {"parameter": "load.parameters", "finding": "load.warnings", "estimate": "Estimator.estimate"}
_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


@dataclass
class Members:
    names: dict[str, None] = field(default_factory=dict)
    columns: dict[str, dict[str, None]] = field(default_factory=dict)


def _public() -> dict[str, Any]:
    return {f"{p.__name__}.{name}": getattr(p, name) for p in (correlate, solver) for name in p.__all__}


def _record_in(hint: Any) -> type | None:
    """Return the project's class that a type names, be it within a list, a mapping or an iterator."""
    if not get_args(hint):
        return hint if inspect.isclass(hint) and hint.__module__.startswith(("correlate.", "solver.")) else None
    return next(filter(None, map(_record_in, get_args(hint))), None)


def _function_of(member: Any) -> Any:
    return member.fget if isinstance(member, property) else getattr(member, "func", member)


def _reach(path: str) -> type | None:
    """Return the class of what a path of public_api.txt gives."""
    first, *rest = _ALIASES.get(path, path).split(".")
    if first in ("correlate", "solver"):
        return _reach(".".join(rest)) if rest else None
    found = Progress if first == "progress" else getattr(correlate, first, None) or getattr(solver, first)
    record = found if inspect.isclass(found) else _record_in(get_type_hints(found)["return"])
    for name in rest:
        member = _function_of(getattr(record, name, None))
        record = _record_in(get_type_hints(member)["return"] if callable(member) else get_type_hints(record)[name])
    return record


def promised() -> dict[type, Members]:
    records: dict[type, Members] = {}
    for line in (ROOT / "tests/public_api.txt").read_text(encoding="utf-8").splitlines():
        kind, path, *words = [*line.partition("(")[0].split(), "", ""]
        owner, _, last = path.rpartition(".")
        if kind == "has" and (record := _reach(path)):
            records.setdefault(record, Members()).names |= dict.fromkeys(filter(None, words))
        elif kind in ("call", "columns") and owner and (record := _reach(owner)):
            members = records.setdefault(record, Members())
            members.names[last] = None
            members.columns.setdefault(last, {}).update(dict.fromkeys(filter(None, words)))
    return records


def _numpy_style(text: str) -> str:
    """Rewrite the Google-style sections that the solver's docstrings have, and give a bare example its heading."""

    def section(found: re.Match[str]) -> str:
        heading, body = found[1].replace("Args", "Parameters"), textwrap.dedent(found[2])
        if heading == "Returns":
            return f"Result\n---\n{body}"
        return f"{heading}\n---\n" + re.sub(r"^(\w[\w, ]*): ", r"\1\n    ", body, flags=re.MULTILINE)

    text = re.sub(r"^(Args|Returns|Raises|Attributes):\n((?: +.*\n?)+)", section, text, flags=re.MULTILINE)
    return text if "Examples\n---" in text else text.replace("\n\n>>>", "\n\nExamples\n---\n>>>", 1)


def _sections(described: Any) -> dict[str, str]:
    """Split a docstring at its headings. A dataclass's automatic docstring, which is its signature, counts as none."""
    text = inspect.getdoc(described) or ""
    summary, *rest = _HEADING.split("" if re.match(r"\w+\(.*: .*\)$", text) else _numpy_style(text))
    return {"": summary, **dict(zip(rest[::2], rest[1::2], strict=True))}


def _terms(section: str) -> Iterator[tuple[str, str, str]]:
    """Yield the names, the type and the text of each entry of a section such as Parameters."""
    for heading, text in re.findall(r"^(\S.*)\n?((?:(?: +.*)?\n| +.*)*)", section, re.MULTILINE):
        names, _, kind = heading.partition(" : ")
        yield names, kind, textwrap.dedent(text).strip()


def _prose(text: str, page: str = f"{FOLDER}/functions.md") -> str:
    """Turn a page's path into a link, and keep stars and signs outside code from being read as Markdown."""
    text = re.sub(r"^    .*|`[^`]*`|([*<$])", lambda m: f"\\{m[1]}" if m[1] else m[0], text.rstrip(), flags=re.M)
    return re.sub(r"docs/[\w/-]+\.md", lambda path: f"[]({relative(path[0], page)})", text)


def _body(described: Any, links: dict[str, str]) -> str:
    parts = []
    for heading, text in _sections(described).items():
        if heading == "Attributes":
            continue
        parts += [f"{{.rubric}}\n{heading.replace('Result', 'Returns')}"] if heading else []
        if heading in ("Parameters", "Returns", "Yields", "Raises"):
            for names, kind, meaning in _terms(text):
                term = f"**{_prose(names)}**" + f" · {kind}" * bool(kind) if heading == "Parameters" else names
                term = re.sub(r"\b[A-Z]\w+", lambda name: links.get(name[0], name[0]), term)
                parts.append(f"{term}\n: {textwrap.indent(_prose(meaning), '  ').lstrip()}" if meaning else term)
        else:
            blocks = text.strip("\n").split("\n\n")
            parts += [f"```pycon\n{block}\n```" if block.startswith(">>>") else _prose(block) for block in blocks]
    return "\n\n".join(parts)


def _signature(function: Any) -> str:
    """Leave out the types, which the docstring gives in words."""
    signature = inspect.signature(function)
    kept = [p.replace(annotation=p.empty) for name, p in signature.parameters.items() if name != "self"]
    return str(inspect.Signature(kept))


def _attribute(record: type, name: str) -> tuple[str, str, str]:
    """Return the names that share an attribute's description, its type, and that description."""
    bases = [base for base in record.__mro__ if _record_in(base)]
    for base in bases:
        for section in ("Attributes", "Parameters"):
            for names, kind, text in _terms(_sections(base).get(section, "")):
                if name in names.split(", "):
                    return names, kind, text
    member = inspect.getattr_static(record, name, None)
    if isinstance(member, property | cached_property):
        hint, text = _function_of(member).__annotations__.get("return", ""), inspect.getdoc(member) or ""
    else:
        hint = next((base.__annotations__[name] for base in bases if name in base.__annotations__), "")
        comments = [ModuleAnalyzer.for_module(b.__module__).find_attr_docs().get((b.__name__, name)) for b in bases]
        text = "\n".join(next(filter(None, comments), []))
    text = re.sub(r"^(?:Return|Tabulate|Say|Describe) (.)", lambda first: first[1].upper(), text)
    written = hint.__name__ if inspect.isclass(hint) else str(hint)
    return name, re.sub(r"\b(?:[a-z_]\w*\.)+|'", "", written), text.strip()


def _members(record: type, members: Members, links: dict[str, str]) -> list[str]:
    names = [*members.names]
    methods = [name for name in names if inspect.isroutine(getattr(record, name, None))]
    methods = [name for name in methods if not isinstance(getattr(record, name), cached_property)]
    rows: dict[str, list[str]] = {}
    for name in (name for name in names if name not in methods):
        group, kind, text = _attribute(record, name)
        if columns := ", ".join(f"`{column}`" for column in members.columns.get(name, ())):
            group, text = name, f"{_prose(text)} Columns: {columns}."
        else:
            text = _prose(text)
        kind = re.sub(r"\b[A-Z]\w+", lambda word: links.get(word[0], word[0]), kind.replace("[", r"\["))
        rows[group] = [
            ", ".join(
                f"`{one}`"
                for one in group.split(", ")
                if one in names and (one == name or not members.columns.get(one))
            ),
            kind,
            text,
        ]
    parts = [f"{{.attributes}}\n{table(['Attribute', 'Type', 'Meaning'], list(rows.values()))}"] if rows else []
    for name in methods:
        method = getattr(record, name)
        parts.append(directive("py:method", name + _signature(method), _body(method, links)))
    return parts


def _entry(name: str, described: Any, records: dict[type, Members], links: dict[str, str]) -> str:
    if not inspect.isclass(described):
        return directive("py:function", name + _signature(described), _body(described, links))
    is_error = issubclass(described, Exception)
    is_constructed = f"call {name}(" in (ROOT / "tests/public_api.txt").read_text(encoding="utf-8")
    members = records.get(described, Members())
    if is_constructed:  # an argument that is kept as an attribute is described once
        given = {name for names, *_ in _terms(_sections(described).get("Parameters", "")) for name in names.split(", ")}
        members = Members({name: None for name in members.names if name not in given}, members.columns)
    body = "\n\n".join([_body(described, links), *_members(described, members, links)])
    signature = _signature(described) if is_constructed else ""
    return directive("py:exception" if is_error else "py:class", name + signature, body)


def add(manual: Manual) -> None:
    records, public = promised(), _public()
    returned = {record.__name__: record for record in records if record not in public.values()}
    everything = dict(sorted({**public, **returned}.items(), key=lambda item: item[0].rpartition(".")[2].lower()))
    links = {c.__name__: f"[{c.__name__}](#{name})" for name, c in everything.items() if inspect.isclass(c)}

    def chosen(package: ModuleType, classes: bool) -> list[str]:
        own = [name for name, one in everything.items() if one.__module__.startswith(package.__name__)]
        return [name for name in own if inspect.isclass(everything[name]) == classes]

    overview = []
    for title, stem, names in (
        ("Functions of correlate", "functions", chosen(correlate, False)),
        ("Classes and records of correlate", "records", chosen(correlate, True)),
        ("The solver package", "solver", chosen(solver, False) + chosen(solver, True)),
    ):
        entries = [_entry(name, everything[name], records, links) for name in names]
        manual.pages[page := f"{FOLDER}/{stem}.md"] = "\n\n".join([f"# {title}", *entries])
        manual.children.setdefault(PAGE, []).append(page)
        summaries = [re.split(r"(?<=\.)\s", _sections(everything[name])[""])[0] for name in names]
        rows = [[f"[`{name}`](#{name})", _prose(text, PAGE)] for name, text in zip(names, summaries, strict=True)]
        overview.append(f"## {title}\n\n{{.options}}\n{table(['Name', 'Summary'], rows)}")
    members = [f"{name}.{m}" for name, one in everything.items() if one in records for m in records[one].names]
    manual.redirects |= {f"{PAGE}#{name}": f"#{name}" for name in (*everything, *members)}
    manual.fill(PAGE, "\n\n".join(overview))
