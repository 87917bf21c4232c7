"""Atoms as a dialect: a table is a whole step, and each row a point with a vertex."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..base.arrays import FloatArray, IntArray, bounds_of, frozen, joined, repeated_one
from ..base.cache import Slot
from ..base.errors import MeshDumpWarning, Report, quoted
from ..base.ranks import CannotReadTogether, Ranks, any_key_repeats, try_together
from ..base.shapes import VERTEX
from ..base.slices import for_each_slice
from ..dialect.interface import Counts, Dialect, Step, StepRequest
from ..dialect.missing_parts import MissingParts
from ..dialect.timeline import FileTimeline
from ..itemfile.catalog import Catalog
from ..itemfile.entry import DATA, ID, TYPE, Entry, Parts, row_count
from ..itemfile.numbers import is_number
from ..itemfile.rows import rising_order
from ..itemfile.spans import TableSource
from ..mesh.global_ids import GlobalIds, wrapped
from ..mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS, CellBlock, Mesh
from ..mesh.piece import WHOLE, Piece
from . import atom_headers
from .atom_files import AtomDuplicateFinder
from .atom_headers import (
    ALWAYS_TEXT,
    ATOMS,
    box_of,
    names_of,
    position_places,
    text_places,
    unscale,
)
from .atom_rows import ParsedPiece, Survey, parse_keys, parse_piece, ranks_of, survey

_MOST_WORDS_SHOWN = 30
_MOST_LETTERS_SHOWN = 60


class _Atoms(NamedTuple):
    """Those of one piece, by rising id."""

    ids: IntArray
    types: IntArray
    points: FloatArray
    values: list[FloatArray]

    def take(self, rows: IntArray) -> _Atoms:
        values = [column[rows] for column in self.values]
        return _Atoms(self.ids[rows], self.types[rows], self.points[rows], values)


class _ParsedStep(NamedTuple):
    atoms: _Atoms
    are_ids_distinct: bool
    findings: list[str]


class AtomDump(Dialect):
    """A piece has the atoms in its share of the bytes, so the ranks send each other no rows."""

    name = "atom"
    panel_word = "atoms"
    tables = (atom_headers.TABLE,)
    value_kinds = MappingProxyType({"node": ATOMS})
    minor_arrays = ("ix", "iy", "iz", "proc", "procp1", "cellID")
    has_atoms = True
    timeline: FileTimeline

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        self.timeline = FileTimeline(catalog, [ATOMS], AtomDuplicateFinder(catalog), report)
        self._entries = self.timeline.entries[ATOMS]
        self.timesteps = sorted(self._entries)
        self._missing_parts = MissingParts(self.timeline, ATOMS, ATOMS, report)
        self._table: Slot[_ParsedStep] = self.cache.slot()
        self._held_table: Slot[_ParsedStep] = self.cache.slot()
        self._first_words: Slot[dict[int, set[bytes]]] = self.cache.slot()
        self._vertices: Slot[list[CellBlock]] = self.cache.slot()

    def remarks(self) -> list[str]:
        if ID in self._entries[self.timesteps[0]][0].layout.form.roles:
            return []
        return [
            "With no id column, atoms are numbered by row, so a plot over time follows no atom."
        ]

    def mesh_entries(self, timestep: int) -> list[Entry]:
        return list(self._entries[timestep])

    def counts(self, timestep: int, source: TableSource) -> Counts:
        count = row_count(self._parts(timestep, source))
        return Counts(count, {VERTEX.name: count})

    def box(self, timestep: int) -> FloatArray:
        return box_of(self._entries[timestep][0])

    def read(self, request: StepRequest) -> Step:
        source, piece = request.source, request.piece._replace(ghost_levels=0)
        parts = self._parts(request.timestep, source)
        table = self._table.get((parts, piece), partial(self._read_table, source, parts, piece))
        tables = [parts, *(each for each in request.node_tables if each != parts)]
        held = [c for each in tables[1:] for c in self._held(source, each, parts, table.atoms.ids)]
        atoms = table.atoms._replace(values=table.atoms.values + held)
        if request.chooses_cells:
            fixed = dict(zip(ELEMENT_ARRAYS, (atoms.ids, atoms.types)))
            positions = dict(zip("xyz", atoms.points.T))
            chosen = request.chooses_cells({**fixed, **positions}, _by_table(atoms.values, tables))
            atoms = atoms.take(np.flatnonzero(chosen))
            share_out = partial(_shared_out, atoms)
            atoms = try_together(ranks_of(source, parts, piece), share_out) or atoms
        mesh = self._mesh(atoms, table.are_ids_distinct, parts[0], request.piece)
        return Step(mesh, _by_table(atoms.values, tables), table.findings)

    def _parts(self, timestep: int, source: TableSource) -> Parts:
        self._missing_parts.check(timestep, source)
        return self.timeline.kept(self._entries[timestep], source)

    def _mesh(self, atoms: _Atoms, are_ids_distinct: bool, entry: Entry, piece: Piece) -> Mesh:
        ids, types, count = frozen(atoms.ids), frozen(atoms.types), len(atoms.ids)

        def vertices() -> list[CellBlock]:
            corners = frozen(np.arange(count, dtype=np.int64).reshape(-1, 1))
            return [CellBlock(VERTEX.name, corners)] if count else []

        global_ids = GlobalIds(wrapped(ids), are_ids_distinct)
        none = np.zeros(count, bool)
        return Mesh(
            points=frozen(atoms.points),
            box=frozen(box_of(entry) if entry.box else bounds_of(atoms.points)),
            cells=self._vertices.get(count, vertices),
            point_data=dict(zip(NODE_ARRAYS, (ids, types))),
            cell_data=dict(zip(ELEMENT_ARRAYS, (ids, types))),
            global_node_ids=global_ids,
            global_cell_ids=global_ids,
            ghosts=piece.ghost_flags(none, none),
        )

    def _read_table(self, source: TableSource, parts: Parts, piece: Piece) -> _ParsedStep:
        entry = parts[0]
        parsed = parse_piece(source.storage, parts, piece, entry.layout.form)
        of_all = survey(source, parts, piece, parsed)
        _require_text(entry, of_all)
        numberings = self._numberings(source, parts, piece, of_all)
        atoms = _sorted_atoms(entry, parsed, of_all.first_rows[piece.number], numberings)
        if not entry.layout.header and np.abs(atoms.points - 0.5).max(initial=0) > 2:
            cause = "the unnamed columns are taken for id type xs ys zs, but lie far outside 0 to 1"
            remedy = "Name them in the header, as in ITEM: ATOMS id type x y z."
            self.report(MeshDumpWarning(cause, remedy, entry.file.path, entry.line))
        unscale(atoms.points, entry)
        names = names_of(entry.layout)
        findings = [_legend(names[place], words) for place, words in numberings.items() if words]
        try:
            are_distinct = _are_distinct(of_all, atoms.ids)
        except CannotReadTogether:
            are_distinct = _are_distinct(survey(source, parts, piece, parsed), atoms.ids)
        if not are_distinct:
            findings.append("Some atoms share an id, so a plot over time follows no atom.")
        return _ParsedStep(atoms, are_distinct, findings)

    def _numberings(
        self, source: TableSource, parts: Parts, piece: Piece, of_all: Survey
    ) -> dict[int, list[bytes]]:
        """Each text column's words in the order of their numbers: the first step's, then others."""
        if not of_all.words or not row_count(parts):
            return {place: [] for place in of_all.words}
        alike = (self._entries[each] for each in self.timesteps)
        first = next(each for each in alike if each[0].layout == parts[0].layout and each[0].rows)
        first = self.timeline.kept(first, source)

        def first_words() -> dict[int, set[bytes]]:
            if first == parts:
                return of_all.words
            return survey(source, first, piece, parse_keys(source.storage, first, piece)).words

        usual = self._first_words.get(first, first_words)
        if any(of_all.words[place] - usual[place] for place in usual):
            cause = (
                "a text column has words that its first step lacks, and their numbers can change"
            )
            self.report(
                MeshDumpWarning(cause, "The summary has them for each step. Dump type too.")
            )
        return {n: sorted(words) + sorted(of_all.words[n] - words) for n, words in usual.items()}

    def _held(
        self, source: TableSource, earlier: Parts, parts: Parts, ids: IntArray
    ) -> list[FloatArray]:
        """The columns of an earlier step, for the atoms that it had too."""
        alone = TableSource(source.storage)
        held = self._held_table.get(earlier, partial(self._read_table, alone, earlier, WHOLE)).atoms
        rows = np.searchsorted(held.ids, ids)
        is_known = (rows < len(held.ids)) & (np.append(held.ids, 0)[rows] == ids)
        is_known &= all(ID in each[0].layout.form.roles for each in (earlier, parts))
        return [np.append(column, np.nan)[np.where(is_known, rows, -1)] for column in held.values]


def _sorted_atoms(
    entry: Entry, parsed: ParsedPiece, first_row: int, numberings: Mapping[int, list[bytes]]
) -> _Atoms:
    """The positions are as in the file."""
    layout, rows = entry.layout, parsed.rows
    roles, names, count = layout.form.roles, names_of(layout), len(rows.ids)
    ids = rows.ids if ID in roles else np.arange(count) + first_row + 1
    order = rising_order(ids) if (ids[1:] < ids[:-1]).any() else np.arange(count)
    data_places = [place for place, role in enumerate(roles) if role == DATA]
    points = np.zeros((count, 3))
    columns = dict(zip(position_places(names), points.T))
    columns |= {place: np.empty(count) for place in data_places if place not in columns}

    def gather(some: slice) -> None:
        for place, numbers in zip(data_places, rows.data.take(order[some], axis=0).T):
            columns[place][some] = numbers

    for_each_slice(gather, count)
    types = rows.types.take(order) if TYPE in roles else repeated_one(count)
    for place in text_places(layout):
        number_of = {word: number for number, word in enumerate(numberings[place], 1)}
        blocks = parsed.words[place]
        numbers = joined([np.array([*map(number_of.get, b.distinct)])[b.of_rows] for b in blocks])
        if place in layout.value_places:
            columns[place] = numbers.take(order).astype(np.float64)
        else:
            types = numbers.take(order).astype(np.int64)
    return _Atoms(ids.take(order), types, points, [columns[n] for n in layout.value_places])


def _require_text(entry: Entry, of_all: Survey) -> None:
    """A column is taken for text by its first row, which may just be damaged."""
    for place, words in of_all.words.items():
        if names_of(entry.layout)[place] not in ALWAYS_TEXT and any(map(is_number, words)):
            word = quoted(entry.first_row.split()[place])
            cause = f"{word} is not a number, unlike other words of its column"
            raise entry.error(cause, "Correct it.", entry.line + 1)


def _legend(name: str, words: Sequence[bytes]) -> str:
    texts = (word[:_MOST_LETTERS_SHOWN].decode(errors="replace") for word in words)
    shown = ", ".join(f"{n} = {text}" for n, text in zip(range(1, _MOST_WORDS_SHOWN + 1), texts))
    return (
        f"{name} is text, and numbered: {shown}{', ...' if len(words) > _MOST_WORDS_SHOWN else '.'}"
    )


def _are_distinct(of_all: Survey, own_ids: IntArray) -> bool:
    """Also in the 31 bits of VTK's global ids."""
    if of_all.ranks.size > 1:
        return not any_key_repeats(of_all.ranks, wrapped(of_all.ids))
    has_all_sorted = len(own_ids) == len(of_all.ids) and wrapped(own_ids) is own_ids
    keys = own_ids if has_all_sorted else np.sort(wrapped(of_all.ids))
    return not (keys[1:] == keys[:-1]).any()


def _by_table(
    columns: Sequence[FloatArray], tables: Sequence[Parts]
) -> dict[Parts, Sequence[FloatArray]]:
    rest = iter(columns)
    return {parts: [frozen(next(rest)) for _ in parts[0].layout.value_places] for parts in tables}


def _shared_out(atoms: _Atoms, ranks: Ranks) -> _Atoms:
    """If a filter has left only some ranks with atoms, on which ParaView's statistics go wrong."""
    counts = ranks.exchange(len(atoms.ids))
    if all(counts) or not any(counts):
        return atoms
    numbers = sum(counts[: ranks.rank]) + np.arange(len(atoms.ids))
    receivers = numbers * ranks.size // sum(counts)
    by_receiver = {n: atoms.take(np.flatnonzero(receivers == n)) for n in range(ranks.size)}
    ids, types, points, values = zip(*ranks.deal(by_receiver).values())
    columns = list(map(np.concatenate, zip(*values)))
    mine = _Atoms(np.concatenate(ids), np.concatenate(types), np.concatenate(points), columns)
    return mine.take(np.argsort(mine.ids, kind="stable"))
