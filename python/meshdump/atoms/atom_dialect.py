"""Read atom dumps as a dialect: a table is a whole step, and each row is a point with a vertex.

The "parts" of a table are its entries in several files, usually one file for each MPI rank. A
"piece" is the share of a step that one reading process is asked for. The "place" of a column is
its index in a row, counted from 0.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..base.arrays import (
    FloatArray,
    IntArray,
    broadcast_ones,
    compute_bounds,
    concatenate_integers,
    freeze,
)
from ..base.cache import Slot
from ..base.errors import MeshDumpWarning, Report, quote_input
from ..base.legend import make_legend
from ..base.ranks import CannotReadTogether, Ranks, has_repeated_key, try_together
from ..base.shapes import VERTEX
from ..base.slices import run_on_slices
from ..dialect.interface import Counts, Dialect, Step, StepRequest
from ..dialect.missing_parts import MissingParts
from ..dialect.timeline import FileTimeline
from ..itemfile.catalog import Catalog
from ..itemfile.entry import DATA, ID, TYPE, Entry, Parts, count_table_rows
from ..itemfile.numbers import is_number
from ..itemfile.rows import argsort_ids
from ..itemfile.spans import TableSource
from ..mesh.global_ids import GlobalIds, wrap_ids
from ..mesh.mesh import ELEMENT_ARRAYS, NODE_ARRAYS, CellBlock, Mesh, PeriodicCell
from ..mesh.piece import WHOLE, Piece
from . import atom_headers
from .atom_files import AtomDuplicateFinder
from .atom_headers import (
    ALWAYS_TEXT,
    ATOMS,
    find_position_places,
    find_text_places,
    get_column_names,
    read_bounding_box,
    read_periodic_cell,
    unscale_in_place,
)
from .atom_rows import (
    ParsedPiece,
    TableSurvey,
    TextColumn,
    get_ranks,
    parse_keys,
    parse_piece,
    survey_table,
)
from .unwrapping import compute_unwrapped_points

_MOST_WORDS_SHOWN = 30
_MOST_LETTERS_SHOWN = 60
_MIDDLE_OF_SCALED_BOX = 0.5
# A coordinate that is further than this from the middle of the box is hardly a scaled coordinate.
_LARGEST_SCALED_OFFSET = 2


class _Atoms(NamedTuple):
    """The atoms of one piece, sorted by id. `values` has one array for each value column."""

    ids: IntArray
    types: IntArray
    points: FloatArray
    values: list[FloatArray]

    def take(self, rows: IntArray) -> _Atoms:
        values = [column[rows] for column in self.values]
        return _Atoms(self.ids[rows], self.types[rows], self.points[rows], values)


class _ParsedStep(NamedTuple):
    """The atoms of one piece before any filter, and what was found out about the whole step."""

    atoms: _Atoms
    are_ids_distinct: bool
    findings: list[str]


class AtomDump(Dialect):
    """The dialect of atom and particle dumps.

    A piece has the atoms in its share of the file's bytes, so the ranks need not send each other
    rows, unless a filter leaves some of them with no atoms.
    """

    name = "atom"
    panel_word = "atoms"
    tables = (atom_headers.TABLE,)
    value_kinds = MappingProxyType({"node": ATOMS})
    minor_arrays = ("ix", "iy", "iz", "proc", "procp1", "cellID")
    has_atoms = True
    timeline: FileTimeline
    advice_on_repeats = ""  # for the warnings on repeated timesteps

    def __init__(self, catalog: Catalog, report: Report) -> None:
        """Find the steps from the index, without reading any rows."""
        super().__init__(catalog, report)
        self.timeline = FileTimeline(
            catalog,
            [ATOMS],
            AtomDuplicateFinder(catalog),
            report,
            advice_on_repeats=self.advice_on_repeats,
        )
        self._entries = self.timeline.entries[ATOMS]
        self.timesteps = sorted(self._entries)
        self._missing_parts = MissingParts(self.timeline, ATOMS, ATOMS, report)
        # These cache the current step, the earlier step that Hold takes values from, the words in
        # the text columns of the first step, and the vertex cells.
        self._table: Slot[_ParsedStep] = self.cache.add_slot()
        self._held_table: Slot[_ParsedStep] = self.cache.add_slot()
        self._first_words: Slot[dict[int, set[bytes]]] = self.cache.add_slot()
        self._vertices: Slot[list[CellBlock]] = self.cache.add_slot()

    def list_remarks(self) -> list[str]:
        if ID in self._entries[self.timesteps[0]][0].layout.form.roles:
            return []
        return [
            "With no id column, atoms are numbered by row, so a plot over time follows no atom."
        ]

    def list_mesh_entries(self, timestep: int) -> list[Entry]:
        return list(self._entries[timestep])

    def count_nodes_and_cells(self, timestep: int, source: TableSource) -> Counts:
        count = count_table_rows(self._find_parts(timestep, source))
        return Counts(count, {VERTEX.name: count})

    def find_box(self, timestep: int) -> FloatArray:
        return read_bounding_box(self._entries[timestep][0])

    def read(self, request: StepRequest) -> Step:
        """Read the atoms of a piece, add held columns of earlier steps, and apply the filter.

        A held column is a column that this step lacks, and that the Hold option takes from an
        earlier step.
        """
        source = request.source
        piece = request.piece._replace(ghost_levels=0)  # Vertex cells have no neighbours.
        parts = self._find_parts(request.timestep, source)
        unwrap = request.options.unwrap
        read_table = partial(self._read_table, source, parts, piece, unwrap)
        table = self._table.get((parts, piece, unwrap), read_table)
        held_tables = [other for other in request.node_tables if other != parts]
        columns = list(table.atoms.values)
        for earlier in held_tables:
            columns += self._read_held_columns(source, earlier, parts, table.atoms.ids)
        tables = [parts, *held_tables]
        atoms = table.atoms._replace(values=columns)
        if request.chooses_cells:
            ids_and_types = dict(zip(ELEMENT_ARRAYS, (atoms.ids, atoms.types)))
            positions = dict(zip("xyz", atoms.points.T))
            chosen = request.chooses_cells(
                {**ids_and_types, **positions}, _group_by_table(atoms.values, tables)
            )
            atoms = atoms.take(np.flatnonzero(chosen))
            rebalance = partial(_rebalance, atoms)
            # A process that reads alone gets None here, and keeps its atoms.
            atoms = try_together(get_ranks(source, parts, piece), rebalance) or atoms
        mesh = self._build_mesh(atoms, table.are_ids_distinct, parts[0], request.piece)
        return Step(mesh, _group_by_table(atoms.values, tables), table.findings)

    def _find_parts(self, timestep: int, source: TableSource) -> Parts:
        """Return a step's entries without duplicates, after checking for missing ranks."""
        self._missing_parts.check(timestep, source)
        return self.timeline.drop_duplicates(self._entries[timestep], source)

    def _build_mesh(
        self, atoms: _Atoms, are_ids_distinct: bool, entry: Entry, piece: Piece
    ) -> Mesh:
        """Make a mesh with a point and a vertex cell for each atom, both with its id and type."""
        ids, types, count = freeze(atoms.ids), freeze(atoms.types), len(atoms.ids)

        def make_vertices() -> list[CellBlock]:
            corners = freeze(np.arange(count, dtype=np.int64).reshape(-1, 1))
            return [CellBlock(VERTEX.name, corners)] if count else []

        global_ids = GlobalIds(wrap_ids(ids), are_ids_distinct)
        is_ghost = np.zeros(count, bool)
        box = freeze(read_bounding_box(entry) if entry.box else compute_bounds(atoms.points))
        return Mesh(
            points=freeze(atoms.points),
            box=box,
            cells=self._vertices.get(count, make_vertices),
            point_data=dict(zip(NODE_ARRAYS, (ids, types))),
            cell_data=dict(zip(ELEMENT_ARRAYS, (ids, types))),
            global_node_ids=global_ids,
            global_cell_ids=global_ids,
            ghosts=piece.make_ghost_flags(is_ghost, is_ghost),
            periodic_cell=read_periodic_cell(entry) if entry.box else PeriodicCell.from_bounds(box),
        )

    def _read_table(
        self, source: TableSource, parts: Parts, piece: Piece, unwrap: bool = False
    ) -> _ParsedStep:
        """Parse one piece of a step into atoms with real positions and numbered text columns.

        With `unwrap`, atoms that have crossed a periodic side are placed outside the box.
        """
        entry = parts[0]
        parsed = parse_piece(source.storage, parts, piece, entry.layout.form)
        survey = survey_table(source, parts, piece, parsed)
        _require_text(entry, survey)
        numberings = self._number_words(source, parts, piece, survey)
        atoms = _sort_atoms(entry, parsed, survey.first_rows[piece.number], numberings)
        self._warn_of_unscaled_positions(entry, atoms.points)
        names = get_column_names(entry.layout)
        if unwrap:
            points = compute_unwrapped_points(entry, atoms.points, atoms.values)
            atoms = atoms._replace(points=points)
        else:
            position_names = [names[place] for place in find_position_places(names)]
            unscale_in_place(atoms.points, entry, position_names)
        findings = [
            _format_legend(names[place], words) for place, words in numberings.items() if words
        ]
        try:
            are_distinct = _has_distinct_ids(survey, atoms.ids)
        except CannotReadTogether:
            # The ranks have stopped working together, so a new survey reads all ids here.
            are_distinct = _has_distinct_ids(survey_table(source, parts, piece, parsed), atoms.ids)
        if not are_distinct:
            findings.append("Some atoms share an id, so a plot over time follows no atom.")
        return _ParsedStep(atoms, are_distinct, findings)

    def _warn_of_unscaled_positions(self, entry: Entry, points: FloatArray) -> None:
        """Warn if unnamed columns, which are read as scaled positions, lie far outside 0 to 1."""
        if entry.layout.header:
            return
        if np.abs(points - _MIDDLE_OF_SCALED_BOX).max(initial=0) > _LARGEST_SCALED_OFFSET:
            cause = "the unnamed columns are taken for id type xs ys zs, but lie far outside 0 to 1"
            remedy = "Name them in the header, as in ITEM: ATOMS id type x y z."
            self.report(MeshDumpWarning(cause, remedy, entry.file.path, entry.line))

    def _number_words(
        self, source: TableSource, parts: Parts, piece: Piece, survey: TableSurvey
    ) -> dict[int, list[bytes]]:
        """Return the words of each text column, by its place, in the order of their numbers.

        The sorted words of the first step with this layout come first, so that their numbers are
        the same at all steps. Any other words of this step follow, with a warning.

        `survey` has the words of the current step, whose entries are `parts`. For example, {2:
        [b"C", b"H"]} means that C becomes 1 and H becomes 2 in the third column.
        """
        if not survey.words or not count_table_rows(parts):
            return {place: [] for place in survey.words}
        layout = parts[0].layout
        steps = (self._entries[timestep] for timestep in self.timesteps)
        first_step = next(step for step in steps if step[0].layout == layout and step[0].rows)
        first_step = self.timeline.drop_duplicates(first_step, source)

        def read_first_words() -> dict[int, set[bytes]]:
            if first_step == parts:
                return survey.words
            parsed = parse_keys(source.storage, first_step, piece)
            return survey_table(source, first_step, piece, parsed).words

        first_words = self._first_words.get(first_step, read_first_words)
        new_words = {place: survey.words[place] - words for place, words in first_words.items()}
        if any(new_words.values()):
            cause = (
                "a text column has words that its first step lacks, and their numbers can change"
            )
            remedy = "The summary has them for each step. Dump type too."
            self.report(MeshDumpWarning(cause, remedy))
        return {
            place: sorted(first_words[place]) + sorted(new_words[place]) for place in first_words
        }

    def _read_held_columns(
        self, source: TableSource, earlier: Parts, current: Parts, ids: IntArray
    ) -> list[FloatArray]:
        """Return the value columns of an `earlier` step for the atoms with these ids.

        An atom that the earlier step lacks gets NaN. So do all atoms if the `earlier` step or the
        `current` step has no id column.
        """
        serial_source = TableSource(source.storage)
        held = self._held_table.get(
            earlier, partial(self._read_table, serial_source, earlier, WHOLE)
        ).atoms
        rows = np.searchsorted(held.ids, ids)
        # One item is appended to each array, so that a row past the end, or -1, can be looked up.
        is_known = (rows < len(held.ids)) & (np.append(held.ids, 0)[rows] == ids)
        is_known &= ID in earlier[0].layout.form.roles and ID in current[0].layout.form.roles
        rows_or_last = np.where(is_known, rows, -1)  # The last item is the appended NaN.
        return [np.append(column, np.nan)[rows_or_last] for column in held.values]


