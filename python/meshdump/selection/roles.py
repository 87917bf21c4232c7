"""Choose the arrays that ParaView colours by, and that its filters start on."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import NumberArray, freeze, pad_to_3d
from ..dialect.interface import Dialect
from ..mesh.tensors import Components
from ..snapshot import Roles
from .columns import Columns

# A padded vector is a three-component array NAME_xyz, with zeros for z if there is none. This maps
# its name to what it is made of: one array of two components, or two or three scalars.
# NAME_in_plane is one too, and is made of the first two components of a velocity.
PaddedVectors = dict[str, tuple[str, ...]]

_IN_PLANE = "_in_plane"

# These are the endings of the names of x, y and z components. If a name with the fourth ending
# exists too, the columns are no vector.
_ENDINGS = [
    ("_x", "_y", "_z", None),
    ("_X", "_Y", "_Z", None),
    ("x", "y", "z", None),
    ("X", "Y", "Z", None),
    ("(1)", "(2)", "(3)", "(4)"),
    ("[0]", "[1]", "[2]", "[3]"),
]


class RoleCandidates(NamedTuple):
    """The value arrays of the nodes or of the cells."""

    components: Mapping[str, int]  # the number of components of each array
    given_first: Sequence[str]  # the arrays that the first step has
    padded_vectors: PaddedVectors
    described: Components  # the tensors, and the arrays with named components


def choose_roles(nodes: RoleCandidates, cells: RoleCandidates, dialect: Dialect) -> Roles:
    """Choose the active scalars, vectors and tensors of points and cells, once for all steps.

    ParaView colours by the point scalars, or else by the cell scalars. If there are neither, atoms
    are coloured by their type, and a mesh by a vector or else by element_id.
    """
    minor, has_atoms = dialect.minor_arrays, dialect.has_atoms
    point_roles, cell_roles = (
        _choose_roles_among(nodes, dialect),
        _choose_roles_among(cells, dialect),
    )
    if cells.given_first and point_roles.get("Scalars") not in nodes.given_first:
        point_roles.pop("Scalars", None)  # the first picture would be all NaN
    if has_atoms and ("Scalars" not in point_roles or point_roles["Scalars"] in minor):
        point_roles["Scalars"] = "node_type"
    if "Scalars" not in point_roles and "Scalars" not in cell_roles:
        coloured = (
            point_roles if "Vectors" in point_roles and "Vectors" not in cell_roles else cell_roles
        )
        coloured["Scalars"] = coloured.get("Vectors", "element_id")
    return Roles(point_roles, cell_roles)


def plan_padded_vectors(shown: Mapping[str, int], known: Mapping[str, int]) -> PaddedVectors:
    """Return the NAME_xyz vectors to make from two-component arrays and scalars such as ux uy.

    Warp By Vector, Glyph and Stream Tracer take only arrays of three components. `shown` and
    `known` give the number of components of the chosen arrays and of all arrays. A vector is made
    only if all its arrays are shown, since a hidden component would otherwise appear as zero.
    """
    scalars = dict.fromkeys(name for name, count in known.items() if count == 1)
    pairs = [(name, (name,)) for name, count in shown.items() if count == 2]
    vectors: PaddedVectors = {}
    for stem, names in [*pairs, *find_vectors(scalars)]:
        vector = stem + "_xyz"
        while vector in shown or vector in vectors:
            vector += "_"
        if all(name in shown for name in names):
            vectors[vector] = names
    return vectors


def plan_vectors_in_plane(shown: Mapping[str, int], columns: Columns) -> PaddedVectors:
    """Return the NAME_in_plane vectors to make from the `shown` velocities of a 2D run.

    The gas of such a run has a velocity along z too, which would carry streamlines out of the mesh.
    """
    return {
        name + _IN_PLANE: (name,)
        for name, count in shown.items()
        if count == 3
        and name.partition("_")[0] == "velocity"  # It may end in the group of a mixture.
        and (name, 3) not in columns.zero_components
        and name + _IN_PLANE not in columns.components
    }


def find_vectors(scalars: Collection[str]) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield the stem and the components of each vector that names such as ux uy uz spell out."""
    for name in scalars:
        matching = [endings for endings in _ENDINGS if name.endswith(endings[0])]
        if not matching:
            continue
        x, y, z, fourth = matching[0]
        stem = name.removesuffix(x)
        if not stem or stem + y not in scalars:
            continue
        # sxx and sxy look like a vector sx, but syy shows that they belong to a tensor.
        is_tensor = stem[-1] in "xyzXYZ" and all(stem[:-1] + 2 * end in scalars for end in (x, y))
        if not is_tensor and not (fourth and stem + fourth in scalars):
            yield stem, tuple(stem + end for end in (x, y, z) if stem + end in scalars)


def add_padded_vectors(arrays: dict[str, NumberArray], vectors: PaddedVectors) -> None:
    """Build each vector from its arrays, and add it to `arrays` with the shape (n, 3)."""
    for vector, names in vectors.items():
        columns = np.column_stack([arrays[name] for name in names]).astype(float, copy=False)
        arrays[vector] = freeze(pad_to_3d(columns[:, :2] if len(names) == 1 else columns))


def _choose_roles_among(arrays: RoleCandidates, dialect: Dialect) -> dict[str, str]:
    """Return the best array for each of the roles Scalars, Vectors and Tensors that has one.

    The dialect's best arrays come first and its minor ones last. Among equals, those that the first
    step has are preferred. An array whose components have names of their own is no vector.
    """
    minor, best = dialect.minor_arrays, dialect.best_arrays

    def rank(name: str) -> tuple[bool, int]:
        stem = name.partition("_")[0]  # SPARTA's names may end in the group of a mixture.
        is_best = stem in best and name in arrays.given_first
        return name in minor, best.index(stem) if is_best else len(best)

    roles: dict[str, str] = {}
    padded = arrays.padded_vectors
    padded_by_sources = {names: vector for vector, names in padded.items()}
    ranked = sorted([*arrays.given_first, *arrays.components], key=rank)
    for name in ranked:
        if name + _IN_PLANE in padded:
            roles.setdefault("Vectors", name + _IN_PLANE)
    for name in ranked:
        count = arrays.components[name]
        if count == 1:
            roles.setdefault("Scalars", name)
        elif count <= 3 and name not in arrays.described.names:
            roles.setdefault("Vectors", padded_by_sources.get((name,), name))
    for vector in sorted(padded, key=lambda vector: padded[vector][0] in minor):
        if padded[vector][0] not in arrays.described.names:
            roles.setdefault("Vectors", vector)
    # Without this role, tensor filters would start on an array in the file's own order.
    for tensor in arrays.described.tensors:
        roles.setdefault("Tensors", tensor)
    return roles
