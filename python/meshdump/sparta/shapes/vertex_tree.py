"""Find the vertices of a polygon that may lie in a triangle, without looking at all of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

Point = Sequence[float]

_LEAF_SIZE = 8


class VertexTree:
    """A k-d tree over some of a list of 2D vertices."""

    def __init__(self, vertices: Sequence[Point], indices: list[int]) -> None:
        """Make a tree of the vertices that have these indices."""
        self._vertices = vertices
        self._indices = indices
        self._halves: list[VertexTree] = []  # the two subtrees, or none in a leaf
        # A tree with no vertices gets the origin as its bounds.
        xs = [vertices[index][0] for index in indices] or [0]
        ys = [vertices[index][1] for index in indices] or [0]
        self._bounds = min(xs), max(xs), min(ys), max(ys)
        if len(indices) > _LEAF_SIZE:
            longer_axis = 0 if max(xs) - min(xs) > max(ys) - min(ys) else 1
            ordered = sorted(indices, key=lambda index: vertices[index][longer_axis])
            half = len(indices) // 2
            self._halves = [VertexTree(vertices, part) for part in (ordered[:half], ordered[half:])]

    def iterate_near_triangle(self, a: Point, b: Point, c: Point, margin: float) -> Iterator[int]:
        """Yield the indices of all vertices in an anticlockwise triangle, and of some near it.

        The corners are `a`, `b` and `c`. `margin` allows for rounding: a vertex beyond an edge
        still counts as inside if twice the area that it spans with that edge is below `margin`.
        """
        left, right = min(a[0], b[0], c[0]), max(a[0], b[0], c[0])
        bottom, top = min(a[1], b[1], c[1]), max(a[1], b[1], c[1])
        edges = [(p[0], p[1], q[0] - p[0], q[1] - p[1]) for p, q in ((a, b), (b, c), (c, a))]
        pending = [self]
        while pending:
            tree = pending.pop()
            x0, x1, y0, y1 = tree._bounds
            if x1 < left or x0 > right or y1 < bottom or y0 > top:
                continue
            for x, y, dx, dy in edges:
                # If even the corner of the bounds furthest to the left of an edge lies to its
                # right, the whole subtree is outside the triangle.
                corner_x = x0 if dy > 0 else x1
                corner_y = y1 if dx > 0 else y0
                if dx * (corner_y - y) - dy * (corner_x - x) < -margin:
                    break
            else:  # No edge rules the subtree out.
                pending += tree._halves
                if not tree._halves:
                    yield from (n for n in tree._indices if left <= self._vertices[n][0] <= right)
