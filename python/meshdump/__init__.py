"""Read, convert and view mesh dumps, the ITEM: text files of Pizza.py's mdump."""

from .dump import Dump, open
from .errors import MeshDumpError, MeshDumpWarning
from .snapshot import CellBlock, Snapshot

__version__ = "1.0.0"
__all__ = ["CellBlock", "Dump", "MeshDumpError", "MeshDumpWarning", "Snapshot", "open"]
