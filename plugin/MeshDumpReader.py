"""The ParaView plugin: load this file in Tools > Manage Plugins.

It imports the meshdump package that lies beside it, and leaves sys.path alone: the folder
above an installed package may hold a numpy that clashes with ParaView's.
"""

from __future__ import annotations

import importlib.metadata
import importlib.util
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from types import ModuleType

_ROOT = Path(__file__).resolve().parent.parent


def _import_package() -> ModuleType:
    """Return the meshdump that is already imported, or import the one that has this file."""
    if "meshdump" in sys.modules:
        return sys.modules["meshdump"]
    # The first place is that in a checkout or a plugin folder, and the second that in a wheel.
    for folder in (_ROOT / "python" / "meshdump", _ROOT.parent):
        init_file = folder / "__init__.py"
        spec = importlib.util.spec_from_file_location("meshdump", init_file)
        if init_file.is_file() and spec and spec.loader:
            package = sys.modules["meshdump"] = importlib.util.module_from_spec(spec)
            try:
                spec.loader.exec_module(package)
            except BaseException:
                del sys.modules["meshdump"]
                raise
            return package
    raise ImportError(f"{__file__} was moved away from its package. Copy the whole folder.")


def _warn_of_other_release(version: str) -> None:
    """Warn if ParaView's Python has another release of meshdump installed than this one."""
    with suppress(importlib.metadata.PackageNotFoundError):
        installed = importlib.metadata.version("meshdump")
        if installed != version:
            warnings.warn(
                f"ParaView has loaded meshdump {version} from {_ROOT}, but its Python has "
                f"meshdump {installed}. Run 'meshdump install' again.",
                stacklevel=1,
            )


paraview_plugin_name = "MeshDumpReader"
paraview_plugin_version = _import_package().__version__
_warn_of_other_release(paraview_plugin_version)
# A reader calls this when it is made, but the client of a server never makes one.
importlib.import_module("meshdump.vtkio.proxies").watch_readers()


class MeshDumpReaderProxy:
    """The holder of the readers' XML, in the attribute where ParaView's decorators put theirs."""

    _pvsm_proxy_xml = (_ROOT / "xml" / "MeshDumpReader.xml").read_text(encoding="utf-8")
