"""Print as JSON what Gmsh finds in a file. Debian's Python runs this."""

import json
import sys

import gmsh

gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Verbosity", 2)
gmsh.open(sys.argv[1])
tags, places, _ = gmsh.model.mesh.getNodes()
found = {
    "nodes": dict(zip(tags.tolist(), places.reshape(-1, 3).tolist())),
    "cells": {},
    "views": {},
}
for kind, tags, corners in zip(*gmsh.model.mesh.getElements()):
    for tag, row in zip(tags.tolist(), corners.reshape(len(tags), -1).tolist()):
        found["cells"][tag] = [gmsh.model.mesh.getElementProperties(kind)[0], row]
for tag in gmsh.view.getTags():
    option = f"View[{gmsh.view.getIndex(tag)}]."
    view = found["views"][gmsh.option.getString(option + "Name")] = {"times": [], "steps": []}
    for step in range(int(gmsh.option.getNumber(option + "NbTimeStep"))):
        gmsh.option.setNumber(option + "TimeStep", step)
        if sys.argv[1].endswith(".msh"):
            _, owners, rows, time, _ = gmsh.view.getModelData(tag, step)
            view["steps"].append({int(n): list(row) for n, row in zip(owners, rows)})
        view["times"].append(gmsh.option.getNumber(option + "Time"))
    if sys.argv[1].endswith(".pos"):
        kinds, counts, lists = gmsh.view.getListData(tag)
        view["lists"] = {k: a.reshape(n, -1).tolist() for k, n, a in zip(kinds, counts, lists)}
print(json.dumps(found))
