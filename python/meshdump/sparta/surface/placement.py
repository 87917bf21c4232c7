"""Replay SPARTA's commands on its surface files: move, clip, remove and renumber the elements."""

from __future__ import annotations

import glob
import math
import os
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray
from ...base.errors import GeometryError, MeshDumpError
from ...commands.dump_schedule import is_name_of
from ...commands.statements import Place
from ...itemfile.paths import make_natural_sort_key
from ..geometry_files import GeometryFile, open_geometry_files
from ..log.records import Move, MoveSurf, ReadSurf, RemoveSurf, SurfaceHistory
from .clipping import clip_to_box
from .elements import GIVE_THE_LOG, Surface, read_surface, suggest_vertex_columns
from .printed_checks import compare_elements, compare_flow_volume


class NotReproducedError(GeometryError):
    """The log shows a command that changes the surface in a way that cannot be replayed."""

    reason = ""  # what the command does, without what follows from that for a surface dump


def explain_unknown_surface(error: MeshDumpError) -> str:
    """Return why a surface could not be placed, in words that do not speak of a surface dump."""
    return error.reason if isinstance(error, NotReproducedError) else error.cause


def has_clip(command: ReadSurf) -> bool:
    """Tell whether a read_surf command has the keyword clip."""
    return any(move.keyword == "clip" for move in command.moves)


