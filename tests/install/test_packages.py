"""Every way of getting meshdump does the main job, away from the checkout."""

import re
import shutil
import sys
import zipfile
from pathlib import Path

import pytest
from vtkmodules.vtkIOImage import vtkPNGReader

import meshdump
from support import GRAINS, ROOT
from support.dumps import read
from support.grids import read_pvd
from support.gui import home_in
from support.programs import in_paraview, mpirun, run

pytestmark = [pytest.mark.tools, pytest.mark.paraview, pytest.mark.xdist_group("packages")]
OPEN = """
    import meshdump
    from meshdump.itemfile import cpp_parser
    reader = meshdump.load_plugin()(FileNames=sys.argv[1])
    answer([len(times_of(reader)), cpp_parser.is_available()])
"""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source") / "meshdump"
    built = shutil.ignore_patterns(".*", "build", "dist", "out", "*.egg-info", "meshdump_rows.*")
    shutil.copytree(ROOT, folder, ignore=built)
    run("git", "init", "-q", cwd=folder)
    run("git", "add", ".", cwd=folder)
    run(
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@localhost",
        "commit",
        "-qmall",
        cwd=folder,
    )
    return folder


@pytest.fixture(scope="module")
def dist(source):
    """Build the sdist and the pure wheel, as scripts/release does before it cross-compiles."""
    folder = source.parent / "dist"
    run(sys.executable, "-m", "build", "--outdir", folder, source, env={"MESHDUMP_NATIVE": "OFF"})
    return folder


@pytest.fixture(scope="module")
def release(source):
    run(source / "scripts/release", source.parent / "release", timeout=900)
    return source.parent / "release"


def install_into_new_venv(venv, package, **options):
    """With the pip of the tests, since installing another takes longer than the rest."""
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python"]
    run(*pip, "install", "--no-compile", package, **options)


def converts(script, folder):
    run(*mpirun(1), "pvbatch", script, GRAINS, "-o", "run.pvd", "--time-stride=9", cwd=folder)
    return read_pvd(folder / "run.pvd") == read(GRAINS, time_stride=9)


@pytest.mark.release
def test_what_a_release_publishes(release, tmp_path):
    start = f"meshdump-{meshdump.__version__}"
    tags = ("any", "manylinux2014_x86_64", "win_amd64")
    names = [f"{start}-plugin.zip", *(f"{start}-py3-none-{tag}.whl" for tag in tags)]
    assert sorted(path.name for path in release.iterdir()) == [*names, f"{start}.tar.gz"]
    libraries = [
        sorted(
            Path(n).suffix
            for n in zipfile.ZipFile(release / name).namelist()
            if "meshdump_rows" in n
        )
        for name in names
    ]
    assert libraries == [[".dll", ".so"], [], [".so"], [".dll"]]
    zipfile.ZipFile(release / names[0]).extractall(tmp_path)
    script = "    runpy.run_path(sys.argv[2])" + OPEN
    plugin = tmp_path / "meshdump/plugin/MeshDumpReader.py"
    assert in_paraview(script, GRAINS, plugin, load=False) == [[11, True]]
    needs = run("objdump", "-p", *tmp_path.rglob("meshdump_rows.so")).stdout
    assert max(int(minor) for minor in re.findall(r"GLIBC_2\.([0-9]+)", needs)) <= 17
    assert "libstdc++" not in needs


