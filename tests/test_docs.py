"""The examples in the docs run, and the page of messages quotes the code."""

import doctest
import inspect
import itertools
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from vtkmodules.vtkIOImage import vtkPNGReader

import meshdump
from meshdump.cli.main import main
from meshdump.pizza import mdump
from support import ROOT
from support.gui import XVFB
from support.programs import PACKAGE, run

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def examples(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.MULTILINE | re.DOTALL)
    found = {page.name: "\n".join(pattern.findall(page.read_text("utf-8"))) for page in PAGES}
    return [pytest.param(text, id=name) for name, text in found.items() if text]


@pytest.fixture(autouse=True)
def in_a_checkout(tmp_path, monkeypatch):
    for name in ("examples", "plugin", "python", "xml"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.chdir(tmp_path)


def run_solver(language):
    compiler, name = {"c": ("gcc", "beam.c"), "fortran": ("gfortran", "beam.f90")}[language]
    (source,) = examples(language)
    Path(name).write_text(source.values[0])
    run(compiler, "-Wall", "-Werror", name, "-o", "solver", "-lm")
    run("./solver")


@pytest.mark.tools
def test_the_fortran_and_the_c_solver_agree():
    results = []
    for language in ("fortran", "c"):
        run_solver(language)
        assert main(["check", "beam.mdump"]) == 0
        steps = meshdump.open("beam.mdump", real_time=True)
        results.append(
            [(step.time, step.cells[0].data, *step.point_table().values()) for step in steps]
        )
    assert len(results[0]) == 31
    for ours, theirs in zip(*map(itertools.chain.from_iterable, results)):
        np.testing.assert_allclose(ours, theirs, atol=1e-8)


@pytest.mark.parametrize("text", examples("pycon"))
def test_python_sessions(text):
    results = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "", "", 0))
    assert (results.failed, results.attempted > 0) == (0, True)


@pytest.mark.paraview
@pytest.mark.parametrize("text", examples("python"))
def test_pvpython_scripts(text, tmp_path):
    (tmp_path / "example.py").write_text(text)
    if "beam.mdump" in text:
        run_solver("c")
    stderr = run(*XVFB, "pvpython", "example.py", env=PACKAGE).stderr
    assert not re.search(r"Traceback|Mesh Dump Reader|Run Reader|ERR\|", stderr)
    if "beam.mdump" in text:
        assert len({file.read_bytes() for file in tmp_path.glob("beam.*.png")}) == 31
    if 'SaveScreenshot("grains.png")' in text:
        reader = vtkPNGReader()
        reader.SetFileName(str(tmp_path / "grains.png"))
        reader.Update()
        image = reader.GetOutput()
        width, height, _ = image.GetDimensions()
        pixels = image.GetPointData().GetScalars()
        assert len({pixels.GetTuple(height // 2 * width + x) for x in range(width)}) > 4


@pytest.mark.paraview
@pytest.mark.parametrize("text", examples("sh"))
def test_commands(text, tmp_path):
    for program, *arguments in filter(None, map(shlex.split, text.splitlines())):
        status = main(arguments) if program == "meshdump" else run(program, *arguments).returncode
        assert status == 0
        if "-o" in arguments:
            output = tmp_path / arguments[arguments.index("-o") + 1]
            of_flow = output.with_name(output.name.replace(".", "_flow."))
            assert (of_flow if arguments[1].endswith("log.sparta") else output).exists()


@pytest.mark.parametrize("page", ["format.md", "solver.md"])
def test_the_page_starts_with_a_dump(dump, page):
    text = (ROOT / "docs" / page).read_text("utf-8").split("```text\n")[1].split("```")[0]
    assert main(["check", str(dump(text))]) == 0


def test_every_listed_message_is_in_the_code():
    code = "".join(path.read_text("utf-8") for path in ROOT.glob("python/meshdump/**/*.py"))
    page = (ROOT / "docs/troubleshooting.md").read_text("utf-8")
    messages, _ = page.split("## Faults of ParaView")
    first_cells = re.findall(r"^\| (`.*?) \|", messages, re.MULTILINE)
    quotes = [quote for cell in first_cells for quote in re.findall("`(.*?)`", cell)]
    assert len(quotes) > 40
    assert [quote for quote in quotes if quote not in code] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_has_its_file_and_heading(page):
    for name, anchor in re.findall(r"\]\(([\w./]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            words = (re.sub(r"[^\w -]", "", heading.lower()) for heading in headings)
            assert anchor in [each.replace(" ", "-") for each in words], name


def public_functions():
    for owner in (*(getattr(meshdump, name) for name in meshdump.__all__), mdump):
        if owner not in (meshdump.Dump, meshdump.Run):  # which only open and open_run make
            yield owner
        members = vars(owner) if inspect.isclass(owner) else ()
        found = (getattr(owner, name) for name in members if not name.startswith("_"))
        yield from filter(inspect.isfunction, found)


def test_help_explains_every_parameter():
    for function in public_functions():
        names = set(inspect.signature(function).parameters) - {"self"}
        assert function.__doc__, function
        explained = {"".join(each) for each in re.findall(r"`(\w+)`|(\w+): ", function.__doc__)}
        assert names <= explained, function
