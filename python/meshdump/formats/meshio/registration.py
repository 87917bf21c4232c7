"""Mesh dumps as a format that meshio.read and meshio.write know."""

from __future__ import annotations

import os
from typing import Any

from ...base.errors import require
from ...dialects.known import SUFFIXES
from ...dump import open as open_dump
from ...snapshot import Snapshot
from ..mdump.writer import COMPRESSIONS, Writer

_EXTENSIONS = [name + suffix for name in SUFFIXES for suffix in ("", *COMPRESSIONS)]


def register_meshio() -> None:
    """Let meshio.read and meshio.write take dumps. meshio holds one step, so it reads the first."""
    meshio = require("meshio", "meshio")
    if "mdump" not in meshio.extension_to_filetypes.get(".mdump", ()):
        meshio.register_format("mdump", _EXTENSIONS, _read, {"mdump": _write})


def _read(path: str | os.PathLike[str]) -> Any:
    return open_dump(path)[0].to_meshio()


def _write(path: str | os.PathLike[str], mesh: Any, timestep: int | None = None) -> None:
    with Writer(path) as writer:
        writer.write(Snapshot.from_meshio(mesh, timestep))
