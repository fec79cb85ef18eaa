"""A result is data: it is written and read back whole, and its objective can be made again."""

import pickle
import shutil
from dataclasses import FrozenInstanceError, fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from correlate import InputError, Result, cross_validate, fit, load, load_result
from correlate.analysis.assessment import objective_behind
from tests.campaigns import CHAIN, changed, refusal, write

OLD = Path(__file__).parents[2] / "fixtures" / "format-1" / "result"
#: With names that a CSV reader would take for a missing value or a formula, and a parameter that nothing uses.
AWKWARD = changed(
    CHAIN, "box: 0,", "box: 0.4,", "hot:", "NA:", "cold:", "'=1':", "model:", "  g3: {value: 1, min: 0, max: 2}\nmodel:"
)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    result = fit(load(write(folder, AWKWARD)), "apso", budget=100, polish=True, loss="huber", jobs=1)
    result.attach(cross_validate(result, jobs=1))
    result.save(folder / "out")
    return result, folder / "out"


def test_a_saved_result_is_the_result_again(saved):
    result, folder = saved
    stored = load_result(folder)
    assert type(stored) is Result and Path(stored) == stored.path == folder / "result.json"
    assert stored.to_dict() == result.to_dict() and stored.values == result.values
    for name in {field.name for field in fields(Result)} - {"path", "_campaign", "_saved", "_folders", "analyses"}:
        if isinstance(frame := getattr(result, name), pd.DataFrame):
            pd.testing.assert_frame_equal(getattr(stored, name), frame, obj=name, rtol=1e-11, atol=0)
        else:
            assert getattr(stored, name) == frame, name
    assert stored.analyses["cross_validation"].findings == result.analyses["cross_validation"].findings
    assert "unidentifiable" in [finding.code for finding in stored.findings]
    with pytest.raises(FrozenInstanceError):
        stored.fitness = 0


def test_a_result_of_the_first_release_has_its_residuals():
    assert load_result(OLD).residuals["measured"][:2].to_list() == [65, 45]


@pytest.mark.parametrize("beside", ["nothing", "another fit's", "rubbish"])
def test_residuals_that_are_not_the_results_own_are_never_given(saved, tmp_path, beside):
    shutil.copy(saved[1] / "result.json", tmp_path)
    if beside == "rubbish":
        (tmp_path / "residuals.csv").write_bytes(b"\xff;;\n1,2")
    elif beside != "nothing":
        saved[0].residuals.assign(residual=1.0).to_csv(tmp_path / "residuals.csv", index=False)
    stored = load_result(tmp_path)
    assert stored.values == saved[0].values and not hasattr(stored, "campaign")
    assert "residuals.csv" in refusal(lambda: stored.residuals).cause


def test_the_objective_is_compiled_once_and_can_be_made_again(saved):
    result = saved[0]
    first, again = objective_behind(result), objective_behind(pickle.loads(pickle.dumps(result)))
    assert first is objective_behind(result) and again is not first and again.loss == "huber"
    assert again.score(np.full(3, 0.3)) == pytest.approx(first.score(np.full(3, 0.3)))


def test_a_folder_without_a_fit_is_named_as_such(tmp_path):
    (tmp_path / "prediction.json").write_text("{}")
    with pytest.raises(InputError, match="the folder in which a fit was saved"):
        load_result(tmp_path)
