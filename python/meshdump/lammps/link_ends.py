"""Find where the links of a step begin and end."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import BoolArray, FloatArray, IntArray, cast_to_int64
from ..base.slices import run_on_slices
from ..itemfile.entry import Entry, Label
from ..mesh.ids import IdIndex
from ..mesh.mesh import Mesh
from .nearest_image import find_image_shifts, measure_lengths

_LARGEST_EXACT_ID = 2**53  # Ids are parsed as float64, which holds all integers up to this.


class End(NamedTuple):
    """The columns, counted from 0, that tell of one end of each link."""

    position: tuple[int, ...]  # x, y and perhaps z; empty if the dump has no position
    id: int | None  # the particle's id; None if the dump has no such column


class LinkColumns(NamedTuple):
    """The columns that have a fixed meaning."""

    ends: tuple[End, End]
    force: tuple[int, ...]  # the indices of its columns; empty if the dump has no force

    @classmethod
    def from_labels(cls, labels: Sequence[Label]) -> LinkColumns:
        """Find the columns of the ends and the force by their names.

        `labels` has an array name and a component number for each column of the dump.
        """

        def find_columns(name: str, allowed_sizes: Sequence[int]) -> tuple[int, ...]:
            """Return an array's column indices by component, or none if their count is wrong."""
            matches = sorted(
                (component, index)
                for index, (array, component) in enumerate(labels)
                if array == name
            )
            return tuple(index for _, index in matches) if len(matches) in allowed_sizes else ()

        def find_end(number: int) -> End:
            position = find_columns(f"position{number}", allowed_sizes=(2, 3))
            id_columns = find_columns(f"id{number}", allowed_sizes=(1,))
            return End(position, id_columns[0] if id_columns else None)

        return cls((find_end(1), find_end(2)), find_columns("force", allowed_sizes=(1, 2, 3)))

    @property
    def has_positions(self) -> bool:
        return all(end.position for end in self.ends)

    @property
    def has_ids(self) -> bool:
        return any(end.id is not None for end in self.ends)

    @property
    def tells_both_ends(self) -> bool:
        return all(end.position or end.id is not None for end in self.ends)


class PlacedLinks(NamedTuple):
    """The coordinates of both ends of n links, with the shape (n, 2, 3), and the links' lengths.

    `is_found` is False for a link to a particle that is not dumped. Its ends mean nothing.
    """

    ends: FloatArray
    lengths: FloatArray
    is_found: BoolArray
    unknown_id: int | None  # an example of the ids that the particles lack


def place_links(
    entry: Entry,
    rows: FloatArray,
    columns: LinkColumns,
    particles: Mesh | None,
    periods: FloatArray,
    unwrap: bool,
) -> PlacedLinks:
    """Place each row's link, so that it starts at a particle and runs to the other end's image.

    An end is where its position columns say, or else at its particle. With `unwrap`, the link then
    moves to where its first particle is. The other end is never simply put at its own particle,
    because two particles that touch may lie many boxes apart when they are unwrapped.

    Args:
        entry: The table of the links, which errors refer to.
        rows: The numbers of that table, with a row for each link.
        particles: All particles of the timestep, or None if they are not needed.
        periods: The box's edges along its periodic axes, one in each row.
    """
    count = len(rows)
    ends, lengths, is_found = np.zeros((count, 2, 3)), np.empty(count), np.ones(count, bool)
    # The anchor is the index of the end that stays at its particle. A contact with a wall starts
    # on the wall, and only its second end is a particle.
    first_end, second_end = columns.ends
    anchor = 1 if first_end.id is None and second_end.id is not None else 0
    located: dict[int, FloatArray] = {}  # the positions of the particles, by the index of the end
    unknown_id = None
    if particles is not None:
        index = _index_particles(entry, particles)
        # An unknown id has the index -1, so even with no particles there must be a point to take.
        points = particles.points if len(particles.points) else np.zeros((1, 3))
        for number, end in enumerate(columns.ends):
            if end.id is not None and (not end.position or (unwrap and number == anchor)):
                ids = _convert_ids(entry, rows[:, end.id], number)
                places = index.locate(ids)
                located[number] = points.take(places, axis=0)
                is_found &= places >= 0
                if places.min(initial=0) < 0:
                    unknown_id = int(ids[places.argmin()])

    def place(chunk: slice) -> None:
        pairs = ends[chunk]
        for number, end in enumerate(columns.ends):
            for axis, column in enumerate(end.position):
                pairs[:, number, axis] = rows[chunk, column]
            if not end.position:
                pairs[:, number] = located[number][chunk]
        start, other = pairs[:, anchor], pairs[:, 1 - anchor]
        with np.errstate(invalid="ignore"):  # A run that blows up writes infinities.
            other += find_image_shifts(other - start, periods)
            lengths[chunk] = measure_lengths(other - start)
            if anchor in located and columns.ends[anchor].position:
                # Move the whole link from its dumped position to its unwrapped particle.
                pairs += (located[anchor][chunk] - start)[:, None]

    run_on_slices(place, count)
    return PlacedLinks(ends, lengths, is_found, unknown_id)


def _index_particles(entry: Entry, particles: Mesh) -> IdIndex:
    """Return an index from particle ids to rows. Raise, at the links' `entry`, if ids repeat."""
    ids = cast_to_int64(particles.point_data["node_id"])
    are_rising = (ids[1:] > ids[:-1]).all()  # This quick test usually spares the sorting.
    if not are_rising and len(np.unique(ids)) < len(ids):
        cause = (
            f"some particles of timestep {entry.timestep} share an id, so links cannot be placed"
        )
        raise entry.make_error(cause, "Give each particle an id of its own.")
    return IdIndex(ids)


def _convert_ids(entry: Entry, numbers: FloatArray, end: int) -> IntArray:
    """Return a column of ids as integers, and raise if it has other numbers.

    `end` is 0 for the column id1, and 1 for id2.
    """
    is_id = (np.abs(numbers) <= _LARGEST_EXACT_ID) & (numbers == np.rint(numbers))
    if not is_id.all():
        cause = f"id{end + 1} has the value {float(numbers[is_id.argmin()])!r}, which is no id"
        raise entry.make_error(cause, "Check which column has that name.")
    return numbers.astype(np.int64)
