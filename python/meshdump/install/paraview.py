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
        folders = [Path(program).resolve().parent for program in (*_this_paraview(), *on_path)]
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


def _this_paraview() -> list[str]:
    """The program that runs us, if that is pvpython."""
    if Path(sys.executable or "").stem.lower().partition("-")[0] not in ("vtkpython", "pvpython"):
        return []
    from paraview.modules.vtkRemotingCore import vtkProcessModule

    return [vtkProcessModule.GetProcessModule().GetProgramPath()]


def gui_program(real_pvpython: Path) -> Path:
    """The file that is the GUI's process, by which ParaView knows its list of plugins."""
    program = find_program("paraview", str(real_pvpython)).resolve()
    # Kitware's Linux builds start the real program from a launcher.
    program = next(filter(Path.exists, [program.with_name("paraview-real")]), program)
    if is_script(program):
        raise MeshDumpError(f"{program} is a script, and the program behind it is unknown")
    return program


def is_script(program: Path) -> bool:
    with program.open("rb") as file:
        return file.read(2) == b"#!" or program.suffix.lower() in (".bat", ".cmd")


def without_meshdump(environment: Mapping[str, str]) -> dict[str, str]:
    """Search paths keep their other folders: on a cluster, ParaView's numpy is in one of them."""

    def is_kept(folder: Path) -> bool:
        is_ours = (folder / "meshdump/__init__.py").exists() or any(folder.glob("MeshDumpReader.*"))
        return not is_ours or (folder / "numpy").is_dir()

    plain = dict(environment)
    for name in set(plain) & {"PYTHONPATH", "PV_PLUGIN_PATH"}:
        folders = (Path(each).absolute() for each in plain[name].split(os.pathsep) if each)
        plain[name] = os.pathsep.join(map(str, filter(is_kept, folders)))
    return plain


def _version(folder: Path) -> list[int]:
    return [int(number) for number in re.findall(r"[0-9]+", folder.name)]


def ask(pvpython: Path, question: str, *arguments: str, python_path: str = "") -> Any:
    """Run a function of inside.py as a plainly started pvpython would see things."""
    script = Path(__file__).with_name("scripts") / "inside.py"
    plain = without_meshdump(os.environ)
    plain["PYTHONPATH"] = os.pathsep.join(filter(None, [python_path, plain.get("PYTHONPATH")]))
    try:
        result = subprocess.run(
            [str(pvpython), str(script)],
            env={**plain, "MESHDUMP_QUESTION": json.dumps([question, *arguments])},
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
