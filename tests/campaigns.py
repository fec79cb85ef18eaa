"""Made-up campaigns whose answers are known in closed form, and the campaigns of the public data."""

import re
import textwrap
from pathlib import Path

import pytest

from correlate import InputError, load
from correlate.cli import main

SIGMA = 5.670374419e-8
REAL = Path(__file__).parent.parent / "configs" / "real"

#: box - (g1) - bracket - (g2) - plate. With g1 = 0.5 and g2 = 2 the measurements are exact.
CHAIN = """\
format: 1
parameters:
  g1: {value: 1.0, min: 0.1, max: 10, scale: log, unit: W/K}  # the bolts
  g2: {value: 1.0, min: 0, max: 5}
model:
  nodes:
    - {name: box, power: heater}
    - {name: bracket}
    - {name: plate, boundary: t_plate}
  couplings:
    - {from: box, to: bracket, kind: conductive, value: g1}
    - {from: bracket, to: plate, kind: conductive, value: g2}
cases:
  hot:
    inputs: {heater: 10, t_plate: 40}
    measured: {box: 65, bracket: 45}
  cold:
    inputs: {heater: 4, t_plate: -10}
    measured: {box: 0, bracket: -8}
"""


def changed(text, *replacements):
    """With each old text, which must be there, replaced by the new one after it."""
    for old, new in zip(replacements[::2], replacements[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return text


def write(folder, text, **tables):
    """The campaign, and a CSV file for each keyword."""
    for name, content in tables.items():
        (folder / f"{name}.csv").write_text(textwrap.dedent(content), encoding="utf-8")
    (folder / "campaign.yaml").write_text(textwrap.dedent(text), encoding="utf-8")
    return folder / "campaign.yaml"


def campaign(folder, text, **tables):
    return load(write(folder, text, **tables))


def real_text(name, data):
    """A campaign of configs/real, which reads the public files from the folder `data`."""
    text = (REAL / f"{name}.yaml").read_text(encoding="utf-8")
    return re.sub(r"\.\./\.\./real-data/([\w./-]+)", lambda found: f"'{(data / found[1]).resolve().as_posix()}'", text)


def real_campaign(name, data, folder, *replacements):
    return campaign(folder, changed(real_text(name, data), *replacements))


def refusal(action):
    with pytest.raises(InputError) as caught:
        action()
    return caught.value


def by_node(solution, case):
    """A steady case's temperatures, or a transient's last."""
    rows = solution.temperatures.query("case == @case")
    return dict(zip(rows["node"], rows["temperature"], strict=True))


def command(*arguments):
    """The exit status."""
    with pytest.raises(SystemExit) as end:
        main([str(argument) for argument in arguments])
    return end.value.code


def as_log(**columns):
    rows = (",".join(f"{value:.12g}" for value in row) for row in zip(*columns.values(), strict=True))
    return "\n".join([",".join(columns), *rows]) + "\n"
