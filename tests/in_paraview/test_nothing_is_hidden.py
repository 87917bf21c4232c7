"""The panel shows the whole summary, and the legend does not cover the first picture."""

import re

import pytest

from support import ROOT
from support.gui import APPLY, PROPERTIES, XVFB, file_open, player_arguments, with_plugin
from support.programs import in_paraview, run

pytestmark = pytest.mark.paraview
FLAP = ROOT / "examples/sparta/flap/log.sparta"


def test_a_long_summary_needs_no_scrolling(tmp_path):
    """ParaView 5.11 disables a read-only field, and its scroll bar with it."""
    field = f"{PROPERTIES}/SummaryInfo/ExpressionWidget/OneLiner"
    bar = f"{field}/qt_scrollarea_vcontainer/0QScrollBar0"
    # The player passes over a missing scroll bar, but not over a missing field.
    checks = [(field, "visible", "true"), (bar, "maximum", "0")]
    events = [*file_open(FLAP), *APPLY, *checks]
    script = "answer(GetActiveSource().Summary.count('\\n'))"
    arguments = player_arguments(tmp_path, events, script)
    # The player ends with status 1 if a widget's property has another value than a check gives.
    path = tmp_path / "events.xml"
    event = r'pqevent (object="[^"]*/SummaryInfo/[^"]*") command'
    path.write_text(re.sub(event, r"pqcheck \1 property", path.read_text()))
    run(*XVFB, "paraview", *arguments, env=with_plugin(tmp_path))
    assert int((tmp_path / "answers.json").read_text()) > 12


def test_a_wide_picture_ends_before_the_legend():
    script = """
        from meshdump.vtkio.first_picture import compose_picture

        reader, view = OpenDataFile(sys.argv[1]), GetActiveViewOrCreate("RenderView")
        wall = OutputPort(reader, 1)
        Show(wall).SetScalarBarVisibility(view, True)
        (legend,) = (each for each in view.Representations if each.GetProperty("ComponentTitle"))
        Render()  # The first one resets the camera.
        for width in (700, 1100):
            view.ViewSize = [width, 700]
            compose_picture(view.SMProxy, [reader.SMProxy])
            Render()
            _, right, *_ = wall.GetDataInformation().GetBounds()
            pixels_per_unit = 350 / view.CameraParallelScale
            end = width / 2 + (right - view.CameraFocalPoint[0]) * pixels_per_unit
            start = legend.GetClientSideObject().GetRepresentation().GetPosition()[0] * width
            answer(start - end)
    """
    gaps = in_paraview(script, FLAP, program=[*XVFB, "pvpython"])
    assert [0 < gap < 80 for gap in gaps] == [True, True], gaps
