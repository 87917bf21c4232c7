"""meshdump install and uninstall.

The package is copied, so ParaView sees nothing else of the environment that it came from, and
keeps working when that environment is deleted.
"""

from __future__ import annotations

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Callable, TypedDict

from ..base.errors import MeshDumpError
from ..formats.dump_writer import Writer
from ..snapshot import Snapshot
from . import settings
from .bundle import PARTS, copy_bundle, plugin_path
from .changes import (
    Changes,
    all_or_none,
    read_text,
    recorded_files,
    remove_leftovers,
    set_aside,
    write_text,
)
from .paraview import ask, find_program, gui_program, is_script

Say = Callable[[str], None]

# A folder in sys.path would come before a newer meshdump in ParaView's own environment.
_FINDER_OF_LAST_RESORT = (
    "import sys, types, importlib.machinery as machinery; "
    "sys.meta_path.append(types.SimpleNamespace(find_spec="
    "lambda name, path=None, target=None, finder=machinery.PathFinder: "
    "finder.find_spec(name, [{!a}]) if name == 'meshdump' else None))\n"
)


class _Facts(TypedDict):
    """What scripts/inside.py says of a ParaView."""

    version: str
    program: str
    user_site: str | None
    loads_python_plugins: bool


def _bundle() -> Path:
    return settings.data_folder(sys.platform, os.environ, Path.home()) / "paraview-plugin"


def _record() -> Path:
    return _bundle().with_name("changed-files.json")


def install(paraview: str | None, say: Say) -> None:
    pvpython = find_program("pvpython", paraview)
    facts: _Facts = ask(pvpython, "describe", plugin_path())
    say(f"Found ParaView {facts['version']}: {pvpython}")
    bundle = _bundle()
    plugin = bundle / PARTS["plugin" if facts["loads_python_plugins"] else "xml"]
    package_folder, done = str(bundle / "python"), [f"Copied the plugin to {bundle}"]
    with all_or_none(_record(), bundle) as changes:
        changes.replace_folder(bundle, copy_bundle)
        needs_path = not facts["user_site"] and not facts["loads_python_plugins"]
        if facts["user_site"]:
            pth = Path(facts["user_site"]) / "meshdump.pth"
            changes.write(pth, _FINDER_OF_LAST_RESORT.format(package_folder))
            done.append(f"Wrote {pth}, so that ParaView's Python can import meshdump")
        else:
            reason = "" if needs_path else ", if scripts are to import meshdump"
            done.append(
                f"One step is left for you{reason}: "
                "this ParaView reads no user site, so start it after\n    "
                + settings.command_to_extend(sys.platform, "PYTHONPATH", package_folder)
            )
        _check(pvpython, plugin, package_folder if needs_path else "")
        done.append(f"Checked: pvpython opens a dump through {plugin.name}")
        done += _load_at_start(pvpython, facts, plugin, changes)
    for line in done:
        say(line)
    say("To run a GUI trace or a Python state file in pvpython, start it with this line:")
    say("    import meshdump; MeshDumpReader = meshdump.load_plugin()")


def _check(pvpython: Path, plugin: Path, python_path: str) -> None:
    with TemporaryDirectory() as folder:
        dump = Path(folder) / "check.mdump"
        with Writer(dump) as writer:
            writer.write(Snapshot(0, [(0, 0), (1, 0), (0, 1)], [("triangle", [(0, 1, 2)])]))
        if ask(pvpython, "count_cells", str(plugin), str(dump), python_path=python_path) != 1:
            cause = "it loads the plugin, but did not read a test dump"
            raise MeshDumpError(cause, "Nothing was changed.", str(pvpython))


def _load_at_start(pvpython: Path, facts: _Facts, plugin: Path, changes: Changes) -> list[str]:
    by_hand = (
        f"in Tools > Manage Plugins, choose Load New, pick {plugin}, and check Auto Load. "
        "Or start ParaView after\n    "
        + settings.command_to_extend(sys.platform, "PV_PLUGIN_PATH", str(plugin.parent))
    )
    try:
        program = gui_program(Path(facts["program"]))
        folder = settings.settings_folder(sys.platform, os.environ, Path.home())
        file = folder / settings.settings_name(facts["version"])
        started = find_program("paraview", str(pvpython))
        changes.write(file, settings.with_plugin(read_text(file), program, plugin))
    except MeshDumpError as error:
        return [f"One step is left for you ({error.cause}): {by_hand}"]
    lines = [
        f"Added the plugin to {file}, so that {program} loads it at start",
        "A ParaView that is open now undoes this when it quits: close it and install again.",
    ]
    if wrappers := [p for p in (started, shutil.which("paraview")) if p and is_script(Path(p))]:
        lines.append(
            f"One step is left for you if the script {wrappers[0]} starts another: {by_hand}"
        )
    elif sys.platform != "linux":
        lines.append(f"If File > Open does not offer mesh dumps: {by_hand}")
    return lines


def uninstall(say: Say) -> None:
    bundle = _bundle()
    if not bundle.exists() and not _record().exists():
        say("Nothing is installed.")
        return
    if bundle.exists():
        set_aside(bundle)
        say(f"Removed {bundle}")
    remove_leftovers(bundle)
    for path in filter(Path.exists, map(Path, recorded_files(_record()))):
        rest = "" if path.suffix == ".pth" else settings.without_plugin(read_text(path))
        if rest or path.is_symlink():
            write_text(path, rest)
            say(f"Took the plugin out of {path}")
        else:
            path.unlink()
            say(f"Removed {path}")
    _record().unlink(missing_ok=True)
    with suppress(OSError):
        bundle.parent.rmdir()
