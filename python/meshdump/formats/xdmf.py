"""An XDMF time series with its HDF5 file, in the form that all of ParaView's readers agree on."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from ..base.arrays import NumberArray, identical, joined
from ..base.shapes import LINE, SHAPES, VERTEX, Shape, shape_not_in
from ..mesh.mesh import cell_count
from ..snapshot import Snapshot, get_components
from .export import Export, warn_of_prism_winding
from .fields import list_fields
from .output import writing_hdf5

_ATTRIBUTE_TYPES = {1: "Scalar", 3: "Vector", 9: "Tensor"}
# Readers cut the HDF5 file's name at a colon, and strip or split it at some other characters.
_UNSAFE_IN_NAME = re.compile(r"^\s|[:|%\\\x00-\x1f]")


def write(export: Export) -> None:
    warn_of_prism_winding(export.reader)
    path = export.path
    name = _UNSAFE_IN_NAME.sub(lambda match: f"%{ord(match[0]):02X}", path.stem) + ".h5"
    root = Element("Xdmf", Version="3.0")
    kind = {"GridType": "Collection", "CollectionType": "Temporal"}
    steps = SubElement(SubElement(root, "Domain"), "Grid", kind, Name="steps")
    with writing_hdf5(path.with_name(name), "meshio") as (file, check_written):
        arrays = _Arrays(file, name)
        for snapshot in export.snapshots():
            grid = SubElement(steps, "Grid", Name="mesh", GridType="Uniform")
            SubElement(grid, "Time", Value=repr(snapshot.time))
            if len(snapshot.points):
                grid.append(_topology(snapshot, arrays))
                grid.append(arrays.element("Geometry", snapshot.points, GeometryType="XYZ"))
                grid.extend(_attributes(snapshot, arrays))
            else:  # the one empty grid that every reader takes
                grid.attrib.update(GridType="Collection", CollectionType="Spatial")
            check_written()
    indent(root)
    ElementTree(root).write(path, "utf-8", xml_declaration=True)


class _Arrays:
    """Puts arrays into the HDF5 file, and gives the XML that refers to them.

    Points and cells that equal those of the step before are stored once.
    """

    def __init__(self, file: Any, name: str) -> None:
        self._file = file
        self._name = name
        self._count = 0
        # By tag, each with its key in the file.
        self._latest_of_mesh: dict[str, tuple[NumberArray, str]] = {}

    def element(self, tag: str, array: NumberArray, **attributes: str) -> Element:
        element = Element(tag, attributes)
        item = SubElement(element, "DataItem", Format="HDF", Precision="8")
        item.set("DataType", "Float" if array.dtype.kind == "f" else "Int")
        item.set("Dimensions", " ".join(map(str, array.shape)))
        item.text = f"{self._name}:{self._stored(tag, array)}"
        return element

    def _stored(self, tag: str, array: NumberArray) -> str:
        if tag in self._latest_of_mesh:
            latest, key = self._latest_of_mesh[tag]
            if identical(latest, array):
                return key
        key = f"/data{self._count}"
        self._count += 1
        self._file[key] = array
        if tag != "Attribute":
            self._latest_of_mesh[tag] = array, key
        return key


def _topology(mesh: Snapshot, arrays: _Arrays) -> Element:
    count = str(cell_count(mesh.cells))
    if not mesh.cells:  # ParaView's "XDMF Reader" fails on an empty list of corners
        return Element(
            "Topology", TopologyType="Polyvertex", NodesPerElement="1", NumberOfElements="0"
        )
    if len(mesh.cells) == 1:
        ((shape, corners),) = mesh.cells
        kind = {
            "TopologyType": SHAPES[shape].xdmf_name,
            "NodesPerElement": str(SHAPES[shape].node_count),
        }
        return arrays.element("Topology", corners, **kind, NumberOfElements=count)
    if any(shape == "hexahedron27" for shape, _ in mesh.cells):  # ParaView would crash on it
        raise shape_not_in("a mixed mesh in XDMF", "hexahedron27")
    blocks = [
        np.hstack([np.tile(_start_of_cell(SHAPES[shape]), (len(corners), 1)), corners]).ravel()
        for shape, corners in mesh.cells
    ]
    return arrays.element("Topology", joined(blocks), TopologyType="Mixed", NumberOfElements=count)


def _start_of_cell(shape: Shape) -> list[int]:
    """In a mixed list. XDMF's vertices and lines can have any number of nodes."""
    return [shape.xdmf_type, shape.node_count] if shape in (VERTEX, LINE) else [shape.xdmf_type]


def _attributes(snapshot: Snapshot, arrays: _Arrays) -> Iterable[Element]:
    groups = snapshot.point_data, snapshot.cell_data
    for centre, data, known in zip(("Node", "Cell"), groups, get_components(snapshot)):
        for field in list_fields(data, known):
            values = field.extract(data)
            if not len(values):
                continue
            name = field.name
            while name != field.array and name in data:
                name += "_"
            kind = {"AttributeType": _ATTRIBUTE_TYPES[field.width], "Center": centre}
            yield arrays.element(
                "Attribute", values.squeeze(1) if field.width == 1 else values, Name=name, **kind
            )
