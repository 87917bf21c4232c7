"""meshdump view: start the GUI on some files, with nothing installed."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from ..errors import MeshDumpError
from ..index.sniff import is_mesh_dump
from ..run import Run
from ..text.paths import expand
from .bundle import plugin_path
from .paraview import find_program


def view(patterns: Sequence[str], paraview: str | None) -> int:
    files = expand(patterns)
    if not is_mesh_dump(files[0]):
        Run(files).refresh()  # says what is wrong, before a window opens
    program = find_program("paraview", paraview)
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        raise MeshDumpError("there is no display", "Log in with ssh -X, or use meshdump convert.")
    script = Path(__file__).with_name("scripts") / "open_in_gui.py"
    with TemporaryDirectory() as folder:
        request = Path(folder) / "request.json"  # thousands of names do not fit in a variable
        request.write_text(json.dumps([plugin_path(), files]))
        environment = {**os.environ, "MESHDUMP_VIEW": str(request)}
        return subprocess.call([str(program), f"--script={script}"], env=environment)
