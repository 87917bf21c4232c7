"""Do to the surface files what the run's commands did: move, clip, remove and renumber."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Callable

import numpy as np

from ....base.arrays import BoolArray, FloatArray, IntArray, bounds_of
from ....base.errors import GeometryError, MeshDumpError
from ..geometry_files import GeometryFile
from ..run.facts import Move, MoveSurf, NotReproduced, ReadSurf, RemoveSurf, SurfaceCommand
from ..run.search import LoggedDump
from .elements import GIVE_THE_LOG, Surface, add_vertices, read_surface

_PRINTED_DIGITS = 1e-5


class NotReproducedError(GeometryError):
    """The log is right, and says that the surface is not the one in the files."""


def placed_surface(
    run: LoggedDump,
    commands: Sequence[SurfaceCommand],
    box: FloatArray,
    open_files: Callable[[str], list[GeometryFile]],
) -> Surface:
    """`open_files` takes a file name as read_surf has it."""
    placer = _Placer(run, box)
    for command in commands:
        if isinstance(command, NotReproduced):
            raise placer.not_reproduced(command.cause, command.line, command.is_implicit)
    for command in commands:
        if isinstance(command, ReadSurf):
            placer.read(command, open_files(command.path))
        elif isinstance(command, MoveSurf):
            placer.move(command)
        elif isinstance(command, RemoveSurf):
            placer.remove(command)
    if not len(placer.surface.ids):
        raise MeshDumpError("the run has no surface at this step", GIVE_THE_LOG, run.path)
    return placer.surface


class _Placer:
    """Holds the simulation's surface, by rising id."""

    def __init__(self, run: LoggedDump, box: FloatArray) -> None:
        self._run = run
        self._dimension = dimension = run.command.simulation.dimension
        self._box = box
        self._lows, self._highs = box.reshape(3, 2)[:dimension].T
        none = np.zeros(0, np.int64)
        self.surface = Surface(none, none, np.zeros((0, dimension, dimension)))
        self._groups: list[str] = []  # of each element

    def read(self, command: ReadSurf, files: Sequence[GeometryFile]) -> None:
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
            vertices, is_left = self._clipped(vertices, move.numbers[0], command.line)
            if not is_left.all():
                was_cut_before = len(ids) < count_in_files
                if was_cut_before or len(files) > 1:
                    raise self.not_reproduced("clip renumbers the surface", command.line)
                rows = self._renumbered(is_left, command.line)
                ids, types, vertices = np.arange(len(rows)) + 1, types[rows], vertices[rows]
        self._check(command, vertices, files[0])
        order = np.argsort(ids, kind="stable")
        before = self.surface
        self.surface = Surface(
            np.concatenate([before.ids, ids[order] + len(before.ids)]),
            np.concatenate([before.types, types[order] + command.type_offset]),
            np.concatenate([before.vertices, vertices[order]]),
        )
        self._groups += [command.group] * len(ids)

    def move(self, command: MoveSurf) -> None:
        chosen = self._in_group(command.group)
        vertices, origin = self.surface.vertices[chosen], np.zeros(self._dimension)
        for move in command.moves:
            vertices, origin = self._moved(vertices, origin, move)
        self.surface.vertices[chosen] = vertices

    def remove(self, command: RemoveSurf) -> None:
        chosen = self._in_group(command.group)
        if chosen.any():
            rows = self._renumbered(~chosen, command.line)
            _, types, vertices = self.surface
            self.surface = Surface(np.arange(len(rows)) + 1, types[rows], vertices[rows])
            self._groups = [self._groups[row] for row in rows]

    def not_reproduced(self, cause: str, line: int, is_implicit: bool = False) -> MeshDumpError:
        remedy = add_vertices(self._dimension)
        if is_implicit:
            remedy = "Open the files of write_surf instead."
        cause += ", so its ids do not say where the elements lie"
        return NotReproducedError(cause, remedy, self._run.path, line)

    def _in_group(self, group: str) -> BoolArray:
        return np.array([group in ("all", own) for own in self._groups], bool)

    def _renumbered(self, is_left: BoolArray, line: int) -> IntArray:
        """The rows that are left, in the order of their new ids.

        SPARTA deals the elements out to its ranks in turn, and then numbers them rank by rank.
        """
        ranks = self._run.command.simulation.ranks
        if ranks is None:
            cause = "this command renumbers the surface in a way that depends on the ranks"
            raise self.not_reproduced(cause, line)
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
        self, vertices: FloatArray, fraction: float, line: int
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
                    raise self.not_reproduced("read_surf clips triangles", line)
                outer = depths[crossing].argmin(axis=1)
                inside, outside = vertices[crossing, 1 - outer], vertices[crossing, outer]
                share = (face - inside[:, axis]) / (outside[:, axis] - inside[:, axis])
                vertices[crossing, outer] = inside + share[:, None] * (outside - inside)
                vertices[crossing, outer, axis] = face
        return vertices, is_left

    def _check(self, command: ReadSurf, vertices: FloatArray, file: GeometryFile) -> None:
        """Against what SPARTA printed when it read the file."""
        extents = bounds_of(vertices.reshape(-1, self._dimension))[: 2 * self._dimension]
        printed = np.array(command.extents[: len(extents)])
        slack = _PRINTED_DIGITS * np.abs(extents).max()
        has_moved = len(printed) == len(extents) and np.abs(extents - printed).max() > slack
        if has_moved or command.count not in (None, len(vertices)):
            cause = f"this is not the surface that line {command.line} of {self._run.path} read"
            raise file.error(cause, "Give the file as it was then in Geometry Files.")


def _rotation(degrees: float, x: float, y: float, z: float) -> FloatArray:
    """Counter-clockwise about an axis, by Rodrigues' formula."""
    length = math.hypot(x, y, z) or 1
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]) / length
    angle = math.radians(degrees)
    matrix: FloatArray = np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
    return matrix
