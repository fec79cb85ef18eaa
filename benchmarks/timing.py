"""Measuring and printing."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from benchmarks import baseline
from benchmarks.satellite import Satellite, write_campaign
from solver.arrays import Floats

T = TypeVar("T")

NOISE = 0.2


def best_of(repeats: int, work: Callable[[], T]) -> tuple[float, T]:
    """The least wall time in seconds, and the last outcome."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        outcome = work()
        seconds.append(time.perf_counter() - began)
    return min(seconds), outcome


def command(*arguments: object) -> tuple[float, float]:
    """The wall time in seconds and the peak memory in GB (NaN on Windows) of one `correlate` command."""
    began = time.perf_counter()
    line = [sys.executable, "-m", "correlate", *map(str, arguments)]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        messages = process.stderr.read()
        if sys.platform == "win32":
            status, peak = process.wait(), np.nan
        else:
            _, status, usage = os.wait4(process.pid, 0)
            peak = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    if status:
        raise RuntimeError(f"{' '.join(line)} failed:\n{messages}")
    return time.perf_counter() - began, peak


def noisy_campaign(satellite: Satellite, folder: Path) -> tuple[Path, Floats]:
    """With measurements from the baseline's solver at the true values."""
    exact = baseline.evaluate(satellite, satellite.truth)
    measured = exact + np.random.default_rng(0).normal(0, NOISE, exact.shape)
    return write_campaign(satellite, measured, folder), measured


def print_table(headings: list[str], rows: list[list[str]]) -> None:
    for cells in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(cells)} |", flush=True)
    print()
