"""The text of a new campaign, built line by line so that it can carry comments."""

import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from correlate.core.output import relative
from correlate.core.units import KELVIN
from correlate.logs.plateaus import one_line
from solver.expressions.scope import PREDEFINED


@dataclass
class Draft:
    """A new campaign as the lines under each key, without their indent. `ending` is appended as it is."""

    title: str
    introduction: list[str] = field(default_factory=list)
    parameters: list[str] = field(default_factory=list)
    model: list[str] = field(default_factory=list)
    sensors: list[str] = field(default_factory=list)
    cases: list[str] = field(default_factory=list)
    ending: list[str] = field(default_factory=list)
    unit: str = "degC"

    def text(self) -> str:
        lines = [*map(comment, self.introduction), "format: 1", f"title: {flow(self.title)}"]
        others = ", ".join(unit for unit in KELVIN if unit != self.unit)
        remark = f"or {others}. A column with no unit of its own is taken to be in this"
        lines.append(entry("temperature_unit", self.unit, remark))
        for key in ("parameters", "model", "sensors", "cases"):
            if section := getattr(self, key):
                lines += ["", f"{key}:", *indented(section)]
        return "\n".join([*lines, *self.ending, "", "criteria:", "  max: 3  # K, for every sensor", ""])


def flow(content: object) -> str:
    """Write YAML on one line, quoted where it must be."""
    return one_line(content) if isinstance(content, dict) else one_line([content])[1:-1]


def comment(text: str) -> str:
    """Make a YAML comment, out of which a name from a user's file cannot break."""
    return "# " + "".join(character if character.isprintable() else " " for character in text)


def entry(name: str, content: object, remark: str = "", active: bool = True) -> str:
    line = f"{flow(name)}: {flow(content)}" + (f"  {comment(remark)}" if remark else "")
    return line if active else comment(line)


def indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def tuned(value: float, factor: float) -> dict[str, object]:
    """Give the keys of a parameter that may go up or down by a factor."""
    low, high = (float(f"{bound:.3g}") for bound in (value / factor, value * factor))
    return {"value": value, "min": low, "max": high, "scale": "log"}


def identifier(text: str, taken: Collection[str]) -> str:
    """Return a new name that an expression can use."""
    letters = (c if c.isalnum() and f"a{c}".isidentifier() else " " for c in unicodedata.normalize("NFKC", text))
    stem = "_".join("".join(letters).split())
    stem = stem if stem[:1].isalpha() else f"n{stem}"
    names = (stem if k == 1 else f"{stem}_{k}" for k in range(1, len(taken) + 3))
    return next(name for name in names if name not in taken and name not in PREDEFINED)


def path_from(folder: Path, file: Path) -> str:
    """Give the path by which a campaign in `folder` names a file. An absolute path stays absolute."""
    return file.as_posix() if file.is_absolute() else relative(file, folder)
