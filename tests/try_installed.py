"""Installs the product as a user would, away from the checkout, and runs `init`, `fit` and `serve` there.

    python tests/try_installed.py                      builds a wheel, and tries that
    python tests/try_installed.py git+file:///a/clone  tries this instead

It needs only the standard library, and uses the Python that runs it.
"""

import json
import re
import subprocess
import sys
import tempfile
import urllib.request
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main(source=None):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        home = Path(scratch)
        venv.create(home / "venv", with_pip=True)
        programs = home / "venv" / ("Scripts" if sys.platform == "win32" else "bin")

        def run(program, *arguments, check=True, **options):
            return subprocess.run([programs / program, *arguments], cwd=home, check=check, text=True, **options)

        if source is None:
            run("python", "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", home, ROOT)
            source = next(home.glob("*.whl")).as_uri()
        run("python", "-m", "pip", "install", "--quiet", f"thermal-correlate @ {source}")
        for example in ("hold-down", "thermostat"):  # one reads tables, and the other compiles the time loop
            run("correlate", "init", example, "--example", example)
            run("correlate", "fit", f"{example}/campaign.yaml", "--method", "lsq", "--out", example, "--strict")
            assert json.loads((home / example / "result.json").read_text(encoding="utf-8"))["passed"]
        refused = run("correlate", "serve", check=False, stderr=subprocess.PIPE, timeout=120)
        assert (refused.returncode, "[web]" in refused.stderr) == (2, True), refused.stderr
        run("python", "-m", "pip", "install", "--quiet", f"thermal-correlate[web] @ {source}")
        try_the_page(programs / "correlate", home / "hold-down")
    print(f"init, fit and serve work from an installation, on Python {sys.version.split()[0]}")


def try_the_page(command, folder):
    browser = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor())
    with subprocess.Popen([command, "serve"], cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip()
            assert "Start from an example" in browser.open(address, timeout=120).read().decode()
            base = address.partition("/?")[0]
            page = browser.open(f"{base}/campaign?file=campaign.yaml", timeout=120).read().decode()
            assert "Reading the campaign" in page
            assert browser.open(base + re.search(r'src="(/[^"]+\.js)"', page)[1], timeout=120).status == 200
        finally:
            server.terminate()


if __name__ == "__main__":
    main(*sys.argv[1:])
