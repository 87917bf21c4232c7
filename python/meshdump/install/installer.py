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
    change_all_or_none,
    read_recorded_files,
    read_text,
    remove_leftovers,
    set_aside,
    write_text,
)
from .paraview import ask_pvpython, find_gui_program, find_program, is_script

Say = Callable[[str], None]

# The text of meshdump.pth. It adds an import finder that is asked last, because a folder in
# sys.path would come before a newer meshdump in ParaView's own environment.
_FINDER_OF_LAST_RESORT = (
    "import sys, types, importlib.machinery as machinery; "
    "sys.meta_path.append(types.SimpleNamespace(find_spec="
    "lambda name, path=None, target=None, finder=machinery.PathFinder: "
    "finder.find_spec(name, [{!a}]) if name == 'meshdump' else None))\n"
)


class _ParaViewFacts(TypedDict):
    """What scripts/inside.py says of a ParaView."""

    version: str
    program: str
    user_site: str | None  # the user's site-packages folder, or None if ParaView ignores it
    loads_python_plugins: bool


def _locate_bundle() -> Path:
    """Return the folder that the plugin is copied to."""
    return settings.locate_data_folder(sys.platform, os.environ, Path.home()) / "paraview-plugin"


def _locate_record() -> Path:
    """Return the file that lists what installs have changed outside the plugin's folder."""
    return _locate_bundle().with_name("changed-files.json")


def install(paraview: str | None, say: Say) -> None:
    """Copy the plugin, check that it reads a dump, and make ParaView load it at start.

    `paraview` is a program or folder of ParaView, or None to search for it. `say` shows a line to
    the user. If anything fails, all changes are undone.
    """
    pvpython = find_program("pvpython", paraview)
    facts: _ParaViewFacts = ask_pvpython(pvpython, "describe", plugin_path())
    say(f"Found ParaView {facts['version']}: {pvpython}")
    bundle = _locate_bundle()
    plugin = bundle / PARTS["plugin" if facts["loads_python_plugins"] else "xml"]
    package_folder = str(bundle / "python")
    messages = [f"Copied the plugin to {bundle}"]  # held back until all has worked
    with change_all_or_none(_locate_record(), bundle) as changes:
        changes.replace_folder(bundle, copy_bundle)
        # The XML form of the plugin can import meshdump only through a .pth file or PYTHONPATH.
        needs_path = not facts["user_site"] and not facts["loads_python_plugins"]
        if facts["user_site"]:
            pth = Path(facts["user_site"]) / "meshdump.pth"
            changes.write(pth, _FINDER_OF_LAST_RESORT.format(package_folder))
            messages.append(f"Wrote {pth}, so that ParaView's Python can import meshdump")
        else:
            reason = "" if needs_path else ", if scripts are to import meshdump"
            messages.append(
                f"One step is left for you{reason}: "
                "this ParaView reads no user site, so start it after\n    "
                + settings.format_path_command(sys.platform, "PYTHONPATH", package_folder)
            )
        _check_plugin(pvpython, plugin, package_folder if needs_path else "")
        messages.append(f"Checked: pvpython opens a dump through {plugin.name}")
        messages += _enable_auto_load(pvpython, facts, plugin, changes)
    for line in messages:
        say(line)
    say("To run a GUI trace or a Python state file in pvpython, start it with this line:")
    say("    import meshdump; MeshDumpReader = meshdump.load_plugin()")


def _check_plugin(pvpython: Path, plugin: Path, python_path: str) -> None:
    """Raise unless pvpython reads a dump of one triangle through the installed plugin.

    `python_path` is a folder to add to pvpython's PYTHONPATH, or "" to add nothing.
    """
    with TemporaryDirectory() as folder:
        dump = Path(folder) / "check.mdump"
        with Writer(dump) as writer:
            writer.write(Snapshot(0, [(0, 0), (1, 0), (0, 1)], [("triangle", [(0, 1, 2)])]))
        cell_count = ask_pvpython(
            pvpython, "count_cells", str(plugin), str(dump), python_path=python_path
        )
        if cell_count != 1:
            cause = "it loads the plugin, but did not read a test dump"
            raise MeshDumpError(cause, "Nothing was changed.", str(pvpython))


def _enable_auto_load(
    pvpython: Path, facts: _ParaViewFacts, plugin: Path, changes: Changes
) -> list[str]:
    """Add the plugin to those that the GUI loads at start, and return lines for the user.

    If that cannot be done, or may not be enough, the lines say how to do it by hand.
    """
    by_hand = (
        f"in Tools > Manage Plugins, choose Load New, pick {plugin}, and check Auto Load. "
        "Or start ParaView after\n    "
        + settings.format_path_command(sys.platform, "PV_PLUGIN_PATH", str(plugin.parent))
    )
    try:
        program = find_gui_program(Path(facts["program"]))
        folder = settings.locate_settings_folder(sys.platform, os.environ, Path.home())
        file = folder / settings.name_settings_file(facts["version"])
        launcher = find_program("paraview", str(pvpython))
        changes.write(file, settings.add_plugin(read_text(file), program, plugin))
    except MeshDumpError as error:
        return [f"One step is left for you ({error.cause}): {by_hand}"]
    lines = [
        f"Added the plugin to {file}, so that {program} loads it at start",
        "A ParaView that is open now undoes this when it quits: close it and install again.",
    ]
    # A wrapper script may start another ParaView than `program`, which has its own plugin list.
    candidates = (launcher, shutil.which("paraview"))
    wrappers = [path for path in candidates if path and is_script(Path(path))]
    if wrappers:
        lines.append(
            f"One step is left for you if the script {wrappers[0]} starts another: {by_hand}"
        )
    elif sys.platform != "linux":
        lines.append(f"If File > Open does not offer mesh dumps: {by_hand}")
    return lines


def uninstall(say: Say) -> None:
    """Remove the copied plugin, and take it out of every file that an install has changed."""
    bundle = _locate_bundle()
    if not bundle.exists() and not _locate_record().exists():
        say("Nothing is installed.")
        return
    if bundle.exists():
        set_aside(bundle)
        say(f"Removed {bundle}")
    remove_leftovers(bundle)
    for path in map(Path, read_recorded_files(_locate_record())):
        if not path.exists():
            continue
        # A .pth file belongs to meshdump alone. Any other file holds ParaView's settings.
        remaining_text = "" if path.suffix == ".pth" else settings.remove_plugin(read_text(path))
        if remaining_text or path.is_symlink():
            write_text(path, remaining_text)
            say(f"Took the plugin out of {path}")
        else:
            path.unlink()
            say(f"Removed {path}")
    _locate_record().unlink(missing_ok=True)
    with suppress(OSError):
        bundle.parent.rmdir()
