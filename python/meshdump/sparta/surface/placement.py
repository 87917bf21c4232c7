"""Do to the surface files what the run's commands did: move, clip, remove and renumber."""

from __future__ import annotations

import glob
import math
import os
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray, bounds_of
from ...base.errors import GeometryError, MeshDumpError
from ...itemfile.paths import natural_key
from ..geometry_files import GeometryFile, open_geometry_files
from ..log.dump_schedule import is_name_of
from ..log.records import Move, MoveSurf, Place, ReadSurf, RemoveSurf, SurfaceHistory
from .elements import GIVE_THE_LOG, Surface, add_vertices, read_surface

_PRINTED_DIGITS = 1e-5


class NotReproducedError(GeometryError):
    """The log is right, and says that the surface is not the one in the files."""

    reason = ""  # what the command does, without what follows from that for a surface dump


def explain_unknown_surface(error: MeshDumpError) -> str:
    """Return why a surface could not be placed, in words that do not speak of a surface dump."""
    return error.reason if isinstance(error, NotReproducedError) else error.cause


class SurfacePlacer:
    """Gives the simulation's surface, by rising id. It goes on from the last one if it can."""

    def __init__(
        self, dimension: int, box: FloatArray, is_axisymmetric: bool, given: Sequence[GeometryFile]
    ) -> None:
        """The `given` files stand in for those of the same name."""
        self._dimension = dimension
        self._box = box
        self._lows, self._highs = box.reshape(3, 2)[:dimension].T
        self._is_axisymmetric = is_axisymmetric
        self._given = {os.path.basename(file.path): file for file in given}
        self._done: SurfaceHistory | None = None
        self._start_over()

    def _start_over(self) -> None:
        none, dimension = np.zeros(0, np.int64), self._dimension
        self._surface = Surface(none, none, np.zeros((0, dimension, dimension)))
        self._groups = np.zeros(0, str)  # of each element
        self._is_transparent = np.zeros(0, bool)

    def surface_after(self, history: SurfaceHistory) -> tuple[Surface, BoolArray]:
        """And whether each element is transparent."""
        if unknown := history.not_reproduced:
            raise self._not_reproduced(unknown.cause, unknown.place, unknown.is_implicit)
        done, self._done = self._done, None  # so that a failure leaves nothing to go on from
        if not done or done.commands is not history.commands or done.length > history.length:
            self._start_over()
            done = None
        for command in history.commands[done.length if done else 0 : history.length]:
            if isinstance(command, ReadSurf):
                self._read_first_that_fits(command)
            elif isinstance(command, MoveSurf):
                self._move(command)
            elif isinstance(command, RemoveSurf):
                self._remove(command)
        self._done = history
        ids, types, vertices = self._surface
        return Surface(ids, types, vertices.copy()), self._is_transparent

    def _read_first_that_fits(self, command: ReadSurf) -> None:
        """For a *, SPARTA took the latest file that there was then. What it printed shows which."""
        if file := self._given.get(os.path.basename(command.path)):
            return self._read(command, [file])
        path = command.path.replace("%", "base", 1)
        found = [
            each
            for each in glob.glob(glob.escape(path).replace("[*]", "*", 1))
            if is_name_of(path, each)
        ]
        if not found:
            cause = f"the surface file that {command.place.path} reads is missing"
            raise MeshDumpError(cause, "Give it in Geometry Files (--geometry-file).", path)
        if len(found) > 1 and not command.printed.extents:
            raise self._not_reproduced("read_surf with * reads one of several files", command.place)
        earliest, *later = sorted(found, key=natural_key)
        for each in reversed(later):
            with suppress(MeshDumpError):
                return self._read(command, open_geometry_files([each]))
        return self._read(command, open_geometry_files([earliest]))

    def _read(self, command: ReadSurf, files: Sequence[GeometryFile]) -> None:
        ids, types, vertices = read_surface(files, self._box, command.has_types, is_input=True)
        if vertices.shape[1] != self._dimension:
            raise files[0].error(
                f"this surface is not {self._dimension}D, as the run is", GIVE_THE_LOG
            )
        count_in_files = len(ids)
        origin = np.zeros(self._dimension)
        for move in command.moves:
            if move.keyword != "clip":
                vertices, origin = self._moved(vertices, origin, move)
                continue
            vertices, is_left = self._clipped(vertices, move.numbers[0], command.place)
            if not is_left.all():
                was_cut_before = len(ids) < count_in_files
                if was_cut_before or len(files) > 1:
                    raise self._not_reproduced("clip renumbers the surface", command.place)
                rows = self._renumbered(is_left, command)
                ids, types, vertices = np.arange(len(rows)) + 1, types[rows], vertices[rows]
        self._check(command, vertices, files[0])
        order = np.argsort(ids, kind="stable")
        before = self._surface
        self._surface = Surface(
            np.concatenate([before.ids, ids[order] + len(before.ids)]),
            np.concatenate([before.types, types[order] + command.type_offset]),
            np.concatenate([before.vertices, vertices[order]]),
        )
        self._groups = np.append(self._groups, [command.group] * len(ids))
        self._is_transparent = (
            np.append(self._is_transparent, [command.is_transparent] * len(ids)) > 0
        )

    def _move(self, command: MoveSurf) -> None:
        chosen = self._in_group(command.group)
        vertices, origin = self._surface.vertices[chosen], np.zeros(self._dimension)
        for move in command.moves:
            vertices, origin = self._moved(vertices, origin, move)
        self._surface.vertices[chosen] = vertices

    def _remove(self, command: RemoveSurf) -> None:
        chosen = self._in_group(command.group)
        if chosen.any():
            rows = self._renumbered(~chosen, command)
            _, types, vertices = self._surface
            self._surface = Surface(np.arange(len(rows)) + 1, types[rows], vertices[rows])
            self._groups, self._is_transparent = self._groups[rows], self._is_transparent[rows]

    def _not_reproduced(self, cause: str, place: Place, is_implicit: bool = False) -> MeshDumpError:
        remedy = add_vertices(self._dimension)
        if is_implicit:
            remedy = "Open the files of write_surf instead."
        consequence = "so its ids do not say where the elements lie"
        error = NotReproducedError(f"{cause}, {consequence}", remedy, *place)
        error.reason = cause
        return error

    def _in_group(self, group: str) -> BoolArray:
        return np.full(len(self._groups), True) if group == "all" else np.isin(self._groups, group)

    def _renumbered(self, is_left: BoolArray, command: ReadSurf | RemoveSurf) -> IntArray:
        """The rows that are left, in the order of their new ids.

        SPARTA deals the elements out to its ranks in turn, and then numbers them rank by rank.
        """
        ranks = command.ranks
        if ranks is None:
            cause = "this command renumbers the surface in a way that depends on the ranks"
            raise self._not_reproduced(cause, command.place)
        rows = np.flatnonzero(is_left)
        return rows[np.argsort(rows % ranks, kind="stable")]

    def _moved(
        self, vertices: FloatArray, origin: FloatArray, move: Move
    ) -> tuple[FloatArray, FloatArray]:
        """The vertices and the origin after a move. Scaling and rotation are about the origin."""
        vector = np.array(move.numbers[: self._dimension])
        if move.keyword == "origin":
            return vertices, vector
        if move.keyword == "trans":
            return vertices + vector, origin + vector
        if move.keyword == "scale":
            return vector * (vertices - origin) + origin, origin
        if move.keyword == "rotate":
            matrix = _rotation(*move.numbers)[: self._dimension, : self._dimension]
            return (vertices - origin) @ matrix.T + origin, origin
        if move.keyword == "invert":
            return vertices[:, [1, 0] if self._dimension == 2 else [0, 2, 1]], origin
        if move.keyword == "ftrans":
            vector = self._lows + vector * (self._highs - self._lows)
        return vertices + (vector - origin), vector

    def _clipped(
        self, vertices: FloatArray, fraction: float, place: Place
    ) -> tuple[FloatArray, BoolArray]:
        """The elements cut at the faces of the box, and which of them have a part within it."""
        for faces in (self._lows, self._highs):
            is_near = np.abs(vertices - faces) < fraction * (self._highs - self._lows)
            vertices = np.where(is_near, faces, vertices)
        is_left = np.ones(len(vertices), bool)
        for axis in range(self._dimension):
            for face, inward in ((self._lows[axis], 1), (self._highs[axis], -1)):
                depths = inward * (vertices[:, :, axis] - face)
                is_left &= depths.max(axis=1) > 0
                crossing = np.flatnonzero(is_left & (depths.min(axis=1) < 0))
                if self._dimension == 3 and (len(crossing) or not is_left.all()):
                    raise self._not_reproduced("read_surf clips triangles", place)
                outer = depths[crossing].argmin(axis=1)
                inside, outside = vertices[crossing, 1 - outer], vertices[crossing, outer]
                share = (face - inside[:, axis]) / (outside[:, axis] - inside[:, axis])
                vertices[crossing, outer] = inside + share[:, None] * (outside - inside)
                vertices[crossing, outer, axis] = face
        return vertices, is_left

    def _check(self, command: ReadSurf, vertices: FloatArray, file: GeometryFile) -> None:
        """Against what SPARTA printed when it read the file."""
        extents = bounds_of(vertices.reshape(-1, self._dimension))[: 2 * self._dimension]
        printed = np.array(command.printed.extents[: len(extents)])
        slack = _PRINTED_DIGITS * np.abs(extents).max()
        has_moved = len(printed) == len(extents) and np.abs(extents - printed).max() > slack
        has_other_count = command.printed.count not in (None, len(vertices))
        if has_moved or has_other_count or not self._leaves_flow_volume(command, vertices):
            path, line = command.place
            cause = f"this is not the surface that line {line} of {path} read"
            raise file.error(cause, "Give the file as it was then in Geometry Files.")

    def _leaves_flow_volume(self, command: ReadSurf, added: FloatArray) -> bool:
        """True also where that is not easy to tell, as for a surface that ends at the box."""
        vertices = np.concatenate([self._surface.vertices, added])
        printed = command.printed.flow_volume
        is_plain = not (
            self._is_axisymmetric or self._is_transparent.any() or command.is_transparent
        )
        margin = _PRINTED_DIGITS * (self._highs - self._lows)
        is_inside = ((vertices > self._lows + margin) & (vertices < self._highs - margin)).all()
        if printed is None or not is_plain or not is_inside:
            return True
        enclosed = abs(np.linalg.det(vertices - self._lows).sum()) / math.factorial(self._dimension)
        whole = float(np.prod(self._highs - self._lows))
        return bool(
            min(abs(printed - enclosed), abs(whole - printed - enclosed)) < _PRINTED_DIGITS * whole
        )


def _rotation(degrees: float, x: float, y: float, z: float) -> FloatArray:
    """Counter-clockwise about an axis, by Rodrigues' formula."""
    length = math.hypot(x, y, z) or 1
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]) / length
    angle = math.radians(degrees)
    matrix: FloatArray = np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
    return matrix
