"""Find a ParaView, and ask its Python about itself."""

from __future__ import annotations

import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..base.errors import MeshDumpError

_IN_FOLDER = (".", "bin", "Contents/MacOS", "Contents/bin", "../bin", "../MacOS")
_USUAL_FOLDERS = {
    "darwin": [("/Applications", "ParaView*.app"), ("~/Applications", "ParaView*.app")],
    "win32": [(os.environ.get("PROGRAMFILES", "C:/Program Files"), "ParaView*")],
    "linux": [("/opt", "[Pp]ara[Vv]iew*"), ("~", "ParaView*")],
}
_ANSWER = "meshdump-answer:"
_TIMEOUT_SECONDS = 300


def find_program(name: str, given: str | None) -> Path:
    """Find paraview or pvpython near a given program or folder; else on PATH or where usual."""
    if given:
        place = Path(shutil.which(given) or given).expanduser().resolve()
        folders = [place if place.is_dir() else place.parent] if place.exists() else []
    else:
        on_path = filter(None, map(shutil.which, ("paraview", "pvpython")))
        folders = [Path(program).resolve().parent for program in on_path]
        for parent, pattern in _USUAL_FOLDERS.get(sys.platform, _USUAL_FOLDERS["linux"]):
            folders += sorted(Path(parent).expanduser().glob(pattern), key=_version, reverse=True)
    for folder in folders:
        for inner in _IN_FOLDER:
            if found := shutil.which(name, path=str(folder / inner)):
                return Path(os.path.abspath(found))
    raise MeshDumpError(
        f"cannot find ParaView's {name}",
        "Give its folder with --paraview. On Debian, install paraview and python3-paraview.",
        given,
    )


def _version(folder: Path) -> list[int]:
    return [int(number) for number in re.findall(r"[0-9]+", folder.name)]


def ask(pvpython: Path, question: str, *arguments: str, extra: Mapping[str, str] = {}) -> Any:
    """Run a function of inside.py as a plainly started pvpython would see things."""
    script = Path(__file__).with_name("scripts") / "inside.py"
    plain = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "PV_PLUGIN_PATH")}
    try:
        result = subprocess.run(
            [str(pvpython), str(script)],
            env={**plain, **extra, "MESHDUMP_QUESTION": json.dumps([question, *arguments])},
            cwd=script.parent,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_TIMEOUT_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise MeshDumpError(
            f"cannot run it: {error}", "Check this ParaView.", str(pvpython)
        ) from None
    for line in result.stdout.splitlines():
        if line.startswith(_ANSWER):
            return json.loads(line[len(_ANSWER) :])
    last_lines = " / ".join(result.stderr.strip().splitlines()[-3:])
    raise MeshDumpError(
        f"it failed the check ({last_lines})",
        "meshdump needs ParaView 5.11 or later, with Python and numpy.",
        str(pvpython),
    )
