"""Call meshio so that its prints, exits and empty exceptions become one MeshDumpError."""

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

from ...base.errors import MeshDumpError, import_optional
from ...base.shapes import SHAPES

# Enough to ask for meshio by name where it is not installed.
_COMMON_SUFFIXES = (".vtu", ".vtk", ".msh", ".xdmf", ".xmf", ".stl", ".obj", ".ply", ".inp", ".med")
_SHAPES_WITH_VARYING_NODE_ORDER = (
    "hexahedron20",
    "hexahedron27",
    "wedge15",
    "wedge18",
    "pyramid13",
)
_FORMATS_WITH_RELIABLE_NODE_ORDER = ("vtu", "vtk", "xdmf", "gmsh", "abaqus", "nastran", "netgen")
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_REMEDIES = {
    "read": "Save it in another format from the program that wrote it.",
    "write": "Choose a format that holds these cells and array names, such as .vtu or .pvd.",
}


def import_meshio() -> Any:
    """Import meshio, and register every shape of meshdump with its Mesh class.

    meshio 5.3 reads and writes some quadratic shapes that its Mesh does not accept.
    """
    meshio = import_optional("meshio", "meshio")
    dimensions = importlib.import_module("meshio._mesh").topological_dimension
    for shape in SHAPES.values():
        dimensions.setdefault(shape.name, shape.dimension)
    return meshio


def list_unreliable_shapes(format_name: str, shapes: Iterable[str]) -> list[str]:
    """Return the shapes whose nodes meshio may leave in another order than the format has."""
    if format_name in _FORMATS_WITH_RELIABLE_NODE_ORDER:
        return []
    return [shape for shape in shapes if shape in _SHAPES_WITH_VARYING_NODE_ORDER]


def is_meshio_format(path: Path) -> bool:
    """Return whether meshio knows the suffix. If it is not installed, common suffixes count."""
    try:
        extensions = import_optional("meshio", "meshio").extension_to_filetypes
    except MeshDumpError:
        extensions = _COMMON_SUFFIXES
    return path.name.lower().endswith(tuple(extensions))


def detect_format(path: Path) -> str:
    """Return meshio's name for the format, by the longest suffix. A .msh file must exist."""
    extensions = import_optional("meshio", "meshio").extension_to_filetypes
    suffix = max(
        (extension for extension in extensions if path.name.lower().endswith(extension)), key=len
    )
    if suffix == ".msh":  # Gmsh and Ansys share this suffix. A Gmsh file starts with a $ section.
        with path.open("rb") as file:
            return "gmsh" if file.read(64).lstrip().startswith(b"$") else "ansys"
    return str(extensions[suffix][0])


def read_mesh(path: Path) -> Any:
    """Read a mesh with its format's reader, since meshio.read prints a failure and exits."""
    import_meshio()
    return importlib.import_module("meshio._helpers").reader_map[detect_format(path)](str(path))


def make_meshio_error(action: str, path: Path, cause: str) -> MeshDumpError:
    return MeshDumpError(f"meshio cannot {action} {path.name} ({cause})", _REMEDIES[action])


@contextmanager
def capture_meshio_output(action: str, path: Path) -> Iterator[list[str]]:
    """Capture what meshio prints in the block, and turn its failures into MeshDumpErrors.

    The list that is yielded holds meshio's warnings once the block has ended. `action` is "read" or
    "write". Errors of the operating system and MemoryError pass unchanged.
    """
    printed, remarks = io.StringIO(), list[str]()
    try:
        with redirect_stdout(printed), redirect_stderr(printed), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # numpy's, about meshio's own code
            yield remarks
    except (Exception, SystemExit) as error:
        # Closes the files that meshio left open, which Windows could not delete.
        traceback.clear_frames(error.__traceback__)
        is_system_error = bool(getattr(error, "errno", None))
        if isinstance(error, (MeshDumpError, MemoryError)) or is_system_error:
            raise
        if isinstance(error, ImportError) and error.name:
            cause = f"this needs the package {error.name}, for meshio to {action} {path.name}"
            raise MeshDumpError(cause, f"Install it: pip install {error.name}") from None
        # Many of meshio's exceptions have no text, so the function that raised is the only clue.
        innermost_frame = traceback.extract_tb(error.__traceback__)[-1]
        function_name = innermost_frame.name.strip("_").replace("_", " ")
        cause = (
            f"{type(error).__name__}: {error}" if str(error) else f"it failed in '{function_name}'"
        )
        raise make_meshio_error(action, path, cause) from None
    remarks += _split_remarks(printed.getvalue())


def _split_remarks(printed: str) -> list[str]:
    """Return the distinct warnings in meshio's output, without colours and line breaks."""
    text = " ".join(_COLOUR_CODE.sub("", printed).split())
    remarks = [part.strip(" .") for part in text.split("Warning:")]
    return [remark for remark in dict.fromkeys(remarks) if remark]
