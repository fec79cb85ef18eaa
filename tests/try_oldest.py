"""Installs the lowest versions that pyproject.toml declares, away from the checkout, and runs the main paths on them.

    python tests/try_oldest.py

It needs only the standard library. Run it with the oldest supported Python, for which the old releases have wheels.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TOOLS = ["pytest", "hypothesis", "jsonschema", "playwright"]
#: Between them, these reach every dependency.
TESTS = [
    "tests/correlate/analysis/sensitivity/test_sensitivity.py::test_sobol_gives_ishigamis_indices_and_leaves_no_trace",
    "tests/correlate/analysis/uncertainty/test_likelihood.py::test_the_commands_write_every_analysis",
    "tests/correlate/api/test_fields.py",
    "tests/correlate/campaign/editing",
    "tests/correlate/campaign/model/fluids/test_coolprop.py",
    "tests/correlate/campaign/model/radiation/test_surfaces.py::test_a_surface_from_a_mesh_file",
    "tests/correlate/campaign/schema",
    "tests/correlate/cli",
    "tests/correlate/formats/tables/containers",
    "tests/correlate/live/test_follow.py::test_a_fit_gives_the_values",
    "tests/correlate/logs/test_clocks.py",
    "tests/correlate/logs/test_health.py",
    "tests/correlate/reporting/test_review_pack.py",
    "tests/correlate/search/test_cluster.py",
    "tests/correlate/search/test_parallel.py::test_same_answer_on_two_cores",
    "tests/correlate/web/test_guards.py",
    "tests/solver/linalg/test_multigrid.py",
    "tests/solver/physics/orbit",
    "tests/test_release_1_1.py",
]


def lowest(requirements):
    """Each requirement pinned to its lower bound, with its marker kept."""
    return [re.sub(r">=([\d.]+)[^;]*", r"==\1", each) for each in requirements]


def main():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = {
        name: needs
        for name, needs in project["optional-dependencies"].items()
        if name not in ("all", "benchmarks", "dev", "docs")
    }
    pins = lowest([*project["dependencies"], *(each for needs in extras.values() for each in needs)])
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        venv.create(Path(scratch) / "venv", with_pip=True)
        python = Path(scratch) / "venv" / ("Scripts" if sys.platform == "win32" else "bin") / "python"

        # Kernels that an old llvmlite has compiled are kept out of the checkout.
        environment = os.environ | {"CORRELATE_KERNEL_CACHE": str(Path(scratch) / "kernels")}

        def run(*arguments):
            subprocess.run([python, "-m", *arguments], cwd=ROOT, env=environment, check=True)

        run("pip", "install", "--quiet", "--no-compile", *pins, *TOOLS)
        run("pip", "install", "--quiet", "--no-deps", "--editable", ".")
        run("pytest", "-q", "--tb=short", *TESTS)
    print(f"the main paths work with the lowest declared versions, on Python {sys.version.split()[0]}")


if __name__ == "__main__":
    main()
