"""Read a Gmsh file: its mesh through meshio, and its views here.

meshio gives the rows of a view to the nodes or elements in the order of the file, whatever their
tags. So it gets a copy without the views, which are then joined by tag.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ...base.arrays import (
    FloatArray,
    IntArray,
    NumberArray,
    concatenate_integers,
    find_repeated_ids,
)
from ...base.errors import MeshDumpError, import_optional, quote_input
from ...base.shapes import SHAPES
from ...mesh.ids import IdIndex
from .calls import capture_meshio_output, read_mesh

# The groups are the version, 1 for a binary file, and the number of bytes in a size_t.
_FORMAT = re.compile(rb"\$MeshFormat\s+(\S+)\s+([01])\s+([48])\s")
_VIEW = re.compile(rb"^\$((?:Node|Element|ElementNode)Data)\r?\n(.*?)\$End\1", re.M | re.S)
_SAVE_AGAIN = "Save it again from Gmsh, in version 4.1."


class _View(NamedTuple):
    """One step of a Gmsh view: the values of the nodes or elements with these tags."""

    name: str
    is_on_nodes: bool
    tags: IntArray
    values: FloatArray  # one row for each tag


class _NumberReader:
    """Reads the numbers of a section one after the other, whether they are text or binary."""

    def __init__(self, body: bytes, is_binary: bool) -> None:
        self._is_binary = is_binary
        # What is still unread: bytes of a binary section, or the parsed numbers of a text section.
        self._rest = np.frombuffer(body, np.uint8) if is_binary else np.array(body.split(), float)

    def take(self, count: int, dtype: DTypeLike) -> NumberArray:
        """Return the next `count` numbers. `dtype` applies to binary data; text gives floats."""
        size = count * np.dtype(dtype).itemsize if self._is_binary else count
        if not 0 <= size <= len(self._rest):
            raise ValueError("a section has fewer numbers than it counts")
        taken, self._rest = self._rest[:size], self._rest[size:]
        return taken.view(dtype) if self._is_binary else taken

    def take_integers(self, count: int, dtype: DTypeLike) -> list[int]:
        return [int(number) for number in self.take(count, dtype)]

    def take_tagged_rows(self, count: int, width: int) -> tuple[IntArray, FloatArray]:
        """Return the tags and values of the next `count` rows, each a tag and `width` floats."""
        if self._is_binary:
            row_type = np.dtype([("tag", np.int32), ("values", float, (width,))])
            records = np.frombuffer(self.take(count * row_type.itemsize, np.uint8).data, row_type)
            return records["tag"].astype(np.int64), records["values"]
        rows = self.take(count * (1 + width), float).reshape(count, 1 + width)
        return rows[:, 0].astype(np.int64), rows[:, 1:].astype(np.float64)


class _GmshFile:
    """Parses the views and tags of a .msh file of version 2 or 4.1."""

    def __init__(self, text: bytes) -> None:
        header = _FORMAT.search(text)
        version, binary_flag, size_bytes = header.groups() if header else (b"", b"", b"")
        if not version.startswith((b"2", b"4.1")):
            raise ValueError("views are read only in the versions 2 and 4.1")
        self._text = text
        self._is_version_2 = version.startswith(b"2")
        self._is_binary = binary_flag == b"1"
        self._size_type = np.dtype(f"u{int(size_bytes)}")  # of counts and tags in version 4.1

    def parse_view(self, section: bytes, body: bytes) -> _View:
        """Parse the body of a data section, whose name is `section`, such as NodeData."""
        # The header has three lists: of strings, of floats and of integers. The rows follow.
        names, body = _split_counted_lines(body)
        _times, body = _split_counted_lines(body)
        integers, body = _split_counted_lines(body)
        _step, components, count = map(int, integers[:3])
        name = names[0].decode(errors="replace").strip().strip('"')
        if section == b"ElementNodeData":
            cause = f"the view {quote_input(name)} has values at each corner of each element"
            raise MeshDumpError(cause, "Save it as values of nodes or of elements.")
        tags, values = _NumberReader(body, self._is_binary).take_tagged_rows(count, components)
        return _View(name, section == b"NodeData", tags, values)

    def read_node_tags(self) -> IntArray:
        """Return the node tags in the order of the file, which is that of meshio's points."""
        body = self._find_section(b"Nodes")
        if self._is_version_2:
            count, body = body.split(b"\n", 1)
            rows = _NumberReader(body, self._is_binary)
            node_tags, _coordinates = rows.take_tagged_rows(int(count), width=3)
            return node_tags
        numbers, tags = _NumberReader(body, self._is_binary), []
        block_count, _total, _min_tag, _max_tag = numbers.take_integers(4, self._size_type)
        for _ in range(block_count):
            _, count_in_block = self._read_block_header(numbers)
            tags.append(numbers.take(count_in_block, self._size_type).astype(np.int64))
            numbers.take(3 * count_in_block, float)  # skips the coordinates
        return concatenate_integers(tags)

    def read_element_tags(self, corners_of_type: dict[int, int]) -> IntArray:
        """Return the element tags in the order of the file, which is that of meshio's cells.

        `corners_of_type` has the number of nodes for each of Gmsh's element types in the file.
        """
        body = self._find_section(b"Elements")
        if self._is_version_2:
            return self._read_element_tags_of_version_2(body, corners_of_type)
        numbers, tags = _NumberReader(body, self._is_binary), []
        block_count, _total, _min_tag, _max_tag = numbers.take_integers(4, self._size_type)
        for _ in range(block_count):
            element_type, count = self._read_block_header(numbers)
            width = 1 + corners_of_type[element_type]  # A row is the element's tag and its nodes.
            tags.append(numbers.take(count * width, self._size_type)[::width].astype(np.int64))
        return concatenate_integers(tags)

    def _read_element_tags_of_version_2(
        self, body: bytes, corners_of_type: dict[int, int]
    ) -> IntArray:
        """Return the element tags from the body of an $Elements section of version 2.

        A row starts with the element's tag. Binary rows come in blocks, each of one element type,
        and go on with some labels, such as the physical group, and then the nodes.
        """
        total, body = body.split(b"\n", 1)
        if not self._is_binary:
            return np.array([row.split()[0] for row in body.splitlines()[: int(total)]], np.int64)
        numbers = _NumberReader(body, is_binary=True)
        tags: list[int] = []
        while len(tags) < int(total):
            element_type, count, label_count = numbers.take_integers(3, np.int32)
            width = 1 + label_count + corners_of_type[element_type]
            tags += numbers.take_integers(count * width, np.int32)[::width]
        return np.array(tags, np.int64)

    def _read_block_header(self, numbers: _NumberReader) -> tuple[int, int]:
        """Return a block's element type and its number of rows. A block of nodes has no type.

        For nodes, the first result is Gmsh's flag for parametric coordinates instead.
        """
        _dimension, _entity, element_type = numbers.take_integers(3, np.int32)
        return element_type, numbers.take_integers(1, self._size_type)[0]

    def _find_section(self, name: bytes) -> bytes:
        """Return the body of the section with this name. Raise unless there is exactly one."""
        bodies = re.findall(rb"^\$%s\r?\n(.*?)\$End%s" % (name, name), self._text, re.M | re.S)
        if len(bodies) != 1:
            raise ValueError(f"there are {len(bodies)} sections of {name.decode()}")
        return bytes(bodies[0])


