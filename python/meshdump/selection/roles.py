"""Choose the arrays that ParaView colours by, and that its filters start on."""

from __future__ import annotations

from collections.abc import Sequence

from ..snapshot import Roles
from .value_arrays import ValueArrays


def choose_roles(
    nodes: ValueArrays, elements: ValueArrays, first_timestep: int, minor: Sequence[str]
) -> Roles:
    """The same for all steps. ParaView colours by point scalars, or else by cell scalars."""
    given = [arrays.given_at(first_timestep) for arrays in (nodes, elements)]
    points, cells = _roles_of(nodes, given[0], ()), _roles_of(elements, given[1], minor)
    if given[1] and points.get("Scalars") not in given[0]:  # the first picture would be all NaN
        points.pop("Scalars", None)
    if "Scalars" not in points and "Scalars" not in cells:
        coloured = points if "Vectors" in points and "Vectors" not in cells else cells
        coloured["Scalars"] = coloured.get("Vectors", "element_id")
    return Roles(points, cells)


def _roles_of(arrays: ValueArrays, given_first: list[str], minor: Sequence[str]) -> dict[str, str]:
    roles: dict[str, str] = {}
    for name in sorted([*given_first, *arrays.shown], key=lambda name: name in minor):
        if role := {1: "Scalars", 3: "Vectors"}.get(arrays.columns.components[name]):
            roles.setdefault(role, name)
    return roles
