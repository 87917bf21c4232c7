"""Read a `dump local` as a dialect: each row is a link, a line with two points of its own."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Callable, NamedTuple

import numpy as np

from ..atoms.atom_files import AtomDuplicateFinder
from ..atoms.atom_headers import read_bounding_box
from ..atoms.atom_rows import get_ranks, parse_piece, survey_table
from ..base.arrays import FloatArray, IntArray, broadcast_ones, compute_bounds, freeze
from ..base.cache import Slot
from ..base.errors import Fallback, MeshDumpError, MeshDumpWarning, Report, quote_input
from ..base.ranks import ONE_RANK, Ranks, try_together
from ..base.shapes import LINE
from ..base.slices import run_on_slices
from ..dialect.interface import CELLS_CHANGE, Counts, Dialect, LogFacts, Step, StepRequest, Values
from ..dialect.missing_parts import MissingParts
from ..dialect.timeline import FileTimeline
from ..itemfile.blocks import read_entry_text
from ..itemfile.catalog import Catalog
from ..itemfile.entry import DATA, ID, Entry, Form, Label, Layout, Parts, count_table_rows
from ..itemfile.spans import TableSource
from ..mesh.global_ids import LARGEST, GlobalIds
from ..mesh.mesh import CellBlock, Mesh
from ..mesh.piece import WHOLE, Piece
from ..mesh.tensors import TensorConvention
from ..options import Options
from . import local_headers
from .link_ends import LinkColumns, place_links
from .local_columns import DescribeColumns, LocalFacts, Namings, collect_namings
from .local_headers import LINKS
from .log.local_names import LogSearch
from .nearest_image import measure_lengths, read_periods
from .pieces import cut_piece

LENGTH = "length"
FORCE_MAGNITUDE = "force_magnitude"

# The point array force_magnitude is in no file. An empty entry with this layout stands for it at
# each step, so that it can be listed, chosen and coloured by like a column.
_AT_ENDS = Layout(
    "values at the ends", Form(DATA), (0,), labels=((FORCE_MAGNITUDE, 0),), is_table=False
)
_NO_ENDS = "it is not known which columns of this LAMMPS dump local are the ends of its links"
_HOW_TO_NAME_ENDS = (
    "Turn on Names From Log, or name three columns position1 and three position2 in Element Value "
    "Names, as in 1-3=position1 and 4-6=position2."
)
# LAMMPS prints local values with %g, unless it is told otherwise.
_LAST_EXACT_ID = 1_000_000
_LARGE_EXPONENT = re.compile(rb"e\+(0[6-9]|1[0-9])")


class _Links(NamedTuple):
    """The links of one piece, with all their columns."""

    mesh: Mesh
    columns: list[FloatArray]
    force_at_ends: FloatArray | None  # the magnitude at each point; None if there is no force
    findings: list[str]  # sentences for the summary


class LocalDump(Dialect):
    """The dialect of `dump local`. A piece has the links in its share of the file's bytes.

    Args:
        catalog: The indexed files.
        report: Where warnings go.
        particles: The atoms of the same run, which place the links that have only ids.
        describe: Tells what the columns mean. Without it, a log is looked for near the dump.
        clock: Tells the simulated time of each step.
    """

    name = "LAMMPS local"
    panel_word = "links"
    tables = (local_headers.TABLE,)
    value_kinds = MappingProxyType({"element": LINKS})
    best_arrays = ("force", "dist")
    minor_arrays = (
        *("index", "id1", "id2", "mesh_id", "triangle_id", "periodic"),
        *("position1", "position2"),
    )
    timeline: FileTimeline

    def __init__(
        self,
        catalog: Catalog,
        report: Report,
        particles: Dialect | None = None,
        describe: DescribeColumns | None = None,
        clock: LogFacts | None = None,
    ) -> None:
        super().__init__(catalog, report)
        self.timeline = FileTimeline(catalog, [LINKS], AtomDuplicateFinder(catalog), report)
        self._entries = self.timeline.entries[LINKS]
        self.timesteps = sorted(self._entries)
        self._particles = particles
        self._particle_steps = set(particles.timesteps if particles else ())
        self._clock = clock or LogFacts()
        # The meanings of the columns, or None if a log must still be searched for them.
        self._given_namings = collect_namings(self._entries, describe) if describe else None
        self._log_facts: Slot[LocalFacts] = Slot()
        self._missing_parts = MissingParts(self.timeline, LINKS, LINKS, report)
        self._links: Slot[_Links] = self.cache.add_slot()
        self._list_labels: Callable[[Entry], Sequence[Label]] = _list_labels_of_header
        # By timestep, the empty entry that stands for the point array force_magnitude.
        self._at_ends = {
            timestep: (
                Entry(entry.file, timestep, _AT_ENDS, rows=0, line=entry.line, start=0, stop=0),
            )
            for timestep, (entry, *_) in self._entries.items()
        }
        # A resumed conversion looks here for all entries that a step was made from.
        self.timeline.written[_AT_ENDS.kind] = {**self._at_ends}
        if particles:
            self.timeline.written.update(particles.timeline.written)
            self._drop_steps_without_particles()

    def apply_names(self, list_labels: Callable[[Entry], Sequence[Label]]) -> LocalDump:
        """Return a copy that finds the ends by the names that `list_labels` gives the columns.

        The copy shares the cache of this dialect.
        """
        named = copy.copy(self)
        named._list_labels = list_labels
        return named

    def find_log_facts(self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK) -> LogFacts:
        """Return the meanings of the columns and the times. Only rank 0 searches for a log."""

        def search() -> Namings:
            return collect_namings(self._entries, LogSearch(geometry_files).describe_columns)

        def find() -> LocalFacts:
            return LocalFacts(self._given_namings or ranks.run_on_first(search), self._clock)

        return self._log_facts.get(geometry_files, find)

    def get_value_entries(self, owner: str) -> Mapping[int, Parts]:
        """Return the tables of the cell arrays, or for "node" those of force_magnitude, by step."""
        if owner != "node":
            return super().get_value_entries(owner)
        return {
            timestep: entries
            for timestep, entries in self._at_ends.items()
            if self._find_columns(timestep).force
        }

    def list_extra_cell_arrays(self, options: Options) -> Sequence[str]:
        return (LENGTH,)

    def choose_tensor_convention(self, log_facts: LogFacts) -> TensorConvention | None:
        return None

    def is_replaced(self, held: Entry, timestep: int) -> bool:
        """Rows have no lasting order, so the values of one step never fit the links of another."""
        return held.timestep != timestep

    def list_remarks(self) -> list[str]:
        if not self._find_columns(self.timesteps[0]).tells_both_ends:
            return [f"The ends of the links are not known. {_HOW_TO_NAME_ENDS}"]
        return [CELLS_CHANGE]

    def list_mesh_entries(self, timestep: int) -> list[Entry]:
        """Return the entries of a step's links, and those of its particles if links have ids."""
        entries = list(self._entries[timestep])
        has_particles = timestep in self._particle_steps
        if self._particles and has_particles and self._find_columns(timestep).has_ids:
            entries += self._particles.list_mesh_entries(timestep)
        return entries

    def count_nodes_and_cells(self, timestep: int, source: TableSource) -> Counts:
        count = count_table_rows(self._find_parts(timestep, source))
        return Counts(2 * count, {LINE.name: count})

    def find_box(self, timestep: int) -> FloatArray:
        return read_bounding_box(self._find_entry_with_box(timestep))

    def read(self, request: StepRequest) -> Step:
        """Read a piece of a step's links, with the force's magnitude at both ends of each."""
        parts = self._find_parts(request.timestep, request.source)
        for entry in parts:
            entry.check()
        # Which links a filter keeps is known only once all are read, and each rank should get some.
        piece = WHOLE if request.chooses_cells else request.piece
        columns = self._find_columns(request.timestep)
        key = parts, piece, columns, request.options
        links = self._links.get(key, partial(self._read_links, request, parts, columns, piece))
        if request.chooses_cells and request.piece.of > 1:
            chosen = request.chooses_cells(links.mesh.cell_data, {parts: links.columns})
            mesh, nodes, cells = cut_piece(links.mesh, request.piece, chosen)
            force = None if links.force_at_ends is None else links.force_at_ends[nodes]
            links = _Links(mesh, [each[cells] for each in links.columns], force, links.findings)
        values: Values = {parts: links.columns}
        if links.force_at_ends is not None:
            values[self._at_ends[request.timestep]] = [links.force_at_ends]
        return Step(links.mesh, values, links.findings)

    def _find_parts(self, timestep: int, source: TableSource) -> Parts:
        """Return the tables of a timestep, one for each rank's file, without repeated tables."""
        self._missing_parts.check(timestep, source)
        return self.timeline.drop_duplicates(self._entries[timestep], source)

    def _find_columns(self, timestep: int) -> LinkColumns:
        return LinkColumns.from_labels(self._list_labels(self._entries[timestep][0]))

    def _find_entry_with_box(self, timestep: int) -> Entry:
        """Return an entry with the box of a timestep, or the links' entry if none has a box.

        Old releases write no box into a dump local, and the particles' entry is then used.
        """
        entry = self._entries[timestep][0]
        if not entry.box and self._particles and timestep in self._particle_steps:
            of_particles = self._particles.list_mesh_entries(timestep)
            return next((each for each in of_particles if each.box), entry)
        return entry

    def _drop_steps_without_particles(self) -> None:
        """Leave out, with a warning, the timesteps whose links need particles that are not dumped.

        Links need particles if they have ids but no positions. Raise if no timestep would remain.
        """
        if self._given_namings is None:
            return
        meanings, number_at = self._given_namings
        arrays = [{column.array for column in meaning.values()} for meaning in meanings]
        needs_particles = [
            {"id1", "id2"} <= names and not {"position1", "position2"} <= names for names in arrays
        ]
        lacking = [
            timestep
            for timestep in self.timesteps
            if needs_particles[number_at[timestep]] and timestep not in self._particle_steps
        ]
        if not lacking:
            return
        entry = self._entries[lacking[0]][0]
        remedy = "Dump the particles at the same steps as the links."
        if len(lacking) == len(self.timesteps):
            raise entry.make_error("the particles are dumped at no step of these links", remedy)
        cause = (
            f"the links of timestep {lacking[0]} are left out, "
            "and so are those of any other step at which the particles are not dumped"
        )
        self.timeline.warn(entry, cause, remedy)
        self.timesteps = sorted(set(self.timesteps) - set(lacking))

    def _read_links(
        self, request: StepRequest, parts: Parts, columns: LinkColumns, piece: Piece
    ) -> _Links:
        """Parse the rows of one rank's `piece` of a timestep, and place its links.

        `parts` are the tables of the timestep. Links to particles that are not dumped are left out.
        """
        source, entry = request.source, parts[0]
        particles = self._read_particles(request, entry, columns)
        parsed = parse_piece(source.storage, parts, piece, entry.layout.form)
        first_row = survey_table(source, parts, piece, parsed).first_rows[piece.number]
        rows = parsed.rows.data.astype(np.float64, copy=False)
        if particles and particles.point_data["node_id"].max(initial=0) > _LAST_EXACT_ID:
            _refuse_rounded_ids(source, parts, rows, columns)
        with_box = self._find_entry_with_box(request.timestep)
        periods = self._find_periods(with_box, has_links=bool(count_table_rows(parts)))
        ends, lengths, is_found, unknown_id = place_links(
            entry, rows, columns, particles, periods, request.options.unwrap
        )
        # A link's id is the number of its row among those of all pieces, counted from 1.
        numbers = np.arange(first_row + 1, first_row + len(rows) + 1, dtype=np.int64)
        if unknown_id is not None:  # Some links end at a particle that is not dumped.
            rows, ends = rows[is_found], ends[is_found]
            lengths, numbers = lengths[is_found], numbers[is_found]
        findings = []
        if particles is not None:
            # Every rank learns of all lost links, so that all ranks give the same warning.
            lost = len(is_found) - len(rows), unknown_id
            ranks = get_ranks(source, parts, piece)
            lost_by_rank = try_together(ranks, lambda ranks: ranks.exchange(lost)) or [lost]
            findings = self._tell_of_lost_links(entry, lost_by_rank)
        points = freeze(ends.reshape(-1, 3))
        box = read_bounding_box(with_box) if with_box.box else compute_bounds(points)
        force = None
        if columns.force:
            force = freeze(np.repeat(measure_lengths(rows[:, list(columns.force)]), 2))
        mesh = _build_mesh(points, box, numbers, lengths, count_table_rows(parts), piece)
        return _Links(mesh, _split_into_columns(rows), force, findings)

    def _read_particles(
        self, request: StepRequest, entry: Entry, columns: LinkColumns
    ) -> Mesh | None:
        """Return all particles of the timestep, or None if the links are placed without them.

        Particles are needed for links with no positions, and for unwrapping. If the particles
        cannot be had, the first case raises and the second warns. `entry` is the table of the
        links.
        """
        if not columns.tells_both_ends:
            raise MeshDumpError(_NO_ENDS, _HOW_TO_NAME_ENDS, entry.file.path)
        if columns.has_positions and not request.options.unwrap:
            return None
        particles, timestep = self._particles, request.timestep
        if not columns.has_ids:
            lack, remedy = "they have no id1 or id2", "Dump the ids too."
        elif particles is None:
            lack = "the particles are not open with them"
            remedy = "Open the log of a run that dumps both, with the LAMMPS Run Reader."
        elif timestep not in self._particle_steps:
            lack = "the particles are not dumped at their step"
            remedy = f"Dump the particles at the same steps, such as {timestep}."
        elif entry.rows and not _has_own_ids(particles, timestep):
            lack, remedy = "the particles have no ids", "Dump the particles with their id."
        else:
            whole = StepRequest(particles.source, timestep, request.options)
            return particles.read(whole).mesh
        if not columns.has_positions:
            cause = f"these links are given by the ids of particles, but {lack}"
            raise MeshDumpError(cause, remedy, entry.file.path)
        cause = f"the links are not unwrapped, since {lack}"
        self.report(Fallback(cause, remedy, entry.file.path, entry.line))
        return None

    def _find_periods(self, entry: Entry, has_links: bool) -> FloatArray:
        """Return the box's periodic edges as rows. Warn if links need unknown edges."""
        periods = read_periods(entry)
        if periods is None and has_links:
            cause = "the dump does not say which sides are periodic, so links may cross the box"
            remedy = "If they do, leave them out with a filter such as $length < 0.1."
            self.report(MeshDumpWarning(cause, remedy, entry.file.path, entry.line))
        return np.zeros((0, 3)) if periods is None else periods

    def _tell_of_lost_links(
        self, entry: Entry, lost_by_rank: Sequence[tuple[int, int | None]]
    ) -> list[str]:
        """Warn of links to unknown particles, and return a sentence on them for the summary.

        `lost_by_rank` has, for each rank, the number of such links and one unknown id, or None.
        """
        count = sum(count for count, _ in lost_by_rank)
        if not count:
            return []
        unknown_id = next(example for _, example in lost_by_rank if example is not None)
        finding = (
            f"At timestep {entry.timestep}, {count:,} link(s) end at a particle "
            f"that is not dumped, such as id {unknown_id}."
        )
        cause = "links to particles that the particles' dump lacks are left out"
        remedy = f"{finding} Dump all particles that have links."
        self.report(MeshDumpWarning(cause, remedy, entry.file.path, entry.line))
        return [finding]


