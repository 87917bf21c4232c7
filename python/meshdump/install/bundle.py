"""The plugin's own files: where they are, and how to load or copy them."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..base.errors import MeshDumpError

PARTS = {
    "plugin": "plugin/MeshDumpReader.py",
    "xml": "xml/MeshDumpReader.xml",
    "script": "python/mdump2pvd.py",
}
_PACKAGE = Path(__file__).resolve().parent.parent


def plugin_path(part: str = "plugin") -> str:
    """Return the path of one of the plugin's files.

    Args:
        part: "plugin" for the file that Manage Plugins loads, "xml" for its XML form, or "script"
            for mdump2pvd.py.
    """
    if part not in PARTS:
        raise MeshDumpError(f"the plugin has no part {part!r}", f"Use one of {', '.join(PARTS)}.")
    # A wheel has the files within the package. Otherwise they are two folders above the package.
    folder_in_wheel = _PACKAGE / "share"
    root = folder_in_wheel if folder_in_wheel.is_dir() else _PACKAGE.parent.parent
    return str(root / PARTS[part])


def copy_bundle(folder: Path) -> None:
    """Copy this package and the plugin's files into a folder, as `cmake --install` does."""
    ignored = shutil.ignore_patterns("__pycache__", "share")
    shutil.copytree(_PACKAGE, folder / "python" / "meshdump", ignore=ignored)
    for part, name in PARTS.items():
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(plugin_path(part), folder / name)


def loads_python_plugins() -> bool:
    """Tell whether the ParaView that runs this code can import its loader of .py plugins."""
    try:
        __import__("paraview.detail.pythonalgorithm")
    except ImportError:
        return False
    return True


def import_on_all_ranks(then: str = "") -> None:
    """Import meshdump on every rank, and there run the Python code in `then`.

    Only rank 0 runs a user's script, but every rank runs that of a Programmable Source.
    """
    from paraview import servermanager

    plugin = os.fsencode(plugin_path()).hex()  # so that the path cannot be taken for code
    script = f"import os, runpy\nrunpy.run_path(os.fsdecode(bytes.fromhex('{plugin}')))\n{then}"
    source = servermanager.sources.ProgrammableSource()
    source.Script = script
    with _preserve_script_globals():
        source.UpdatePipeline()


@contextmanager
def _preserve_script_globals() -> Iterator[None]:
    """Restore the global names of the user's script at the end of the block.

    A Programmable Source adds VTK's own max, sum and other functions to those globals. VTK's
    functions wait for all ranks, so rank 0 would hang in the script's next call of max().
    """
    names = vars(sys.modules["__main__"])
    saved_names = dict(names)
    try:
        yield
    finally:
        for name in names.keys() - saved_names.keys():
            del names[name]
        names.update(saved_names)


def load_plugin() -> Any:
    """Load the readers in pvpython or pvbatch, and return the function MeshDumpReader.

    The readers of whole runs are then SpartaRunReader and LammpsRunReader in paraview.simple.
    """
    try:
        from paraview import servermanager, simple
    except ImportError:
        raise MeshDumpError(
            "load_plugin() needs ParaView's Python", "Run the script with pvpython or pvbatch."
        ) from None
    if not servermanager.ProxyManager().SMProxyManager.HasDefinition("sources", "MeshDumpReader"):
        path = plugin_path("plugin" if loads_python_plugins() else "xml")
        connection = servermanager.ActiveConnection
        if connection.IsRemote():
            simple.LoadPlugin(path, remote=False)
        simple.LoadPlugin(path, remote=True)  # on the server or all ranks, if any, or else here
        if connection.IsRemote() or connection.GetNumberOfDataPartitions() > 1:
            import_on_all_ranks()
    if not hasattr(simple, "MeshDumpReader"):
        raise MeshDumpError("ParaView did not load the plugin", "See its message above.")
    from ..vtkio.proxies import watch_readers

    # A reader calls this when it is made, but the client of a server never makes one.
    watch_readers()
    # ParaView names them after their labels.
    simple.SpartaRunReader, simple.LammpsRunReader = simple.SPARTARunReader, simple.LAMMPSRunReader
    return simple.MeshDumpReader
