"""The dialects that there are, and how a file is known as one of them."""

from __future__ import annotations

import os
import re

from ..dialect.interface import Dialect
from ..itemfile.vocabulary import Refusal, Vocabulary, first_table, is_empty
from ..mdump.mesh_dialect import MeshDump
from ..sparta.grid.grid_dialect import SpartaGrid
from ..sparta.particles import AtomOrParticleDump
from ..sparta.surface.file_dialect import (
    SURFACE_FILE,
    SurfaceFiles,
    is_surface_file,
    surface_file_entry,
)
from ..sparta.surface.surface_dialect import SpartaSurface


def _archive(kind: str, command: str) -> Refusal:
    return Refusal(
        f"this is a {kind} archive, not a dump", f"Unpack it first, with '{command} FILE'."
    )


_ARCHIVES = {
    rb"PK\x03\x04": _archive("zip", "unzip"),
    rb".{257}ustar": _archive("tar", "tar -xf"),
    rb"\x28\xb5\x2f\xfd": _archive("zstd", "zstd -d"),
}
DIALECTS: list[type[Dialect]] = [MeshDump, SpartaGrid, SpartaSurface, AtomOrParticleDump]
VOCABULARY = Vocabulary(
    [table for dialect in DIALECTS for table in dialect.tables],
    {item: refusal for dialect in DIALECTS for item, refusal in dialect.refusals.items()},
    _ARCHIVES | {s: refusal for dialect in DIALECTS for s, refusal in dialect.signatures.items()},
    "Reload when the run has written to it. If fix balance never fires, lower its threshold.",
    surface_file_entry,
)
DIALECT_OF_KIND = {table.kind: dialect for dialect in DIALECTS for table in dialect.tables}
DIALECT_OF_KIND[SURFACE_FILE] = SurfaceFiles
SUFFIXES = (".mdump", ".balance", ".grain")

_NUMBERS_AND_PACKING = re.compile(r"(\.([0-9]+|gz|bz2|xz))+$")


def dialect_by_head(path: str) -> type[Dialect] | None:
    if table := first_table(path, VOCABULARY):
        return DIALECT_OF_KIND[table.kind]
    return SurfaceFiles if is_surface_file(path) else None


def is_dump(path: str) -> bool:
    return dialect_by_head(path) is not None


def is_empty_dump(path: str) -> bool:
    """An empty file has only its name to go by. Our reader can then say that it is empty."""
    name = _NUMBERS_AND_PACKING.sub("", os.path.basename(path))
    return name.endswith((*SUFFIXES, ".grid", ".surf", ".lammpstrj", ".liggghts")) and is_empty(
        path
    )
