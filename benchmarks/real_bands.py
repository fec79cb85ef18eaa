"""How often 95% bands hold real readings that the fit did not see, for several splits of each data set.

    python -m benchmarks real_bands

Every setting is the default, and no sensor has a stated sigma. The method was developed on the first table's splits.
The `followers` of the second table were not used for that, and are a blind test for as long as it stays so.
"""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import correlate
from benchmarks.cubesat import DATA as CUBESAT
from benchmarks.cubesat import real_campaign
from benchmarks.timing import print_table
from benchmarks.wrong_models import coupling

#: What is fitted, and a campaign whose other cases have the rest of the data.
Split = tuple[str, dict[str, Any]]
#: FUNcube-1's stretches of rows that are not repeats of an earlier row.
ORBITS = [(286, 490), (532, 739), (774, 981), (1043, 1146), (1186, 1393)]


def cubesat(data: Path) -> Iterator[Split]:
    campaign = real_campaign("cubesat-transient", data)
    like = campaign["cases"]["cycling"]

    def stretch(start: float, end: float) -> dict[str, Any]:
        window = {"file": str(data / "cubesat-tvac/log.csv"), "start": f"{start} h", "end": f"{end} h"}
        return dict(like, log=like["log"] | window)

    at_an_end = [(0.5, 62), (0.5, 45), (0.5, 30), (30, 89.3), (45, 89.3), (55, 89.3)]
    for start, end in [*at_an_end, (10, 50), (15, 40), (20, 70), (35, 75)]:
        rest = [(a, b) for a, b in ((0.5, start), (end, 89.3)) if a < b]
        cases = {f"from {a} h": stretch(a, b) | {"use": "validate"} for a, b in rest}
        yield f"CubeSat, {start} to {end} h", campaign | {"cases": {"fitted": stretch(start, end), **cases}}


def tclab(data: Path) -> Iterator[Split]:
    campaign = real_campaign("tclab", data)

    def run(name: str, use: str, **window: Any) -> dict[str, Any]:
        log = {"file": str(data / f"tclab/{name}.csv"), "hold": "Q1", **window}
        room = {"t_room": {"sine": 22.2, "step": 22.84}[name]}
        return {"kind": "transient", "use": use, "log": log, "initial": "t_room", "inputs": room, "interval": 10}

    def cut(name: str, end: float) -> dict[str, Any]:
        return {f"{name} first": run(name, "fit", end=end), f"{name} rest": run(name, "validate", mask={"end": end})}

    for one, other in (("sine", "step"), ("step", "sine")):
        unseen = {other: run(other, "validate")}
        yield f"tclab, the {one}", campaign | {"cases": {one: run(one, "fit")} | unseen}
        for end in (650, 450, 300):
            yield f"tclab, {end} s of the {one}", campaign | {"cases": cut(one, end) | unseen}
    yield "tclab, 400 s of each", campaign | {"cases": cut("sine", 400) | cut("step", 400)}


def funcube(data: Path) -> Iterator[Split]:
    campaign, file = real_campaign("funcube-orbit", data), data / "funcube-1/telemetry.csv"
    stamps = pd.read_csv(file).iloc[:, 0]

    def stretches(spans: list[tuple[int, int]], use: str) -> dict[str, Any]:
        edges = [0, *(row for first, last in spans for row in (first - 1, last + 1))]
        mask = [{"start": stamps[a], "end": stamps[b]} for a, b in zip(edges[:-1:2], edges[1::2], strict=True)]
        log = {"file": str(file), "end": stamps[spans[-1][1]], "mask": mask}
        return {"kind": "transient", "use": use, "initial": 5, "interval": 60, "log": log}

    for spans in [*([span] for span in (*ORBITS, (286, 390), (636, 739), (1186, 1290))), ORBITS[1:3]]:
        rest = [orbit for orbit in ORBITS if not any(orbit[0] <= first <= orbit[1] for first, _ in spans)]
        cases = {"fitted": stretches(spans, "fit"), "rest": stretches(rest, "validate")}
        yield f"FUNcube-1, rows {spans[0][0]} to {spans[-1][1]}", campaign | {"cases": cases}


def followers(data: Path) -> Iterator[Split]:
    """Thermometers that follow a hotter, logged one: tclab's second sensor, and three in a heater controller's log."""

    def campaign(source: str, sensors: list[str], cases: dict[str, Any]) -> dict[str, Any]:
        nodes = [{"name": "source", "boundary": source}, {"name": "room", "boundary": "t_room"}]
        ways = [(name, end) for name in sensors for end in ("source", "room")]
        return {
            "parameters": {f"{a}_{b}": {"value": 0.2, "min": 0.001, "max": 10, "scale": "log"} for a, b in ways},
            "model": {
                "nodes": [*nodes, *({"name": f"at_{name}", "capacity": 100} for name in sensors)],
                "couplings": [coupling(f"at_{a}", b, f"{a}_{b}") for a, b in ways],
            },
            "sensors": {name: f"at_{name}" for name in sensors},
            "cases": cases,
        }

    def run(file: str, room: float, use: str, **window: Any) -> dict[str, Any]:
        log = {"file": str(data / file), **window}
        return {"kind": "transient", "use": use, "log": log, "inputs": {"t_room": room}, "interval": 10}

    sine, step = partial(run, "tclab/sine.csv", 22.2), partial(run, "tclab/step.csv", 22.84)
    for name, one, other in (("sine", sine, step), ("step", step, sine)):
        unseen = {"other": other("validate")}
        yield f"tclab's T2, the {name}", campaign("T1", ["T2"], {"fitted": one("fit")} | unseen)
        halves = {"fitted": one("fit", end=450), "rest": one("validate", mask={"end": 450})}
        yield f"tclab's T2, half of the {name}", campaign("T1", ["T2"], halves | unseen)
    heated = partial(run, "loggers/heater-controller.csv", 22.5)
    for end in (600, 900, 1200):
        cases = {"fitted": heated("fit", end=end), "rest": heated("validate", mask={"end": end})}
        yield f"heater controller, {end} s of 1,560", campaign("TC1", ["TC2", "TC5", "TC7"], cases)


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
    columns = [
        "Fitted on",
        "RMS error of the fit, K",
        "of the rest, K",
        "Coverage",
        "Half width, K",
        "Half width / RMS",
    ]
    for sources in ((cubesat, tclab, funcube), (followers,)):
        print_table(columns, [row(*split) for splits in sources for split in splits(CUBESAT.parent)])
