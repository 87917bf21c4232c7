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

_LARGEST_EXACT_ID = 2**53


class End(NamedTuple):
    """The columns, counted from 0, that tell of one end of each link."""

    position: tuple[int, ...]  # x, y and perhaps z; empty if the dump has no position
    id: int | None


class LinkColumns(NamedTuple):
    """The columns that have a fixed meaning."""

    ends: tuple[End, End]
    force: tuple[int, ...]

    @classmethod
    def from_labels(cls, labels: Sequence[Label]) -> LinkColumns:
        """Find them by the names that the user, the log or the header has given to the columns."""

        def find(name: str, sizes: Sequence[int]) -> tuple[int, ...]:
            places = sorted((n, place) for place, (each, n) in enumerate(labels) if each == name)
            return tuple(place for _, place in places) if len(places) in sizes else ()

        first, second = (
            End(find(f"position{n}", (2, 3)), next(iter(find(f"id{n}", (1,))), None))
            for n in (1, 2)
        )
        return cls((first, second), find("force", (1, 2, 3)))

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
    """The ends of all links, as (n, 2, 3). Those of a link that is not found mean nothing."""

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
    """
    count = len(rows)
    ends, lengths, is_found = np.zeros((count, 2, 3)), np.empty(count), np.ones(count, bool)
    # A contact with a wall starts on the wall, and only its second end is a particle.
    anchor = int(columns.ends[0].id is None and columns.ends[1].id is not None)
    located: dict[int, FloatArray] = {}
    unknown_id = None
    if particles is not None:
        index = _index_particles(entry, particles)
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
                pairs += (located[anchor][chunk] - start)[:, None]

    run_on_slices(place, count)
    return PlacedLinks(ends, lengths, is_found, unknown_id)


def _index_particles(entry: Entry, particles: Mesh) -> IdIndex:
    ids = cast_to_int64(particles.point_data["node_id"])
    if not (ids[1:] > ids[:-1]).all() and len(np.unique(ids)) < len(ids):
        cause = (
            f"some particles of timestep {entry.timestep} share an id, so links cannot be placed"
        )
        raise entry.make_error(cause, "Give each particle an id of its own.")
    return IdIndex(ids)


def _convert_ids(entry: Entry, numbers: FloatArray, end: int) -> IntArray:
    """Return a column of ids as integers, and raise if it has other numbers."""
    is_id = (np.abs(numbers) <= _LARGEST_EXACT_ID) & (numbers == np.rint(numbers))
    if not is_id.all():
        cause = f"id{end + 1} has the value {float(numbers[is_id.argmin()])!r}, which is no id"
        raise entry.make_error(cause, "Check which column has that name.")
    return numbers.astype(np.int64)
