"""Replay a run's commands on its surface files: move, clip, remove and renumber the elements."""

from __future__ import annotations

import glob
import math
import os
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray, compute_bounds
from ...base.errors import GeometryError, MeshDumpError
from ...commands.dump_schedule import is_name_of
from ...commands.statements import Place
from ...itemfile.paths import make_natural_sort_key
from ..geometry_files import GeometryFile, open_geometry_files
from ..log.records import Move, MoveSurf, ReadSurf, RemoveSurf, SurfaceHistory
from .elements import GIVE_THE_LOG, Surface, read_surface, suggest_vertex_columns

_PRINTING_TOLERANCE = 1e-5  # relative to a number that the log prints with six digits


class NotReproducedError(GeometryError):
    """The log shows a command that changes the surface in a way that cannot be replayed."""

    reason = ""  # what the command does, without what follows from that for a surface dump


def explain_unknown_surface(error: MeshDumpError) -> str:
    """Return why a surface could not be placed, in words that do not speak of a surface dump."""
    return error.reason if isinstance(error, NotReproducedError) else error.cause


class SurfacePlacer:
    """Replays read_surf, move_surf and remove_surf to get the surface that was simulated."""

    def __init__(
        self, dimension: int, box: FloatArray, is_axisymmetric: bool, given: Sequence[GeometryFile]
    ) -> None:
        """Start with no surface. The `given` files replace those of the same name in the log."""
        self._dimension = dimension
        self._box = box
        self._lows, self._highs = box.reshape(3, 2)[:dimension].T
        self._is_axisymmetric = is_axisymmetric
        self._given = {os.path.basename(file.path): file for file in given}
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
        ids, types, vertices = self._surface
        return Surface(ids, types, vertices.copy()), self._is_transparent

    def _read_first_that_fits(self, command: ReadSurf) -> None:
        """Find the file that a read_surf command has read, and apply the command to it.

        For a name with *, SPARTA took the latest file that existed then. The files are therefore
        tried from the latest to the earliest, until one agrees with what the log printed.
        """
        if file := self._given.get(os.path.basename(command.path)):
            return self._apply_read_surf(command, [file])
        path = command.path.replace("%", "base", 1)
        pattern = glob.escape(path).replace("[*]", "*", 1)
        candidates = [match for match in glob.glob(pattern) if is_name_of(path, match)]
        if not candidates:
            cause = f"the surface file that {command.place.path} reads is missing"
            raise MeshDumpError(cause, "Give it in Geometry Files (--geometry-file).", path)
        if len(candidates) > 1 and not command.printed.extents:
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
        count_in_files = len(ids)
        origin = np.zeros(self._dimension)
        for move in command.moves:
            if move.keyword != "clip":
                vertices, origin = self._transform(vertices, origin, move)
                continue
            vertices, is_kept = self._clip_to_box(vertices, move.numbers[0], command.place)
            if not is_kept.all():
                was_cut_before = len(ids) < count_in_files
                if was_cut_before or len(files) > 1:
                    raise self._make_not_reproduced_error(
                        "clip renumbers the surface", command.place
                    )
                rows = self._order_kept_rows(is_kept, command)
                ids, types, vertices = np.arange(len(rows)) + 1, types[rows], vertices[rows]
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
        is_in_group = self._select_group(command.group)
        vertices, origin = self._surface.vertices[is_in_group], np.zeros(self._dimension)
        for move in command.moves:
            vertices, origin = self._transform(vertices, origin, move)
        self._surface.vertices[is_in_group] = vertices

    def _apply_remove_surf(self, command: RemoveSurf) -> None:
        is_in_group = self._select_group(command.group)
        if is_in_group.any():
            rows = self._order_kept_rows(~is_in_group, command)
            _, types, vertices = self._surface
            self._surface = Surface(np.arange(len(rows)) + 1, types[rows], vertices[rows])
            self._groups, self._is_transparent = self._groups[rows], self._is_transparent[rows]

    def _make_not_reproduced_error(
        self, cause: str, place: Place, is_implicit: bool = False
    ) -> MeshDumpError:
        """Return the error for a command at `place` that cannot be replayed, with its remedy."""
        remedy = suggest_vertex_columns(self._dimension)
        if is_implicit:
            remedy = "Open the files of write_surf instead."
        consequence = "so its ids do not say where the elements lie"
        error = NotReproducedError(f"{cause}, {consequence}", remedy, *place)
        error.reason = cause
        return error

    def _select_group(self, group: str) -> BoolArray:
        return np.full(len(self._groups), True) if group == "all" else np.isin(self._groups, group)

    def _order_kept_rows(self, is_kept: BoolArray, command: ReadSurf | RemoveSurf) -> IntArray:
        """Return the rows that a clip or a removal keeps, in the order of their new ids.

        SPARTA deals the elements out to its ranks in turn, and then numbers them rank by rank.
        """
        ranks = command.ranks
        if ranks is None:
            cause = "this command renumbers the surface in a way that depends on the ranks"
            raise self._make_not_reproduced_error(cause, command.place)
        rows = np.flatnonzero(is_kept)
        return rows[np.argsort(rows % ranks, kind="stable")]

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
            matrix = _make_rotation_matrix(*move.numbers)[: self._dimension, : self._dimension]
            return (vertices - origin) @ matrix.T + origin, origin
        if move.keyword == "invert":
            return vertices[:, [1, 0] if self._dimension == 2 else [0, 2, 1]], origin
        if move.keyword == "ftrans":
            vector = self._lows + vector * (self._highs - self._lows)
        # Both atrans and ftrans move the origin to an absolute position.
        return vertices + (vector - origin), vector

    def _clip_to_box(
        self, vertices: FloatArray, fraction: float, place: Place
    ) -> tuple[FloatArray, BoolArray]:
        """Return the vertices clipped to the box, and a mask of the elements with a part inside it.

        A coordinate within `fraction` of the box's length from a face is first moved onto that
        face. Only lines can be clipped, so raise if a triangle would be cut or dropped.
        """
        for faces in (self._lows, self._highs):
            is_near = np.abs(vertices - faces) < fraction * (self._highs - self._lows)
            vertices = np.where(is_near, faces, vertices)
        is_kept = np.ones(len(vertices), bool)
        for axis in range(self._dimension):
            for face, inward in ((self._lows[axis], 1), (self._highs[axis], -1)):
                depths = inward * (vertices[:, :, axis] - face)
                is_kept &= depths.max(axis=1) > 0
                crossing = np.flatnonzero(is_kept & (depths.min(axis=1) < 0))
                if self._dimension == 3 and (len(crossing) or not is_kept.all()):
                    raise self._make_not_reproduced_error("read_surf clips triangles", place)
                outer_end = depths[crossing].argmin(axis=1)
                inside, outside = vertices[crossing, 1 - outer_end], vertices[crossing, outer_end]
                share = (face - inside[:, axis]) / (outside[:, axis] - inside[:, axis])
                vertices[crossing, outer_end] = inside + share[:, None] * (outside - inside)
                vertices[crossing, outer_end, axis] = face
        return vertices, is_kept

    def _check_against_log(
        self, command: ReadSurf, vertices: FloatArray, file: GeometryFile
    ) -> None:
        """Raise if the extents, count or flow volume differ from what read_surf printed."""
        extents = compute_bounds(vertices.reshape(-1, self._dimension))[: 2 * self._dimension]
        printed = np.array(command.printed.extents[: len(extents)])
        tolerance = _PRINTING_TOLERANCE * np.abs(extents).max()
        has_moved = len(printed) == len(extents) and np.abs(extents - printed).max() > tolerance
        has_other_count = command.printed.count not in (None, len(vertices))
        if has_moved or has_other_count or not self._has_logged_flow_volume(command, vertices):
            path, line = command.place
            cause = f"this is not the surface that line {line} of {path} read"
            raise file.make_error(cause, "Give the file as it was then in Geometry Files.")

    def _has_logged_flow_volume(self, command: ReadSurf, added: FloatArray) -> bool:
        """Tell whether the surface with the `added` vertices gives the flow volume in the log.

        The enclosed volume is the sum of the signed simplices between the elements and a corner of
        the box. Return True where that does not apply: in an axisymmetric run, with transparent
        elements, for a surface that reaches the box, or if the log has no flow volume.
        """
        vertices = np.concatenate([self._surface.vertices, added])
        printed = command.printed.flow_volume
        is_plain = not (
            self._is_axisymmetric or self._is_transparent.any() or command.is_transparent
        )
        margin = _PRINTING_TOLERANCE * (self._highs - self._lows)
        is_inside = ((vertices > self._lows + margin) & (vertices < self._highs - margin)).all()
        if printed is None or not is_plain or not is_inside:
            return True
        enclosed = abs(np.linalg.det(vertices - self._lows).sum()) / math.factorial(self._dimension)
        box_volume = float(np.prod(self._highs - self._lows))
        # The gas may be inside the surface or around it.
        mismatch = min(abs(printed - enclosed), abs(box_volume - printed - enclosed))
        return bool(mismatch < _PRINTING_TOLERANCE * box_volume)


def _make_rotation_matrix(degrees: float, x: float, y: float, z: float) -> FloatArray:
    """Return the matrix of an anticlockwise rotation about (x, y, z), by Rodrigues' formula."""
    length = math.hypot(x, y, z) or 1
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]) / length
    angle = math.radians(degrees)
    matrix: FloatArray = np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
    return matrix
