"""The subjects of the first picture. test_gui.py checks that the GUI leads here."""

import itertools
import math
import textwrap

import pytest

from support import ROOT
from support.gui import XVFB
from support.programs import in_paraview
from support.sparta import dump_text

pytestmark = pytest.mark.paraview

BOX = (0, 8, 0, 6, 0, 6)
COMPOSE = """
from meshdump.vtkio.first_picture import compose_picture

def compose(*paths):
    for source in sorted(GetSources().values(), key=lambda each: not each.GetProperty("Input")):
        Delete(source)
    view = GetActiveViewOrCreate("RenderView")
    readers = [MeshDumpReader(FileNames=[path]) for path in paths]
    for reader in readers:
        Show(reader, view)
    compose_picture(view.SMProxy, [reader.SMProxy for reader in readers])
    return readers
"""


def on_screen(script, *arguments):
    return in_paraview(COMPOSE + textwrap.dedent(script), *arguments, program=[*XVFB, "pvpython"])


def grid_text(names, values_at, layers=6):
    """A grid of unit cells. `values_at` takes a cell's three indices."""
    axes = "xyz" if layers > 1 else "xy"
    rows = []
    for k, j, i in itertools.product(range(layers), range(6), range(8)):
        low = (i, j, k)[: len(axes)]
        rows.append((len(rows) + 1, *low, *(x + 1 for x in low), *values_at(i, j, k)))
    corners = " ".join(axis + end for end in ("lo", "hi") for axis in axes)
    return dump_text(f"id {corners} {names}", rows, BOX if layers > 1 else (*BOX[:4], -0.5, 0.5))


def wall_text(low, high, names="", values=()):
    """Two triangles that have these bounds."""
    rows = [(1, *low, high[0], *low[1:], *high), (2, *low, *high, low[0], *high[1:])]
    corners = " ".join(f"v{corner}{axis}" for corner in "123" for axis in "xyz")
    rows = [(*row, *(value * row[0] for value in values)) for row in rows]
    return dump_text(f"id {corners} {names}", rows, BOX, word="SURFS")


# The stream, the bounds of the body, a point of the plane, and its normal towards the viewer.
PLANES = {
    "ball": ((9, 0, 0), ((2, 1, 2), (4, 3, 4)), (3, 2, 3), (0, 0, 1)),
    "stream backwards": ((-9, 0, 0), ((2, 1, 2), (4, 3, 4)), (3, 2, 3), (0, 0, -1)),
    "panels along z": ((9, 0, 0), ((2, 2, 1), (4, 3, 5)), (3, 2.5, 3), (0, -1, 0)),
    "attack in xz": ((9, 0, 3), ((2, 1, 2), (4, 5, 3)), (3, 3, 2.5), (0, -1, 0)),
    "stream along z": ((0, 0, 9), ((2, 1, 2), (4, 3, 4)), (3, 2, 3), (0, 1, 0)),
    "half at ylo": ((9, 0, 0), ((2, 0, 2), (4, 1, 4)), (3, 0, 3), (0, 1, 0)),
    "half at zhi": ((9, 0, 0), ((2, 2, 5), (4, 4, 6)), (3, 3, 6), (0, 0, -1)),
    "sting at xhi": ((9, 0, 0), ((2, 2, 2), (8, 4, 4)), (5, 3, 3), (0, 0, 1)),
    "ramp on the floor": ((9, 0, 0), ((2, 0, 0), (4, 6, 1)), (3, 3, 0.5), (0, -1, 0)),
    "no velocity": (None, ((2, 1, 2), (4, 3, 4)), (3, 2, 3), (0, 0, 1)),
    "at rest": ((0, 0, 0), ((2, 1, 2), (4, 3, 4)), (3, 2, 3), (0, 0, 1)),
    "no wall": ((9, 0, 3), None, (4, 3, 3), (0, -1, 0)),
    "oblique": ((2, 2, 1), ((2, 1, 2), (4, 3, 4)), (3, 2, 3), (-0.236, -0.236, 0.943)),
}


def test_the_plane_goes_through_the_body_and_along_the_stream(dump):
    cases = []
    for number, (stream, body, _, _) in enumerate(PLANES.values()):
        names, values = ("nrho u v w", (1, *stream)) if stream else ("nrho", (1,))
        paths = [dump(grid_text(names, lambda *_, row=values: row), f"{number}.grid")]
        paths += [dump(wall_text(*body), f"{number}.surf")] if body else []
        cases.append(",".join(map(str, paths)))
    script = """
        for case in sys.argv[1:]:
            compose(*case.split(","))
            plane = FindSource("Plane")
            area = fetch(IntegrateVariables(plane), 0).GetCellData().GetArray("Area").GetValue(0)
            answer([plane.SliceType.Origin[:] + plane.SliceType.Normal[:], area])
    """
    for name, (plane, area) in zip(PLANES, on_screen(script, *cases)):
        _, _, origin, normal = PLANES[name]
        assert plane == pytest.approx([*origin, *normal], abs=1e-3), name
        assert area > 35, name