class SurfacePlacer:
    """Replays read_surf, move_surf and remove_surf to get the surface that was simulated."""

    def __init__(
        self, dimension: int, box: FloatArray, is_axisymmetric: bool, given: Sequence[GeometryFile]
    ) -> None:
        """Start with no surface, in the simulation `box`.

        `given` has the geometry files that the user named. Such a file is read in place of a file
        with the same base name that a read_surf command names.
        """
        self._dimension = dimension
        self._box = box
        self._lows, self._highs = box.reshape(3, 2)[:dimension].T
        self._is_axisymmetric = is_axisymmetric
        self._given_by_name = {os.path.basename(file.path): file for file in given}
        # This is the history that the current surface results from, or None to start over.
        self._applied: SurfaceHistory | None = None
        self._start_over()

    def _start_over(self) -> None:
        empty, dimension = np.zeros(0, np.int64), self._dimension
        self._surface = Surface(empty, empty, np.zeros((0, dimension, dimension)))
        self._groups = np.zeros(0, str)  # the group that read_surf gave each element
        self._is_transparent = np.zeros(0, bool)

    def replay_history(self, history: SurfaceHistory) -> tuple[Surface, BoolArray]:
        """Return the surface after `history`, by rising id, and a mask of its transparent elements.

        If `history` continues that of the previous call, only the new commands are applied.
        """
        if unknown := history.not_reproduced:
            raise self._make_not_reproduced_error(unknown.cause, unknown.place, unknown.is_implicit)
        applied = self._applied
        self._applied = None  # A failure must leave nothing to resume from.
        # A history that continues another shares its list of commands, and uses more of that list.
        if applied and applied.commands is history.commands and applied.length <= history.length:
            start = applied.length
        else:
            self._start_over()
            start = 0
        for command in history.commands[start : history.length]:
            if isinstance(command, ReadSurf):
                self._read_first_that_fits(command)
            elif isinstance(command, MoveSurf):
                self._apply_move_surf(command)
            elif isinstance(command, RemoveSurf):
                self._apply_remove_surf(command)
        self._applied = history
        # The vertices are copied, because a later move_surf changes them in place.
        ids, types, vertices = self._surface
        return Surface(ids, types, vertices.copy()), self._is_transparent

    def _read_first_that_fits(self, command: ReadSurf) -> None:
        """Find the file that a read_surf command has read, and apply the command to it.

        For a name with *, SPARTA took the latest file that existed then. The files are therefore
        tried from the latest to the earliest, until one agrees with what the log printed.
        """
        if file := self._given_by_name.get(os.path.basename(command.path)):
            return self._apply_read_surf(command, [file])
        folder, name = os.path.split(command.path)
        # A name with % stands for a set of files, whose header file has "base" in that place.
        name = name.replace("%", "base", 1)
        path = os.path.join(folder, name)
        # Only the first * is a wildcard, for the timestep. glob.escape has turned it into [*].
        pattern = os.path.join(glob.escape(folder), glob.escape(name).replace("[*]", "*", 1))
        candidates = [match for match in glob.glob(pattern) if is_name_of(path, match)]
        if not candidates:
            cause = f"the surface file that {command.place.path} reads is missing"
            raise MeshDumpError(cause, "Give it in Geometry Files (--geometry-file).", path)
        can_tell_files_apart = bool(command.printed.extents)
        if len(candidates) > 1 and not can_tell_files_apart:
            raise self._make_not_reproduced_error(
                "read_surf with * reads one of several files", command.place
            )
        earliest, *later = sorted(candidates, key=make_natural_sort_key)
        for candidate in reversed(later):
            with suppress(MeshDumpError):
                return self._apply_read_surf(command, open_geometry_files([candidate]))
        return self._apply_read_surf(command, open_geometry_files([earliest]))

    def _apply_read_surf(self, command: ReadSurf, files: Sequence[GeometryFile]) -> None:
        """Read the files, transform and clip their elements, and add them to the surface.

        If the result contradicts the log, raise and leave the surface as it was.
        """
        ids, types, vertices = read_surface(files, self._box, command.has_types, is_input=True)
        if vertices.shape[1] != self._dimension:
            raise files[0].make_error(
                f"this surface is not {self._dimension}D, as the run is", GIVE_THE_LOG
            )
        origin = np.zeros(self._dimension)
        sources = np.arange(len(ids))  # the row in the files from which each element comes
        is_renumbered = False
        for move in command.moves:
            if move.keyword == "clip":
                snap_fraction = move.numbers[0]
                clipped = clip_to_box(vertices, self._lows, self._highs, snap_fraction)
                vertices, sources = clipped.vertices, sources[clipped.sources]
                is_renumbered |= clipped.is_renumbered
            else:
                vertices, origin = self._transform(vertices, origin, move)
        if is_renumbered:
            # After a clip that drops or divides elements, SPARTA numbers them anew, rank by rank.
            owners = _deal_out_files(files, self._require_rank_count(command))[sources]
            order = np.argsort(owners, kind="stable")
            ids, types, vertices = np.arange(len(order)) + 1, types[sources[order]], vertices[order]
        self._check_against_log(command, vertices, files[0])
        self._append_elements(Surface(ids, types, vertices), command)

    def _append_elements(self, added: Surface, command: ReadSurf) -> None:
        """Append elements by rising id, and offset their ids and types as read_surf does."""
        ids, types, vertices = added
        order = np.argsort(ids, kind="stable")
        before = self._surface
        self._surface = Surface(
            np.concatenate([before.ids, ids[order] + len(before.ids)]),
            np.concatenate([before.types, types[order] + command.type_offset]),
            np.concatenate([before.vertices, vertices[order]]),
        )
        self._groups = np.append(self._groups, [command.group] * len(ids))
        is_transparent = np.full(len(ids), command.is_transparent, bool)
        self._is_transparent = np.append(self._is_transparent, is_transparent)

    def _apply_move_surf(self, command: MoveSurf) -> None:
        """Move the elements of the command's group, in place."""
        is_in_group = self._select_group(command.group)
        vertices, origin = self._surface.vertices[is_in_group], np.zeros(self._dimension)
        for move in command.moves:
            vertices, origin = self._transform(vertices, origin, move)
        self._surface.vertices[is_in_group] = vertices

    def _apply_remove_surf(self, command: RemoveSurf) -> None:
        """Remove the elements of the command's group, and number the rest from 1 as SPARTA does."""
        is_in_group = self._select_group(command.group)
        if is_in_group.any():
            # SPARTA deals the elements out to its ranks in turn, and numbers them rank by rank.
            rows = np.flatnonzero(~is_in_group)
            rows = rows[np.argsort(rows % self._require_rank_count(command), kind="stable")]
            _, types, vertices = self._surface
            self._surface = Surface(np.arange(len(rows)) + 1, types[rows], vertices[rows])
            self._groups, self._is_transparent = self._groups[rows], self._is_transparent[rows]

    def _make_not_reproduced_error(
        self, cause: str, place: Place, is_implicit: bool = False
    ) -> MeshDumpError:
        """Return the error for a command at `place` that cannot be replayed, with its remedy.

        `cause` says what the command does. `is_implicit` says that the surface is an implicit
        surface, which SPARTA derives from values on the grid.
        """
        remedy = suggest_vertex_columns(self._dimension)
        if is_implicit:
            remedy = "Open the files of write_surf instead."
        consequence = "so its ids do not say where the elements lie"
        error = NotReproducedError(f"{cause}, {consequence}", remedy, *place)
        error.reason = cause
        return error

    def _select_group(self, group: str) -> BoolArray:
        """Return a mask of the elements that are in the surface group of this name."""
        return np.full(len(self._groups), True) if group == "all" else np.isin(self._groups, group)

    def _require_rank_count(self, command: ReadSurf | RemoveSurf) -> int:
        """Return the number of MPI ranks that ran a command, or raise if that is unknown.

        The ids that the command gives to the elements depend on this number.
        """
        if command.ranks is None:
            cause = "this command renumbers the surface in a way that depends on the ranks"
            raise self._make_not_reproduced_error(cause, command.place)
        return command.ranks

    def _transform(
        self, vertices: FloatArray, origin: FloatArray, move: Move
    ) -> tuple[FloatArray, FloatArray]:
        """Return the vertices and the origin after one keyword of read_surf, such as trans.

        Scaling and rotation are about the origin, and translations carry the origin along.
        """
        vector = np.array(move.numbers[: self._dimension])
        if move.keyword == "origin":
            return vertices, vector
        if move.keyword == "trans":
            return vertices + vector, origin + vector
        if move.keyword == "scale":
            return vector * (vertices - origin) + origin, origin
        if move.keyword == "rotate":
            return _rotate(vertices - origin, *move.numbers) + origin, origin
        if move.keyword == "invert":
            # Swapping the last two corners turns the normal around.
            swapped_corners = [1, 0] if self._dimension == 2 else [0, 2, 1]
            return vertices[:, swapped_corners], origin
        if move.keyword == "ftrans":  # Its numbers are fractions of the box.
            vector = self._lows + vector * (self._highs - self._lows)
        # Both atrans and ftrans move the origin to an absolute position.
        return vertices + (vector - origin), vector

    def _check_against_log(
        self, command: ReadSurf, vertices: FloatArray, file: GeometryFile
    ) -> None:
        """Raise if the replay of a read_surf command differs from the numbers in the log.

        `vertices` has the elements that the command is about to add. The error names `file`.
        """
        difference = compare_elements(command.printed, vertices)
        if not difference and not self._is_axisymmetric:
            whole = np.concatenate([self._surface.vertices, vertices])
            added = np.full(len(vertices), command.is_transparent, bool)
            is_transparent = np.append(self._is_transparent, added)
            difference = compare_flow_volume(command.printed, whole, is_transparent, self._box)
        if difference:
            path, line = command.place
            cause = f"this is not the surface that line {line} of {path} read: {difference}"
            remedy = "Give the file as it was then in Geometry Files."
            if has_clip(command):
                remedy += (
                    " If it has not changed, SPARTA has clipped it in another way, so the vertices "
                    f"are needed. {suggest_vertex_columns(self._dimension)}"
                )
            raise file.make_error(cause, remedy)


