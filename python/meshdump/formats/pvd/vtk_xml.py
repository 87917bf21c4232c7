"""Write VTK's XML files: a piece (.vtu), the pieces of a step (.pvtu) and the steps (.pvd)."""

from __future__ import annotations

import importlib
import sys
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import BinaryIO, Callable, NamedTuple, Union
from xml.sax.saxutils import quoteattr

import numpy as np

from ...base.arrays import NumberArray, count_components
from ...base.threads import choose_threads_for_size, map_in_order
from ...mesh.mesh import count_cells, flatten_cells
from ...mesh.prisms import reverse_prisms
from ...snapshot import Frame, Snapshot, get_components, make_field_data

Bytes = Union[bytes, memoryview]
Encoded = list[Bytes]  # an array as it is appended to a file: its sizes, and then its blocks

COMPRESSORS: dict[str, tuple[str, Callable[[Bytes], bytes] | None]] = {
    "zlib": ("vtkZLibDataCompressor", lambda block: zlib.compress(block, 1)),
    "lzma": (
        "vtkLZMADataCompressor",
        lambda block: importlib.import_module("lzma").compress(block, preset=1, check=1),
    ),
    "none": ("", None),
}
_BLOCK_BYTES = 1 << 20
_VTK_READ_BYTES = 4096
_TAG_BYTES_IN_READ = 18
_TYPES = {"int64": "Int64", "float64": "Float64", "uint8": "UInt8"}
_CELL_ARRAYS = (("types", "UInt8"), ("offsets", "Int64"), ("connectivity", "Int64"))


def _format_tag(name: str, end: str = "/>", /, **attributes: object) -> str:
    """Return an XML tag. It is an empty element, unless `end` is ">"."""
    pairs = "".join(f" {key}={quoteattr(str(value))}" for key, value in attributes.items())
    return f"<{name}{pairs}{end}"


def _format_opening(kind: str, **attributes: str) -> list[str]:
    """Return the first two lines of a VTK file of this type."""
    order = f"{sys.byteorder.title()}Endian"
    tag = _format_tag("VTKFile", ">", type=kind, version="1.0", byte_order=order, **attributes)
    return ['<?xml version="1.0" encoding="UTF-8"?>', tag]


class _Group(NamedTuple):
    """The arrays under one tag, such as PointData."""

    tag: str
    arrays: Mapping[str, NumberArray]
    roles: Mapping[str, str]  # the array that has each role in VTK, as in {"Scalars": "spin"}
    component_names: Mapping[str, Sequence[str]]

    def describe(self, name: str) -> dict[str, object]:
        """Return the XML attributes of one of the arrays."""
        array = self.arrays[name]
        attributes: dict[str, object] = {
            "type": _TYPES[array.dtype.name],
            "Name": name,
            "NumberOfComponents": count_components(array),
        }
        if name == self.roles.get("GlobalIds"):
            attributes["IdType"] = 1
        for component, component_name in enumerate(self.component_names.get(name, ())):
            attributes[f"ComponentName{component}"] = component_name
        return attributes


def _list_groups(frame: Frame) -> list[_Group]:
    """Return the point data, the cell data and the coordinates, in the order of the file."""
    snapshot, roles = frame.snapshot, frame.roles
    point_components, cell_components = get_components(snapshot)
    return [
        _Group("PointData", snapshot.point_data, roles.points, point_components.names),
        _Group("CellData", snapshot.cell_data, roles.cells, cell_components.names),
        _Group("Points", {"Points": snapshot.points}, {}, {}),
    ]


def pad_xml_head(head: bytes) -> bytes:
    """Add blanks so that the AppendedData tag which follows can be read by every VTK.

    `head` is the XML text before that tag. VTK feeds the file to the XML parser expat in reads of
    4096 bytes. A recent expat puts off parsing a tag that is split between reads until its buffered
    bytes have doubled, and older VTK then runs on into the binary data. The bytes double in time if
    a read ends 15 to 21 bytes into the tag, so the padding makes a read end 18 bytes into it.
    """
    return head + b" " * (-(len(head) + _TAG_BYTES_IN_READ) % _VTK_READ_BYTES)


class _AppendedData:
    """The binary data at the end of a .vtu file, which the DataArray tags refer to by offset."""

    def __init__(self) -> None:
        self.chunks: list[Bytes] = []
        self._size = 0

    def add(self, encoded: Encoded, **attributes: object) -> str:
        """Append an array, and return the DataArray tag that refers to it."""
        tag = _format_tag("DataArray", **attributes, format="appended", offset=self._size)
        self.chunks.extend(encoded)
        self._size += sum(map(len, encoded))
        return tag


