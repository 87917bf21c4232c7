from pathlib import Path

import pytest

from meshdump import MeshDumpError
from meshdump.install import places
from meshdump.install.settings import with_plugin, without_plugin

PROGRAM = Path("/opt/Para View/bin/paraview")
PLUGIN = Path("/home/é/meshdump/paraview-plugin/xml/MeshDumpReader.xml")
KEY = r"Local%3A\opt\Para%20View\bin\paraview="
OTHER = r"<Plugin name=\"X\" filename=\"/x.so\" auto_load=\"1\" />"
OTHERS = rf'"<?xml version=\"1.0\" ?>\n<Plugins>\n  {OTHER}\n</Plugins>\n"'


@pytest.mark.parametrize(
    "before",
    [
        "",
        "[General]\nname=caf\xe9\n",
        "[General]\r\na=1\r\n",
        f"[PluginsList]\n{KEY}{OTHERS}\n\n[Z]\nb=2\n",
        f"[PluginsList]\r\n{KEY}{OTHERS}\r\n",
        f"[PluginsList]\nLocal%3A\\other={OTHERS}\n",
    ],
)
def test_adding_is_done_once_and_undone_to_the_byte(before):
    after = with_plugin(before, PROGRAM, PLUGIN)
    (line,) = [line for line in after.splitlines() if "MeshDumpReader" in line]
    assert line.startswith(KEY)
    assert "/home/&#233;/meshdump" in line
    assert ("/x.so" in after) == ("/x.so" in before)
    assert with_plugin(after, PROGRAM, PLUGIN) == after
    assert without_plugin(after) == before


def test_what_would_harm_the_list_is_refused():
    for text, plugin in (("", Path("/a&b.xml")), (f"[PluginsList]\n{KEY}@Variant(x)\n", PLUGIN)):
        with pytest.raises(MeshDumpError):
            with_plugin(text, PROGRAM, plugin)


@pytest.mark.parametrize(
    ("platform", "variables", "data", "settings"),
    [
        ("linux", {}, "/h/.local/share", "/h/.config"),
        ("linux", {"XDG_DATA_HOME": "/d", "XDG_CONFIG_HOME": "/c"}, "/d", "/c"),
        ("darwin", {}, "/h/Library/Application Support", "/h/.config"),
        ("win32", {"LOCALAPPDATA": "/l", "APPDATA": "/r"}, "/l", "/r"),
    ],
)
def test_places(platform, variables, data, settings):
    assert places.data_folder(platform, variables, Path("/h")) == Path(data, "meshdump")
    assert places.settings_folder(platform, variables, Path("/h")) == Path(settings, "ParaView")