def _deal_out_files(files: Sequence[GeometryFile], rank_count: int) -> IntArray:
    """Return the rank that holds each element of the files while read_surf clips them.

    With no more ranks than files, the ranks take whole files in turn. Otherwise each file has
    several consecutive ranks, which take its elements in turn. For example, 4 ranks and two files
    of three elements give [0, 1, 0, 2, 3, 2].
    """
    file_of_rank = np.arange(rank_count) * len(files) // rank_count
    owners = []
    for number, file in enumerate(files):
        if rank_count > len(files):
            readers = np.flatnonzero(file_of_rank == number)
        else:
            readers = np.array([number % rank_count])
        count = file.counts.get("triangles", file.counts.get("lines", 0))
        owners.append(readers[np.arange(count) % len(readers)])
    return np.concatenate(owners)


def _rotate(vertices: FloatArray, degrees: float, *axis: float) -> FloatArray:
    """Return the vertices turned anticlockwise about an axis through (0, 0, 0).

    `axis` is the x, y and z of the axis's direction, at any length.

    The last bit of a coordinate can decide whether clip cuts an element, as after a quarter turn.
    To round as SPARTA does, the matrix is built from a unit quaternion (w, x, y, z). The products
    are added one by one, because a matrix product might fuse or reorder them.
    """
    half_angle = degrees * (math.pi / 180) / 2
    axis_x, axis_y, axis_z = axis
    length = math.sqrt(axis_x * axis_x + axis_y * axis_y + axis_z * axis_z)
    to_unit = 1 / length if length else 1.0
    w = math.cos(half_angle)
    x, y, z = (component * to_unit * math.sin(half_angle) for component in axis)
    matrix = np.array(
        [
            [w * w + x * x - y * y - z * z, 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), w * w - x * x + y * y - z * z, 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), w * w - x * x - y * y + z * z],
        ]
    )
    dimension = vertices.shape[2]
    turned = np.zeros_like(vertices)
    for column in range(dimension):
        turned += vertices[:, :, column, None] * matrix[:dimension, column]
    return turned