def _sort_atoms(
    entry: Entry, parsed: ParsedPiece, first_row: int, numberings: Mapping[int, list[bytes]]
) -> _Atoms:
    """Sort the parsed rows by id, and split them into ids, types, positions and value columns.

    Scaled positions stay scaled. Without an id column, atoms are numbered by their row in the whole
    table, from 1; `first_row` rows come before this piece. A word in a text column becomes its
    position in that column's list in `numberings`, also from 1. The parsed ids and types are sorted
    in place, to save memory.
    """
    layout, rows = entry.layout, parsed.rows
    roles, names, count = layout.form.roles, get_column_names(layout), len(rows.ids)
    ids = rows.ids if ID in roles else np.arange(count, dtype=np.int64) + first_row + 1
    order = argsort_ids(ids) if (ids[1:] < ids[:-1]).any() else np.arange(count)
    types = rows.types if TYPE in roles else broadcast_ones(count)
    ids[:] = ids.take(order)
    if TYPE in roles:
        types[:] = types.take(order)
    data_places = [place for place, role in enumerate(roles) if role == DATA]
    points = np.zeros((count, 3))
    # The position columns are views of `points`, so filling them fills `points`.
    columns = dict(zip(find_position_places(names), points.T))
    columns |= {place: np.empty(count) for place in data_places if place not in columns}

    def gather(chunk: slice) -> None:
        for place, numbers in zip(data_places, rows.data.take(order[chunk], axis=0).T):
            columns[place][chunk] = numbers

    run_on_slices(gather, count)
    for place in find_text_places(layout):
        numbers = _convert_words_to_numbers(parsed.words[place], numberings[place])
        if place in layout.value_places:
            columns[place] = numbers.take(order).astype(np.float64)
        else:  # The only text column that is no value column holds type labels.
            types = numbers.take(order).astype(np.int64)
    return _Atoms(ids, types, points, [columns[n] for n in layout.value_places])


