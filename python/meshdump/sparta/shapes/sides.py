"""Tell which regions of a 2D cell SPARTA counts as one sub cell, and in which order it lists them.

SPARTA orders the sub cells of a cell by the first of the wall's lines that bounds each. It has no
tolerance, so where the wall meets an edge of the cell at a vertex or a corner, rounding decides
whether a line counts, whether two regions are connected, and whether a sliver becomes a sub cell.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray, IntArray
from .polygons import Edge, Loop, Region
from .wall_path import WallPath


class Fidelity(IntEnum):
    """How closely the wall's lines are known to be those that SPARTA has cut the cells with."""

    UNORDERED = 0  # they have no ids, or each of its ranks kept them in an order of its own
    ORDERED = 1  # they are in SPARTA's order, and the same but for rounding
    EXACT = 2  # their coordinates are the same to the last bit, too


Group = list[Region]  # the regions that make one row of the dump


class Cell(NamedTuple):
    """A cell, and the segments of the wall that have its gas on their left."""

    ring: Loop  # the nodes around the cell, anticlockwise
    segments: Mapping[Edge, int]  # the number of each
    corners: FloatArray  # x and y of the lower corner, and of the upper one


class WallSides:
    """Relates the regions on the sides of a wall to the sub cells that SPARTA makes of them."""

    def __init__(self, wall: WallPath, wall_nodes: IntArray, fidelity: Fidelity) -> None:
        """Take the node at each point of the wall. EXACT must hold for the cells' faces too."""
        self._wall, self._wall_nodes, self._fidelity = wall, wall_nodes, fidelity

    def join_regions(self, regions: list[Region], cell: Cell) -> list[Group]:
        """Group the regions that SPARTA may count as one.

        Those are regions that share a node, and regions between which the wall runs along the edge
        of the cell, where rounding can leave a gap for the gas.
        """
        owners = _merge_overlapping(
            [*(set(region.outline) for region in regions), *self._find_closed_edges(cell)]
        )
        groups: dict[int, Group] = {}
        for region, owner in zip(regions, owners):
            groups.setdefault(owner, []).append(region)
        return list(groups.values())

    def may_have_slivers(self, regions: list[Region], cell: Cell) -> bool:
        """Tell whether the wall touches the cell away from its gas, and may cut off a sliver."""
        in_gas = {node for region in regions for node in region.outline}
        return any(self._find_lines_at(node) for node in cell.ring if node not in in_gas)

    def sort_groups(self, groups: list[Group], cell: Cell) -> list[Group] | None:
        """Return the groups in the order of SPARTA's sub cells, or None if that is unknown."""
        if len(groups) < 2:
            return groups
        if self._fidelity is Fidelity.UNORDERED:
            return None
        bounding = [self._find_bounding_lines(group, cell) for group in groups]
        closed_edges, certain = self._find_closed_edges(cell), set().union(*bounding)
        touching = [
            self._find_touching_lines(group, cell, closed_edges) - certain for group in groups
        ]
        group_counts = Counter(line for lines in touching for line in lines)
        ranges = []  # the lowest and the highest number that the first line of each group may have
        for own, doubtful in zip(bounding, touching):
            verdicts = {line: self._judge_line(line, cell) for line in doubtful}
            possible = [line for line in doubtful if verdicts[line] is not False]
            sure = [line for line in doubtful if verdicts[line] and group_counts[line] == 1]
            ranges.append(
                (min([*own, *possible], default=math.inf), min([*own, *sure], default=math.inf))
            )
        order = sorted(range(len(groups)), key=ranges.__getitem__)
        if any(ranges[first][1] >= ranges[second][0] for first, second in zip(order, order[1:])):
            return None
        return [groups[index] for index in order]

    def _find_bounding_lines(self, group: Group, cell: Cell) -> set[int]:
        """Return the lines that run through the inside of the cell and bound these regions."""
        edges = {edge for region in group for edge in _list_edges(region.outline)}
        inner_edges = edges.intersection(cell.segments).difference(_list_edges(cell.ring))
        return {int(self._wall.lines[cell.segments[edge]]) for edge in inner_edges}

    def _find_touching_lines(
        self, group: Group, cell: Cell, closed_edges: list[set[int]]
    ) -> set[int]:
        """Return the lines that meet the edge of the cell at these regions, or run on along it."""
        own_nodes = {node for region in group for node in region.outline}.intersection(cell.ring)
        owner, *owners = _merge_overlapping([own_nodes, *closed_edges])
        nodes = own_nodes.union(*(ends for ends, its in zip(closed_edges, owners) if its == owner))
        return {line for node in nodes for line in self._find_lines_at(node)}

    def _judge_line(self, line: int, cell: Cell) -> bool | None:
        """Tell whether SPARTA counts a line that only touches the cell, or None if in doubt."""
        if self._fidelity is not Fidelity.EXACT:
            return None
        ends, (low, high) = self._wall.uncut_lines[line], cell.corners
        if ((low < ends) & (ends < high)).all(axis=1).any():
            return True
        if (ends < low).all(axis=0).any() or (ends > high).all(axis=0).any():
            return False
        # A line that lies exactly on an edge counts only for the cell on its gas side.
        along_x, along_y = ends[1] - ends[0]
        normal = np.array([-along_y, along_x])
        faces_outward = (ends == low) & (normal < 0) | (ends == high) & (normal > 0)
        return False if faces_outward.all(axis=0).any() else None

    def _find_closed_edges(self, cell: Cell) -> list[set[int]]:
        """Return both ends of each piece of the cell's edge that is wall, with the gas outside."""
        return [
            {start, end} for start, end in _list_edges(cell.ring) if (end, start) in self._edges
        ]

    @cached_property
    def _edges(self) -> set[Edge]:
        """The start and end node of all segments."""
        starts, ends = self._wall_nodes[self._wall.starts], self._wall_nodes[self._wall.ends]
        return set(zip(starts.tolist(), ends.tolist()))

    def _find_lines_at(self, node: int) -> list[int]:
        return self._lines_by_node.get(node, [])

    @cached_property
    def _lines_by_node(self) -> dict[int, list[int]]:
        points, lines = self._wall.contacts
        lines_by_node: dict[int, list[int]] = {}
        for node, line in zip(self._wall_nodes[points].tolist(), lines.tolist()):
            lines_by_node.setdefault(node, []).append(line)
        return lines_by_node


def _list_edges(loop: Loop) -> Iterable[Edge]:
    return zip(loop, loop[1:] + loop[:1])


def _merge_overlapping(node_sets: list[set[int]]) -> list[int]:
    """Return a label for each set, equal for sets that overlap directly or through others."""
    parents = list(range(len(node_sets)))

    def find_root(index: int) -> int:
        while parents[index] != index:
            parents[index] = parents[parents[index]]
            index = parents[index]
        return index

    first_set_of_node: dict[int, int] = {}
    for index, nodes in enumerate(node_sets):
        for node in nodes:
            parents[find_root(index)] = find_root(first_set_of_node.setdefault(node, index))
    return [find_root(index) for index in range(len(node_sets))]