def _list_labels_of_header(entry: Entry) -> Sequence[Label]:
    return entry.layout.labels


def _has_own_ids(particles: Dialect, timestep: int) -> bool:
    """Tell whether the particles' ids are from their file, and not the numbers of their rows."""
    return ID in particles.get_value_entries("node")[timestep][0].layout.form.roles


def _refuse_rounded_ids(
    source: TableSource, parts: Parts, rows: FloatArray, columns: LinkColumns
) -> None:
    """Raise if ids have lost digits, as in 1.23457e+06, and so would name the wrong particles.

    The number alone does not show that, so the text is searched.
    """
    id_columns = [end.id for end in columns.ends if end.id is not None]
    if all(rows[:, column].max(initial=0) < _LAST_EXACT_ID for column in id_columns):
        return
    for entry in parts:
        for text in read_entry_text(source.storage, entry, entry.start):
            for match in _LARGE_EXPONENT.finditer(text):
                line_start = text.rfind(b"\n", 0, match.start()) + 1
                words = text[line_start : match.start()].split()
                column = len(words) - 1
                if column not in id_columns:
                    continue
                mantissa, exponent = words[column], int(match[1])
                decimals = mantissa.partition(b".")[2]
                if len(decimals) < exponent:
                    word = quote_input(mantissa + match[0])
                    cause = f"the id {word} is rounded, so its particle is unknown"
                    remedy = "Dump all digits, as with dump_modify format float %.15g."
                    raise MeshDumpError(cause, remedy, entry.file.path)