@pytest.mark.parametrize(
    ("way", "has_parser", "has_compiler"),
    [
        pytest.param("*linux*.whl", True, False, marks=pytest.mark.release),
        ("*any.whl", False, False),
        ("*.tar.gz", True, True),
        ("*.tar.gz", False, False),
        ("git", True, True),
    ],
)
def test_pip(source, request, tmp_path, way, has_parser, has_compiler):
    dist = request.getfixturevalue("release" if "linux" in way else "dist")
    (package,) = [f"git+{source.as_uri()}"] if way == "git" else dist.glob(way)
    venv = tmp_path / "venv"
    compilers = {} if has_compiler else {"CC": "false", "CXX": "false", "PIP_NO_CACHE_DIR": "1"}
    install_into_new_venv(venv, package, env=compilers, cwd=tmp_path)
    command = venv / "bin/meshdump"
    # The first start leaves the bytecode that pip was told to skip, for the modules in use.
    version = run(command, "--version", env={"PYTHONDONTWRITEBYTECODE": ""}).stdout
    assert ("C++" in version) == has_parser
    plugin, xml, script = (
        Path(run(command, "path", p).stdout.strip()) for p in ("plugin", "xml", "script")
    )
    assert all(path.is_file() and venv in path.parents for path in (plugin, xml, script))
    assert converts(script, tmp_path)
    home = home_in(tmp_path / "home")
    run(command, "install", env={**home, "PATH": f"{venv}/bin:/usr/bin:/bin"}, cwd=tmp_path)
    shutil.rmtree(venv)
    assert in_paraview(OPEN, GRAINS, load=False, env=home) == [[11, has_parser]]


USERS_PROGRAM = """
import meshdump

snap = meshdump.open("run.mdump", element_names={2: "spin"})[-1]
height: float = snap.points[:, 2].max()
corners = snap.points[snap.cells[0].data]
hot = snap.cell_data["spin"] > 0
with meshdump.Writer("copy.mdump") as writer:
    writer.write(meshdump.Snapshot(0, [(0, 0), (1, 0)], cell_data={"heat": [1.5]}))
"""
MISTAKES = [
    "snap.points.no_such_method()",
    "snap.cells[0].data[snap.points]",
    "name: str = snap.box",
    "snap.point_data['heat'].no_such_method()",
    "meshdump.MeshDumpError('cause').line + 1",
]


def test_mypy_checks_a_users_program_against_the_wheel(dist, tmp_path):
    install_into_new_venv(tmp_path / "venv", *dist.glob("*any.whl"))
    python = tmp_path / "venv/bin/python"
    mypy = [sys.executable, "-m", "mypy", "--strict", "--python-executable", python, "program.py"]
    (tmp_path / "program.py").write_text(USERS_PROGRAM)
    run(*mypy, cwd=tmp_path)
    (tmp_path / "program.py").write_text(USERS_PROGRAM + "\n".join(MISTAKES))
    lines = re.findall(r"program.py:([0-9]+): error", run(*mypy, cwd=tmp_path, status=1).stdout)
    first = USERS_PROGRAM.count("\n") + 1
    assert list(map(int, lines)) == list(range(first, first + len(MISTAKES)))


@pytest.mark.parametrize("way", ["install", "zip", "install with no compiler"])
def test_cmake(source, tmp_path, way):
    build, has_compiler = tmp_path / "build", "no compiler" not in way
    run("cmake", "-S", source, "-B", build, env={} if has_compiler else {"CXX": "false"})
    run("cmake", "--build", build)
    assert "Total Tests: 3" in run("ctest", "-N", cwd=build).stdout
    if way == "zip":
        run("cpack", cwd=build)
        zipfile.ZipFile(*build.glob("*.zip")).extractall(tmp_path / "prefix")
    else:
        run("cmake", "--install", build, "--prefix", tmp_path / "prefix")
    folder = (tmp_path / "prefix/meshdump").rename(tmp_path / "moved é")
    shutil.rmtree(build)
    assert converts(folder / "python/mdump2pvd.py", tmp_path)
    script = "    runpy.run_path(sys.argv[2])" + OPEN
    found = in_paraview(script, GRAINS, folder / "plugin/MeshDumpReader.py", load=False)
    assert found == [[11, has_compiler]]


def test_the_demo_renders_the_grains(source, tmp_path):
    run("git", "clone", "-q", source, tmp_path / "clone")
    assert "ERR|" not in run(tmp_path / "clone/scripts/demo").stderr
    reader = vtkPNGReader()
    reader.SetFileName(str(tmp_path / "clone/out/grains.png"))
    reader.Update()
    pixels = reader.GetOutput().GetPointData().GetScalars()
    assert len({pixels.GetTuple(350 * 900 + x) for x in range(250, 650, 10)}) > 2
