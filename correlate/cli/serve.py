"""`correlate serve`."""

import os
import sys
import threading
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from correlate.cli import options


def serve(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="The only folder that may be used.")] = Path(),
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on this machine.", show_default="any that is free")
    ] = 0,
    browser: Annotated[bool, typer.Option(help="Open the address in your browser, if run from a terminal.")] = True,
    allow_command: options.AllowCommand = False,
) -> None:
    """Open a web interface on the campaigns in a folder: data, model, tuning, results, and a running test."""
    from correlate.web import server

    def announce(address: str) -> None:
        print(address, flush=True)
        print("Open this address on this machine, and keep it to yourself. Ctrl-C ends the server.", file=sys.stderr)
        has_screen = sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())
        if browser and has_screen and sys.stdout.isatty():
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    server.serve(folder, port, allow_command, announce)
