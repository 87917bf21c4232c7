import shlex

import pytest

from support import DROPLET, GRAINS, ROOT
from support.dumps import read
from support.gui import (
    APPLY,
    PROPERTIES,
    WINDOW,
    XVFB,
    answers_in,
    file_open,
    home_in,
    in_gui,
    name_column,
    player_arguments,
)
from support.programs import MESHDUMP, PACKAGE, in_paraview, run

pytestmark = pytest.mark.paraview


def test_open_name_apply_and_step(tmp_path):
    events = [*file_open(GRAINS), *APPLY]
    events += [(f"{PROPERTIES}/CellArrays/ArraySelectionWidget", "setCheckState", "0.0,0"), *APPLY]
    events += [*name_column("ElementValueNames", "2", "orientation"), *APPLY]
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
    """
    env = {**home_in(tmp_path), "PV_PLUGIN_PATH": str(ROOT / "plugin")}
    if in_paraview("answer(meshdump.install.bundle.loads_python_plugins())") == [False]:
        env.update(PACKAGE, PV_PLUGIN_PATH=str(ROOT / "xml"))
    panel, shown, colours = in_gui(tmp_path, events, script, env=env)
    assert panel == [["orientation", "energy"], ["CELLS", "orientation"], 4]
    assert shown == read(GRAINS, element_names={2: "orientation"}, cell_arrays=["orientation"])[1]
    assert colours > 20
    restore = "LoadState(sys.argv[1]); answer(steps_of(FindSource('grains.mdump'), [4]))"
    assert in_paraview(restore, tmp_path / "state.pvsm", program=[*XVFB, "pvpython"]) == [[shown]]


def test_meshdump_view(tmp_path):
    script = """
        cells = GetActiveSource().GetDataInformation().GetNumberOfCells()
        answer([cells, GetAnimationScene().EndTime])
        answer(GetDisplayProperties().ColorArrayName[:])
    """
    arguments = shlex.join(player_arguments(tmp_path, [], script))
    launcher = tmp_path / "paraview"
    launcher.write_text(f'#!/bin/sh\nexec env -u PYTHONPATH paraview "$@" {arguments}\n')
    launcher.chmod(0o755)
    run(
        *XVFB,
        *MESHDUMP,
        "view",
        DROPLET,
        "--paraview",
        tmp_path,
        env={**home_in(tmp_path), **PACKAGE},
    )
    assert answers_in(tmp_path) == [[8, 500], ["CELLS", "element_id"]]
