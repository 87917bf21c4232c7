"""Write the walls of in.hopper, in millimetres: hopper.stl and gate.stl."""

from __future__ import annotations

import math
from pathlib import Path

Point = tuple[float, float, float]

SIDES = 12
RINGS = [(24, 0), (40, 35), (40, 130)]  # the radius and the height, from the outlet upward


def make_corner(radius: float, height: float, side: int) -> Point:
    angle = 2 * math.pi * (side % SIDES) / SIDES
    return round(radius * math.cos(angle), 3), round(radius * math.sin(angle), 3), height


def write_stl(name: str, quadrilaterals: list[list[Point]]) -> None:
    """Write each quadrilateral as two triangles. LIGGGHTS computes the normals itself."""
    lines = [f"solid {name}"]
    for a, b, c, d in quadrilaterals:
        for triangle in ((a, b, c), (a, c, d)):
            vertices = [f"vertex {x:g} {y:g} {z:g}" for x, y, z in triangle]
            lines += ["facet normal 0 0 0", "outer loop", *vertices, "endloop", "endfacet"]
    Path(f"{name}.stl").write_text("\n".join([*lines, f"endsolid {name}", ""]))


panels = [
    [
        make_corner(*lower, side),
        make_corner(*lower, side + 1),
        make_corner(*upper, side + 1),
        make_corner(*upper, side),
    ]
    for lower, upper in zip(RINGS, RINGS[1:])
    for side in range(SIDES)
]
write_stl("hopper", panels)
write_stl("gate", [[(-27, -27, 0), (27, -27, 0), (27, 27, 0), (-27, 27, 0)]])
