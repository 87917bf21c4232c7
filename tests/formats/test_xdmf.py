"""XDMF output in each of ParaView's three readers."""

import pytest

from support import DATA
from support.dumps import (
    ALL_SHAPES,
    CHANGING,
    MESH,
    ODD_NAMES,
    entry,
    naming_flags,
    nodes,
    read,
    values,
)
from support.programs import in_paraview

pytestmark = pytest.mark.paraview
READ = """
    from support.plain_grid import cells_of
    def leaves(data):
        if not data.IsA("vtkMultiBlockDataSet"):
            return [data]
        blocks = filter(None, map(data.GetBlock, range(data.GetNumberOfBlocks())))
        return [leaf for block in blocks for leaf in leaves(block)]
    for path in sys.argv[2:]:
        files = "FileNames" if sys.argv[1] == "XDMFReader" else "FileName"
        reader = globals()[sys.argv[1]](**{files: [path]})
        steps = []
        for time in times_of(reader) or [None]:
            reader.UpdatePipeline(time)
            for grid in leaves(reader.GetClientSideObject().GetOutputDataObject(0)):
                if not grid.GetNumberOfPoints():
                    continue
                points = [list(grid.GetPoint(n)) for n in range(grid.GetNumberOfPoints())]
                arrays = [arrays_of(grid.GetPointData()), arrays_of(grid.GetCellData())]
                steps.append([time, points, cells_of(grid), *arrays])
        answer(steps)
"""


def as_fields(arrays):
    fields = {}
    for name, rows in arrays.items():
        count = len(rows[0]) if rows and isinstance(rows[0], list) else 1
        if count == 6:
            fields[name] = [[a, d, f, d, b, e, f, e, c] for a, b, c, d, e, f in rows]
        elif count in (1, 3, 9):
            fields.update({name: rows} if rows else {})
        else:
            fields.update({f"{name}[{n + 1}]": [row[n] for row in rows] for n in range(count)})
    return fields


@pytest.mark.parametrize("reader", ["XDMFReader", "Xdmf3ReaderS", "Xdmf3ReaderT"])
def test_paraview_shows_the_dumps_cells_values_and_times(dump, convert, reader):
    names = " ".join(f"v{n}[{c + 1}]" for n in range(2, 11) for c in range(n))
    wide = "".join(
        entry(
            "NODE VALUES", t, [(n, *range(n + t, n + t + 55)) for n in range(1, 7)], f"id s {names}"
        )
        + values(t, *[(n, *range(n - t, n - t + 55)) for n in (1, 2)], words=f"id s {names}")
        for t in (0, 4)
    )
    steps = DATA / "mdump/steps.mdump"
    cases = [
        (dump(MESH + wide, "wide"), "wide.xdmf", {}),
        (
            dump(ALL_SHAPES, "shapes"),
            "shapes.xmf",
            {"element_names": dict(enumerate(ODD_NAMES, 2))},
        ),
        (dump(nodes() + nodes(3), "nodes"), "nodes.xdmf", {}),
        (DATA / "sparta/split2d/full.surf", "lines.xdmf", {}),
        (DATA / "sparta/adapt2d/full.grid", "adapts.xdmf", {}),
        (dump(CHANGING, "changing"), "changing.xdmf", {}),
        (steps, "empty.xdmf", {"element_filter": "$s > 50"}),
        (dump(entry("NODES", 0, []), "nothing"), "nothing.xdmf", {}),
        *((steps, name, {}) for name in ("run_12:30.xdmf", " a <&> é 50%.xdmf", "a|b.c.xdmf")),
    ]
    paths, expected = [], []
    for number, (source, name, options) in enumerate(cases):
        flags = naming_flags(options.get("element_names", {}).values())
        flags += [f"--element-filter={options.get('element_filter', '')}", "--time-step-size=0.5"]
        paths.append(convert(source, f"{number}/{name}", *flags))
        expected += [
            [
                s["timestep"] / 2,
                s["points"],
                s["cells"],
                *map(as_fields, (s["point_data"], s["cell_data"])),
            ]
            for s in read(source, **options)
            if s["points"]
        ]
    found = [step for steps in in_paraview(READ, reader, *paths, load=False) for step in steps]
    assert len(found) == len(expected)
    for step, right in zip(found, expected):
        assert step == right
