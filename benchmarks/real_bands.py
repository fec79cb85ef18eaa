"""How often 95% bands hold real readings that the fit did not see, for several splits of each data set.

    python -m benchmarks real_bands

Every setting is the default, and no sensor has a stated sigma. The method was developed on the first table's splits.
Those of the second are `held_back`: they were chosen beforehand, and are not to be used for developing it.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

import correlate
from benchmarks.cubesat import DATA as CUBESAT
from benchmarks.timing import print_table
from benchmarks.wrong_models import coupling

#: What is fitted, and a campaign whose other cases have the rest of the data.
Split = tuple[str, dict[str, Any]]
#: FUNcube-1's stretches of rows that are not repeats of an earlier row.
ORBITS = [(286, 490), (532, 739), (774, 981), (1043, 1146), (1186, 1393)]


def cubesat(data: Path, held_back: bool = False) -> Iterator[Split]:
    campaign = YAML(typ="safe").load(data / "cubesat-tvac/transient.yaml")
    like = campaign["cases"]["cycling"]

    def stretch(start: float, end: float) -> dict[str, Any]:
        window = {"file": str(data / "cubesat-tvac/log.csv"), "start": f"{start} h", "end": f"{end} h"}
        return dict(like, log=like["log"] | window)

    seen = [(0.5, 62), (0.5, 45), (0.5, 30), (30, 89.3), (45, 89.3), (20, 70)]
    for start, end in [(10, 50), (35, 75), (55, 89.3), (15, 40)] if held_back else seen:
        rest = [(a, b) for a, b in ((0.5, start), (end, 89.3)) if a < b]
        cases = {f"from {a} h": stretch(a, b) | {"use": "validate"} for a, b in rest}
        yield f"CubeSat, {start} to {end} h", campaign | {"cases": {"fitted": stretch(start, end), **cases}}


def tclab(data: Path, held_back: bool = False) -> Iterator[Split]:
    nodes = [{"name": "heater", "capacity": "CH", "power": "0.032 * Q1"}, {"name": "sensor", "capacity": 0.17136}]
    campaign = {
        "parameters": {
            "Ua": {"value": 0.05, "min": 0.001, "max": 1},
            "Ub": {"value": 0.03, "min": 0.001, "max": 1},
            "CH": {"value": 5, "min": 0.1, "max": 50},
        },
        "model": {
            "nodes": [*nodes, {"name": "room", "boundary": "t_room"}],
            "couplings": [coupling("heater", "room", "Ua"), coupling("heater", "sensor", "Ub")],
        },
        "sensors": {"T1": "sensor"},
    }

    def run(name: str, use: str, **window: Any) -> dict[str, Any]:
        log = {"file": str(data / f"tclab/{name}.csv"), "hold": "Q1", **window}
        room = {"t_room": {"sine": 22.2, "step": 22.84}[name]}
        return {"kind": "transient", "use": use, "log": log, "initial": "t_room", "inputs": room, "interval": 10}

    def cut(name: str, end: float) -> dict[str, Any]:
        return {f"{name} first": run(name, "fit", end=end), f"{name} rest": run(name, "validate", mask={"end": end})}

    for one, other in (("sine", "step"), ("step", "sine")):
        unseen = {other: run(other, "validate")}
        if held_back:
            yield from (
                (f"tclab, {end} s of the {one}", campaign | {"cases": cut(one, end) | unseen}) for end in (300, 650)
            )
        else:
            yield f"tclab, the {one}", campaign | {"cases": {one: run(one, "fit")} | unseen}
            yield f"tclab, half of the {one}", campaign | {"cases": cut(one, 450) | unseen}
    if held_back:
        yield "tclab, 400 s of each", campaign | {"cases": cut("sine", 400) | cut("step", 400)}


def funcube(data: Path, held_back: bool = False) -> Iterator[Split]:
    manual = (Path(__file__).parents[1] / "docs/reference/parts/orbit.md").read_text(encoding="utf-8")
    campaign = YAML(typ="safe").load(re.findall(r"```yaml\n(title: FUNcube-1.*?)```", manual, re.DOTALL)[0])
    campaign["model"]["orbit"]["tle"], file = str(data / "funcube-1/tle.txt"), data / "funcube-1/telemetry.csv"
    stamps = pd.read_csv(file).iloc[:, 0]

    def stretches(spans: list[tuple[int, int]], use: str) -> dict[str, Any]:
        edges = [0, *(row for first, last in spans for row in (first - 1, last + 1))]
        mask = [{"start": stamps[a], "end": stamps[b]} for a, b in zip(edges[:-1:2], edges[1::2], strict=True)]
        log = {"file": str(file), "end": stamps[spans[-1][1]], "mask": mask}
        return {"kind": "transient", "use": use, "initial": 5, "interval": 60, "log": log}

    for spans in [[(286, 390)], [(636, 739)], [(1186, 1290)], ORBITS[1:3]] if held_back else [[s] for s in ORBITS]:
        rest = [orbit for orbit in ORBITS if not any(orbit[0] <= first <= orbit[1] for first, _ in spans)]
        cases = {"fitted": stretches(spans, "fit"), "rest": stretches(rest, "validate")}
        yield f"FUNcube-1, rows {spans[0][0]} to {spans[-1][1]}", campaign | {"cases": cases}


def judged(written: dict[str, Any], folder: Path, method: Any = None) -> tuple[correlate.Result, pd.DataFrame]:
    """Fit the campaign, and return the result with the table of unseen readings against their bands."""
    (folder / "split.yaml").write_text(json.dumps(written), encoding="utf-8")
    campaign = correlate.load(folder / "split.yaml")
    result = correlate.fit(campaign, method, jobs=1)
    return result, correlate.predict(campaign, result, estimate=False, jobs=1).validation


def figures(table: pd.DataFrame) -> tuple[float, float, float]:
    """Return the share of readings within their bands, the mean half width, and the RMS error."""
    rms = float(np.sqrt(np.mean((table["temperature"] - table["measured"]) ** 2)))
    return float(table["within"].mean()), float((table["high"] - table["low"]).mean() / 2), rms


def row(name: str, written: dict[str, Any]) -> list[str]:
    with TemporaryDirectory() as folder:
        result, table = judged(written, Path(folder))
    held, half, rms = figures(table)
    return [name, f"{result.fitness:.2f}", f"{rms:.2f}", f"{held:.1%}", f"{half:.2f}", f"{half / rms:.1f}"]


def main() -> None:
    if not CUBESAT.is_dir():
        print("Skipped: the real data is absent. Set CORRELATE_DATA to its folder.")
        return
    for held_back in (False, True):
        columns = ["Fit's RMS, K", "The rest: RMS, K", "Held", "Half width, K", "Over the RMS"]
        splits = (split for splits in (cubesat, tclab, funcube) for split in splits(CUBESAT.parent, held_back))
        print_table(["Held back: fitted on" if held_back else "Fitted on", *columns], [row(*split) for split in splits])
