import shlex

import pytest

from support import DROPLET, GRAINS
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
    name_column,
    player_arguments,
    with_plugin,
)
from support.programs import MESHDUMP, PACKAGE, in_paraview, run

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
    player = shlex.join(player_arguments(tmp_path, [], script))
    launcher = tmp_path / "paraview"
    launcher.write_text(f'#!/bin/sh\nexec env -u PYTHONPATH paraview "$@" {player}\n')
    launcher.chmod(0o755)
    env = {**home_in(tmp_path), **PACKAGE}
    run(*XVFB, *MESHDUMP, "view", "--paraview", tmp_path, *arguments, env=env)
    assert answers_in(tmp_path) == expected
