"""A transient's mean heat flows, against the closed form of a warm-up."""

import numpy as np
import pytest

from correlate.analysis.heat_flows import flows_of
from correlate.problem.compile import compile_problem
from tests.campaigns import campaign, changed

WARM_UP = """
model:
  nodes: [{name: box, capacity: 500, power: 10}, {name: plate, boundary: 20}]
  couplings: [{from: box, to: plate, kind: conductive, value: VALUE}]
cases: {run: {kind: transient, initial: 20, duration: 3000, interval: STEP}}
"""


@pytest.mark.parametrize("value", ["0.5", "0.5 + 1e-12 * t"], ids=["constant", "varying"])
@pytest.mark.parametrize("step", ["3", "1000"], ids=["own times", "solved again"])
def test_mean_flow_of_a_warm_up(tmp_path, value, step):
    loaded = campaign(tmp_path, changed(WARM_UP, "VALUE", value, "STEP", step))
    flows, expected = flows_of(loaded, compile_problem(loaded).comparisons[0], {}), 10 * (1 - (1 - np.exp(-3)) / 3)
    assert [*flows.through(), flows.loads, flows.boundaries["plate"]] == pytest.approx([expected, 10, -expected], 1e-4)


BOLTED = """
model:
  nodes:
    - {name: box, capacity: 500, power: 10, initial: 50}
    - {name: washer, capacity: 0}
    - {name: plate, boundary: "20 + 10 * (t > 1500)"}
  couplings:
    - {from: box, to: washer, kind: conductive, value: VALUE}
    - {from: washer, to: plate, kind: conductive, value: VALUE}
cases: {run: {kind: transient, duration: 3000, interval: STEP}}
"""


@pytest.mark.parametrize("value", ["1e6", "1e6 * (1 + T / 500)"], ids=["constant", "varying"])
@pytest.mark.parametrize("step", ["3", "1000"], ids=["own times", "solved again"])
def test_a_stiff_link_carries_the_load_and_what_the_box_loses_between_two_samples(tmp_path, value, step):
    loaded = campaign(tmp_path, BOLTED.replace("VALUE", value).replace("STEP", step))
    flows, expected = flows_of(loaded, compile_problem(loaded).comparisons[0], {}), 10 + 500 * (50 - 30) / 3000
    assert [*flows.through(), -flows.boundaries["plate"]] == pytest.approx([expected] * 3, 1e-4)
