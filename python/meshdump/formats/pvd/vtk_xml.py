"""VTK's XML files: a piece (.vtu), the pieces of a step (.pvtu) and the steps (.pvd)."""

from __future__ import annotations

import importlib
import sys
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import BinaryIO, Callable, NamedTuple, Union
from xml.sax.saxutils import quoteattr

import numpy as np

from ...base.arrays import NumberArray, components
from ...base.threads import map_in_order, threads_for
from ...mesh.mesh import cell_count, flat_cells
from ...mesh.prisms import reverse_prisms
from ...snapshot import Frame, field_data, get_components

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


def _tag(name: str, end: str = "/>", /, **attributes: object) -> str:
    pairs = "".join(f" {key}={quoteattr(str(value))}" for key, value in attributes.items())
    return f"<{name}{pairs}{end}"


def _opening(kind: str, **attributes: str) -> list[str]:
    order = f"{sys.byteorder.title()}Endian"
    tag = _tag("VTKFile", ">", type=kind, version="1.0", byte_order=order, **attributes)
    return ['<?xml version="1.0" encoding="UTF-8"?>', tag]


class _Group(NamedTuple):
    """The arrays under one tag, such as PointData."""

    tag: str
    arrays: Mapping[str, NumberArray]
    roles: Mapping[str, str]
    component_names: Mapping[str, Sequence[str]]

    def describe(self, name: str) -> dict[str, object]:
        """Return the XML attributes of one of the arrays."""
        array = self.arrays[name]
        described: dict[str, object] = {
            "type": _TYPES[array.dtype.name],
            "Name": name,
            "NumberOfComponents": components(array),
        }
        if name == self.roles.get("GlobalIds"):
            described["IdType"] = 1
        for component, word in enumerate(self.component_names.get(name, ())):
            described[f"ComponentName{component}"] = word
        return described


def _groups(frame: Frame) -> list[_Group]:
    snapshot, roles = frame.snapshot, frame.roles
    of_points, of_cells = get_components(snapshot)
    return [
        _Group("PointData", snapshot.point_data, roles.points, of_points.names),
        _Group("CellData", snapshot.cell_data, roles.cells, of_cells.names),
        _Group("Points", {"Points": snapshot.points}, {}, {}),
    ]


def padded(head: bytes) -> bytes:
    """Add blanks so that the AppendedData tag which follows can be read by every VTK.

    With a current expat, as in an updated Debian 12, older VTK runs on into the binary data:
    expat puts off a split tag until its buffered bytes have doubled. They do so in time
    if one of VTK's reads ends 15 to 21 bytes into the tag.
    """
    return head + b" " * (-(len(head) + _TAG_BYTES_IN_READ) % _VTK_READ_BYTES)


class PieceWriter:
    """Compresses an array that steps share, such as a static mesh, only once."""

    def __init__(self, compression: str, reverses_prisms: bool) -> None:
        self._reverses_prisms = reverses_prisms
        self._compressor, self._compress = COMPRESSORS[compression]
        # Each value holds its sources, so no id in a key can be reused while the key exists.
        self._encoded: dict[tuple[int, ...], tuple[Sequence[NumberArray], list[Encoded]]] = {}

    def forget(self) -> None:
        self._encoded = {}

    def write(self, handle: BinaryIO, frame: Frame) -> None:
        snapshot = frame.snapshot
        earlier, self._encoded = self._encoded, {}
        appended: list[Bytes] = []

        def encoded(
            sources: Sequence[NumberArray], make: Callable[[], Iterable[NumberArray]]
        ) -> list[Encoded]:
            key = tuple(map(id, sources))
            if key not in earlier:
                earlier[key] = (sources, [self._encode(array) for array in make()])
            self._encoded[key] = earlier[key]
            return earlier[key][1]

        offset = 0

        def element(parts: Encoded, **attributes: object) -> str:
            nonlocal offset
            tag = _tag("DataArray", **attributes, format="appended", offset=offset)
            appended.extend(parts)
            offset += sum(map(len, parts))
            return tag

        def array_element(group: _Group, name: str, **more: int) -> str:
            array = group.arrays[name]
            (parts,) = encoded([array], lambda: [array])
            return element(parts, **group.describe(name), **more)

        def cell_arrays() -> list[NumberArray]:
            blocks = reverse_prisms(snapshot.cells) if self._reverses_prisms else snapshot.cells
            types, offsets, connectivity = flat_cells(blocks)
            return [types, offsets[1:], connectivity]

        compressor = {"compressor": self._compressor} if self._compressor else {}
        lines = _opening("UnstructuredGrid", header_type="UInt64", **compressor)
        lines += ["<UnstructuredGrid>", "<FieldData>"]
        fields = _Group("FieldData", field_data(snapshot), {}, {})
        lines += [array_element(fields, n, NumberOfTuples=len(a)) for n, a in fields.arrays.items()]
        cells = cell_count(snapshot.cells)
        piece = _tag("Piece", ">", NumberOfPoints=len(snapshot.points), NumberOfCells=cells)
        lines += ["</FieldData>", piece]
        for group in _groups(frame):
            lines += [
                _tag(group.tag, ">", **group.roles),
                *(array_element(group, name) for name in group.arrays),
                f"</{group.tag}>",
            ]
        lines.append("<Cells>")
        cell_parts = encoded([block.data for block in snapshot.cells], cell_arrays)
        for parts, (name, kind) in zip(cell_parts, _CELL_ARRAYS):
            lines.append(element(parts, type=kind, Name=name))
        head = "\n".join([*lines, "</Cells>", "</Piece>", "</UnstructuredGrid>", ""]).encode()
        handle.writelines([padded(head), b'<AppendedData encoding="raw">\n_', *appended])
        handle.write(b"\n</AppendedData>\n</VTKFile>\n")

    def _encode(self, array: NumberArray) -> Encoded:
        raw = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        if self._compress is None:
            return [np.uint64(len(raw)).tobytes(), raw]
        blocks = [raw[at : at + _BLOCK_BYTES] for at in range(0, len(raw), _BLOCK_BYTES)]
        packed = list(map_in_order(self._compress, blocks, threads_for(len(raw))))
        sizes = [len(packed), _BLOCK_BYTES, len(raw) % _BLOCK_BYTES, *map(len, packed)]
        return [np.array(sizes, np.uint64).tobytes(), *packed]


def pvtu_text(frame: Frame, pieces: Iterable[str], ghost_levels: int) -> bytes:
    lines = _opening("PUnstructuredGrid")
    lines.append(_tag("PUnstructuredGrid", ">", GhostLevel=ghost_levels))
    for group in _groups(frame):
        described = (_tag("PDataArray", **group.describe(name)) for name in group.arrays)
        lines += [_tag(f"P{group.tag}", ">", **group.roles), *described, f"</P{group.tag}>"]
    lines += [_tag("Piece", Source=name) for name in pieces]
    return "\n".join([*lines, "</PUnstructuredGrid>", "</VTKFile>", ""]).encode()


def pvd_text(steps: Iterable[tuple[float, str]]) -> bytes:
    lines = [_tag("DataSet", timestep=repr(time), part=0, file=name) for time, name in steps]
    lines = [*_opening("Collection"), "<Collection>", *lines, "</Collection>", "</VTKFile>", ""]
    return "\n".join(lines).encode()
