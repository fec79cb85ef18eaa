"""The pages of campaign keys, from the schema's classes and their docstrings.

A set of keys that several sections share is listed once, at its shortest path. The other sections link to it.
"""

import inspect
import json
import re
from collections.abc import Iterator
from datetime import datetime
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from correlate.campaign.schema.campaign import CampaignSection
from correlate.campaign.schema.cases import Exclusion, ExclusionSection
from correlate.campaign.schema.json_schema import _key_texts
from correlate.campaign.schema.model import ModelSection
from correlate.core.section import Section
from correlate.formats.tables.options import TableFile
from docs.site import Manual, directive, table

PAGE = "docs/reference/keys.md"
#: Too many sections take a table file for any one of them to be its home.
TABLE_FILE = "table-file"
#: A section of `model` with fewer keys than this, its subsections' included, stays on the page of `model`.
OWN_PAGE = 9
#: What a value is, by the name of the function that validates it.
_VALIDATED = {
    "_quantity": "number or expression",
    "_duration": "duration",
    "_moment": "time or date",
    "_deviation": "number or percentage",
    "_usable": "name",
}
_PLAIN = {float: "number", int: "integer", str: "text", bool: "true or false", datetime: "date and time"}
_BOUNDS = {"gt": "above {:g}", "ge": "at least {:g}", "lt": "below {:g}", "le": "at most {:g}"}


def _fields(section: type[Section]) -> dict[str, tuple[FieldInfo, str]]:
    """Return each key as it is spelt, with its meaning. A section's own keys come before those that it inherits."""
    section.model_rebuild()
    texts = {name: text for base in reversed(section.__mro__) for name, text in _key_texts(base).items()}
    order = [name for base in section.__mro__ for name in _key_texts(base) if name in section.model_fields]
    order.sort(key=lambda name: not (name in ("name", section.shorthand) or section.model_fields[name].is_required()))
    fields = {name: section.model_fields[name] for name in order}
    return {field.alias or name: (field, texts[name] or _held_text(field)) for name, field in fields.items()}


def _held(annotation: Any) -> Iterator[type[Section]]:
    if annotation is Exclusion:
        yield ExclusionSection
    elif get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for inner in get_args(annotation):
        yield from _held(inner)


def _text(section: type[Section]) -> str:
    return inspect.cleandoc(section.__doc__ or "")


def _held_text(field: FieldInfo) -> str:
    return next(map(_text, _held(field.annotation)), "")


@cache
def homes() -> dict[type[Section], str]:
    """Return the dotted path at which each section is listed."""
    found: dict[type[Section], str] = {CampaignSection: "", TableFile: TABLE_FILE}
    queue = list(found)
    for section in queue:
        for key, (field, _) in _fields(section).items():
            for inner in _held(field.annotation):
                if inner not in found:
                    found[inner] = f"{found[section]}.{key}".lstrip(".")
                    queue.append(inner)
    return found


def _step(annotation: Any, section: type[Section]) -> str:
    """Say what stands between a key and the keys of its section: `.NAME` in a mapping, `[]` in a list, or nothing."""
    forms = [form for form in get_args(annotation) if section in _held(form)]
    own = {dict: ".NAME", list: "[]"}.get(get_origin(annotation), "")
    return own + _step(forms[0], section) if forms else ""


@cache
def _as_written(section: type[Section]) -> str:
    """Return a section's path with its names and lists, such as `cases.NAME.phases[]`."""
    if section in (CampaignSection, TableFile):
        return homes()[section]
    above, _, key = homes()[section].rpartition(".")
    parent = next(one for one, path in homes().items() if path == above)
    return f"{_as_written(parent)}.{key}".lstrip(".") + _step(_fields(parent)[key][0].annotation, section)


def _outline(section: type[Section]) -> str:
    """Show in YAML where a section's keys are written."""
    lines, indent, dash = [], "", ""
    for word in [*_as_written(section).split("."), next(iter(_fields(section)))]:
        lines.append(f"{indent}{dash}{word.removesuffix('[]')}:")
        indent, dash = indent + "  " * (2 if dash else 1), "- " * word.endswith("[]")
    return "```yaml\n" + "\n".join(lines) + " ...\n```"


def kind(annotation: Any, marks: tuple[Any, ...] = ()) -> str:
    """Say in words what a key takes. `marks` are the validators and bounds of the annotation."""
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        more = [mark for one in inner[1:] for mark in (one.metadata if isinstance(one, FieldInfo) else [one])]
        return kind(inner[0], (*marks, *more))
    bounds = [words.format(getattr(m, key)) for key, words in _BOUNDS.items() for m in marks if hasattr(m, key)]
    for mark in marks:
        if words := _VALIDATED.get(getattr(getattr(mark, "func", None), "__name__", "")):
            return ", ".join([words, *bounds])
    if origin in (Union, UnionType):
        forms = [*dict.fromkeys(kind(form, marks) for form in inner if form is not NoneType)]
        return ("; or " if any(" " in form for form in forms) and forms[1:] else " or ").join(forms)
    if origin is Literal:
        return (
            ", ".join(f"`{_written(choice)}`" for choice in inner[:-1]) + " or " * (len(inner) > 1) + f"`{inner[-1]}`"
        )
    if origin in (list, tuple):
        return _list(kind(inner[0]), marks, len(inner) if origin is tuple and ... not in inner else None)
    if origin is dict:
        return f"{{name: {kind(inner[1])}}}"
    if section := next(_held(annotation), None):
        home = homes()[section]
        return f"[{'table file' if section is TableFile else f'keys of `{home}`'}](#keys-{home})"
    return ", ".join([_PLAIN[annotation], *bounds])


