"""Call meshio so that its prints, exits and empty exceptions become one message of ours."""

from __future__ import annotations

import importlib
import io
import re
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from ...base.errors import MeshDumpError, require
from ...base.shapes import SHAPES

# Enough to ask for meshio by name where it is not installed.
_COMMON_SUFFIXES = (".vtu", ".vtk", ".msh", ".xdmf", ".xmf", ".stl", ".obj", ".ply", ".inp", ".med")
_SHAPES_OF_MANY_ORDERS = ("hexahedron20", "hexahedron27", "wedge15", "wedge18", "pyramid13")
_FORMATS_IN_ORDER = ("vtu", "vtk", "xdmf", "gmsh", "abaqus", "nastran", "netgen")
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_REMEDIES = {
    "read": "Save it in another format from the program that wrote it.",
    "write": "Choose a format that holds these cells and array names, such as .vtu or .pvd.",
}


def import_meshio() -> Any:
    """meshio 5.3 reads and writes some quadratic shapes that its Mesh does not accept."""
    meshio = require("meshio", "meshio")
    dimensions = importlib.import_module("meshio._mesh").topological_dimension
    for shape in SHAPES.values():
        dimensions.setdefault(shape.name, shape.dimension)
    return meshio


def shapes_in_doubt(format_name: str, shapes: Iterable[str]) -> list[str]:
    """Those whose nodes meshio may leave in another order than the format has."""
    if format_name in _FORMATS_IN_ORDER:
        return []
    return [shape for shape in shapes if shape in _SHAPES_OF_MANY_ORDERS]


def is_meshio_format(path: Path) -> bool:
    try:
        known = require("meshio", "meshio").extension_to_filetypes
    except MeshDumpError:
        known = _COMMON_SUFFIXES
    return path.name.lower().endswith(tuple(known))


def format_of(path: Path) -> str:
    known = require("meshio", "meshio").extension_to_filetypes
    suffix = max((each for each in known if path.name.lower().endswith(each)), key=len)
    if suffix == ".msh":  # which two formats use
        with path.open("rb") as file:
            return "gmsh" if file.read(64).lstrip().startswith(b"$") else "ansys"
    return str(known[suffix][0])


def read_mesh(path: Path) -> Any:
    """Not through meshio.read, which prints the cause of a failure and exits."""
    import_meshio()
    return importlib.import_module("meshio._helpers").reader_map[format_of(path)](str(path))


def failure(action: str, path: Path, cause: str) -> MeshDumpError:
    return MeshDumpError(f"meshio cannot {action} {path.name} ({cause})", _REMEDIES[action])


@contextmanager
def calling_meshio(action: str, path: Path) -> Iterator[list[str]]:
    """Yields a list, which after the block has what meshio printed."""
    printed, remarks = io.StringIO(), list[str]()
    try:
        with redirect_stdout(printed), redirect_stderr(printed), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # numpy's, about meshio's own code
            yield remarks
    except (Exception, SystemExit) as error:
        # Closes the files that meshio left open, which Windows could not delete.
        traceback.clear_frames(error.__traceback__)
        if isinstance(error, (MeshDumpError, MemoryError)) or getattr(error, "errno", None):
            raise
        if isinstance(error, ImportError) and error.name:
            cause = f"this needs the package {error.name}, for meshio to {action} {path.name}"
            raise MeshDumpError(cause, f"Install it: pip install {error.name}") from None
        place = traceback.extract_tb(error.__traceback__)[-1].name.strip("_").replace("_", " ")
        cause = f"{type(error).__name__}: {error}" if str(error) else f"it failed in '{place}'"
        raise failure(action, path, cause) from None
    text = " ".join(_COLOUR_CODE.sub("", printed.getvalue()).split())
    remarks += dict.fromkeys(filter(None, (part.strip(" .") for part in text.split("Warning:"))))
