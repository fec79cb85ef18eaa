"""FUNcube-1 as the cube of configs/real/funcube-orbit.yaml, beside the one-node reference of the data's README."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from correlate import fit
from tests.campaigns import SIGMA, real_campaign

pytest.importorskip("sgp4")

#: The rows after the fitted ones that are not repeats of an earlier row.
STRETCHES = [(532, 739), (774, 981), (1043, 1146), (1186, 1393)]


def one_node(rows):
    """The residuals of the reference, which starts at the first reading and takes the sun from the photo current."""
    time, measured = rows["time"].to_numpy(), rows.filter(regex=r"Solar Panel [+-]").mean(axis=1).to_numpy()
    kelvin = [measured[0] + 273.15]
    for step, lit in zip(np.diff(time), rows["Tot. Photo Curr. mA"] > 20, strict=False):
        warming = solve_ivp(
            lambda _, t, lit=lit: (10.7 + 13.5 * lit - 0.05775 * SIGMA * t**4) / 340, (0, step), kelvin[-1:], rtol=1e-7
        )
        kelvin.append(warming.y[0, -1])
    return np.array(kelvin) - 273.15 - measured


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def test_the_cube_predicts_later_orbits_better_than_one_node(shared_data, tmp_path):
    result = fit(real_campaign("funcube-orbit", shared_data, tmp_path), "lsq", jobs=1)
    log = pd.read_csv(shared_data / "funcube-1/telemetry.csv")
    stamps = pd.to_datetime(log.iloc[:, 0])
    log["time"] = (stamps - stamps[0]).dt.total_seconds()
    later = result.residuals.query("case == 'later'").set_index("time")["residual"]
    figures = []
    for first, last in STRETCHES:
        rows = log.loc[first:last].drop_duplicates("time")
        figures.append((len(rows), rms(later[rows["time"]]), rms(one_node(rows))))
    count, cube, reference = np.array(figures).T
    assert count.sum() == len(later) - 1  # one stamp occurs twice
    assert rms(one_node(log.loc[286:490].drop_duplicates("time"))) == pytest.approx(1.94, abs=0.02)
    assert result.fitness < 0.9 and rms(later) < 1.3
    assert np.all(cube < np.minimum(reference, 1.8))