class PieceWriter:
    """Writes .vtu files. An array that successive steps share is compressed only once."""

    def __init__(self, compression: str, reverses_prisms: bool) -> None:
        self._reverses_prisms = reverses_prisms
        self._compressor, self._compress = COMPRESSORS[compression]
        # The encoded arrays of the last step, by the id() of the arrays that they were made from.
        # Each value also holds those source arrays, so that Python cannot reuse their ids.
        self._encoded: dict[tuple[int, ...], tuple[Sequence[NumberArray], list[Encoded]]] = {}

    def clear_cache(self) -> None:
        self._encoded = {}

    def write(self, handle: BinaryIO, frame: Frame) -> None:
        """Write the frame as a .vtu file with raw appended data."""
        snapshot = frame.snapshot
        # Start a new cache, so that arrays which this step does not use are freed afterwards.
        earlier, self._encoded = self._encoded, {}
        appended = _AppendedData()

        def encode_once(
            sources: Sequence[NumberArray], make_arrays: Callable[[], Iterable[NumberArray]]
        ) -> list[Encoded]:
            """Encode the arrays made from `sources`, unless this or the last step already has."""
            key = tuple(map(id, sources))
            if key not in earlier:
                earlier[key] = (sources, [self._encode(array) for array in make_arrays()])
            self._encoded[key] = earlier[key]
            _, encoded_arrays = earlier[key]
            return encoded_arrays

        def add_array(group: _Group, name: str, **attributes: int) -> str:
            array = group.arrays[name]
            (encoded,) = encode_once([array], lambda: [array])
            return appended.add(encoded, **group.describe(name), **attributes)

        compressor = {"compressor": self._compressor} if self._compressor else {}
        lines = _format_opening("UnstructuredGrid", header_type="UInt64", **compressor)
        lines += ["<UnstructuredGrid>", "<FieldData>"]
        fields = _Group("FieldData", make_field_data(snapshot), {}, {})
        for name, array in fields.arrays.items():
            lines.append(add_array(fields, name, NumberOfTuples=len(array)))
        lines.append("</FieldData>")

        points, cells = len(snapshot.points), count_cells(snapshot.cells)
        lines.append(_format_tag("Piece", ">", NumberOfPoints=points, NumberOfCells=cells))
        for group in _list_groups(frame):
            lines.append(_format_tag(group.tag, ">", **group.roles))
            lines += [add_array(group, name) for name in group.arrays]
            lines.append(f"</{group.tag}>")

        lines.append("<Cells>")
        encoded_cells = encode_once(
            [block.data for block in snapshot.cells], lambda: self._make_cell_arrays(snapshot)
        )
        for encoded, (name, vtk_type) in zip(encoded_cells, _CELL_ARRAYS):
            lines.append(appended.add(encoded, type=vtk_type, Name=name))

        head = "\n".join([*lines, "</Cells>", "</Piece>", "</UnstructuredGrid>", ""]).encode()
        handle.writelines(
            [pad_xml_head(head), b'<AppendedData encoding="raw">\n_', *appended.chunks]
        )
        handle.write(b"\n</AppendedData>\n</VTKFile>\n")

    def _make_cell_arrays(self, snapshot: Snapshot) -> list[NumberArray]:
        """Return the arrays of _CELL_ARRAYS. In a .vtu file, the offsets have no leading 0."""
        blocks = reverse_prisms(snapshot.cells) if self._reverses_prisms else snapshot.cells
        types, offsets, connectivity = flatten_cells(blocks)
        return [types, offsets[1:], connectivity]

    def _encode(self, array: NumberArray) -> Encoded:
        """Return an array in VTK's appended form: a header of UInt64 numbers, and then the data.

        Without compression, the header is the size in bytes. With it, the header is the number of
        blocks, the size of a full block, that of the partial last one (or 0), and the compressed
        size of each block.
        """
        raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        if self._compress is None:
            return [np.uint64(len(raw)).tobytes(), raw]
        blocks = [raw[start : start + _BLOCK_BYTES] for start in range(0, len(raw), _BLOCK_BYTES)]
        compressed = list(map_in_order(self._compress, blocks, choose_threads_for_size(len(raw))))
        sizes = [len(compressed), _BLOCK_BYTES, len(raw) % _BLOCK_BYTES, *map(len, compressed)]
        return [np.array(sizes, np.uint64).tobytes(), *compressed]


def format_pvtu(frame: Frame, pieces: Iterable[str], ghost_levels: int) -> bytes:
    """Return a .pvtu file that declares the frame's arrays and names the files of the pieces."""
    lines = _format_opening("PUnstructuredGrid")
    lines.append(_format_tag("PUnstructuredGrid", ">", GhostLevel=ghost_levels))
    for group in _list_groups(frame):
        array_tags = (_format_tag("PDataArray", **group.describe(name)) for name in group.arrays)
        lines += [_format_tag(f"P{group.tag}", ">", **group.roles), *array_tags, f"</P{group.tag}>"]
    lines += [_format_tag("Piece", Source=name) for name in pieces]
    return "\n".join([*lines, "</PUnstructuredGrid>", "</VTKFile>", ""]).encode()


def format_pvd(steps: Iterable[tuple[float, str]]) -> bytes:
    """Return a .pvd file that lists these steps, each given as its time and its file name."""
    lines = [_format_tag("DataSet", timestep=repr(time), part=0, file=name) for time, name in steps]
    lines = [
        *_format_opening("Collection"),
        "<Collection>",
        *lines,
        "</Collection>",
        "</VTKFile>",
        "",
    ]
    return "\n".join(lines).encode()
