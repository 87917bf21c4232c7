import shlex

import pytest

from support import DROPLET, GRAINS, ROOT
from support.dumps import MESH, read, values
from support.gui import (
    APPLY,
    PROPERTIES,
    WINDOW,
    XVFB,
    answers_in,
    file_open,
    home_in,
    in_gui,
    in_shell,
    menu,
    name_column,
    player_arguments,
    with_plugin,
)
from support.programs import MESHDUMP, PACKAGE, in_paraview, run
from support.sparta import SAMPLES, dump_text

pytestmark = pytest.mark.paraview


def test_open_name_apply_and_step(tmp_path):
    events = [*file_open(GRAINS), *APPLY]
    events += [(f"{PROPERTIES}/CellArrays/ArraySelectionWidget", "setCheckState", "0.0,0"), *APPLY]
    events += [*name_column("ElementValueNames", "", "orientation"), *APPLY]
    events += [(f"{WINDOW}/variableToolbar/displayColor/Variables", "activated", "orientation")]
    events += [(f"{WINDOW}/VCRToolbar/actionVCRNextFrame", "activate", "")]
    script = f"""
        reader, view = GetActiveSource(), GetActiveView()
        coloured_by = GetDisplayProperties().ColorArrayName[:]
        answer([reader.CellArrays.Available, coloured_by, view.ViewTime])
        answer(plain_grid(reader.GetClientSideObject().GetOutputDataObject(0)))
        picture = view.SMProxy.CaptureWindow(1).GetPointData()
        answer(len({{tuple(pixel) for pixel in next(iter(arrays_of(picture).values()))[::37]}}))
        SaveState({str(tmp_path / "state.pvsm")!r})
        from paraview import smstate
        open({str(tmp_path / "state.py")!r}, "w").write(smstate.get_state())
    """
    panel, shown, colours = in_gui(tmp_path, events, script, env=with_plugin(tmp_path))
    assert panel == [["orientation", "energy"], ["CELLS", "orientation"], 4]
    assert shown == read(GRAINS, element_names={2: "orientation"}, cell_arrays=["orientation"])[1]
    assert colours > 20
    look = "; answer(steps_of(FindSource('grains.mdump'), [4]))"
    for name, load in (("state.pvsm", "LoadState"), ("state.py", "runpy.run_path")):
        script = f"{load}(sys.argv[1]){look}"
        assert in_paraview(script, tmp_path / name, program=[*XVFB, "pvpython"]) == [[shown]]


def test_the_refresh_button(dump, tmp_path):
    path = dump(MESH + values(0, "1 1") + values(1, "1 2"))
    grow = f"print({values(2, '1 3')!r}, file=open({str(path)!r}, 'a'), flush=True)"
    events = [*file_open(path), *APPLY, *in_shell(grow)]
    events += [(f"{PROPERTIES}/Refresh/PushButton", "activate", "")]
    events += [(f"{WINDOW}/VCRToolbar/actionVCRLastFrame", "activate", "")]
    script = """
        grid = GetActiveSource().GetClientSideObject().GetOutputDataObject(0)
        answer(arrays_of(grid.GetCellData())[GetDisplayProperties().ColorArrayName[1]])
    """
    assert in_gui(tmp_path, events, script, env=with_plugin(tmp_path)) == [[3, None]]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ([DROPLET], [[8, 500, []], ["CELLS", "element_id"]]),
        (
            [
                *(GRAINS, "--element-name=3=walls", "--element-filter=$id <= 9", "--point-arrays"),
                *("--cell-arrays=walls", "--time-step-size=0.5", "--missing-values=hold"),
            ],
            [[9, 20, ["walls"]], ["CELLS", "walls"]],
        ),
    ],
)
def test_meshdump_view(tmp_path, arguments, expected):
    script = """
        reader = GetActiveSource()
        cells = reader.GetDataInformation().GetNumberOfCells()
        answer([cells, GetAnimationScene().EndTime, [*reader.PointArrays, *reader.CellArrays]])
        answer(GetDisplayProperties().ColorArrayName[:])
    """
    assert viewed(tmp_path, arguments, script) == expected


def viewed(folder, arguments, script):
    player = shlex.join(player_arguments(folder, [], script))
    launcher = folder / "paraview"
    launcher.write_text(f'#!/bin/sh\nexec env -u PYTHONPATH paraview "$@" {player}\n')
    launcher.chmod(0o755)
    env = {**home_in(folder), **PACKAGE}
    run(*XVFB, *MESHDUMP, "view", "--paraview", folder, *arguments, env=env)
    return answers_in(folder)


