"""Have Gmsh write a mesh with shuffled, sparse tags, and views that say where they belong."""

import random
import sys

import gmsh

path, version, is_binary = sys.argv[1], float(sys.argv[2]), int(sys.argv[3])
chance = random.Random(0)
gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
gmsh.option.setNumber("Mesh.MshFileVersion", version)
gmsh.option.setNumber("Mesh.Binary", is_binary)
gmsh.model.add("strip")
surface = gmsh.model.addDiscreteEntity(2)
# meshio reads the binary files of version 2 only if their nodes count up from 1.
nodes = list(range(1, 11)) if version < 3 and is_binary else chance.sample(range(1, 90), 10)
places = [(n // 2, n % 2, 0) for n in range(10)]
gmsh.model.mesh.addNodes(2, surface, nodes, [x for place in places for x in place])
elements = chance.sample(range(1, 50), 5)
cells = [[0, 2, 3, 1], [2, 4, 5, 3], [4, 6, 7, 5], [6, 8, 9], [6, 9, 7]]
for kind, chosen in ((3, slice(0, 3)), (2, slice(3, 5))):
    corners = [nodes[corner] for cell in cells[chosen] for corner in cell]
    gmsh.model.mesh.addElementsByType(surface, kind, elements[chosen], corners)
views = gmsh.view.add("place"), gmsh.view.add("sum of x")
gmsh.view.addModelData(views[0], 0, "strip", "NodeData", nodes[1:], places[1:])
sums = [[sum(places[corner][0] for corner in cell)] for cell in cells]
gmsh.view.addModelData(views[1], 0, "strip", "ElementData", elements, sums)
gmsh.view.write(views[0], path)
gmsh.option.setNumber("PostProcessing.SaveMesh", 0)
gmsh.view.write(views[1], path, append=True)