def read_gmsh(path: Path) -> tuple[Any, list[str]]:
    """Return meshio's mesh, with the views as its arrays, and meshio's remarks."""
    text = path.read_bytes()
    with TemporaryDirectory() as folder:
        without_views = Path(folder) / path.name
        without_views.write_bytes(_VIEW.sub(b"", text))
        with capture_meshio_output("read", path) as remarks:
            mesh = read_mesh(without_views)
    for block in mesh.cells:
        if block.type == "wedge18":  # the one shape that meshio leaves in Gmsh's order
            block.data = block.data[:, SHAPES[block.type].places_in_gmsh]
    try:
        if sections := _VIEW.findall(text):
            file = _GmshFile(text)
            _add_views(mesh, file, [file.parse_view(*section) for section in sections])
    except (ValueError, LookupError) as error:
        cause = f"the views cannot be matched to the mesh ({error})"
        raise MeshDumpError(cause, _SAVE_AGAIN, str(path)) from None
    except MeshDumpError as error:
        raise MeshDumpError(error.cause, error.remedy, str(path)) from None
    return mesh, remarks


def _add_views(mesh: Any, file: _GmshFile, views: Sequence[_View]) -> None:
    """Add the views to the point data and cell data of meshio's mesh."""
    corners = {block.type: block.data.shape[1] for block in mesh.cells}
    types = import_optional("meshio", "meshio").gmsh.gmsh_to_meshio_type
    corners_of_type = {number: corners[name] for number, name in types.items() if name in corners}
    node_views = [view for view in views if view.is_on_nodes]
    for name, values in _align_by_tag(node_views, file.read_node_tags()).items():
        mesh.point_data[name] = values
    if element_views := [view for view in views if not view.is_on_nodes]:
        ends = np.cumsum([len(block.data) for block in mesh.cells])
        element_tags = file.read_element_tags(corners_of_type)
        for name, values in _align_by_tag(element_views, element_tags).items():
            mesh.cell_data[name] = np.split(values, ends[:-1])


def _align_by_tag(views: Sequence[_View], tags: IntArray) -> dict[str, FloatArray]:
    """Return each view's values by name, in the order of `tags`, with NaN where it has no value.

    `tags` are Gmsh's numbers of all nodes or all elements, in the order of the mesh.
    """
    index, arrays = IdIndex(tags), {}
    for view in views:
        if (steps := sum(other.name == view.name for other in views)) > 1:
            cause = (
                f"the view {quote_input(view.name)} has {steps} steps, and a mesh holds only one"
            )
            raise MeshDumpError(cause, "Save one step a file, and convert those together.")
        rows = index.locate(view.tags)  # -1 for a tag that the mesh lacks
        if (rows < 0).any():
            raise ValueError(
                f"{quote_input(view.name)} has the unknown tag {view.tags[rows.argmin()]}"
            )
        repeated = concatenate_integers([find_repeated_ids(tags), find_repeated_ids(view.tags)])
        if len(repeated):
            raise ValueError(f"the tag {repeated[0]} is repeated")
        values = np.full((len(tags), view.values.shape[1]), np.nan)
        values[rows] = view.values
        arrays[view.name] = values[:, 0] if values.shape[1] == 1 else values
    return arrays


def _split_counted_lines(text: bytes) -> tuple[list[bytes], bytes]:
    """Return as many lines as the number in the first line says, and the text after them."""
    count, text = text.split(b"\n", 1)
    *lines, rest = text.split(b"\n", int(count))
    return lines, rest
