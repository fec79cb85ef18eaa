"""Writes testdata/rocket/: a made-up skin temperature, and a made-up flight log for the XRMON-GF example.

The network is the product's own. The flight through it is integrated by the plain SciPy script of the benchmark.
"""

import re
import sys
import tempfile
from pathlib import Path

import numpy as np
from reference import ZERO_CELSIUS, noisy, write, write_true_values

sys.path.insert(0, str(Path(__file__).parents[2]))

import correlate
from benchmarks.rocket import EXAMPLE, STARTS, plain_flight, plain_phases

TRUE = {"h_inside": 24.0, "k_frame": 95.0}
#: Seconds after lift-off, and degC.
SKIN = {0: 25, 15: 32, 30: 75, 45: 110, 60: 112, 450: 104, 475: 112, 500: 140, 540: 132, 620: 90, 750: 45, 900: 20}
SENSORS = ("cabinet", "batteries", "tube", "furnace", "camera", "generator", "air")
TIMES = np.arange(0.0, 1501, 5)
NOISE, POWER_NOISE = 0.2, 3.0  # K, W


def example_model():
    """Read without its log."""
    text = re.sub(r"log: \S+", "duration: 1\n    inputs: {T_skin: 0}", EXAMPLE.read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "campaign.yaml").write_text(text, encoding="utf-8")
        return correlate.load(path).cases["flight"].model


if __name__ == "__main__":
    random, model = np.random.default_rng(0), example_model()
    labels, phases = model.nodes.label, plain_phases(model, TRUE)
    skin = np.interp(TIMES - STARTS[1], list(SKIN), list(SKIN.values())).round(2) + ZERO_CELSIUS
    kelvin = plain_flight(phases, TIMES, skin, 1e-7)
    aloft = ((STARTS[2] < TIMES) & (STARTS[3] > TIMES)) | (STARTS[1] > TIMES) | (STARTS[4] < TIMES)
    skin[aloft] = kelvin[aloft][:, labels == "skin"].mean(axis=1)
    cooling = -kelvin @ phases[0].L[labels == "cooler"][0] * (STARTS[1] > TIMES)
    columns = {"time (s)": TIMES.astype(int), "T_skin": noisy(random, skin - ZERO_CELSIUS, 0)}
    columns |= {name: noisy(random, kelvin[:, labels == name].mean(axis=1) - ZERO_CELSIUS, NOISE) for name in SENSORS}
    columns["cooling"] = noisy(random, cooling, POWER_NOISE, 1)
    write("rocket", "flight.csv", [columns, *zip(*columns.values(), strict=True)])
    write("rocket", "skin.csv", [("after lift-off (s)", "skin (degC)"), *SKIN.items()])
    write_true_values("rocket", TRUE)
