"""Follow the fixes that read meshes, move them, or make walls."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ...commands.rules import Rule
from ...commands.statements import parse_float
from .job import Job
from .records import InputMesh, Matrix, PrimitiveWall, Unknown

# The parts of a style such as mesh/surface/stress that leave the mesh where it is.
_STATIC_MODULES = {"mesh", "surface", "planar", "stress", "contact", "liquidtransfer"}
# The keywords that leave the triangles as they are, with the number of their values.
_BEFORE_TRANSFORMS = {"type": 1, "verbose": 1, "heal": 1, "precision": 1}
_AMONG_TRANSFORMS = {"temperature": 1, "mass_temperature": 1}
_AFTER_TRANSFORMS = {
    "surface_vel": 3,
    "surface_ang_vel": 10,
    "curvature": 1,
    "curvature_tolerant": 1,
    "stress": 1,
    "reference_point": 3,
    "wear": 1,
    "wall_thickness": 1,
    "initial_liquid_content": 1,
}
_TRANSFORMS = {"scale": 1, "move": 3, "rotate": 6}
_VALUE_COUNTS = {**_BEFORE_TRANSFORMS, **_AMONG_TRANSFORMS, **_TRANSFORMS, **_AFTER_TRANSFORMS}
# These may have a word that is the ID of a mesh, and do not move it.
_STARTS_OF_HARMLESS_FIXES = (
    *("wall/", "insert/", "massflow/", "mesh/surface", "property/", "particle"),
    *("ave/", "print", "gravity", "nve", "check/", "heat/"),
)


class WallFollower:
    """Keeps the input meshes and the primitive walls."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.clear()

    def get_rules(self) -> Mapping[str, Rule]:
        return {"fix": Rule(self._add_fix), "unfix": Rule(self._remove_fix)}

    def clear(self) -> None:
        self._meshes: dict[str, InputMesh] = {}
        self._meshes_of_walls: dict[str, Sequence[str]] = {}
        self._primitive_walls: dict[str, PrimitiveWall] = {}
        self.restore((), None)

    def restore(self, meshes: Sequence[InputMesh], why_unknown: Unknown | None) -> None:
        """Note the meshes in a restart file, or why they are unknown.

        A later fix with the same ID and style takes its mesh from there, and not from its file.
        """
        self._restored = {(mesh.name, mesh.style): mesh for mesh in meshes}
        self._why_restored_unknown = why_unknown

    def doubt_places(self, why: Unknown) -> None:
        """Note that any mesh may lie elsewhere than its file and its transform say."""
        for name in self._meshes:
            self._doubt_place(name, why)

    def list_meshes(self) -> tuple[InputMesh, ...]:
        walls = {name for names in self._meshes_of_walls.values() for name in names}
        return tuple(mesh._replace(is_wall=name in walls) for name, mesh in self._meshes.items())

    def list_primitive_walls(self) -> tuple[PrimitiveWall, ...]:
        return tuple(self._primitive_walls.values())

    def _add_fix(self, words: list[str]) -> None:
        """Follow 'fix ID group style ...' if it defines a mesh or a wall, or may move a mesh."""
        self._remove_fix(words)
        name, _, style, *arguments = words
        if style.startswith("mesh/surface"):
            restored = self._restored.pop((name, style), None)
            self._meshes[name] = restored or self._read_mesh(name, style, arguments)
        elif style.startswith("wall/") and "meshes" in arguments:
            names = arguments[arguments.index("meshes") + 1 :]
            count = arguments[arguments.index("n_meshes") + 1]
            self._meshes_of_walls[name] = names[: int(count)] if count.isdecimal() else names
        elif style.startswith("wall/"):
            self._primitive_walls[name] = PrimitiveWall(self._job.place, name, style)
        elif style.startswith("move/mesh"):
            why = self._job.explain(f"fix {name} moves it")
            mesh_name = arguments[1]  # The arguments start with 'mesh ID'.
            if "$" in mesh_name:  # An unknown variable may name any mesh.
                self.doubt_places(why)
            self._doubt_place(mesh_name, why)
        elif not style.startswith(_STARTS_OF_HARMLESS_FIXES):
            why = self._job.explain(f"fix {style}, which meshdump does not know, may move it")
            for word in arguments:
                self._doubt_place(word, why)

    def _remove_fix(self, words: list[str]) -> None:
        self._meshes.pop(words[0], None)
        self._meshes_of_walls.pop(words[0], None)
        self._primitive_walls.pop(words[0], None)

    def _doubt_place(self, name: str, why: Unknown) -> None:
        mesh = self._meshes.get(name)
        if mesh and not mesh.why_unplaced:
            self._meshes[name] = mesh._replace(why_unplaced=why)

    def _read_mesh(self, name: str, style: str, arguments: Sequence[str]) -> InputMesh:
        """Return the mesh of 'fix ID group mesh/surface file name keyword value ...'."""
        path, transform, cause = "", np.eye(4), ""
        try:
            if arguments[0] == "file":
                path = self._job.resolve_path(arguments[1])
                transform, cause = _read_keywords(arguments[2:])
            else:
                cause = "it is not read from a file"
        except (ValueError, LookupError):
            cause = "its file name or one of its numbers is unknown"
        if not set(style.split("/")) <= _STATIC_MODULES:
            cause = f"a fix {style} may move"
        why = self._job.explain(cause) if cause else self._why_restored_unknown
        matrix: Matrix = tuple(map(tuple, transform.tolist()))
        return InputMesh(self._job.place, name, style, path, matrix, why_unplaced=why)


def _read_keywords(words: Sequence[str]) -> tuple[NDArray[np.float64], str]:
    """Return the 4x4 matrix of a mesh's keywords scale, move and rotate, and a doubt.

    The doubt says why the matrix may not give the true mesh. It is "" if there is no doubt.
    """
    transform, may_transform = np.eye(4), True
    while words:
        keyword = words[0]
        if keyword not in _VALUE_COUNTS:
            return transform, f"meshdump does not apply its keyword {keyword}"
        stop = 1 + _VALUE_COUNTS[keyword]
        values, words = words[1:stop], words[stop:]
        may_transform = may_transform and keyword not in _AFTER_TRANSFORMS
        if keyword in _TRANSFORMS and not may_transform:
            return transform, f"LIGGGHTS may ignore {keyword} so late in the command"
        if keyword in _TRANSFORMS:
            transform = _make_transform(keyword, values) @ transform
    return transform, ""


def _make_transform(keyword: str, values: Sequence[str]) -> NDArray[np.float64]:
    """Return the matrix of 'scale s', 'move x y z' or 'rotate axis x y z angle degrees'."""
    matrix = np.eye(4)
    if keyword == "scale":
        matrix[:3, :3] *= parse_float(values[0])
    elif keyword == "move":
        matrix[:3, 3] = [parse_float(values[axis]) for axis in range(3)]
    else:
        axis = np.array([parse_float(value) for value in values[1:4]])
        angle, length = math.radians(parse_float(values[5])), np.linalg.norm(axis)
        if not length:
            raise ValueError(values)
        # This is Rodrigues' formula, with the matrix of the cross product with the unit axis.
        cross = np.cross(np.eye(3), axis / length)
        matrix[:3, :3] += math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross
    return matrix
