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
        self._halves: list[VertexTree] = []
        xs, ys = [vertices[n][0] for n in indices] or [0], [vertices[n][1] for n in indices] or [0]
        self._bounds = min(xs), max(xs), min(ys), max(ys)
        if len(indices) > _LEAF_SIZE:
            axis = 0 if max(xs) - min(xs) > max(ys) - min(ys) else 1
            ordered, half = sorted(indices, key=lambda n: vertices[n][axis]), len(indices) // 2
            self._halves = [VertexTree(vertices, part) for part in (ordered[:half], ordered[half:])]

    def iterate_near_triangle(self, a: Point, b: Point, c: Point, margin: float) -> Iterator[int]:
        """Yield the indices of all vertices in an anticlockwise triangle, and of some near it.

        A vertex counts as within an edge if twice the area that it spans with it is below `margin`.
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
                # This is the corner of the bounds that lies furthest to the left of the edge.
                if dx * ((y1 if dx > 0 else y0) - y) - dy * ((x0 if dy > 0 else x1) - x) < -margin:
                    break
            else:
                pending += tree._halves
                if not tree._halves:
                    yield from (n for n in tree._indices if left <= self._vertices[n][0] <= right)
