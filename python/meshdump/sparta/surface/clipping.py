"""Clip lines or triangles to the box, with the result and the order that read_surf's clip gives.

A surface dump names its elements by id, so the order of the pieces and of their corners matters as
much as their shape. Comparisons with a face are exact, as SPARTA's are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import BoolArray, FloatArray, IntArray

_ROUNDING = 1e-14  # relative to the box's coordinates
_BOX_TOLERANCE = 1e-5  # relative to them too, since a dump prints the box with six digits


class Clipped(NamedTuple):
    """What is left of some elements within the box."""

    vertices: FloatArray
    sources: IntArray  # for each element, the row of the original that it is a part of
    is_renumbered: bool  # True if an element was dropped or divided


class _Face(NamedTuple):
    """A face of the box, at the coordinate `position` along `axis`."""

    axis: int
    position: float
    inward: int  # the sign of the direction into the box


def clip_to_box(
    vertices: FloatArray, lows: FloatArray, highs: FloatArray, fraction: float
) -> Clipped:
    """Return the parts of the elements that lie in the box from `lows` to `highs`.

    A coordinate within `fraction` of the box's length from a face is first moved onto that face.
    The faces then cut in the order xlo, xhi, ylo and so on. The elements keep their order, and
    those that a face adds come after all others. An element that lies flat in a face is dropped.
    """
    for positions in (lows, highs):
        is_near = np.abs(vertices - positions) < fraction * (highs - lows)
        vertices = np.where(is_near, positions, vertices)
    sources, is_renumbered = np.arange(len(vertices)), False
    for axis, (low, high) in enumerate(zip(lows, highs)):
        for face in (_Face(axis, low, 1), _Face(axis, high, -1)):
            step = _clip_at_face(vertices, face)
            vertices, sources = step.vertices, sources[step.sources]
            is_renumbered |= step.is_renumbered
    return Clipped(vertices, sources, is_renumbered)


def has_pieces_from_rounding(vertices: FloatArray, box: FloatArray, were_exact: bool) -> bool:
    """Tell whether a clipped surface has pieces that exist only because of rounding.

    Such pieces are slivers at a face of the box, or elements flat against a face. Another processor
    or compiler may leave as many of them in other places. That shifts the element ids, and no
    number in the log shows it.

    `vertices` are those after the clip. `were_exact` says that the vertices before the clip were
    SPARTA's to the last bit. Then only the points that the clip made can differ, and they matter
    only where a second face cuts at them, so only vertices at two faces are suspect.
    """
    faces = box.reshape(3, 2)[: vertices.shape[2]]
    scale = np.abs(faces).max()
    lows, highs = faces.T
    distances = np.minimum(np.abs(vertices - lows), np.abs(vertices - highs))
    is_at_face = distances < _BOX_TOLERANCE * scale
    is_suspect = is_at_face.sum(axis=2) >= (2 if were_exact else 1)
    rows = np.flatnonzero(is_suspect.any(axis=1))
    pieces = vertices[rows]
    # This tells for each corner whether it all but coincides with the previous corner.
    is_short = np.abs(pieces - np.roll(pieces, 1, axis=1)).max(axis=2) < _ROUNDING * scale
    # Along an axis in which a piece has no extent, its first corner stands for all corners.
    is_flat = (np.ptp(pieces, axis=1) < _ROUNDING * scale) & is_at_face[rows, 0]
    return bool((is_short & is_suspect[rows]).any() or is_flat.any())


def _clip_at_face(vertices: FloatArray, face: _Face) -> Clipped:
    """Return the parts of the elements on the inner side of one face. This changes `vertices`."""
    depths = face.inward * (vertices[:, :, face.axis] - face.position)
    is_inside, is_outside = depths > 0, depths < 0
    inside_counts, is_crossing = is_inside.sum(axis=1), is_outside.any(axis=1)

    # With one corner inside, each corner outside slides towards it, up to the face.
    rows, corners = np.nonzero(is_outside & (inside_counts == 1)[:, None])
    anchors = vertices[rows, is_inside[rows].argmax(axis=1)]
    vertices[rows, corners] = _intersect(anchors, vertices[rows, corners], face)

    # A triangle with two corners inside and one outside leaves a quadrilateral, which is divided
    # in two. An element with no corner inside is dropped.
    divided = np.flatnonzero(is_crossing & (inside_counts == 2))
    kept = np.flatnonzero(inside_counts)
    is_renumbered = len(divided) > 0 or len(kept) < len(vertices)
    if not is_renumbered:
        return Clipped(vertices, kept, False)
    sources = np.concatenate([kept, divided])
    pieces = vertices[sources]
    if len(divided):
        shortened, added = _cut_off_corner(vertices[divided], is_outside[divided], face)
        pieces[np.searchsorted(kept, divided)] = shortened
        pieces[len(kept) :] = added
    return Clipped(pieces, sources, True)


def _cut_off_corner(
    triangles: FloatArray, is_outside: BoolArray, face: _Face
) -> tuple[FloatArray, FloatArray]:
    """Divide the quadrilaterals that are left of triangles with one corner beyond the face.

    `is_outside` marks that corner of each triangle. Return the triangles that take the places of
    the originals, and the triangles that are added. The dividing diagonal starts at the corner that
    follows the outside corner.
    """
    rows, lost = np.arange(len(triangles)), is_outside.argmax(axis=1)
    tip, following, preceding = (triangles[rows, (lost + turn) % 3] for turn in range(3))
    end_of_diagonal = _intersect(preceding, tip, face)
    shortened = np.where(is_outside[:, :, None], end_of_diagonal[:, None], triangles)
    added = np.stack([following, end_of_diagonal, _intersect(following, tip, face)], axis=1)
    return shortened, added


def _intersect(inner: FloatArray, outer: FloatArray, face: _Face) -> FloatArray:
    """Return where the edges from `inner` to `outer` points meet the face.

    Two elements that share an edge both compute from its inner point. They therefore get the same
    point to the last bit, and stay joined.
    """
    edges = outer - inner
    shares = (face.position - inner[:, face.axis]) / edges[:, face.axis]
    points: FloatArray = inner + shares[:, None] * edges
    points[:, face.axis] = face.position
    return points