def _split_into_columns(rows: FloatArray) -> list[FloatArray]:
    """Return a contiguous, read-only copy of each column. Slices of rows are copied in parallel."""
    columns = [np.empty(len(rows)) for _ in range(rows.shape[1])]

    def split(chunk: slice) -> None:
        for column, numbers in zip(columns, rows[chunk].T):
            column[chunk] = numbers

    run_on_slices(split, len(rows))
    return [freeze(column) for column in columns]


def _build_mesh(
    points: FloatArray,
    box: FloatArray,
    numbers: IntArray,
    lengths: FloatArray,
    total: int,
    piece: Piece,
) -> Mesh:
    """Return a mesh of lines, in which each two consecutive `points` make one link.

    `numbers` become the cell ids. They are the links' row numbers, counted from 1, among the
    `total` rows of all pieces. Link n has the node ids 2n - 1 and 2n.
    """
    count = len(numbers)
    node_ids = freeze((2 * numbers[:, None] + np.array([-1, 0])).ravel())
    corners = freeze(np.arange(2 * count, dtype=np.int64).reshape(-1, 2))
    return Mesh(
        points=points,
        box=freeze(box),
        cells=[CellBlock(LINE.name, corners)] if count else [],
        point_data={"node_id": node_ids, "node_type": broadcast_ones(2 * count)},
        cell_data={
            "element_id": freeze(numbers),
            "element_type": broadcast_ones(count),
            LENGTH: freeze(lengths),
        },
        global_node_ids=GlobalIds(node_ids, 2 * total <= LARGEST),
        global_cell_ids=GlobalIds(numbers, total <= LARGEST),
        ghosts=piece.make_ghost_flags(np.zeros(count, bool), np.zeros(2 * count, bool)),
    )
