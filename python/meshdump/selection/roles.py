"""Choose the arrays that ParaView colours by, and that its filters start on."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Allocate, NumberArray, freeze
from ..base.slices import stack_columns
from ..dialect.interface import Dialect
from ..mesh.tensors import Components
from ..snapshot import Roles
from .columns import Columns

# A padded vector is a three-component array NAME_xyz, with zeros for z if there is none. This maps
# its name to what it is made of: one array of two components, or two or three scalars.
# NAME_in_plane is one too, and is made of the first two components of a velocity.
PaddedVectors = dict[str, tuple[str, ...]]

_IN_PLANE = "_in_plane"
_Z_COMPONENT = 3  # Components are numbered from 1.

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
    in_first_step: Sequence[str]  # the arrays that the first step has
    padded_vectors: PaddedVectors  # the three-component vectors that are made from the arrays
    described: Components  # the tensors, and the arrays with named components


def choose_roles(nodes: RoleCandidates, cells: RoleCandidates, dialect: Dialect) -> Roles:
    """Choose the active scalars, vectors and tensors of points and cells, once for all steps.

    Points and cells first get their best arrays, each on their own. ParaView colours by the point
    scalars, or else by the cell scalars, so three rules then settle the first picture:

    1. Point scalars that the first step lacks are dropped, if that step has cell arrays.
    2. Atoms are coloured by node_type if they have no point scalars, or only one of the dialect's
       minor arrays, which are its last choice for colouring. Cell scalars make no difference here.
    3. If there are still no scalars, a cell vector serves, else a point vector, else element_id.
    """
    point_roles = _choose_roles_among(nodes, dialect)
    cell_roles = _choose_roles_among(cells, dialect)
    if cells.in_first_step and point_roles.get("Scalars") not in nodes.in_first_step:
        point_roles.pop("Scalars", None)  # the first picture would be all NaN
    point_scalars = point_roles.get("Scalars")
    if dialect.has_atoms and (point_scalars is None or point_scalars in dialect.minor_arrays):
        point_roles["Scalars"] = "node_type"
    if "Scalars" not in point_roles and "Scalars" not in cell_roles:
        if "Vectors" in cell_roles:
            cell_roles["Scalars"] = cell_roles["Vectors"]
        elif "Vectors" in point_roles:
            point_roles["Scalars"] = point_roles["Vectors"]
        else:
            cell_roles["Scalars"] = "element_id"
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
        while vector in shown or vector in vectors:  # The name is taken.
            vector += "_"
        if all(name in shown for name in names):
            vectors[vector] = names
    return vectors


def plan_vectors_in_plane(shown: Mapping[str, int], columns: Columns) -> PaddedVectors:
    """Return the NAME_in_plane vectors to make from the `shown` velocities of a 2D run.

    The gas of a 2D simulation has a velocity along z too, which would carry streamlines out of the
    mesh. `shown` gives the number of components of each chosen array. No vector is made if z is
    zero anyway, or if the dump has an array of that name.
    """
    return {
        name + _IN_PLANE: (name,)
        for name, count in shown.items()
        if count == 3
        and name.partition("_")[0] == "velocity"  # It may end in the group of a mixture.
        and (name, _Z_COMPONENT) not in columns.zero_components
        and name + _IN_PLANE not in columns.components
    }


def find_vectors(scalars: Collection[str]) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield the stem and the components of each vector that names such as ux uy uz spell out.

    For example, the names ux, uy and p give ("u", ("ux", "uy")). The z component is optional.
    """
    for name in scalars:
        # Each vector is found through the name of its x component.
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


def add_padded_vectors(
    arrays: dict[str, NumberArray], vectors: PaddedVectors, allocate: Allocate
) -> None:
    """Build each vector from its arrays, and add it to `arrays` with the shape (n, 3)."""
    for vector, names in vectors.items():
        sources = [arrays[name] for name in names]
        # One array gives only x and y, so NAME_in_plane loses its z here.
        columns = list(sources[0].T[:2]) if len(names) == 1 else sources
        if len(columns) == 2:
            columns.append(np.broadcast_to(0.0, len(columns[0])))
        arrays[vector] = freeze(stack_columns(columns, allocate))


def _choose_roles_among(arrays: RoleCandidates, dialect: Dialect) -> dict[str, str]:
    """Return the best array for each of the roles Scalars, Vectors and Tensors that has one.

    The dialect lists its first choices for colouring in `best_arrays`, and its last choices in
    `minor_arrays`. Among arrays of equal rank, those that the first step has are preferred. An
    array whose components have names of their own is no vector.
    """
    minor, best = dialect.minor_arrays, dialect.best_arrays

    def rank(name: str) -> tuple[bool, int]:
        """Return a sort key that is lower for a better array."""
        stem = name.partition("_")[0]  # SPARTA's names may end in the group of a mixture.
        is_best = stem in best and name in arrays.in_first_step
        return name in minor, best.index(stem) if is_best else len(best)

    roles: dict[str, str] = {}
    padded = arrays.padded_vectors
    padded_by_sources = {names: vector for vector, names in padded.items()}
    # The sort is stable, so listing the first step's arrays first makes them win ties.
    ranked = sorted([*arrays.in_first_step, *arrays.components], key=rank)
    # The first array to get a role keeps it. Vectors are tried in this order: velocities in the
    # plane, arrays of two or three components, and vectors that are made from scalars.
    for name in ranked:
        if name + _IN_PLANE in padded:
            roles.setdefault("Vectors", name + _IN_PLANE)
    for name in ranked:
        count = arrays.components[name]
        if count == 1:
            roles.setdefault("Scalars", name)
        elif count <= 3 and name not in arrays.described.names:
            roles.setdefault("Vectors", padded_by_sources.get((name,), name))
    first_sources = {vector: names[0] for vector, names in padded.items()}
    for vector in sorted(padded, key=lambda vector: first_sources[vector] in minor):
        if first_sources[vector] not in arrays.described.names:
            roles.setdefault("Vectors", vector)
    # Without this role, tensor filters would start on an array in the file's own order.
    for tensor in arrays.described.tensors:
        roles.setdefault("Tensors", tensor)
    return roles