def test_meshdump_view_shows_the_flow_and_its_wall(tmp_path):
    script = """
        for (name, _), reader in sorted(GetSources().items()):
            display = GetRepresentation(reader)
            answer([name, display.ColorArrayName[1] or "", display.LineWidth])
        answer([GetActiveView().ViewTime, GetColorTransferFunction("count").RGBPoints[-4] > 1])
    """
    files = [SAMPLES / "circle2d" / name for name in ("full.surf", "idonly.grid")]
    flags = ["--element-name=f_avg[1]=count", "--geometry-file", files[0].with_name("cells.txt")]
    assert viewed(tmp_path, [*files, *flags], script) == [
        ["full.surf", "", 4],
        ["idonly.grid", "count", 1],
        [40, True],
    ]


PICTURE = """
    view = GetActiveView() or GetRenderView()
    names = {source.SMProxy: name for (name, _), source in GetSources().items()}
    shown = [each for each in view.Representations if each.Visibility]
    displays = []
    for display in shown:
        if display.GetProperty("Input"):
            array = display.ColorArrayName[1] or ""
            points = display.LookupTable.RGBPoints if array else [0, 0, 0, 0]
            kind = str(display.Representation).strip("'")
            displays.append([names[display.Input.SMProxy], kind, array, points[0], points[-4]])
    direction = [round(x, 2) for x in view.GetActiveCamera().GetViewPlaneNormal()]
    answer({
        "sources": sorted(names.values()),
        "displays": sorted(displays),
        "legends": sorted(each.Title for each in shown if each.GetProperty("ComponentTitle")),
        "time": view.ViewTime,
        "towards_viewer": direction,
    })
"""


@pytest.mark.parametrize("names", [["log.sparta"], ["flow.grid", "wall.surf"]])
def test_view_and_file_open_give_one_first_picture(tmp_path, names):
    paths = [ROOT / "examples/sparta/ball" / name for name in names]
    first, second = tmp_path / "view", tmp_path / "open"
    first.mkdir()
    events = [event for path in paths for event in file_open(path)]
    events += [*APPLY, *menu("menu_Edit", "actionEditUndo"), *menu("menu_Edit", "actionEditRedo")]
    (picture,) = in_gui(second, events, PICTURE, env=with_plugin(second))
    assert viewed(first, paths, PICTURE) == [picture]
    assert picture["sources"] == ["Plane", *names]
    assert [display[0] for display in picture["displays"]] == ["Plane", names[-1]]
    expected = (["etot", "nrho"], 0.01) if names == ["log.sparta"] else (["f_gas[1]"], 200)
    assert (picture["legends"], round(picture["time"], 9)) == expected
    assert picture["towards_viewer"] == [-0.44, 0.18, 0.88]


def test_states_and_traces_keep_the_picture_of_a_3d_run(tmp_path):
    start_trace = "from paraview import smtrace; config = smtrace.start_trace()"
    events = [*in_shell(start_trace), *file_open(ROOT / "examples/sparta/ball/log.sparta"), *APPLY]
    script = f"""
    from paraview import smstate, smtrace
    open({str(tmp_path / "trace.py")!r}, "w").write(smtrace.stop_trace())
    answer(FindSource("Plane").SliceType.Origin[:])
    GetAnimationScene().GoToFirst()
    GetRepresentation(FindSource("Plane")).Representation = "Wireframe"
    SaveState({str(tmp_path / "state.pvsm")!r})
    """
    env = with_plugin(tmp_path)
    origin, saved = in_gui(tmp_path, events, script + PICTURE, env=env)
    assert (saved["time"], saved["displays"][0][:2]) == (0.0025, ["Plane", "Wireframe"])
    assert in_gui(tmp_path, [], PICTURE, f"--state={tmp_path / 'state.pvsm'}", env=env) == [saved]
    script = """
        runpy.run_path(sys.argv[1])
        plane = FindSource("Plane")
        answer([len(GetSources()), plane.SliceType.Origin[:], GetRepresentation(plane).Visibility])
    """
    replayed = in_paraview(script, tmp_path / "trace.py", program=[*XVFB, "pvpython"])
    assert replayed == [[2, origin, 1]]


def test_a_second_reader_keeps_the_time_that_the_user_has_chosen(tmp_path):
    events = [*file_open(ROOT / "examples/sparta/airfoil/flow.grid"), *APPLY]
    events += [(f"{WINDOW}/VCRToolbar/actionVCRPreviousFrame", "activate", "")]
    events += [*file_open(ROOT / "examples/sparta/airfoil/wall.surf"), *APPLY]
    (picture,) = in_gui(tmp_path, events, PICTURE, env=with_plugin(tmp_path))
    assert (picture["time"], picture["towards_viewer"]) == (600, [0, 0, 1])