def _convert_words_to_numbers(blocks: Sequence[TextColumn], numbering: Sequence[bytes]) -> IntArray:
    """Return for each row of a text column the position of its word in `numbering`, from 1."""
    number_of_word = {word: number for number, word in enumerate(numbering, 1)}
    numbers_by_block = []
    for block in blocks:
        numbers_of_words = np.array([number_of_word[word] for word in block.distinct])
        numbers_by_block.append(numbers_of_words[block.word_of_row])
    return concatenate_integers(numbers_by_block)


def _require_text(entry: Entry, survey: TableSurvey) -> None:
    """Raise if a column that was taken for text has numbers too.

    A column is taken for text by its first row alone, which may just be damaged.
    """
    for place, words in survey.words.items():
        if get_column_names(entry.layout)[place] not in ALWAYS_TEXT and any(map(is_number, words)):
            word = quote_input(entry.first_row.split()[place])
            cause = f"{word} is not a number, unlike other words of its column"
            line_of_first_row = entry.line + 1
            raise entry.make_error(cause, "Correct it.", line_of_first_row)


def _format_legend(name: str, words: Sequence[bytes]) -> str:
    """Return a sentence for the summary that says which number stands for which word."""
    # One word more than is shown tells the first picture too that there are too many.
    texts = [
        word[:_MOST_LETTERS_SHOWN].decode(errors="replace")
        for word in words[: _MOST_WORDS_SHOWN + 1]
    ]
    pairs = [f"{number} = {text}" for number, text in enumerate(texts[:_MOST_WORDS_SHOWN], 1)]
    ending = ", ..." if len(words) > _MOST_WORDS_SHOWN else "."
    return make_legend(f"{name} is text, and numbered: {', '.join(pairs)}{ending}", name, texts)


