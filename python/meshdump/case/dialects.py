"""The dialects that there are, and the provider of a case that is one dump.

Indexing needs only each dialect's headers. The rest of its code is imported when a file needs it.
"""

from __future__ import annotations

import os
import pkgutil
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..atoms import atom_headers
from ..base.errors import MeshDumpError, Report
from ..base.ranks import Ranks
from ..dialect.interface import Dialect
from ..dialect.provider import Provider
from ..itemfile.catalog import Catalog
from ..itemfile.entry import Entry
from ..itemfile.files import TextFile
from ..itemfile.paths import expand
from ..itemfile.vocabulary import Refusal, TableHeader, Vocabulary, find_first_table, is_empty
from ..lammps import local_headers
from ..mdump import headers as mesh_headers
from ..options import Options
from ..sparta import layouts

ONLY_PART = ""  # the name of the one part of a dump
MESH_SUFFIXES = (".mdump", ".balance", ".grain")

_OTHER_SUFFIXES = (".grid", ".surf", ".lammpstrj", ".liggghts")
# This matches the end of a name such as dump.grid.1000.gz, from the step's number on.
_NUMBERS_AND_PACKING = re.compile(r"(\.([0-9]+|gz|bz2|xz))+$")


class KnownDialect(NamedTuple):
    """Where a dialect's class is, as "module:class", and the tables that mark its files."""

    location: str
    tables: list[TableHeader]

    def load(self) -> type[Dialect]:
        dialect: type[Dialect] = pkgutil.resolve_name(f"meshdump.{self.location}")
        return dialect


_DIALECTS = [
    KnownDialect("mdump.mesh_dialect:MeshDump", mesh_headers.TABLES),
    KnownDialect("sparta.grid.grid_dialect:SpartaGrid", [layouts.GRID_TABLE]),
    KnownDialect("sparta.surface.surface_dialect:SpartaSurface", [layouts.SURFACE_TABLE]),
    KnownDialect("case.atoms_or_particles:AtomOrParticleDump", [atom_headers.TABLE]),
    KnownDialect("lammps.local_dialect:LocalDump", [local_headers.TABLE]),
]
_DIALECT_OF_KIND = {table.kind: dialect for dialect in _DIALECTS for table in dialect.tables}
_DIALECT_OF_KIND[layouts.SURFACE_FILE] = KnownDialect(
    "sparta.surface.file_dialect:SurfaceFiles", []
)


def _refuse_archive(kind: str, command: str) -> Refusal:
    cause = f"this is a {kind} archive, not a dump"
    return Refusal(cause, f"Unpack it first, with '{command} FILE'.")


def _advise_on_empty_file(path: str) -> str:
    """Return the remedy for an empty file, with more advice if fix balance may write it."""
    advice = "Reload when the run has written to it."
    name = _NUMBERS_AND_PACKING.sub("", os.path.basename(path))
    if name.endswith(MESH_SUFFIXES) or "balance" in name:
        advice += " If fix balance never fires, lower its threshold."
    return advice


def _index_surface_file(file: TextFile) -> Entry | None:
    """Return an entry for a file with no ITEM: lines, if it is a surface file of SPARTA's."""
    from ..sparta.surface.file_dialect import index_surface_file

    return index_surface_file(file)


def _index_file_without_items(file: TextFile) -> Entry | None:
    """Return an entry if this is a surface file, or one rank's bare rows of a `dump local`."""
    from ..lammps.rank_files import index_rank_file

    surface = _index_surface_file(file) if file.stamp.size else None
    return surface or index_rank_file(file, VOCABULARY)