def test_slivers_do_not_set_the_range_and_the_wall_shows_its_load(dump):
    def values_at(i, j, k):
        return (500, 0.01) if (i, j) == (3, 3) else (10 + i, 0.3 if j == 2 else 1)

    solid = dump(grid_text("press vol", values_at), "solid.grid")
    flat = dump(grid_text("nrho vol", values_at, layers=1), "flat.grid")
    heated = dump(wall_text((2, 1, 2), (4, 3, 4), "press etot", (100, 3)), "heated.surf")
    pressed = dump(wall_text((2, 1, 2), (4, 3, 4), "fx press", (1, 100)), "pressed.surf")
    script = """
        def look(source):
            display = GetRepresentation(source)
            points = display.LookupTable.RGBPoints
            return [display.ColorArrayName[1], points[0], points[-4]]

        answer(look(*compose(sys.argv[1])))
        for path in sys.argv[3:]:
            _, wall = compose(sys.argv[2], path)
            servermanager.vtkSMTransferFunctionManager(  # as Apply does
            ).ResetAllTransferFunctionRangesUsingCurrentData(wall.GetSessionProxyManager(), False)
            answer([look(FindSource("Plane")), look(wall)])
    """
    assert on_screen(script, flat, solid, heated, pressed) == [
        ["nrho", 10, 17],
        [["press", 10, 17], ["etot", 3, 6]],
        [["press", 10, 17], ["press", 100, 200]],
    ]


def test_a_script_keeps_its_sources_and_its_time():
    script = """
        run = OpenDataFile(sys.argv[1])
        view = GetActiveViewOrCreate("RenderView")
        before = view.ViewTime
        displays = [Show(OutputPort(run, port)) for port in (0, 1)]
        Render()
        answer([len(GetSources()), view.ViewTime == before < 0.01, displays[0].Visibility])
    """
    assert on_screen(script, ROOT / "examples/sparta/ball/log.sparta") == [[1, True, 1]]


def test_the_wall_of_a_granular_run_is_translucent_and_its_box_is_plain():
    script = """
        from meshdump.vtkio.picture.displays import style_display
        from meshdump.vtkio.picture.ports import ProxyPort

        for contents in ("wall", "box", "links", "none"):
            reader = OpenDataFile(sys.argv[1])
            display = Show(reader)
            style_display(display.SMProxy, ProxyPort(reader.SMProxy, 0, contents), [])
            answer([display.Opacity, display.LineWidth, bool(display.ColorArrayName[1])])
    """
    assert on_screen(script, ROOT / "examples/heap.balance") == [
        [0.25, 1, False],
        [1, 2, False],
        [1, 2, True],
        [1, 1, True],
    ]


def atoms_text(names, rows, step=0):
    return dump_text(names, rows, BOX, step, word="ATOMS")


def test_spheres_have_the_dumped_size(dump):
    paths = [
        dump(atoms_text(f"id type x y z {name}", [(1, 1, 0, 0, 0, size)]), f"{name}.lammpstrj")
        for name, size in (("radius", 0.8), ("diameter", 0.8))
    ]
    script = """
        for path in sys.argv[1:]:
            (reader,) = compose(path)
            view = GetActiveView()
            GetRepresentation(reader).SetScalarBarVisibility(view, False)
            view.OrientationAxesVisibility, view.ViewSize = 0, [200, 200]
            view.CameraParallelScale = 1
            view.StillRender()
            pixels = next(iter(arrays_of(view.SMProxy.CaptureWindow(1).GetPointData()).values()))
            answer(sum(pixel != pixels[0] for pixel in pixels))
    """
    areas = [math.pi * pixels**2 for pixels in (80, 40)]
    assert on_screen(script, *paths) == pytest.approx(areas, rel=0.02)


def test_types_are_categories_that_follow_the_steps(dump):
    steps = [
        atoms_text("id type x y z q", [(n, n, n, 0, 0, 0.5) for n in range(1, step + 1)], step)
        for step in (2, 3, 50)
    ]
    script = """
        reader = OpenDataFile(sys.argv[1])
        display, view = Show(reader), GetActiveView()
        colours = display.LookupTable
        answer([display.ColorArrayName[1], colours.InterpretValuesAsCategories])
        answer(colours.Annotations[:])
        colours.Annotations = ["1", "sand", "2", "2"]
        view.ViewTime = 3
        Render()
        answer([colours.Annotations[:], len(set(zip(*[iter(colours.IndexedColors)] * 3)))])
        view.ViewTime = 50
        Render()
        answer(colours.InterpretValuesAsCategories)
    """
    assert on_screen(script, dump("".join(steps), "types.lammpstrj")) == [
        ["node_type", 1],
        ["1", "1", "2", "2"],
        [["1", "sand", "2", "2", "3", "3"], 3],
        0,
    ]


def test_a_colour_map_that_the_user_has_made_is_kept():
    script = """
        GetColorTransferFunction("node_type")
        Show(OpenDataFile(sys.argv[1]))
        answer(GetColorTransferFunction("node_type").InterpretValuesAsCategories)
    """
    assert on_screen(script, ROOT / "examples/heap.lammpstrj") == [0]


def test_the_legend_has_the_words_of_text_columns_and_species(dump):
    def write(name, words):
        rows = [(n, word, n, 0, 0, word.upper()) for n, word in enumerate(words, 1)]
        return dump(atoms_text("id type x y z element", rows), name)

    script = """
        def list_labels(array):
            return GetColorTransferFunction(array).Annotations[1::2]

        first = MeshDumpReader(FileNames=[sys.argv[1]], NodeValueNames=["element", "kind"])
        Show(first)
        answer([list_labels("node_type"), list_labels("kind")])
        second = OpenDataFile(sys.argv[2])
        Show(second)
        answer(list_labels("node_type"))
        Delete(first)
        Delete(second)
        Show(OutputPort(OpenDataFile(sys.argv[3]), 2))
        answer(list_labels("node_type")[0])
    """
    paths = write("a.lammpstrj", ["si", "o", "o"]), write("b.lammpstrj", ["o", "zn"])
    assert on_screen(script, *paths, ROOT / "examples/sparta/airfoil/log.sparta") == [
        [["o", "si"], ["O", "SI"]],
        ["o", "si / zn"],
        "Ar",
    ]
