"""pyswarms and pygad leave no trace. Each test needs an interpreter that has not imported them yet."""

import os
import subprocess
import sys
from pathlib import Path

RUN = """
import logging, random, sys
import numpy as np
from correlate.optimisers import apso, de, ga, mc
from tests.correlate.optimisers.landscapes import Terrain, sphere

def run(methods=(apso, ga, de, mc)):
    return np.vstack([Terrain(sphere, 3, 600).searched_by(method).points for method in methods])
"""


def python(script: str, directory: Path) -> None:
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3])}
    done = subprocess.run(
        [sys.executable, "-c", RUN + script], cwd=directory, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_files_logging_and_global_generators_are_left_alone(tmp_path):
    script = """
assert not {"pygad", "pyswarms", "scipy.stats"} & set(sys.modules)
# In mode "w", a handler that was closed stays closed.
logging.basicConfig(filename="user.log", filemode="w", level=logging.DEBUG, format="%(message)s")
def state():
    return logging.root.level, logging.root.handlers[:], random.getstate(), repr(np.random.get_state())
before = state()
first = run()
assert state() == before
assert not {"pyswarms", "matplotlib"} & set(sys.modules)
np.random.seed(5), random.seed(5)
assert np.array_equal(run(), first)
logging.debug("still heard")
"""
    python(script, tmp_path)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"user.log": "still heard\n"}


def test_swarms_run_side_by_side_where_no_file_can_be_made(tmp_path):
    # A deleted working directory refuses files even to root, which a read-only one does not.
    script = """
import os
from concurrent.futures import ThreadPoolExecutor
os.mkdir("gone"), os.chdir("gone"), os.rmdir("../gone")
sys.setswitchinterval(1e-5)
with ThreadPoolExecutor(3) as pool:
    results = list(pool.map(run, [(apso, ga)] * 3))
assert all(np.array_equal(result, run((apso, ga))) for result in results)
"""
    python(script, tmp_path)


def test_the_users_own_pyswarms_is_whole_and_unchanged(tmp_path):
    script = """
first = run([apso])
import pyswarms
assert pyswarms.backend.operators.np is np and pyswarms.single.GlobalBestPSO
assert pyswarms.utils.Reporter.__module__ == "pyswarms.utils.reporter.reporter"
assert np.array_equal(run([apso]), first)
"""
    python(script, tmp_path)
