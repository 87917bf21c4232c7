import os
from pathlib import Path

import pytest

from meshdump import MeshDumpError
from meshdump.install import settings
from meshdump.install.paraview import remove_meshdump_from_paths
from meshdump.install.settings import add_plugin, remove_plugin
from support.programs import run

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
    after = add_plugin(before, PROGRAM, PLUGIN)
    (line,) = [line for line in after.splitlines() if "MeshDumpReader" in line]
    assert line.startswith(KEY)
    assert "/home/&#233;/meshdump" in line
    assert ("/x.so" in after) == ("/x.so" in before)
    assert add_plugin(after, PROGRAM, PLUGIN) == after
    assert remove_plugin(after) == before


def test_what_would_harm_the_list_is_refused():
    for text, plugin in (("", Path("/a&b.xml")), (f"[PluginsList]\n{KEY}@Variant(x)\n", PLUGIN)):
        with pytest.raises(MeshDumpError):
            add_plugin(text, PROGRAM, plugin)


@pytest.mark.parametrize(
    ("platform", "variables", "data", "folder"),
    [
        ("linux", {}, "/h/.local/share", "/h/.config"),
        ("linux", {"XDG_DATA_HOME": "/d", "XDG_CONFIG_HOME": "/c"}, "/d", "/c"),
        ("darwin", {"XDG_CONFIG_HOME": "/c"}, "/h/Library/Application Support", "/c"),
        ("darwin", {}, "/h/Library/Application Support", "/h/.config"),
        ("win32", {"LOCALAPPDATA": "/l", "APPDATA": "/r"}, "/l", "/r"),
    ],
)
def test_places(platform, variables, data, folder):
    assert settings.locate_data_folder(platform, variables, Path("/h")) == Path(data, "meshdump")
    assert settings.locate_settings_folder(platform, variables, Path("/h")) == Path(
        folder, "ParaView"
    )


@pytest.mark.parametrize(
    ("version", "name"),
    [
        ("5.11.0", "ParaView5.11.0.ini"),
        ("5.13.0-RC1", "ParaView5.13.0.ini"),
        ("5.12.1-412-gabcdef", "ParaView5.12.1.ini"),
        ("6.0.0-RC3", "ParaView.ini"),
        ("6.2.0", "ParaView.ini"),
    ],
)
def test_the_settings_file_by_version(version, name):
    assert settings.name_settings_file(version) == name


def test_hints_in_the_shells_of_windows():
    hint = settings.format_path_command("win32", "PYTHONPATH", r"C:\O'Neil")
    assert r"$env:PYTHONPATH = 'C:\O''Neil;' + $env:PYTHONPATH" in hint
    assert r'''set "PYTHONPATH=C:\O'Neil;%PYTHONPATH%"''' in hint


@pytest.mark.tools
def test_the_hint_works_in_a_posix_shell():
    script = settings.format_path_command("linux", "PYTHONPATH", "/a b'c") + '; echo "$PYTHONPATH"'
    assert run("sh", "-c", script).stdout == "/a b'c\n"
    assert run("sh", "-c", script, env={"PYTHONPATH": "/numpy"}).stdout == "/a b'c:/numpy\n"


def test_only_folders_that_hold_meshdump_leave_the_search_paths(dump, tmp_path):
    for name in ("ours/meshdump/__init__.py", "xml/MeshDumpReader.xml", "module/numpy/__init__.py"):
        dump("", name)
    paths = os.pathsep.join(str(tmp_path / name) for name in ("ours", "xml", "module"))
    plain = remove_meshdump_from_paths(
        {"PYTHONPATH": paths, "PV_PLUGIN_PATH": paths, "OTHER": paths}
    )
    kept = str(tmp_path / "module")
    assert plain == {"PYTHONPATH": kept, "PV_PLUGIN_PATH": kept, "OTHER": paths}
