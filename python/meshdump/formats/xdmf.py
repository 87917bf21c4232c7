"""Write an XDMF time series and its HDF5 file, in the form that all ParaView's readers agree on."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from ..base.arrays import NumberArray, are_identical, concatenate_integers
from ..base.shapes import LINE, SHAPES, VERTEX, Shape, make_unwritable_shape_error
from ..mesh.mesh import count_cells
from ..snapshot import Snapshot, get_components
from .export import Export, warn_of_prism_winding
from .fields import list_fields
from .output import create_hdf5

_ATTRIBUTE_TYPES = {1: "Scalar", 3: "Vector", 9: "Tensor"}
# Readers cut the HDF5 file's name at a colon, and strip or split it at some other characters.
_UNSAFE_IN_NAME = re.compile(r"^\s|[:|%\\\x00-\x1f]")


def write(export: Export) -> None:
    """Write the arrays of all steps to an .h5 file, and then the XML file that refers to them."""
    warn_of_prism_winding(export.reader)
    path = export.path
    hdf5_name = _UNSAFE_IN_NAME.sub(lambda match: f"%{ord(match[0]):02X}", path.stem) + ".h5"
    root = Element("Xdmf", Version="3.0")
    attributes = {"GridType": "Collection", "CollectionType": "Temporal"}
    steps = SubElement(SubElement(root, "Domain"), "Grid", attributes, Name="steps")
    with create_hdf5(path.with_name(hdf5_name), "meshio") as (file, check_written):
        store = _ArrayStore(file, hdf5_name)
        for snapshot in export.read_snapshots():
            grid = SubElement(steps, "Grid", Name="mesh", GridType="Uniform")
            SubElement(grid, "Time", Value=repr(snapshot.time))
            if len(snapshot.points):
                grid.append(_make_topology(snapshot, store))
                grid.append(store.make_element("Geometry", snapshot.points, GeometryType="XYZ"))
                grid.extend(_make_attributes(snapshot, store))
            else:  # An empty collection is the only form of empty step that all readers accept.
                grid.attrib.update(GridType="Collection", CollectionType="Spatial")
            check_written()
    indent(root)
    ElementTree(root).write(path, "utf-8", xml_declaration=True)


class _ArrayStore:
    """Puts arrays into the HDF5 file, and gives the XML that refers to them.

    Points and cells that equal those of the step before are stored once.
    """

    def __init__(self, file: Any, name: str) -> None:
        self._file = file
        self._file_name = name  # of the HDF5 file, as the XML refers to it
        self._dataset_count = 0
        # The latest Geometry and Topology arrays by tag, each with its key in the file.
        self._latest_of_mesh: dict[str, tuple[NumberArray, str]] = {}

    def make_element(self, tag: str, array: NumberArray, **attributes: str) -> Element:
        """Store the array, and return an XML element whose DataItem refers to it."""
        element = Element(tag, attributes)
        item = SubElement(element, "DataItem", Format="HDF", Precision="8")
        item.set("DataType", "Float" if array.dtype.kind == "f" else "Int")
        item.set("Dimensions", " ".join(map(str, array.shape)))
        item.text = f"{self._file_name}:{self._store(tag, array)}"
        return element

    def _store(self, tag: str, array: NumberArray) -> str:
        """Write the array to the HDF5 file, and return its key there, such as "/data3".

        `tag` is the XML tag that the array is for. A Geometry or Topology array that equals the
        previous array of that tag is not written again, and gets the earlier key.
        """
        if tag in self._latest_of_mesh:
            latest, key = self._latest_of_mesh[tag]
            if are_identical(latest, array):
                return key
        key = f"/data{self._dataset_count}"
        self._dataset_count += 1
        self._file[key] = array
        if tag != "Attribute":
            self._latest_of_mesh[tag] = array, key
        return key


def _make_topology(mesh: Snapshot, store: _ArrayStore) -> Element:
    """Return the Topology element. It is of type Mixed if the mesh has several cell blocks."""
    count = str(count_cells(mesh.cells))
    if not mesh.cells:  # ParaView's "XDMF Reader" fails on an empty list of corners
        return Element(
            "Topology", TopologyType="Polyvertex", NodesPerElement="1", NumberOfElements="0"
        )
    if len(mesh.cells) == 1:
        ((shape, corners),) = mesh.cells
        attributes = {
            "TopologyType": SHAPES[shape].xdmf_name,
            "NodesPerElement": str(SHAPES[shape].node_count),
        }
        return store.make_element("Topology", corners, **attributes, NumberOfElements=count)
    if any(shape == "hexahedron27" for shape, _ in mesh.cells):  # ParaView would crash on it
        raise make_unwritable_shape_error("a mixed mesh in XDMF", "hexahedron27")
    blocks = []
    for shape, corners in mesh.cells:
        prefixes = np.tile(_make_cell_prefix(SHAPES[shape]), (len(corners), 1))
        blocks.append(np.hstack([prefixes, corners]).ravel())
    return store.make_element(
        "Topology", concatenate_integers(blocks), TopologyType="Mixed", NumberOfElements=count
    )


def _make_cell_prefix(shape: Shape) -> list[int]:
    """Return the numbers that precede a cell's nodes in a Mixed topology.

    They are the cell type and, for vertices and lines, which can have any number of nodes in XDMF,
    the node count.
    """
    return [shape.xdmf_type, shape.node_count] if shape in (VERTEX, LINE) else [shape.xdmf_type]


def _make_attributes(snapshot: Snapshot, store: _ArrayStore) -> Iterable[Element]:
    """Yield an Attribute element for each scalar, vector and tensor of the points and cells."""
    groups = snapshot.point_data, snapshot.cell_data
    for centre, data, component_info in zip(("Node", "Cell"), groups, get_components(snapshot)):
        for field in list_fields(data, component_info):
            values = field.extract(data)
            if not len(values):
                continue
            name = field.name
            # A derived name such as "u[1]" must not collide with the name of another array.
            while name != field.array and name in data:
                name += "_"
            attributes = {"AttributeType": _ATTRIBUTE_TYPES[field.width], "Center": centre}
            yield store.make_element(
                "Attribute",
                values.squeeze(1) if field.width == 1 else values,
                Name=name,
                **attributes,
            )
