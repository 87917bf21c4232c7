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

    UNORDERED = 0  # The lines have no ids, or each SPARTA rank kept them in its own order.
    ORDERED = 1  # The lines are in SPARTA's order, and are the same but for rounding.
    EXACT = 2  # The lines are in order, and their coordinates are the same to the last bit.


Group = list[Region]  # the regions that make one row of the dump


class Cell(NamedTuple):
    """A cell, and the segments of the wall that have its gas on their left."""

    ring: Loop  # the nodes around the cell, anticlockwise
    segments: Mapping[Edge, int]  # the number of each segment, by its start and end node
    corners: FloatArray  # x and y of the lower corner, and of the upper one


class _LineRange(NamedTuple):
    """The bounds of a line's index. A bound is infinite if there may be no such line."""

    lowest: float
    highest: float


class WallSides:
    """Relates the regions on the sides of a wall to the sub cells that SPARTA makes of them."""

    def __init__(self, wall: WallPath, wall_nodes: IntArray, fidelity: Fidelity) -> None:
        """Take the wall, and in `wall_nodes` the index of the node at each of its points.

        `fidelity` may be EXACT only if the faces of the cells are known to the last bit too.
        """
        self._wall, self._wall_nodes, self._fidelity = wall, wall_nodes, fidelity

    def join_regions(self, regions: list[Region], cell: Cell) -> list[Group]:
        """Group the regions that SPARTA may count as one.

        Those are regions that share a node, and regions between which the wall runs along the edge
        of the cell, where rounding can leave a gap for the gas.
        """
        outlines = [set(region.outline) for region in regions]
        labels = _merge_overlapping(outlines + self._find_closed_edges(cell))
        groups: dict[int, Group] = {}
        for region, label in zip(regions, labels[: len(regions)]):
            groups.setdefault(label, []).append(region)
        return list(groups.values())

    def may_have_slivers(self, regions: list[Region], cell: Cell) -> bool:
        """Tell whether SPARTA may have a tiny sub cell in this cell that `regions` lacks.

        Rounding can make such a sliver where the wall touches the cell's edge at a node that is in
        none of the regions of gas.
        """
        in_gas = {node for region in regions for node in region.outline}
        return any(self._find_lines_at(node) for node in cell.ring if node not in in_gas)

    def sort_groups(self, groups: list[Group], cell: Cell) -> list[Group] | None:
        """Return the groups in the order of SPARTA's sub cells, or None if that is unknown.

        SPARTA orders sub cells by their *first line*, the lowest index among the wall's lines that
        bound each. The order is known only if it is the same however the lines that merely touch
        the cell are counted.
        """
        if len(groups) < 2:
            return groups
        if self._fidelity is Fidelity.UNORDERED:
            return None
        ranges = self._find_first_line_ranges(groups, cell)
        order = sorted(range(len(groups)), key=ranges.__getitem__)
        for earlier, later in zip(order, order[1:]):
            if ranges[earlier].highest >= ranges[later].lowest:
                return None
        return [groups[index] for index in order]

    def _find_first_line_ranges(self, groups: list[Group], cell: Cell) -> list[_LineRange]:
        """Return for each group the range of the lowest line index that SPARTA counts for it.

        A line that runs through the cell and bounds the group surely counts. A line that only
        touches the cell's edge may count or not, which widens the range.
        """
        bounding_by_group = [self._find_bounding_lines(group, cell) for group in groups]
        all_bounding = set().union(*bounding_by_group)
        closed_edges = self._find_closed_edges(cell)
        touching_by_group = [
            self._find_touching_lines(group, cell, closed_edges) - all_bounding for group in groups
        ]
        groups_touched = Counter(line for lines in touching_by_group for line in lines)
        ranges = []
        for bounding, touching in zip(bounding_by_group, touching_by_group):
            possible, certain = set(bounding), set(bounding)
            for line in touching:
                is_counted = self._judge_line(line, cell)  # None if in doubt
                if is_counted is not False:
                    possible.add(line)
                # A line that touches several groups might count for any of them.
                if is_counted and groups_touched[line] == 1:
                    certain.add(line)
            lowest, highest = min(possible, default=math.inf), min(certain, default=math.inf)
            ranges.append(_LineRange(lowest, highest))
        return ranges

    def _find_bounding_lines(self, group: Group, cell: Cell) -> set[int]:
        """Return the indices of the lines that run through the cell and bound the group."""
        edges = {edge for region in group for edge in _list_edges(region.outline)}
        inner_edges = edges.intersection(cell.segments).difference(_list_edges(cell.ring))
        return {int(self._wall.lines[cell.segments[edge]]) for edge in inner_edges}

    def _find_touching_lines(
        self, group: Group, cell: Cell, closed_edges: list[set[int]]
    ) -> set[int]:
        """Return the indices of the lines that meet the cell's edge at the regions of `group`.

        `closed_edges` has the two end nodes of each piece of wall that lies along the cell's edge.
        The lines at a chain of such pieces are included if the chain reaches the group.
        """
        own_nodes = {node for region in group for node in region.outline}.intersection(cell.ring)
        own_label, *edge_labels = _merge_overlapping([own_nodes, *closed_edges])
        nodes = set(own_nodes)
        for ends, label in zip(closed_edges, edge_labels):
            if label == own_label:
                nodes |= ends
        return {line for node in nodes for line in self._find_lines_at(node)}

    def _judge_line(self, line: int, cell: Cell) -> bool | None:
        """Tell whether SPARTA counts a line that only touches the cell, or None if in doubt.

        `line` is an index into the wall's uncut lines. The answer depends on the last bit of the
        coordinates, so it is always None unless those are exact.
        """
        if self._fidelity is not Fidelity.EXACT:
            return None
        ends = self._wall.uncut_lines[line]  # with shape (ends, axes)
        low, high = cell.corners
        has_end_inside = ((low < ends) & (ends < high)).all(axis=1).any()
        if has_end_inside:
            return True
        is_beyond_an_edge = (ends < low).all(axis=0).any() or (ends > high).all(axis=0).any()
        if is_beyond_an_edge:
            return False
        # A line that lies exactly on an edge counts only for the cell on its gas side.
        along_x, along_y = ends[1] - ends[0]
        normal = np.array([-along_y, along_x])  # to the left, into the gas
        faces_outward = (ends == low) & (normal < 0) | (ends == high) & (normal > 0)
        return False if faces_outward.all(axis=0).any() else None

    def _find_closed_edges(self, cell: Cell) -> list[set[int]]:
        """Return both ends of each piece of the cell's edge that is wall, with the gas outside."""
        # The ring has the cell on its left, so a segment that runs against it has the gas outside.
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
        """The indices of the wall's lines that pass through or end at each node."""
        points, lines = self._wall.contacts
        lines_by_node: dict[int, list[int]] = {}
        for node, line in zip(self._wall_nodes[points].tolist(), lines.tolist()):
            lines_by_node.setdefault(node, []).append(line)
        return lines_by_node


def _list_edges(loop: Loop) -> Iterable[Edge]:
    return zip(loop, loop[1:] + loop[:1])


def _merge_overlapping(node_sets: list[set[int]]) -> list[int]:
    """Return a label for each set, equal for sets that overlap directly or through others.

    For example, [{1, 2}, {3}, {2, 4}] gives [0, 1, 0]. The method is union-find over the indices of
    the sets.
    """
    parents = list(range(len(node_sets)))

    def find_root(index: int) -> int:
        while parents[index] != index:
            parents[index] = parents[parents[index]]
            index = parents[index]
        return index

    first_set_of_node: dict[int, int] = {}
    for index, nodes in enumerate(node_sets):
        for node in nodes:
            first_set = first_set_of_node.setdefault(node, index)
            parents[find_root(index)] = find_root(first_set)
    return [find_root(index) for index in range(len(node_sets))]
