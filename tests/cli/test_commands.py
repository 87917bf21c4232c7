import json
import re

import pytest

from meshdump.cli.main import main
from support import DROPLET, GRAINS
from support.dumps import ALL_SHAPES, CHANGING, MESH, entry, nodes, values
from support.programs import meshdump


def test_info(dump, capsys):
    path = dump(CHANGING)
    assert main(["info", str(path), "--json", "--element-name", "2-3=pair"]) == 0
    assert json.loads(capsys.readouterr().out) == {
        "files": [str(path)],
        "steps": 4,
        "timesteps": [0, 10, 20, 30],
        "times": [0, 10, 20, 30],
        "nodes": [6, 6],
        "elements": {"quad": [0, 2], "triangle": [0, 1]},
        "node_arrays": {"node_col2": [2]},
        "element_arrays": {"pair": [2, 3]},
        "box": [0, 2, 0, 1, 0, 0],
        "bounds": [0, 2, 0, 1, 0, 0],
        "meanings": {},
        "remarks": [
            "The cells can change from step to step. To plot over time, use Probe Location, "
            "since a click selects a cell by its place in the list."
        ],
    }
    main(["info", str(GRAINS)])
    text = capsys.readouterr().out
    for fact in ("11 (timestep 0 to 40)", "1152 triangle", "energy (column 3)", "y 0.0 to 24.0"):
        assert fact in text


def problems(capsys, *paths):
    status = main(["check", *map(str, paths)])
    found = re.findall(
        r"^(?:error|warning): .*?[/\\](\w+):(\d*):? (.*?)\. ", capsys.readouterr().out, re.M
    )
    assert status == bool(found)
    return [(name, int(line or 0), cause) for name, line, cause in found]


def test_check_passes_sound_files(dump, capsys):
    clockwise = nodes() + entry("TRIANGLES", 0, ["1 1 1 4 2", "2 1 2 4 5"])
    for path in (GRAINS, DROPLET, dump(ALL_SHAPES), dump(clockwise, "clockwise")):
        assert problems(capsys, path) == []


def test_check_lists_every_problem_of_every_file(dump, capsys):
    first = dump(MESH + values(1, "1 x", "2 y") + values(2, "9 1"), "a")
    cut = dump(values(3, "1 1", "2 2")[:-4], "c")
    assert sorted(problems(capsys, first, dump("x\0", "b"), cut, first.with_name("d"))) == [
        ("a", 28, "'x' is not a number"),
        ("a", 29, "'y' is not a number"),
        ("a", 35, "a value is given for element 9, which is unknown"),
        ("b", 0, "this is a binary file, not a mesh dump"),
        ("c", 5, "an entry is cut short (1 of 2 rows) and was left out"),
        ("d", 0, "no such file"),
    ]


@pytest.mark.parametrize(
    ("good", "bad", "verdict"),
    [
        ("3 1 1 2 3 5", "3 1 2 1 3 5", "inverted"),
        ("3 1 1 2 3 5", "3 1 1 2 3 4", "degenerate"),
        ("4 1 1 2 4 3 5 6 8 7", "4 1 5 6 8 7 1 2 4 3", "inverted"),
        ("4 1 1 2 4 3 5 6 8 7", "4 1 1 2 4 3 5 6 7 8", "inverted"),
        ("2 2 1 2 4 3", "2 2 1 4 2 3", "inverted"),
        ("1 2 1 2 3", "1 2 1 2 2", "degenerate"),
    ],
)
def test_check_finds_bad_cells(dump, capsys, good, bad, verdict):
    line = ALL_SHAPES.splitlines().index(good) + 1
    found = problems(capsys, dump(ALL_SHAPES.replace(f"\n{good}\n", f"\n{bad}\n"), "a"))
    assert found == [("a", line, f"element {bad[0]} is {verdict} at timestep {t}") for t in (0, 5)]


def test_check_finds_the_one_triangle_that_is_wound_the_other_way(dump, capsys):
    text = nodes() + entry("TRIANGLES", 0, ["3 1 1 2 4", "1 1 2 5 3", "2 1 2 5 4"])
    assert problems(capsys, dump(text, "a")) == [("a", 22, "element 1 is inverted at timestep 0")]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ([], 2, "usage"),
        (["info", GRAINS, "--element-name", "spin"], 2, "COLUMNS=NAME"),
        (["info", "nothing"], 1, "no such file"),
        (["info", GRAINS, "--time-stride=0"], 1, "stride"),
        (["convert", GRAINS, "-o", "a.unheard"], 1, "no known format"),
        (["convert", GRAINS, "-o", "a.msh", "--resume"], 1, "for .pvd"),
        (["convert", GRAINS, "-o", GRAINS / "a.pvd"], 1, "cannot write"),
        (
            ["convert", GRAINS, "-o", "a.pvd", "--cell-arrays", "spinn"],
            1,
            "Known are: spin, energy",
        ),
        (["view", "nothing"], 1, "no such file"),
        (["install", "--paraview", "nowhere"], 1, "cannot find ParaView"),
    ],
)
def test_mistakes_print_no_traceback(tmp_path, arguments, status, message):
    done = meshdump(*arguments, status=status, cwd=tmp_path)
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_version_names_the_parser():
    assert "(C++ row parser)" in meshdump("--version").stdout
    assert "(numpy row parser)" in meshdump("--version", env={"MESHDUMP_PARSER": "numpy"}).stdout