def _has_distinct_ids(survey: TableSurvey, own_ids: IntArray) -> bool:
    """Tell whether all ids of the table differ, even when wrapped into VTK's 31-bit global ids.

    `own_ids` are the sorted ids of this piece. If they are the whole table, they save a sort.
    """
    if survey.ranks.size > 1:
        return not has_repeated_key(survey.ranks, wrap_ids(survey.ids))
    # `wrap_ids` returns the same array if it changes no id, and then the order still holds.
    has_all_sorted = len(own_ids) == len(survey.ids) and wrap_ids(own_ids) is own_ids
    keys = own_ids if has_all_sorted else np.sort(wrap_ids(survey.ids))
    return not (keys[1:] == keys[:-1]).any()


def _group_by_table(
    columns: Sequence[FloatArray], tables: Sequence[Parts]
) -> dict[Parts, Sequence[FloatArray]]:
    """Split a flat list of columns among the tables, each taking as many as it has values."""
    columns_by_table: dict[Parts, Sequence[FloatArray]] = {}
    start = 0
    for parts in tables:
        stop = start + len(parts[0].layout.value_places)
        columns_by_table[parts] = [freeze(column) for column in columns[start:stop]]
        start = stop
    return columns_by_table


def _rebalance(atoms: _Atoms, ranks: Ranks) -> _Atoms:
    """Spread the atoms evenly over the ranks if some have none, and return this rank's share.

    A filter can leave a rank empty, and ParaView's statistics go wrong on an empty rank.
    """
    counts = ranks.exchange(len(atoms.ids))
    if all(counts) or not any(counts):
        return atoms
    rows_in_whole_step = sum(counts[: ranks.rank]) + np.arange(len(atoms.ids))
    receivers = rows_in_whole_step * ranks.size // sum(counts)
    by_receiver = {
        rank: atoms.take(np.flatnonzero(receivers == rank)) for rank in range(ranks.size)
    }
    ids, types, points, values = zip(*ranks.send_to_ranks(by_receiver).values())
    columns = list(map(np.concatenate, zip(*values)))
    received = _Atoms(np.concatenate(ids), np.concatenate(types), np.concatenate(points), columns)
    return received.take(np.argsort(received.ids, kind="stable"))
