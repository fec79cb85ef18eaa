"""Converts the two public files that the campaigns here do not read as they are. See docs/reference/real-data.md.

python configs/real/prepare.py [FOLDER]     by default real-data/, at the top of the repository
"""

import sys
from pathlib import Path

from ruamel.yaml import YAML

FOLDER = Path(__file__).resolve().parents[2] / "real-data"


def every_tenth_row(text):
    """Keep the header and the rows 0, 10, 20 and so on, from which the manual's figures come."""
    header, *rows = text.splitlines()
    return [header, *rows[::10]]


def long_table(text):
    """Give the readings of a HydDown input file as a table with one row for each reading."""
    readings = YAML(typ="safe").load(text)["validation"]
    series = [(name, own["time"], own["temp"], "K") for name, own in readings["temperature"].items()]
    series.append(("pressure", readings["pressure"]["time"], readings["pressure"]["pres"], "bar"))
    rows = ["time (s),channel,value,unit"]
    for name, times, values, unit in series:
        rows += [f"{time},{name},{value},{unit}" for time, value in zip(times, values, strict=True)]
    return rows


CONVERSIONS = [
    ("cubesat-tvac/20251211_LPE_CC_Data_Export.csv", "log.csv", every_tenth_row),
    ("blow-down/N2_Exp_I1.yml", "nitrogen.csv", long_table),
]


def main(folder=FOLDER):
    for public, name, convert in CONVERSIONS:
        source = Path(folder, public)
        if not source.is_file():
            print(f"{source} is absent, so {name} is not written")
            continue
        lines = convert(source.read_text(encoding="utf-8"))
        source.with_name(name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        print(f"wrote {source.with_name(name)}, with {len(lines) - 1} rows")


if __name__ == "__main__":
    main(*sys.argv[1:])
