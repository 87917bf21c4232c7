"""Trace the regions of gas in one 2D cell, and triangulate them.

A *loop* is a closed list of nodes with the gas on its left. It may pass a node twice, as at a plate
of no thickness, and may go straight on at a node.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from .vertex_tree import VertexTree

Point = Sequence[float]
Points = Mapping[int, Point]  # the x and y of each node
Edge = tuple[int, int]  # from one node to another
Loop = list[int]
Triangle = tuple[int, int, int]

_FLAT_TOLERANCE = 1e-13  # An area below this times a squared length counts as 0.


class Region(NamedTuple):
    """A connected area of gas in one cell, with a hole for each body that lies within it."""

    outline: Loop
    holes: list[Loop]
    first_segment: int  # the lowest number among the wall segments that bound it


class NoShapeError(Exception):
    """The wall does not divide this cell into regions."""


def trace_regions(ring: Loop, segments: Mapping[Edge, int], points: Points) -> list[Region]:
    """Return the regions of gas into which the wall divides a cell, or raise NoShapeError.

    `ring` lists the nodes around the cell anticlockwise. `segments` maps each wall segment in the
    cell to its number, in rising order of those numbers. The regions come in the order of their
    first segments, as SPARTA's sub cells do.
    """
    # From each node, a loop can go on along the cell's edge or along a segment of the wall.
    successors = {node: [following] for node, following in zip(ring, ring[1:] + ring[:1])}
    for start, end in segments:
        successors.setdefault(start, []).append(end)
    outlines: list[Region] = []
    holes: list[Region] = []
    unused = dict(segments)
    while unused:
        first_edge = next(iter(unused))
        edges = _follow_loop(first_edge, successors, len(ring) + len(segments), points)
        is_all_wall = all(edge in unused for edge in edges)
        for edge in edges:
            unused.pop(edge, None)
        loop = [start for start, _ in edges]
        region = Region(loop, [], segments[first_edge])
        # A loop of wall alone that runs clockwise, or has no area, goes around a body.
        if is_all_wall and compute_volume(loop, points) <= _compute_flat_area(loop, points):
            holes.append(region)
        else:
            outlines.append(region)
    if not holes:
        return outlines
    if len(outlines) > 1:  # SPARTA too refuses a split cell that has a hole.
        raise NoShapeError
    outline = outlines[0].outline if outlines else ring
    return [Region(outline, [hole.outline for hole in holes], min(segments.values()))]


def _follow_loop(
    first_edge: Edge, successors: Mapping[int, list[int]], edge_count: int, points: Points
) -> list[Edge]:
    """Return the edges of the loop that starts with `first_edge`, turning left at every fork.

    `successors` lists the nodes to which an edge leads from each node. `edge_count` is the number
    of all edges in the cell. Raise NoShapeError at a dead end, or if the loop grows longer than
    `edge_count` without closing.
    """
    edges: list[Edge] = []
    edge = first_edge
    while not edges or edge != first_edge:
        _, end = edge
        if end not in successors or len(edges) > edge_count:
            raise NoShapeError
        edges.append(edge)
        candidates = successors[end]
        if len(candidates) == 1:
            edge = end, candidates[0]
        else:
            edge = end, _choose_leftmost(edge, candidates, points)
    return edges


def compute_volume(loop: Loop, points: Points, is_axisymmetric: bool = False) -> float:
    """Return the signed area of a loop, which is positive if it runs anticlockwise.

    If `is_axisymmetric`, return the volume that it sweeps around the x axis, by Pappus's theorem.
    """
    first, *others = (points[node] for node in loop)
    total = 0.0
    for second, third in zip(others, others[1:]):
        area = _compute_turn(first, second, third) / 2
        if is_axisymmetric:
            # The triangle's centroid travels a circle whose radius is the mean y of its corners.
            total += area * math.tau * (first[1] + second[1] + third[1]) / 3
        else:
            total += area
    return total


def triangulate(region: Region, points: Points) -> list[Triangle]:
    """Triangulate a region by ear clipping, after bridging its holes to its outline.

    Every node is used, and no triangle is flat. Raise NoShapeError if the triangles do not add up
    to the region's area.
    """
    loop = region.outline
    # The hole that reaches furthest to the right is bridged first, so that no other blocks it.
    holes = sorted(region.holes, key=lambda hole: max(points[node][0] for node in hole))
    while holes:
        loop = _bridge_hole(loop, holes.pop(), holes, points)
    triangles = _clip_ears(loop, points)
    covered_area = sum(compute_volume(list(triangle), points) for triangle in triangles)
    missing_area = compute_volume(loop, points) - covered_area
    if abs(missing_area) > len(loop) * _compute_flat_area(loop, points):
        raise NoShapeError
    return triangles


def _clip_ears(loop: Loop, points: Points) -> list[Triangle]:
    """Cut off the best-shaped ear of a loop until no ear is left, and return those triangles.

    An *ear* is a triangle of three consecutive vertices that turns left and holds no other vertex.
    Its *tip* is the middle vertex. Vertices are addressed by their position in `loop`, because a
    node may occur twice. The returned triangles consist of nodes.
    """
    vertices, count = [points[node] for node in loop], len(loop)
    # These make a doubly linked list of positions in the loop.
    before = [(n - 1) % count for n in range(count)]
    after = [(n + 1) % count for n in range(count)]
    remaining = set(range(count))
    flat_area = _compute_flat_area(loop, points)
    # Only a vertex at which the loop does not turn left can lie within an ear.
    turns = (
        _compute_turn(vertices[before[n]], vertices[n], vertices[after[n]]) for n in range(count)
    )
    reflex = VertexTree(vertices, [n for n, turn in enumerate(turns) if turn <= flat_area])

    def rate_ear(tip: int) -> float:
        """Return a rating that is higher for a less slender ear, or 0 if `tip` is at no ear."""
        corners = before[tip], tip, after[tip]
        a, b, c = (vertices[corner] for corner in corners)
        turn = _compute_turn(a, b, c)
        if turn <= flat_area:
            return 0
        own_nodes = [loop[corner] for corner in corners]
        for position in reflex.iterate_near_triangle(a, b, c, flat_area):
            if position not in remaining or loop[position] in own_nodes:
                continue
            p = vertices[position]
            least_turn = min(_compute_turn(a, b, p), _compute_turn(b, c, p), _compute_turn(c, a, p))
            if least_turn >= -flat_area:  # The vertex lies in the triangle or on its edge.
                return 0
        return turn / (math.dist(a, b) + math.dist(b, c) + math.dist(c, a)) ** 2

    triangles: list[Triangle] = []
    ratings: dict[int, float] = {}
    queue: list[tuple[float, int]] = []  # the ears with their negated ratings, the best one first
    while len(remaining) > 2:
        if not queue:  # This happens at the start, and whenever the known ears are used up.
            ratings = {tip: rate_ear(tip) for tip in remaining}
            queue = [(-rating, tip) for tip, rating in ratings.items() if rating]
            heapify(queue)
            if not queue:
                break
        negated_rating, tip = heappop(queue)
        is_outdated = tip not in remaining or ratings[tip] != -negated_rating
        if is_outdated:
            continue
        first, last = before[tip], after[tip]
        triangles.append((loop[first], loop[tip], loop[last]))
        remaining.remove(tip)
        after[first], before[last] = last, first
        for neighbour in (first, last):
            ratings[neighbour] = rate_ear(neighbour)
            if ratings[neighbour]:
                heappush(queue, (-ratings[neighbour], neighbour))
    return triangles


def _bridge_hole(loop: Loop, hole: Loop, other_holes: list[Loop], points: Points) -> Loop:
    """Return one loop that follows `loop`, and makes a detour around `hole` along a bridge.

    The bridge starts at the rightmost node of the hole from which one is possible, and ends at the
    nearest node of the loop that it can reach through the gas.
    """
    edges = [
        (points[a], points[b])
        for boundary in (loop, hole, *other_holes)
        for a, b in zip(boundary, boundary[1:] + boundary[:1])
    ]
    for inner in sorted(range(len(hole)), key=lambda n: -points[hole[n]][0]):
        start = points[hole[inner]]
        for outer in sorted(range(len(loop)), key=lambda n: math.dist(start, points[loop[n]])):
            end = points[loop[outer]]
            if (
                _is_on_gas_side(hole, inner, end, points)
                and _is_on_gas_side(loop, outer, start, points)
                and not any(_is_in_the_way(*edge, start, end) for edge in edges)
            ):
                # Both ends of the bridge occur twice, since it is crossed there and back.
                detour = hole[inner:] + hole[: inner + 1]
                return loop[: outer + 1] + detour + loop[outer:]
    raise NoShapeError


def _is_on_gas_side(loop: Loop, position: int, target: Point, points: Points) -> bool:
    """Tell whether a line from `loop[position]` to `target` starts out into the gas."""
    before, at, after = (points[loop[(position + step) % len(loop)]] for step in (-1, 0, 1))
    # The gas fills the angle that runs anticlockwise from the next node to the previous node.
    return _measure_angle(at, after, target) < _measure_angle(at, after, before)


def _is_in_the_way(a: Point, b: Point, start: Point, end: Point) -> bool:
    """Tell whether the edge from `a` to `b` blocks a bridge from `start` to `end`.

    The edge blocks the bridge if the two cross, or if `a` lies on the bridge between its ends.
    `b` needs no such test, because it is the `a` of the next edge.
    """
    side_of_a, side_of_b = _compute_turn(start, end, a), _compute_turn(start, end, b)
    length = math.dist(start, end)
    is_a_in_line = abs(side_of_a) <= _FLAT_TOLERANCE * length**2
    if is_a_in_line:
        return a != start and a != end and max(math.dist(a, start), math.dist(a, end)) < length
    # Two segments cross if the ends of each lie on opposite sides of the other.
    return side_of_a * side_of_b < 0 and _compute_turn(a, b, start) * _compute_turn(a, b, end) < 0


def _choose_leftmost(edge: Edge, candidates: list[int], points: Points) -> int:
    """Return the node among `candidates` that makes the sharpest left turn after `edge`.

    Turning left keeps a loop around one region of gas. Going straight back is the last choice.
    """
    start, at = points[edge[0]], points[edge[1]]
    return min(candidates, key=lambda node: _measure_angle(at, points[node], start))


def _measure_angle(at: Point, first: Point, second: Point) -> float:
    """Return the anticlockwise angle at `at` from `first` to `second`, in (0, 2 pi]."""
    dot = (first[0] - at[0]) * (second[0] - at[0]) + (first[1] - at[1]) * (second[1] - at[1])
    angle = math.atan2(_compute_turn(at, first, second), dot) % math.tau
    return math.tau if angle == 0 else angle


def _compute_turn(a: Point, b: Point, c: Point) -> float:
    """Return twice the signed area of a triangle, which is negative if it runs clockwise."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _compute_flat_area(loop: Loop, points: Points) -> float:
    """Return the area below which a triangle in this loop is put down to rounding."""
    size = max(math.dist(points[loop[0]], points[node]) for node in loop)
    return _FLAT_TOLERANCE * size**2
