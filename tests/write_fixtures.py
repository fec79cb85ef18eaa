"""Writes the generated part of tests/fixtures/release-1.1, and its hash. Only release 1.1 itself may do so.

python -m tests.write_fixtures
"""

import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import expm

import correlate
import solver
from tests.test_release_1_1 import FIXTURES, digest

CAPACITIES = np.array([200, 100])
CONDUCTANCES = np.array([[0.5, -0.1], [-0.1, 0.3]])


def write_log():
    """The box and the lid start warm, and are heated in turn."""
    time = np.arange(0, 9001, 60)
    power = np.column_stack([7 * (time % 4500 < 1500), 4 * ((time + 2100) % 3600 < 1200)])
    decay, rises = expm(-60 * CONDUCTANCES / CAPACITIES[:, None]), [np.array([3.0, 1.0])]
    for steady in np.linalg.solve(CONDUCTANCES, power[:-1].T).T:
        rises.append(steady + decay @ (rises[-1] - steady))
    box, lid = np.transpose(rises)
    readings = 20 + np.array([box, box / 5, lid]) + np.random.default_rng(0).normal(0, 0.05, (3, time.size))
    columns = {"Time": time, "Heater (W)": power[:, 0], "Lamp (W)": power[:, 1]}
    columns |= dict(zip(("box (degC)", "bracket (degC)", "lid (degC)"), readings.round(2), strict=True))
    pd.DataFrame(columns).to_csv("warmup.csv", index=False, lineterminator="\n")


def interrupt(progress):
    if progress.done > 1:
        raise KeyboardInterrupt


def write_from_python():
    parts = [solver.Node("box", power=7), solver.Node("plate", boundary=300)]
    content = {
        "parameters": {"g": {"value": 1, "min": 0.1, "max": 5}},
        "model": solver.Model.of([*parts, solver.Coupling("box", "plate", "conductive", "g")]),
        "cases": {"hot": {"measured": pd.DataFrame({"sensor": ["box"], "value": [26.85 + 14]})}},
    }
    correlate.fit(correlate.Campaign.from_dict(content), "lsq", jobs=1).save("from-python")


def write_outputs():
    first = correlate.fit(correlate.load("campaign.yaml"), "lsq", jobs=1, note="as delivered")
    first.save("first")
    correlate.diagnose(first, faults=1, apply=True, jobs=1).save("first")
    amended = correlate.load("first/amended.yaml")
    correlate.fit(amended.fix("c_box"), "mc", budget=40, jobs=1, checkpoint="checkpoint.npz", progress=interrupt)
    correlate.fit(amended, "lsq", jobs=1, note="with the lid's coupling").save("second")
    second = correlate.load_result("second")
    correlate.predict(second, cases="flight", jobs=1).save("second")
    correlate.reduce(second, groups={"box": "unit", "bracket": "unit", "lid": "lid"}).save("reduced")
    correlate.design(second, jobs=1).save("designed")
    correlate.map_onto(second, "structure.bdf", nodes="grids.csv", cases="hot").save("mapped", frames=0)
    correlate.identify("warmup.csv", ["heater=Heater", "lamp=Lamp"], "plate=20", ["box", "lid"], jobs=1).save(
        "identified"
    )


def main():
    with chdir(FIXTURES):
        for folder in filter(Path.is_dir, list(Path().iterdir())):
            shutil.rmtree(folder)
        Path("checkpoint.npz").unlink(missing_ok=True)
        write_log()
        write_outputs()
        write_from_python()
        for page in list(Path().rglob("*.html")):
            page.unlink()
        Path("SHA256").write_text(digest() + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
