"""The `history` function."""

import os
from pathlib import Path

import pandas as pd

from correlate.analysis.history import history_of
from correlate.core.errors import InputError
from correlate.core.paths import permitted


def history(folder: str | os.PathLike[str] = ".") -> pd.DataFrame:
    """List the saved fits below a folder, and how they descend from each other. Nothing is solved.

    Parameters
    ----------
    folder : path
        The folder to search, with all its subfolders.

    Returns
    -------
    DataFrame
        One row for each result. The descendants of a result follow it. `fitness` is in K. `changes` lists the
        differences from the `parent`. `inputs` says whether the input files have changed since the fit.

    Examples
    --------
    >>> correlate.history(".")[["folder", "inputs"]].to_numpy().tolist()
    [['result', 'unchanged']]
    """
    if not permitted(Path(folder)).is_dir():
        raise InputError("there is no such folder", Path(folder))
    return history_of(Path(folder))
