"""Read, convert and view mesh dumps, the ITEM: text files of Pizza.py's mdump."""

from .base.errors import MeshDumpError, MeshDumpWarning
from .dump import Dump, open
from .formats.dump_writer import Writer, register_meshio
from .install.bundle import load_plugin, plugin_path
from .mesh.mesh import CellBlock
from .run import Run, open_run
from .snapshot import Snapshot

__version__ = "1.4.0"
__all__ = [
    "CellBlock",
    "Dump",
    "MeshDumpError",
    "MeshDumpWarning",
    "Run",
    "Snapshot",
    "Writer",
    "load_plugin",
    "open",
    "open_run",
    "plugin_path",
    "register_meshio",
]
