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

_PROGRAM_SUBFOLDERS = (".", "bin", "Contents/MacOS", "Contents/bin", "../bin", "../MacOS")
_USUAL_FOLDERS = {
    "darwin": [("/Applications", "ParaView*.app"), ("~/Applications", "ParaView*.app")],
    "win32": [(os.environ.get("PROGRAMFILES", "C:/Program Files"), "ParaView*")],
    "linux": [("/opt", "[Pp]ara[Vv]iew*"), ("~", "ParaView*")],
}
_ANSWER_PREFIX = "meshdump-answer:"
_TIMEOUT_SECONDS = 300


def find_program(name: str, given: str | None) -> Path:
    """Return the path of ParaView's program `name`, which is "paraview" or "pvpython".

    `given` is a folder or any program of that ParaView. Without it, the likely places are searched.
    """
    folders = _list_given_folder(given) if given else _list_likely_folders()
    for folder in folders:
        for subfolder in _PROGRAM_SUBFOLDERS:
            if program := shutil.which(name, path=str(folder / subfolder)):
                return Path(os.path.abspath(program))
    raise MeshDumpError(
        f"cannot find ParaView's {name}",
        "Give its folder with --paraview. On Debian, install paraview and python3-paraview.",
        given,
    )


def _list_given_folder(given: str) -> list[Path]:
    """Return a list with the folder `given`, or with the folder of the program `given`.

    The list is empty if no such folder or program exists.
    """
    path = Path(shutil.which(given) or given).expanduser().resolve()
    if not path.exists():
        return []
    return [path if path.is_dir() else path.parent]


def _list_likely_folders() -> list[Path]:
    """Return the folders to search: the running pvpython's, those on PATH, and the usual ones.

    Within each usual place, newer versions come first.
    """
    programs = [_find_running_pvpython(), shutil.which("paraview"), shutil.which("pvpython")]
    folders = [Path(program).resolve().parent for program in programs if program]
    for parent, pattern in _USUAL_FOLDERS.get(sys.platform, _USUAL_FOLDERS["linux"]):
        folders += sorted(Path(parent).expanduser().glob(pattern), key=_parse_version, reverse=True)
    return folders


def _find_running_pvpython() -> str | None:
    """Return the path of the pvpython that runs this code, or None in any other Python."""
    # Within pvpython, sys.executable may be a name such as pvpython-real or vtkpython.
    program_name, _, _ = Path(sys.executable or "").stem.lower().partition("-")
    if program_name not in ("vtkpython", "pvpython"):
        return None
    from paraview.modules.vtkRemotingCore import vtkProcessModule

    return str(vtkProcessModule.GetProcessModule().GetProgramPath())


def find_gui_program(real_pvpython: Path) -> Path:
    """Return the executable that ParaView's GUI runs as, behind any links and launchers.

    ParaView's settings keep the list of plugins under that path. `real_pvpython` is the path that
    pvpython reports for itself.
    """
    program = find_program("paraview", str(real_pvpython)).resolve()
    # Kitware's Linux builds start the real program from a launcher.
    if program.with_name("paraview-real").exists():
        program = program.with_name("paraview-real")
    if is_script(program):
        raise MeshDumpError(f"{program} is a script, and the program behind it is unknown")
    return program


def is_script(program: Path) -> bool:
    with program.open("rb") as file:
        return file.read(2) == b"#!" or program.suffix.lower() in (".bat", ".cmd")


def remove_meshdump_from_paths(environment: Mapping[str, str]) -> dict[str, str]:
    """Return a copy of the environment whose search paths lack the folders that hold meshdump.

    The search paths are PYTHONPATH and PV_PLUGIN_PATH. A folder that also holds numpy stays,
    because on a cluster ParaView may find its numpy only there.
    """

    def is_kept(folder: Path) -> bool:
        has_package = (folder / "meshdump/__init__.py").exists()
        has_meshdump = has_package or any(folder.glob("MeshDumpReader.*"))
        return not has_meshdump or (folder / "numpy").is_dir()

    cleaned = dict(environment)
    for name in set(cleaned) & {"PYTHONPATH", "PV_PLUGIN_PATH"}:
        folders = (Path(item).absolute() for item in cleaned[name].split(os.pathsep) if item)
        cleaned[name] = os.pathsep.join(map(str, filter(is_kept, folders)))
    return cleaned


def _parse_version(folder: Path) -> list[int]:
    return [int(number) for number in re.findall(r"[0-9]+", folder.name)]


def ask_pvpython(pvpython: Path, question: str, *arguments: str, python_path: str = "") -> Any:
    """Call the function of scripts/inside.py that `question` names, and return its result.

    It runs in a new pvpython whose search paths lack meshdump, as they will when the user starts
    ParaView. `python_path` is a folder to put at the head of its PYTHONPATH.
    """
    script = Path(__file__).with_name("scripts") / "inside.py"
    environment = remove_meshdump_from_paths(os.environ)
    environment["PYTHONPATH"] = os.pathsep.join(
        filter(None, [python_path, environment.get("PYTHONPATH")])
    )
    try:
        result = subprocess.run(
            [str(pvpython), str(script)],
            env={**environment, "MESHDUMP_QUESTION": json.dumps([question, *arguments])},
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
        if line.startswith(_ANSWER_PREFIX):
            return json.loads(line[len(_ANSWER_PREFIX) :])
    last_lines = " / ".join(result.stderr.strip().splitlines()[-3:])
    raise MeshDumpError(
        f"it failed the check ({last_lines})",
        "meshdump needs ParaView 5.11 or later, with Python and numpy.",
        str(pvpython),
    )
