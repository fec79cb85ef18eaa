"""The shipped flights."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import correlate
from tests.campaigns import campaign, changed

ROOT = Path(__file__).parents[5]
DATA = ROOT / "testdata" / "rocket"


@pytest.mark.long
def test_convection_and_frame_conductivity_are_found_from_the_made_up_log(tmp_path):
    # Fitted to the 100 s around lift-off, to be quick, and then compared with the whole flight at the true values.
    example, window = ROOT / "configs" / "rocket-xrmon.yaml", "{file: flight.csv, start: 280 s, end: 380 s}"
    text = changed(example.read_text(encoding="utf-8"), "../testdata/rocket/flight.csv", window)
    short = campaign(tmp_path, text, flight=(DATA / "flight.csv").read_text(encoding="utf-8"))
    result = correlate.fit(short, jobs=1)
    true = pd.read_csv(DATA / "true-values.csv", index_col="parameter")["value"]
    found = result.parameters.assign(true=true)
    assert found["true"].between(found["low"], found["high"]).all(), found
    assert (found["status"] == "determined").all()
    whole = correlate.load(example, true.to_dict())
    assert correlate.solve(whole).cases["fitness"].item() < 0.21  # the noise is 0.2 K
    assert "made-up flight log" in whole.section.description


@pytest.mark.long
def test_the_log_is_what_its_generator_writes(tmp_path):
    subprocess.run([sys.executable, "-B", ROOT / "testdata" / "generators" / "rocket.py", tmp_path], check=True)
    for path in DATA.glob("*.csv"):
        # The cooler's power is rounded to 0.1 W, perhaps the other way on another machine.
        pd.testing.assert_frame_equal(
            pd.read_csv(tmp_path / "rocket" / path.name), pd.read_csv(path), atol=0.11, rtol=0
        )


def test_the_study_shows_what_the_thesis_found():
    solution = correlate.solve(correlate.load(ROOT / "configs" / "rocket-study.yaml"))
    pad = solution.sensors.query("time == 2950").pivot(index="case", columns="sensor", values="temperature")
    excess = pad["experiment"] - pad["frame"]
    # More convection, or a frame that conducts better, evens the temperatures out.
    assert np.all(np.diff(excess[["case-1", "case-2", "case-3"]]) < 0)
    assert np.all(np.diff(excess[["case-7", "case-6", "case-1", "case-5", "case-4"]]) < 0)
    cooling = solution.signals
    assert cooling.query("0 < time < 3000")["value"].between(0, 140).all()
    assert not cooling.query("time > 3000")["value"].any()
