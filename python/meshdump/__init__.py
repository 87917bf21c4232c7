"""Read, convert and view mesh dumps, the ITEM: text files of Pizza.py's mdump."""

from .dump import Dump, open
from .errors import MeshDumpError, MeshDumpWarning
from .export.mdump import Writer
from .export.meshio_mesh import register_meshio
from .install.bundle import load_plugin, plugin_path
from .snapshot import CellBlock, Snapshot

__version__ = "1.0.0"
__all__ = [
    "CellBlock",
    "Dump",
    "MeshDumpError",
    "MeshDumpWarning",
    "Snapshot",
    "Writer",
    "load_plugin",
    "open",
    "plugin_path",
    "register_meshio",
]
