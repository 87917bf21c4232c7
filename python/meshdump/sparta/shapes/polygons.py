"""The regions of gas in one cell, and their triangles.

A loop is a list of nodes with the gas on its left. It may pass a node twice, as at a plate of no
thickness, and may go straight on at one.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from typing import NamedTuple

Point = Sequence[float]
Places = Mapping[int, Point]
Loop = list[int]
Triangle = tuple[int, int, int]

_FLAT = 1e-13  # of the square of a loop's size


class Region(NamedTuple):
    outline: Loop
    holes: list[Loop]
    first_stroke: int  # the lowest of those that bound it


class NoShape(Exception):
    """The wall does not divide this cell into regions."""


def regions_in(ring: Loop, strokes: Mapping[tuple[int, int], int], places: Places) -> list[Region]:
    """Takes the nodes around the cell, and the number of each stroke by its ends, rising.

    The regions come in the order of their first strokes, as SPARTA's sub cells do.
    """
    ways = {node: [following] for node, following in zip(ring, ring[1:] + ring[:1])}
    for start, end in strokes:
        ways.setdefault(start, []).append(end)
    outlines: list[Region] = []
    holes: list[Region] = []
    unused = dict(strokes)
    while unused:
        edge = first = next(iter(unused))
        loop: Loop = []
        is_all_wall = True
        while not loop or edge != first:
            start, end = edge
            if end not in ways or len(loop) > len(ring) + len(strokes):
                raise NoShape
            is_all_wall &= unused.pop(edge, None) is not None
            loop.append(start)
            options = ways[end]
            edge = end, options[0] if len(options) == 1 else _leftmost(edge, options, places)
        is_hole = is_all_wall and volume_of(loop, places) <= _FLAT * _size_of(loop, places) ** 2
        (holes if is_hole else outlines).append(Region(loop, [], strokes[first]))
    if not holes:
        return outlines
    if len(outlines) > 1:  # which SPARTA refuses too
        raise NoShape
    outline = outlines[0].outline if outlines else ring
    return [Region(outline, [hole.outline for hole in holes], min(strokes.values()))]


def volume_of(loop: Loop, places: Places, is_axisymmetric: bool = False) -> float:
    """The area, or the volume that it sweeps around the x axis."""
    first, *others = (places[node] for node in loop)
    total = 0.0
    for second, third in zip(others, others[1:]):
        area = _turn(first, second, third) / 2
        total += (
            area * math.tau * (first[1] + second[1] + third[1]) / 3 if is_axisymmetric else area
        )
    return total


def triangles_of(region: Region, places: Places) -> list[Triangle]:
    """Cuts off the best ear again and again. Every node is used, and no triangle is flat."""
    loop = region.outline
    holes = sorted(region.holes, key=lambda hole: max(places[node][0] for node in hole))
    while holes:
        loop = _bridged(loop, holes.pop(), holes, places)
    points, count = [places[node] for node in loop], len(loop)
    before, after = [(n - 1) % count for n in range(count)], [(n + 1) % count for n in range(count)]
    flat = _FLAT * _size_of(loop, places) ** 2
    # Only a node at which the loop does not turn left can lie within an ear.
    turns = (_turn(points[before[n]], points[n], points[after[n]]) for n in range(count))
    dents = sorted((*points[n], n) for n, turn in enumerate(turns) if turn <= flat)
    left = set(range(count))

    def quality(tip: int) -> float:
        """0 if it is no ear."""
        corners = before[tip], tip, after[tip]
        a, b, c = (points[corner] for corner in corners)
        if (turn := _turn(a, b, c)) <= flat:
            return 0
        own, xs = [loop[corner] for corner in corners], (a[0], b[0], c[0])
        near = dents[bisect_left(dents, (min(xs),)) : bisect_right(dents, (max(xs), math.inf))]
        for *p, dent in near:
            is_other = dent in left and loop[int(dent)] not in own
            if is_other and min(_turn(a, b, p), _turn(b, c, p), _turn(c, a, p)) >= -flat:
                return 0
        return turn / (math.dist(a, b) + math.dist(b, c) + math.dist(c, a)) ** 2

    triangles: list[Triangle] = []
    qualities: dict[int, float] = {}
    while len(left) > 2:
        if not any(qualities.values()):
            qualities = {tip: quality(tip) for tip in sorted(left)}
        tip = max(qualities, key=qualities.__getitem__)
        if not qualities.pop(tip):
            break
        first, last = before[tip], after[tip]
        triangles.append((loop[first], loop[tip], loop[last]))
        left.remove(tip)
        after[first], before[last] = last, first
        qualities[first], qualities[last] = quality(first), quality(last)
    missing = volume_of(loop, places) - sum(volume_of([*each], places) for each in triangles)
    if abs(missing) > count * flat:
        raise NoShape
    return triangles


def _bridged(loop: Loop, hole: Loop, other_holes: list[Loop], places: Places) -> Loop:
    """One loop, which goes to the hole and back along the shortest free line from its right end."""
    edges = [
        (places[a], places[b])
        for each in (loop, hole, *other_holes)
        for a, b in zip(each, each[1:] + each[:1])
    ]
    for inner in sorted(range(len(hole)), key=lambda n: -places[hole[n]][0]):
        start = places[hole[inner]]
        for outer in sorted(range(len(loop)), key=lambda n: math.dist(start, places[loop[n]])):
            end = places[loop[outer]]
            if (
                _opens_to(hole, inner, end, places)
                and _opens_to(loop, outer, start, places)
                and not any(_blocks(*edge, start, end) for edge in edges)
            ):
                return loop[: outer + 1] + hole[inner:] + hole[: inner + 1] + loop[outer:]
    raise NoShape


def _opens_to(loop: Loop, place: int, target: Point, places: Places) -> bool:
    before, at, after = (places[loop[(place + step) % len(loop)]] for step in (-1, 0, 1))
    return _angle(at, after, target) < _angle(at, after, before)


def _blocks(a: Point, b: Point, start: Point, end: Point) -> bool:
    """Whether the edge from a to b crosses the line, or starts on it."""
    side_of_a, side_of_b = _turn(start, end, a), _turn(start, end, b)
    length = math.dist(start, end)
    if abs(side_of_a) <= _FLAT * length**2:
        return a != start and a != end and max(math.dist(a, start), math.dist(a, end)) < length
    return side_of_a * side_of_b < 0 and _turn(a, b, start) * _turn(a, b, end) < 0


def _leftmost(edge: tuple[int, int], options: list[int], places: Places) -> int:
    """The way on that keeps the gas on the left. The way back is the last choice."""
    start, at = places[edge[0]], places[edge[1]]
    return min(options, key=lambda node: _angle(at, places[node], start))


def _angle(at: Point, first: Point, second: Point) -> float:
    """Anticlockwise from one direction to the other: above 0, and up to a whole turn."""
    dot = (first[0] - at[0]) * (second[0] - at[0]) + (first[1] - at[1]) * (second[1] - at[1])
    return math.atan2(_turn(at, first, second), dot) % math.tau or math.tau


def _turn(a: Point, b: Point, c: Point) -> float:
    """Twice the triangle's area; negative if it runs clockwise."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _size_of(loop: Loop, places: Places) -> float:
    return max(math.dist(places[loop[0]], places[node]) for node in loop)
