import shutil

import pytest

from support import GRAINS, ROOT
from support.gui import APPLY, file_open, home_in, in_gui
from support.programs import in_paraview, meshdump, run

pytestmark = pytest.mark.paraview


def files_in(home):
    return {p: p.read_bytes() for p in home.rglob("*") if p.is_file() and ".cache" not in p.parts}


def test_a_plainly_started_paraview_has_the_reader_until_uninstall(tmp_path):
    home = tmp_path / "home é co"
    env = home_in(home)
    in_gui(tmp_path, [], "answer(1)", env=env)
    (settings,) = [p for p in home.rglob("*.ini") if b"[MainWindow]" in p.read_bytes()]
    before = files_in(home)

    said = meshdump("install", env=env).stdout
    installed = files_in(home)
    assert str(settings) in said
    assert "left for you" not in said
    assert "does not offer" not in said
    meshdump("install", "--paraview", shutil.which("paraview"), env=env)
    assert files_in(home) == installed
    meshdump("uninstall", env=env)
    assert files_in(home) == before

    meshdump("install", env=env)
    script = """
        import meshdump
        answer([meshdump.__file__, len(times_of(meshdump.load_plugin()(FileNames=sys.argv[1])))])
    """
    ((package, steps),) = in_paraview(script, GRAINS, load=False, env=env)
    assert (package.startswith(str(home)), steps) == (True, 11)
    trace = tmp_path / "trace.py"
    line_to_add = said.splitlines()[-1].strip().encode() + b"\n"
    trace.write_bytes(line_to_add + (ROOT / "tests/stored/1.0/state.py").read_bytes())
    assert "Traceback" not in run("pvpython", trace, env=env, cwd=ROOT / "tests/stored/1.0").stderr
    look = "answer([[s.GetXMLName(), len(times_of(s))] for s in GetSources().values()])"
    assert in_gui(tmp_path, [*file_open(GRAINS), *APPLY], look, env=env) == [
        [["MeshDumpReader", 11]]
    ]
    stored = ROOT / "tests/stored/1.0"
    state = tmp_path / "state.pvsm"
    state.write_bytes((stored / "state.pvsm").read_bytes().replace(b"/data", bytes(stored)))
    assert in_gui(tmp_path, [], look, f"--state={state}", env=env) == [[["MeshDumpReader", 2]]]

    meshdump("uninstall", env=env)
    assert b"MeshDumpReader." not in settings.read_bytes()
    assert b"[MainWindow]" in settings.read_bytes()
    assert not (home / ".local/share/meshdump").exists()
    assert "Nothing is installed" in meshdump("uninstall", env=env).stdout


def test_a_release_in_paraviews_own_environment_comes_before_the_copy(tmp_path):
    env = home_in(tmp_path)
    meshdump("install", env=env)
    newer = tmp_path / "site-packages"
    (newer / "meshdump-9.0.dist-info").mkdir(parents=True)
    (newer / "meshdump-9.0.dist-info/METADATA").write_text("Name: meshdump\nVersion: 9.0\n")
    (newer / "meshdump.py").write_text("__version__ = '9.0'\n")
    start = f"import runpy, sys; sys.path.append({str(newer)!r}); "  # after the user site
    imported = run(
        "pvpython", "-c", start + "import meshdump; print(meshdump.__version__)", env=env
    )
    assert imported.stdout.split() == ["9.0"]
    plugin = next(tmp_path.rglob("MeshDumpReader.py"))
    loaded = run("pvpython", "-c", start + f"runpy.run_path({str(plugin)!r})", env=env)
    assert "but its Python has meshdump 9.0. Run 'meshdump install' again" in loaded.stderr


def test_the_step_that_cannot_be_automated_is_printed(tmp_path):
    said = meshdump("install", env={**home_in(tmp_path), "PYTHONNOUSERSITE": "1"}).stdout
    assert f"export PYTHONPATH={tmp_path}/.local/share/meshdump/paraview-plugin/python" in said
    assert "Checked" in said


def test_every_command_through_pvpython(tmp_path):
    def command(*arguments, status=0):
        done = run(
            "pvpython", "-m", "meshdump", *arguments, status=status, env=env, cwd=ROOT / "python"
        )
        assert "Traceback" not in done.stderr
        return done.stdout + done.stderr

    env = {**home_in(tmp_path), "DISPLAY": ":0"}
    assert "1152 triangle" in command("info", GRAINS)
    assert "0 problem(s)" in command("check", GRAINS)
    assert "no such file" in command("info", "nothing", status=1)
    command("convert", GRAINS, "-o", tmp_path / "run.pvd", "--time-stride", "9")
    assert (tmp_path / "run.pvd").exists()
    assert command("path", "xml").strip() == str(ROOT / "xml/MeshDumpReader.xml")
    wrapper(tmp_path / "gui" / "paraview", 'echo "started $1"')
    assert "started --script=" in command("view", GRAINS, "--paraview", tmp_path / "gui")
    assert "Checked" in command("install")
    assert "Removed" in command("uninstall")


def wrapper(path, line):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{line}\n")
    path.chmod(0o755)


def test_a_cluster_module_with_wrapper_scripts_and_numpy_on_the_path(tmp_path):
    """Its Python fails to start unless the module's folder is on PYTHONPATH."""
    module, env = tmp_path / "module", home_in(tmp_path / "home")
    needs_path = f'case ":$PYTHONPATH:" in *:{module}:*) ;; *) exit 1 ;; esac'
    for name in ("paraview", "pvpython"):
        wrapper(module / name, f'{needs_path}\nexec {shutil.which(name)} "$@"')
    on_path = {**env, "PYTHONPATH": f"{ROOT / 'python'}:{module}"}
    said = meshdump("install", "--paraview", module, env=on_path).stdout
    assert f"left for you if the script {module / 'paraview'}" in said
    look = "answer([s.GetXMLName() for s in GetSources().values()])"
    assert in_gui(tmp_path, [*file_open(GRAINS), *APPLY], look, env=env) == [["MeshDumpReader"]]

    before = files_in(tmp_path / "home")
    fails_the_check = 'case "$MESHDUMP_QUESTION" in *count_cells*) exit 1 ;; esac'
    wrapper(module / "pvpython", f'{fails_the_check}\nexec {shutil.which("pvpython")} "$@"')
    assert "failed the check" in meshdump("install", "--paraview", module, env=env, status=1).stderr
    assert files_in(tmp_path / "home") == before