def test_an_empty_first_step_gives_the_picture_of_the_first_atoms(dump, tmp_path):
    rows = [(1, 1, 1, 1, 1, 0, 0, -1, 0.2), (2, 1, 3, 1, 2, 0, 3, -4, 0.5)]
    steps = [
        dump_text("id type x y z vx vy vz radius", rows * (step >= 5), step=step, word="ATOMS")
        for step in range(9)
    ]
    path = dump("".join(steps), "pour.lammpstrj")
    first, second = tmp_path / "view", tmp_path / "open"
    first.mkdir()
    (picture,) = in_gui(second, [*file_open(path), *APPLY], PICTURE, env=with_plugin(second))
    assert viewed(first, [path], PICTURE) == [picture]
    assert picture["displays"] == [["pour.lammpstrj", "Point Gaussian", "v_xyz", 1, 5]]
    assert (picture["time"], picture["legends"]) == (5, ["v_xyz"])


def test_meshdump_view_shows_the_time_of_an_only_step(tmp_path):
    path = ROOT / "examples/sparta/flow.grid"
    assert viewed(tmp_path, [path], "answer(GetActiveView().ViewTime)") == [1200]


LEGENDS = """
    display, view = GetRepresentation(), GetActiveView()
    bars = [each for each in view.Representations if each.GetXMLName().startswith("ScalarBar")]
    answer([display.ColorArrayName[:], [bar.Title for bar in bars if bar.Visibility]])
    answer(display.LookupTable.RGBPoints[-4])
"""


def test_the_colouring_follows_a_renamed_array(tmp_path):
    events = [*file_open(SAMPLES / "circle2d/idcentre.grid"), *APPLY]
    events += [(f"{WINDOW}/variableToolbar/displayColor/Variables", "activated", "v_tag")]
    events += [*name_column("ElementValueNames", "v_tag", "place"), *APPLY]
    shown = in_gui(tmp_path, events, LEGENDS, env=with_plugin(tmp_path))
    assert shown == [[["CELLS", "place"], ["place"]], pytest.approx(33.58, abs=0.01)]


def test_the_colouring_comes_after_a_first_apply_that_failed(dump, tmp_path):
    events = [*file_open(dump(dump_text("id v", [(1, 2), (2, 7)]), "x.grid")), *APPLY]
    events += [(f"{PROPERTIES}/GridLevels/GridLevels", "set_string", "2x1"), *APPLY]
    shown = in_gui(tmp_path, events, LEGENDS, env=with_plugin(tmp_path), expects_error=True)
    assert shown == [[["CELLS", "v"], ["v"]], 7]


def test_the_first_picture_of_atoms(tmp_path):
    script = """
        display, view = GetDisplayProperties(), GetActiveView()
        display.SetScalarBarVisibility(view, False)
        view.OrientationAxesVisibility = 0
        pixels = next(iter(arrays_of(view.SMProxy.CaptureWindow(1).GetPointData()).values()))
        answer([display.ColorArrayName[:], sum(pixel != pixels[0] for pixel in pixels)])
        display.PointSize = 2
        SaveState(STATE)
    """.replace("STATE", repr(str(tmp_path / "state.pvsm")))
    events = [*file_open(ROOT / "examples/heap.lammpstrj"), *APPLY]
    ((array, pixels),) = in_gui(tmp_path, events, script, env=with_plugin(tmp_path))
    assert (array, pixels > 4000) == (["POINTS", "v_xyz"], True)
    script = """
        LoadState(sys.argv[1])
        answer(GetDisplayProperties(FindSource("heap.lammpstrj"), GetRenderView()).PointSize)
    """
    assert in_paraview(script, tmp_path / "state.pvsm", program=[*XVFB, "pvpython"]) == [2]


def test_meshdump_view_takes_a_log(tmp_path):
    script = """
        reader, view = FindSource("log.sparta"), GetActiveView()
        displays = [servermanager.GetRepresentation(OutputPort(reader, n), view) for n in (0, 1)]
        answer([view.ViewTime, reader.TrueShapes, [d.ColorArrayName[1] or "" for d in displays]])
    """
    arguments = [ROOT / "examples/sparta/airfoil", "--no-true-shapes"]
    assert viewed(tmp_path, arguments, script) == [[0.0032, 0, ["nrho", ""]]]