def _list(entry: str, marks: tuple[Any, ...], length: int | None) -> str:
    least = next((mark.min_length for mark in marks if hasattr(mark, "min_length")), length or 0)
    most = next((mark.max_length for mark in marks if hasattr(mark, "max_length")), length)
    size = (
        f" of {least}" if least == most else f" of {least} to {most}" if most else f" of {least} or more" * (least > 1)
    )
    is_optional = any(getattr(getattr(mark, "func", None), "__name__", "").endswith("listed") for mark in marks)
    return f"{entry}; one, or a list{size}" if is_optional else f"list{size}: {entry}"


def _written(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_written, value))}]"
    return value if isinstance(value, str) else json.dumps(value)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return " · **required**"
    value = field.get_default(call_default_factory=True)
    return "" if isinstance(value, Section) or value in (None, "", [], (), {}) else f" · default `{_written(value)}`"


def _prose(text: str) -> str:
    """Keep a pattern's or a product's star, and a comparison's sign, from being read as Markdown."""
    return re.sub(r"`[^`]*`|([*<$])", lambda found: f"\\{found[1]}" if found[1] else found[0], text)


def _entries(section: type[Section]) -> str:
    home, fields = homes()[section], _fields(section)
    parts = [_prose(_text(section))]
    if section not in (CampaignSection, TableFile):
        parts.append(_outline(section))
    if section.shorthand:
        parts.append(f"A single value in the place of these keys is read as `{section.shorthand}`.")
    if section is not TableFile and issubclass(section, TableFile):
        parts.append(f"It also takes all keys of a [table file](#keys-{TABLE_FILE}).")
        fields = {
            key: entry for key, entry in fields.items() if key in _key_texts(section) or key not in _fields(TableFile)
        }
    for key, (field, text) in fields.items():
        path = f"{home}.{key}".lstrip(".")
        label = "" if path in homes().values() else f"(keys-{path})=\n"
        facts = kind(field.annotation, tuple(field.metadata)) + _default(field)
        parts.append(
            label
            + directive("key", f"{_as_written(section)}.{key}".lstrip("."), f"{{.facts}}\n{facts}\n\n{_prose(text)}")
        )
    return "\n\n".join(parts)


def _below(home: str) -> dict[type[Section], str]:
    """Return a section and its subsections, each followed by its own."""
    ranks = {path: rank for rank, path in enumerate(homes().values())}
    within = [(section, path) for section, path in homes().items() if f"{path}.".startswith(f"{home}.")]

    def place(entry: tuple[type[Section], str]) -> list[int]:
        words = entry[1].split(".")
        return [ranks[".".join(words[: k + 1])] for k in range(len(words))]

    return dict(sorted(within, key=place))


def _page(sections: dict[type[Section], str]) -> str:
    parts = []
    for k, (section, path) in enumerate(sections.items()):
        title = "Table file" if section is TableFile else path
        parts.append(f"(keys-{path})=\n{'##' if k else '#'} {title}\n\n{_entries(section)}")
    return "\n\n".join(parts)


def add(manual: Manual) -> None:
    paths = [*homes().values()]
    sizes = {path: sum(len(section.model_fields) for section in _below(path)) for path in paths}
    parts = sorted(path for path in paths if re.fullmatch(r"model\.\w+", path) and sizes[path] >= OWN_PAGE)
    tops = [key for key in _fields(CampaignSection) if key in paths]
    apart = {section for part in parts for section in _below(part)}
    file = {home: f"docs/reference/keys/{home}.md" for home in (*tops, TABLE_FILE, *parts)}
    for home, page in file.items():
        manual.pages[page] = _page({s: path for s, path in _below(home).items() if home in parts or s not in apart})
    manual.children[PAGE] = [file[home] for home in (*tops, TABLE_FILE)]
    manual.children[file["model"]] = [file[part] for part in parts]
    manual.names |= {file[part]: part.removeprefix("model.") for part in parts}
    for section, home in homes().items():
        for path in (home, *(f"{home}.{key}".lstrip(".") for key in _fields(section))):
            manual.redirects[f"{PAGE}#{path}"] = f"#keys-{path}"
    model = sorted(_fields(ModelSection).items())
    rows = [[f"[`{key}`](#keys-model.{key})", _prose(text).partition("\n\n")[0]] for key, (_, text) in model]
    overview = f"## Keys of the model\n\n{{.options}}\n{table(['Key under `model`', 'Meaning'], rows)}"
    manual.fill(PAGE, f"## Keys at the top level\n\n{_entries(CampaignSection)}\n\n{overview}")
