"""An install that fails at any step leaves the earlier one as it was."""

import subprocess
import sys

import pytest

from meshdump import MeshDumpError
from meshdump.install.bundle import copy_bundle
from meshdump.install.changes import change_all_or_none, read_recorded_files
from support.programs import environment

HOLD_THE_PARSER = """
import sys
sys.path.insert(0, sys.argv[1])
from meshdump.itemfile import cpp_parser
print(cpp_parser.is_available(), flush=True)
input()
"""


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def install(home, text, fail_at=None, fill=None):
    def fill_with_text(folder):
        folder.mkdir(parents=True)
        (folder / "plugin").write_text(text)
        step("copying")

    def step(name):
        if name == fail_at:
            raise KeyboardInterrupt

    bundle = home / "meshdump" / "paraview-plugin"
    with change_all_or_none(bundle.with_name("record"), bundle) as changes:
        changes.replace_folder(bundle, fill or fill_with_text)
        step("replacing")
        for name in ("settings", f"{text}.pth"):
            changes.write(home / name, text)
            step(name.rpartition(".")[2])
    return bundle


@pytest.mark.parametrize("step", ["copying", "replacing", "settings", "pth"])
@pytest.mark.parametrize("is_first", [False, True])
def test_a_failure_at_each_step(tmp_path, step, is_first):
    if not is_first:
        install(tmp_path, "old")
    before = contents(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        install(tmp_path, "new", step)
    assert contents(tmp_path) == before
    bundle = install(tmp_path, "new")
    assert contents(bundle.parent).keys() == {bundle / "plugin", bundle.with_name("record")}
    assert (bundle / "plugin").read_text() == "new"
    assert str(tmp_path / "settings") in read_recorded_files(bundle.with_name("record"))


def test_installing_again_while_a_program_has_the_parser_loaded(tmp_path):
    """Windows refuses to delete the library, and may refuse to move its folder."""
    bundle = install(tmp_path, "old", fill=copy_bundle)
    before = contents(bundle)
    command = [sys.executable, "-B", "-c", HOLD_THE_PARSER, str(bundle / "python")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=environment(), text=True, **pipes) as holder:
        assert holder.stdout.readline() == "True\n"
        try:
            install(tmp_path, "new", fill=copy_bundle)
        except MeshDumpError as error:
            assert "Close ParaView" in error.remedy
        assert contents(bundle) == before
        holder.communicate("\n")
    install(tmp_path, "new", fill=copy_bundle)
    assert sorted(path.name for path in bundle.parent.iterdir()) == ["paraview-plugin", "record"]