# The keys are patterns for the magic bytes at the start of each kind of archive.
_ARCHIVES = {
    rb"PK\x03\x04": _refuse_archive("zip", "unzip"),
    rb".{257}ustar": _refuse_archive("tar", "tar -xf"),
    rb"\x28\xb5\x2f\xfd": _refuse_archive("zstd", "zstd -d"),
}
VOCABULARY = Vocabulary(
    tables=[table for dialect in _DIALECTS for table in dialect.tables],
    refusals=layouts.REFUSALS | atom_headers.REFUSALS,
    signatures=_ARCHIVES | layouts.SIGNATURES | atom_headers.SIGNATURES,
    advise_on_empty_file=_advise_on_empty_file,
    whole_file=_index_file_without_items,
)


class DumpProvider(Provider):
    """One dump in any number of files, which is a case with one part."""

    def __init__(self, paths: Sequence[str], options: Options) -> None:
        super().__init__(paths, options)
        self._file_order = options.file_order

    @staticmethod
    def recognises(path: str) -> bool:
        """Tell whether the file is a dump, or is empty and has the name of a dump.

        An empty file is accepted so that the reader can tell the user that it is empty.
        """
        name = _NUMBERS_AND_PACKING.sub("", os.path.basename(path))
        has_name_of_dump = name.endswith(MESH_SUFFIXES + _OTHER_SUFFIXES) and name != "log.liggghts"
        return is_dump(path) or (has_name_of_dump and is_empty(path))

    def list_files(self) -> dict[str, list[str]]:
        return {ONLY_PART: self.paths}

    def make_dialect(self, part: str, catalog: Catalog, report: Report, ranks: Ranks) -> Dialect:
        return make_dialect(catalog, report, self._file_order)


def make_dialect(catalog: Catalog, report: Report, file_order: bool = False) -> Dialect:
    """Make the dialect that reads the catalog's entries.

    Raise if no entry belongs to a dialect, or if the entries belong to different dialects. With
    `file_order`, the steps are numbered in the order of the files.
    """
    first_entry_by_kind: dict[str, Entry] = {}
    for entry in catalog.entries:
        first_entry_by_kind.setdefault(entry.layout.kind, entry)
    first_entry_by_dialect: dict[type[Dialect], Entry] = {}
    for kind, entry in first_entry_by_kind.items():
        if kind in _DIALECT_OF_KIND:
            first_entry_by_dialect.setdefault(_DIALECT_OF_KIND[kind].load(), entry)
    if not first_entry_by_dialect:
        warning = catalog.warnings[0]  # Every file with no entry has a warning.
        cause = f"{warning.cause}, so there is nothing to show"
        raise MeshDumpError(cause, warning.remedy, warning.path, warning.line)
    dialect, *others = first_entry_by_dialect
    if others:
        other_dialect, first_path = others[0], first_entry_by_dialect[dialect].file.path
        other_name, first_name = _add_article(other_dialect.name), _add_article(dialect.name)
        raise first_entry_by_dialect[other_dialect].make_error(
            f"this is {other_name} dump, but {first_path} is {first_name} dump",
            "Open them apart, each with a reader of its own.",
        )
    return dialect.make_in_file_order(catalog, report) if file_order else dialect(catalog, report)


def recognise_dialect(path: str) -> str | None:
    """Return a file's dialect as "module:class", judged by its first lines, or None."""
    if table := find_first_table(path, VOCABULARY):
        return _DIALECT_OF_KIND[table.kind].location
    try:
        entry = _index_surface_file(TextFile(path))
    except MeshDumpError:
        return None
    return _DIALECT_OF_KIND[entry.layout.kind].location if entry else None


def is_dump(path: str) -> bool:
    return recognise_dialect(path) is not None


def is_local_dump(patterns: Sequence[str]) -> bool:
    """Tell by the first lines of its first file whether a dump is a `dump local`."""
    try:
        paths = expand(patterns[:1])
    except MeshDumpError:
        return False
    return bool(paths) and find_first_table(paths[0], VOCABULARY) == local_headers.TABLE


def _add_article(name: str) -> str:
    return f"an {name}" if name[0] in "aeiou" else f"a {name}"
