"""Have Gmsh mesh a bent body with all shapes of an order, and save it as NAME.msh and NAME.vtk."""

import sys

import gmsh

name, order, is_incomplete = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
gmsh.option.setNumber("Mesh.SecondOrderIncomplete", is_incomplete)
geo = gmsh.model.geo


def square(x, has_quads):
    corners = [geo.addPoint(x + a, 0, b, 0.6) for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))]
    lines = [geo.addLine(a, b) for a, b in zip(corners, corners[1:] + corners[:1])]
    surface = geo.addPlaneSurface([geo.addCurveLoop(lines)])
    if has_quads:
        for line in lines:
            geo.mesh.setTransfiniteCurve(line, 3)
        geo.mesh.setTransfiniteSurface(surface)
        geo.mesh.setRecombine(2, surface)
    return [(2, surface)]


around_z = (0, 0, 0, 0, 0, 1, 0.4)
geo.revolve(square(2, has_quads=False), *around_z, numElements=[2], recombine=True)  # prisms
geo.revolve(square(3.5, has_quads=True), *around_z, numElements=[3], recombine=True)  # hexahedra
# Tets, and pyramids on the quads. VTK lacks the pyramid of 14 nodes that a complete order has.
geo.revolve(square(5, has_quads=order == 1 or is_incomplete), *around_z)
geo.synchronize()
gmsh.model.mesh.generate(3)
gmsh.model.mesh.setOrder(order)
for suffix in (".msh", ".vtk"):
    gmsh.write(name + suffix)
