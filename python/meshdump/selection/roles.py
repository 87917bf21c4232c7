"""Choose the arrays that ParaView colours by, and that its filters start on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..base.arrays import NumberArray, frozen, in_three_dimensions
from ..snapshot import Roles


class Candidates(NamedTuple):
    """The value arrays of the nodes or of the cells."""

    components: Mapping[str, int]
    given_first: Sequence[str]  # those that the first step has


def choose_roles(nodes: Candidates, cells: Candidates, minor: Sequence[str]) -> Roles:
    """The same for all steps. ParaView colours by point scalars, or else by cell scalars."""
    of_points, of_cells = _roles_of(nodes, minor), _roles_of(cells, minor)
    if cells.given_first and of_points.get("Scalars") not in nodes.given_first:
        of_points.pop("Scalars", None)  # the first picture would be all NaN
    if "Scalars" not in of_points and "Scalars" not in of_cells:
        coloured = of_points if "Vectors" in of_points and "Vectors" not in of_cells else of_cells
        coloured["Scalars"] = coloured.get("Vectors", "element_id")
    return Roles(of_points, of_cells)


def add_twins(arrays: dict[str, NumberArray], components: Mapping[str, int]) -> None:
    """Glyph and Stream Tracer take only three components, so an array of two gets a twin."""
    for name, count in components.items():
        if count == 2:
            in_plane = arrays[name].astype(float, copy=False)
            arrays[_twin_name(name, components)] = frozen(in_three_dimensions(in_plane))


def _twin_name(name: str, taken: Mapping[str, int]) -> str:
    twin = name + "_xyz"
    while twin in taken:
        twin += "_"
    return twin


def _roles_of(arrays: Candidates, minor: Sequence[str]) -> dict[str, str]:
    roles: dict[str, str] = {}
    for name in sorted([*arrays.given_first, *arrays.components], key=lambda name: name in minor):
        count = arrays.components[name]
        if count == 1:
            roles.setdefault("Scalars", name)
        elif count <= 3:
            roles.setdefault("Vectors", name if count == 3 else _twin_name(name, arrays.components))
    return roles
