"""meshdump install and uninstall.

The package is copied, so ParaView sees nothing else of the environment that it came from, and
keeps working when that environment is deleted.
"""

from __future__ import annotations

import json
import os
import shlex
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Callable

from ..base.errors import MeshDumpError
from ..formats.mdump.writer import Writer
from ..formats.output import replacing, temporary_name
from ..snapshot import Snapshot
from . import places, settings
from .bundle import PARTS, copy_bundle, plugin_path
from .paraview import ask, find_program

Say = Callable[[str], None]
_SETTINGS_TESTED_BELOW = 6


def _bundle() -> Path:
    return places.data_folder(sys.platform, os.environ, Path.home()) / "paraview-plugin"


def _record() -> Path:
    return _bundle().with_name("changed-files.json")


def _changed_files() -> list[str]:
    return list(json.loads(_record().read_text())) if _record().exists() else []


def _read(path: Path) -> str:
    return path.read_bytes().decode("latin-1") if path.exists() else ""  # keeps every byte


def _write(path: Path, text: str) -> None:
    path = path.resolve()  # a link into someone's dotfiles stays a link
    path.parent.mkdir(parents=True, exist_ok=True)
    mode = path.stat().st_mode if path.exists() else None
    with replacing(path) as handle:
        handle.write(text.encode("latin-1"))
    if mode is not None:
        path.chmod(mode)


def _change(path: Path, text: str) -> None:
    """Noted first, so that uninstall also undoes an install that was interrupted."""
    _write(_record(), json.dumps(sorted({*_changed_files(), str(path)})))
    _write(path, text)


def install(paraview: str | None, say: Say) -> None:
    pvpython = find_program("pvpython", paraview)
    facts = ask(pvpython, "describe", plugin_path())
    say(f"Found ParaView {facts['version']}: {pvpython}")
    bundle = _bundle()
    _replace_bundle(bundle)
    say(f"Copied the plugin to {bundle}")
    plugin = bundle / PARTS["plugin" if facts["loads_python_plugins"] else "xml"]
    package_folder = str(bundle / "python")
    needed = {}
    if facts["user_site"]:
        pth = Path(facts["user_site"]) / "meshdump.pth"
        _change(pth, f"import sys; sys.path.append({package_folder!a})\n")
        say(f"Wrote {pth}, so that ParaView's Python can import meshdump")
    else:
        needed = {} if facts["loads_python_plugins"] else {"PYTHONPATH": package_folder}
        say(
            f"One step is left for you{'' if needed else ', if scripts are to import meshdump'}: "
            "this ParaView reads no user site, so start it with "
            f"PYTHONPATH={shlex.quote(package_folder)}"
        )
    _check(pvpython, plugin, needed)
    say(f"Checked: pvpython opens a dump through {plugin.name}")
    _load_at_start(pvpython, facts["version"], plugin, say)
    say("To run a GUI trace or a Python state file in pvpython, start it with this line:")
    say("    import meshdump; MeshDumpReader = meshdump.load_plugin()")


def _replace_bundle(bundle: Path) -> None:
    fresh = temporary_name(bundle)
    try:
        copy_bundle(fresh)
        shutil.rmtree(bundle, ignore_errors=True)
        fresh.rename(bundle)
    finally:
        shutil.rmtree(fresh, ignore_errors=True)


def _check(pvpython: Path, plugin: Path, environment: dict[str, str]) -> None:
    with TemporaryDirectory() as folder:
        dump = Path(folder) / "check.mdump"
        with Writer(dump) as writer:
            writer.write(Snapshot(0, [(0, 0), (1, 0), (0, 1)], [("triangle", [(0, 1, 2)])]))
        if ask(pvpython, "count_cells", str(plugin), str(dump), extra=environment) != 1:
            raise MeshDumpError(
                "it loads the plugin, but did not read a test dump",
                "meshdump uninstall undoes the changes.",
                str(pvpython),
            )


def _load_at_start(pvpython: Path, version: str, plugin: Path, say: Say) -> None:
    try:
        program = find_program("paraview", str(pvpython)).resolve()
        # Kitware's Linux builds start the real program from a launcher.
        program = next(filter(Path.exists, [program.with_name("paraview-real")]), program)
        folder = places.settings_folder(sys.platform, os.environ, Path.home())
        file = folder / f"ParaView{version}.ini"
        _change(file, settings.with_plugin(_read(file), program, plugin))
    except MeshDumpError as error:
        variable = f"PV_PLUGIN_PATH={shlex.quote(str(plugin.parent))}"
        say(f"One step is left for you ({error.cause}): start ParaView with {variable}")
        return
    say(f"Added the plugin to {file}, so that the GUI loads it at start")
    say("A ParaView that is open now undoes this when it quits: close it and install again.")
    if sys.platform != "linux" or int(version.split(".")[0]) >= _SETTINGS_TESTED_BELOW:
        say(
            "If File > Open does not offer mesh dumps: in Tools > Manage Plugins, "
            f"choose Load New, pick {plugin}, and check Auto Load."
        )


def uninstall(say: Say) -> None:
    bundle = _bundle()
    if not bundle.exists() and not _record().exists():
        say("Nothing is installed.")
        return
    for path in filter(Path.exists, map(Path, _changed_files())):
        rest = "" if path.suffix == ".pth" else settings.without_plugin(_read(path))
        if rest or path.is_symlink():
            _write(path, rest)
            say(f"Took the plugin out of {path}")
        else:
            path.unlink()
            say(f"Removed {path}")
    if bundle.exists():
        shutil.rmtree(bundle)
        say(f"Removed {bundle}")
    _record().unlink(missing_ok=True)
    with suppress(OSError):
        bundle.parent.rmdir()
