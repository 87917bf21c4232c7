"""Choose the arrays that ParaView colours by, and that its filters start on."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import NumberArray, frozen, in_three_dimensions
from ..dialect.interface import Dialect
from ..mesh.tensors import Components
from ..snapshot import Roles

# For each twin, the array of two components or the scalars that it is made of.
Twins = dict[str, tuple[str, ...]]

# How the names of components end. A name with the fourth ending shows that they are no vector.
_ENDINGS = [
    ("_x", "_y", "_z", None),
    ("_X", "_Y", "_Z", None),
    ("x", "y", "z", None),
    ("X", "Y", "Z", None),
    ("(1)", "(2)", "(3)", "(4)"),
    ("[0]", "[1]", "[2]", "[3]"),
]


class Candidates(NamedTuple):
    """The value arrays of the nodes or of the cells."""

    components: Mapping[str, int]
    given_first: Sequence[str]  # those that the first step has
    twins: Twins
    described: Components


def choose_roles(nodes: Candidates, cells: Candidates, dialect: Dialect) -> Roles:
    """The same for all steps. ParaView colours by point scalars, or else by cell scalars."""
    minor, has_atoms = dialect.minor_arrays, dialect.has_atoms
    of_points, of_cells = _roles_of(nodes, dialect), _roles_of(cells, dialect)
    if cells.given_first and of_points.get("Scalars") not in nodes.given_first:
        of_points.pop("Scalars", None)  # the first picture would be all NaN
    if has_atoms and ("Scalars" not in of_points or of_points["Scalars"] in minor):
        of_points["Scalars"] = "node_type"
    if "Scalars" not in of_points and "Scalars" not in of_cells:
        coloured = of_points if "Vectors" in of_points and "Vectors" not in of_cells else of_cells
        coloured["Scalars"] = coloured.get("Vectors", "element_id")
    return Roles(of_points, of_cells)


def twins_of(shown: Mapping[str, int], known: Mapping[str, int]) -> Twins:
    """Warp By Vector, Glyph and Stream Tracer take only arrays of three components.

    Takes the components of arrays by name. A twin needs all its arrays shown, or it would lack one.
    """
    scalars = dict.fromkeys(name for name, count in known.items() if count == 1)
    found = [(name, (name,)) for name, count in shown.items() if count == 2]
    twins: Twins = {}
    for stem, names in [*found, *find_vectors(scalars)]:
        twin = stem + "_xyz"
        while twin in shown or twin in twins:
            twin += "_"
        if all(name in shown for name in names):
            twins[twin] = names
    return twins


def find_vectors(scalars: Collection[str]) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield the stem and the components of each vector that names such as ux uy uz spell out."""
    for name in scalars:
        x, y, z, fourth = next((each for each in _ENDINGS if name.endswith(each[0])), _ENDINGS[0])
        stem = name.removesuffix(x)
        if not stem or stem == name or stem + y not in scalars:
            continue
        is_tensor = stem[-1] in "xyzXYZ" and all(stem[:-1] + 2 * end in scalars for end in (x, y))
        if not is_tensor and not (fourth and stem + fourth in scalars):
            yield stem, tuple(stem + end for end in (x, y, z) if stem + end in scalars)


def add_twins(arrays: dict[str, NumberArray], twins: Twins) -> None:
    for twin, names in twins.items():
        columns = np.column_stack([arrays[name] for name in names]).astype(float, copy=False)
        arrays[twin] = frozen(in_three_dimensions(columns))


def _roles_of(arrays: Candidates, dialect: Dialect) -> dict[str, str]:
    minor, best = dialect.minor_arrays, dialect.best_arrays

    def rank(name: str) -> tuple[bool, int]:
        """A name may have the group of a mixture after it."""
        stem = name.partition("_")[0]
        is_best = stem in best and name in arrays.given_first
        return name in minor, best.index(stem) if is_best else len(best)

    roles: dict[str, str] = {}
    twin_of = {names: twin for twin, names in arrays.twins.items()}
    for name in sorted([*arrays.given_first, *arrays.components], key=rank):
        count = arrays.components[name]
        if count == 1:
            roles.setdefault("Scalars", name)
        elif count <= 3 and name not in arrays.described.names:
            roles.setdefault("Vectors", twin_of.get((name,), name))
    for twin in sorted(arrays.twins, key=lambda twin: arrays.twins[twin][0] in minor):
        if arrays.twins[twin][0] not in arrays.described.names:
            roles.setdefault("Vectors", twin)
    for twin in arrays.described.tensors:  # or tensor filters would start on the file's own order
        roles.setdefault("Tensors", twin)
    return roles
