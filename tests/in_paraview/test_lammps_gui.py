"""The first pictures of LAMMPS and LIGGGHTS, played back in the GUI as a user would click."""

import numpy as np
import pytest

import meshdump
from support import ROOT
from support.gui import APPLY, WINDOW, XVFB, file_open, in_gui, in_shell, with_plugin
from support.programs import PRELUDE, in_paraview
from support.sparta import dump_text

pytestmark = pytest.mark.paraview

HOPPER = ROOT / "examples/lammps/hopper/log.liggghts"
MELT = ROOT / "examples/lammps/melt/log.lammps"
HEAP = ROOT / "examples/heap.lammpstrj"

BROWSER = f"{WINDOW}/pipelineBrowserDock/pipelineBrowser"
NEXT_FRAME = [(f"{WINDOW}/VCRToolbar/actionVCRNextFrame", "activate", "")]
SELECT_LINKS = [(BROWSER, "currentChanged", "/0/0/1|0")]
ADD_TUBE = [
    (f"{WINDOW}/menubar", "activate", "menuFilters"),
    (f"{WINDOW}/menubar/menuFilters/Alphabetical", "activate", "TubeFilter"),
]
DELETE_ALL = in_shell(
    "from paraview.simple import *; "
    "[Delete(s) for s in sorted(GetSources().values(), key=lambda s: -s.GetGlobalID())]; "
    "HideUnusedScalarBars()"
)

DESCRIBE_VIEW = """
import itertools

view = GetActiveView()
shown = [each for each in view.Representations if each.Visibility]
displays = {}
for display in shown:
    if inputs := display.SMProxy.GetProperty("Input"):
        source, port = inputs.GetProxy(0), inputs.GetOutputPortForConnection(0)
        if not source.GetDataInformation(port).GetNumberOfPoints():
            continue
        name = source.GetXMLLabel()
        if source.GetNumberOfOutputPorts() > 1:
            name = source.GetOutputPortName(port)
        array = display.ColorArrayName[1] or ""
        colours = display.LookupTable if array else None
        is_sized = "Point Gaussian" in str(display.Representation) and display.ScaleByArray
        displays[name] = {
            "array": array,
            "range": colours and [colours.RGBPoints[0], colours.RGBPoints[-4]],
            "categories": colours and colours.Annotations[::2],
            "opacity": display.Opacity,
            "radius": is_sized and [display.SetScaleArray[1], display.GaussianRadius],
        }
camera, (width, height) = view.GetActiveCamera(), view.ViewSize
projection = camera.GetCompositeProjectionTransformMatrix(width / height, -1, 1)
bounds = GetActiveSource().GetDataInformation().GetBounds()
if reader := FindSource("log.liggghts"):
    bounds = reader.SMProxy.GetDataInformation(3).GetBounds()
corners = itertools.product(bounds[0:2], bounds[2:4], bounds[4:6], [1])
on_screen = [projection.MultiplyPoint(corner) for corner in corners]
picture = {
    "displays": displays,
    "legends": [each.Title for each in shown if each.GetProperty("ComponentTitle")],
    "time": view.ViewTime,
    "up": camera.GetViewUp(),
    "filled": max(max(abs(x), abs(y)) / w for x, y, _, w in on_screen),
}
with open(PICTURES, "a") as file:
    print(json.dumps(picture), file=file)
"""


def click_eye(port):
    place = f"/0:0/0:0/{port}:1"
    return [
        (BROWSER, "mousePress", f"1,1,0,8,8,{place}"),
        (BROWSER, "mouseRelease", f"1,0,0,8,8,{place}"),
    ]


def find_speeds(snapshot):
    return np.linalg.norm([snapshot.point_data[name] for name in ("vx", "vy", "vz")], axis=0)


def test_the_hopper_its_force_chains_the_melt_and_a_heap_that_starts_at_rest(tmp_path):
    pictures, script = str(tmp_path / "pictures.json"), tmp_path / "describe.py"
    script.write_text(f"{PRELUDE}PICTURES = {pictures!r}\n{DESCRIBE_VIEW}")
    look = in_shell(f"__import__('runpy').run_path({str(script)!r}) and None")
    events = [*file_open(HOPPER), *APPLY, *look, *NEXT_FRAME * 4, *look]
    events += [*click_eye(0), *click_eye(1), *SELECT_LINKS, *ADD_TUBE, *APPLY, *look]
    events += [*DELETE_ALL, *file_open(MELT), *APPLY, *look]
    events += [*DELETE_ALL, *file_open(HEAP), *APPLY, *look]
    read_back = f"for line in open({pictures!r}): answer(json.loads(line))"
    answers = in_gui(tmp_path, events, read_back, env=with_plugin(tmp_path))
    hopper, settled, chains, melt, heap = answers

    run = meshdump.open_run(HOPPER)
    assert sorted(hopper["displays"]) == ["Box", "Particles", "Wall"]
    grains, wall, box = (hopper["displays"][port] for port in ("Particles", "Wall", "Box"))
    assert (grains["array"], grains["radius"]) == ("v_xyz", ["radius", 1])
    assert (wall["array"], wall["opacity"], box["array"]) == ("", 0.25, "")
    assert (hopper["time"], hopper["legends"]) == (pytest.approx(0.05), ["v_xyz"])
    assert hopper["up"][2] > 0.9
    assert 0.7 < hopper["filled"] < 1
    speeds = np.concatenate([find_speeds(run.particles[n]) for n in range(5)])
    assert settled["displays"]["Particles"]["range"] == pytest.approx([speeds.min(), speeds.max()])

    forces = np.linalg.norm(run.links[4].cell_data["force"], axis=1)
    assert sorted(chains["displays"]) == ["Box", "Tube", "Wall"]
    assert chains["legends"] == ["force_magnitude"]
    assert chains["displays"]["Tube"]["range"] == pytest.approx([forces.min(), forces.max()])

    assert sorted(melt["displays"]) == ["Box", "Particles"]
    assert melt["legends"] == ["node_type"]
    assert melt["displays"]["Particles"]["categories"] == ["1", "2", "3"]

    speeds = find_speeds(meshdump.open(HEAP)[1])
    (grains,) = heap["displays"].values()
    assert (heap["time"], heap["legends"]) == (1000, ["v_xyz"])
    assert grains["range"][1] == pytest.approx(speeds.max())


def test_atoms_at_rest_are_coloured_by_type(dump):
    """The second dump is empty at first, and its atoms never move."""
    rows = [(1, 1, 1, 1, 1, 0, 0, 0), (2, 2, 3, 1, 2, 0, 0, 0)]
    steps = [
        dump_text("id type x y z vx vy vz", rows * (step >= 2), step=step, word="ATOMS")
        for step in range(5)
    ]
    script = """
        from meshdump.vtkio.first_picture import compose_picture

        heap = OpenDataFile(sys.argv[1])
        answer(Show(heap).ColorArrayName[1])
        Delete(heap)
        resting, view = OpenDataFile(sys.argv[2]), GetActiveView()
        GetAnimationScene().UpdateAnimationUsingDataTimeSteps()
        display = Show(resting)
        compose_picture(view.SMProxy, [resting.SMProxy])
        answer([display.ColorArrayName[1], view.ViewTime])
    """
    resting = dump("".join(steps), "resting.lammpstrj")
    found = in_paraview(script, HEAP, resting, program=[*XVFB, "pvpython"])
    assert found == ["node_type", ["node_type", 2]]
