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
    if "meshdump" in sys.modules:
        return sys.modules["meshdump"]
    # In a checkout or a plugin folder; else this file is inside the package, as in a wheel.
    for folder in (_ROOT / "python" / "meshdump", _ROOT.parent):
        start = folder / "__init__.py"
        spec = importlib.util.spec_from_file_location("meshdump", start)
        if start.is_file() and spec and spec.loader:
            package = sys.modules["meshdump"] = importlib.util.module_from_spec(spec)
            try:
                spec.loader.exec_module(package)
            except BaseException:
                del sys.modules["meshdump"]
                raise
            return package
    raise ImportError(f"{__file__} was moved away from its package. Copy the whole folder.")


def _warn_of_other_release(version: str) -> None:
    with suppress(importlib.metadata.PackageNotFoundError):
        if (installed := importlib.metadata.version("meshdump")) != version:
            warnings.warn(
                f"ParaView has loaded meshdump {version} from {_ROOT}, but its Python has "
                f"meshdump {installed}. Run 'meshdump install' again.",
                stacklevel=1,
            )


paraview_plugin_name = "MeshDumpReader"
paraview_plugin_version = _import_package().__version__
_warn_of_other_release(paraview_plugin_version)
# The client of a server never runs the reader, which does this too.
importlib.import_module("meshdump.vtkio.proxies").watch_readers()


class MeshDumpReaderProxy:
    """ParaView registers the XML in this attribute, where its own decorators would leave it."""

    _pvsm_proxy_xml = (_ROOT / "xml" / "MeshDumpReader.xml").read_text(encoding="utf-8")
