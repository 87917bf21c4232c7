"""What the authors of solvers print: short forms, names of vectors, and new meshes."""

import pytest

import meshdump
from meshdump import MeshDumpError
from meshdump.cli.main import main
from support import DATA
from support.dumps import MESH, entry, nodes, plain, read, read_with_warnings, squares, values
from support.internals import frame_of, jumps_in, piece_of

SOLVER = DATA / "solver"
SQUARE = [[0, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1, 0]]


@pytest.mark.parametrize("name", ["flat_nodes", "one_timestep", "node_order"])
@pytest.mark.usefixtures("each_parser")
def test_short_forms_give_the_clean_result(name):
    steps = meshdump.open(SOLVER / f"{name}.mdump")
    for step in (plain(steps[0]), plain(piece_of(steps, 0, 1, 2)) | {"box": None}):
        if step["cells"]:
            assert (step["points"], step["cells"]) == (SQUARE, [["quad", [0, 1, 2, 3]]])
            assert step["point_data"]["node_type"] == [1] * 4
    assert plain(steps[0])["cells"]


@pytest.mark.parametrize(
    ("words", "row", "point", "kind"),
    [
        ("id x y", "7 0.5 0.25", [0.5, 0.25, 0], 1),
        ("id x y z", "7 1 0.25 3", [1, 0.25, 3], 1),
        ("Z, Y, X, type, node_id", "3 0.25 0.5 2 7", [0.5, 0.25, 3], 2),
        ("number kind x y z", "7 2 0.5 0.25 3", [0.5, 0.25, 3], 2),
        ("of the beam", "7 2 0.5 0.25 3", [0.5, 0.25, 3], 2),
    ],
)
def test_named_node_columns(dump, words, row, point, kind):
    (step,) = read(dump(entry("NODES", 0, [row], words)))
    assert (step["points"], step["point_data"]) == ([point], {"node_id": [7], "node_type": [kind]})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["1 0 0 0", "2 2 0 0", "3 2 1 0"], "can be id type x y, or id x y z"),
        (["1 0.5 0 0"], "not a whole number"),
    ],
)
def test_nodes_with_no_type_are_not_taken_for_flat(dump, rows, message):
    with pytest.raises(MeshDumpError, match=message):
        read(dump(entry("NODES", 0, rows)))


def test_one_timestep_for_long_tables(dump):
    count, texts = 30_000, []
    for step in range(3):
        rows = [(n, 1, n, step, 0) for n in range(1, count)]
        heat = entry("NODE VALUES", step, [(n, n / 8 + step) for n in range(1, count)])
        texts.append((entry("NODES", step, rows), heat))
    short = dump("".join(mesh + heat.split("\n", 2)[2] for mesh, heat in texts), "short")
    assert jumps_in(meshdump.open(short)) >= 4
    assert read(short) == read(dump("".join(map("".join, texts))))


@pytest.mark.parametrize("name", ["header_node_id", "header_commas", "header_no_id"])
def test_an_odd_header_keeps_its_arrays_and_offers_its_names(name, capsys):
    path = SOLVER / f"{name}.mdump"
    assert read(path)[0]["point_data"]["node_col2"] == [300, 310, 320, 330]
    main(["info", str(path)])
    assert "not in use: 2=T, 3=p." in capsys.readouterr().out
    main(["info", str(path), "--node-name", "2=T", "--node-name", "3=p"])
    assert "not in use" not in capsys.readouterr().out


def test_other_words_for_shapes(dump):
    (step,) = read(SOLVER / "quads_and_beam.mdump")
    assert [shape for shape, _ in step["cells"]] == ["quad", "line"]
    for word, count, shape in [("HEXES20", 20, "hexahedron20"), ("WEDGES", 6, "wedge")]:
        text = entry("NODES", 0, [(n, 1, n, 0, 0) for n in range(count)])
        (step,) = read(dump(text + entry(word, 0, [(1, 1, *range(count))])))
        assert step["cells"] == [[shape, list(range(count))]]


def test_flat_squares_of_eight_nodes_are_warned_of(dump):
    places = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
    text = entry("NODES", 0, [(n, 1, *place, 0) for n, place in enumerate(places)])
    (step,), (said,) = read_with_warnings(dump(text + entry("SQUARES", 0, [(1, 1, *range(8))])))
    assert (step["cells"][0][0], "write SQUARES8" in said) == ("hexahedron", True)


def test_components_from_zero_are_one_array(dump):
    (step,) = read(SOLVER / "from_zero.mdump")
    assert list(step["point_data"]) == ["node_id", "node_type", "u"]
    assert step["point_data"]["u"][1] == [0.1, 0, -0.5]
    path = dump(MESH + values(0, "1 5 6 7", "2 6 7 8", words="id u[0] u[1] u[2]"))
    for test in ("$u[0] == 6", "$u[1] == 7", "$u[2] == 8"):
        assert read(path, element_filter=test)[0]["cell_data"]["element_id"] == [2]


@pytest.mark.parametrize(
    ("names", "options", "padded"),
    [
        ("ux uy uz", {}, [5, 6, 7]),
        ("u_z u_x u_y", {}, [6, 7, 5]),
        ("u(1) u(2) u(3)", {}, [5, 6, 7]),
        ("uX uY p", {}, [5, 6, 0]),
        ("u[0] u[1] p", {}, [5, 6, 0]),
        ("ux uy uz", {"cell_arrays": ["ux", "uy"]}, None),
        ("ux uz p", {}, None),
        ("uxx uxy uyy", {}, None),
    ],
)
def test_padded_vectors_of_scalars(dump, names, options, padded):
    steps = meshdump.open(dump(MESH + values(0, "1 5 6 7", words=f"id {names}")), **options)
    frame = frame_of(steps, 0)
    found = {n: a[0].tolist() for n, a in frame.snapshot.cell_data.items() if n.endswith("_xyz")}
    assert found == ({"u_xyz": padded} if padded else {})
    assert frame.roles.cells.get("Vectors") == ("u_xyz" if padded else None)
    assert list(steps[0].cell_data)[2:] == options.get("cell_arrays", names.split())


HELD = MESH + values(0, "1 7", "2 8") + entry("NODE VALUES", 0, [(n, n) for n in range(1, 7)])
TRIANGLES = entry("TRIANGLES", 5, ["1 1 1 2 4", "2 1 2 5 4"])


@pytest.mark.parametrize(
    ("later", "of_cells", "keeps_nodes"),
    [
        (nodes(5, lift=1), [7, 8], True),
        (nodes(5, lift=1) + squares(5), [7, 8], True),
        (entry("SQUARES", 5, ["2 1 3 6 5 2"]), [8], True),
        (entry("SQUARES", 5, ["2 1 1 2 5 4", "1 1 2 3 6 5"]), [None, None], True),
        (nodes(5) + TRIANGLES, [None, None], True),
        (nodes(5, lift=1) + TRIANGLES, [None, None], False),
    ],
    ids=["moved", "written again", "removed", "renumbered", "new cells", "new mesh"],
)
def test_hold_after_a_new_mesh(dump, later, of_cells, keeps_nodes):
    (_, step), said = read_with_warnings(dump(HELD + later), missing_values="hold")
    assert step["cell_data"]["element_col2"] == of_cells
    assert step["point_data"]["node_col2"] == ([*range(1, 7)] if keeps_nodes else [None] * 6)
    assert len(said) == (None in of_cells) + (not keeps_nodes)
    assert all("are of an earlier mesh" in each for each in said)
