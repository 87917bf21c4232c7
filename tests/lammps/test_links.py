"""The rows of dump local as lines, from real runs and from small files."""

import pickle
import shutil
from itertools import product

import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError, MeshDumpWarning
from meshdump.cli.main import main
from meshdump.mesh.piece import Piece
from support.lammps_decks import EXAMPLES
from support.lammps_parts import describe_compute, open_links, run_deck
from support.programs import in_paraview, mpirun

NAMES = {"1-3": "position1", "4-6": "position2", 7: "id1", 8: "id2", "10-12": "force"}
CONTACTS = ["1 2 2 2 2 2 1 2 0 -5 0 0", "0.2 1 1 3.7 1 1 3 4 1 2 0 0"]
CONTACT = {"position1": 3, "position2": 3, "id1": 1, "id2": 1, "periodic": 1, "force": 3}
WALL = {"position1": 3, "position2": 3, "mesh_id": 1, "triangle_id": 1, "id2": 1, "force": 3}
BONDS = describe_compute("ids", id1=1, id2=1) | describe_compute("bonds", dist=1, force=1)
IDS = describe_compute("fc", id1=1, id2=1)
BOX = "ITEM: BOX BOUNDS pp pp pp\n0 4\n0 4\n0 4\n"


def table(rows, timestep=100, word="ENTRIES", box=BOX, header=None):
    width = len(rows[0].split()) if rows else 12
    header = header or " ".join(f"c_fc[{n + 1}]" for n in range(width))
    lines = "".join(row + "\n" for row in rows)
    start = f"ITEM: TIMESTEP\n{timestep}\nITEM: NUMBER OF {word}\n{len(rows)}\n"
    return f"{start}{box}ITEM: {word} {header}\n{lines}"


def atoms(rows, header="id x y z"):
    return table(rows, word="ATOMS", header=header)


def get_ends(step):
    return step.points[step.cells[0].data]


@pytest.fixture(scope="module")
def bed(tmp_path_factory):
    return run_deck("liggghts", "in.bed", tmp_path_factory.mktemp("bed"))


@pytest.fixture(scope="module")
def chains(tmp_path_factory):
    return run_deck("lmp", "in.chains", tmp_path_factory.mktemp("chains"))


@pytest.mark.tools
def test_the_forces_of_links_sum_to_those_of_the_particles(bed):
    pairs = open_links(bed / "pairs.*.dump", describe_compute("pairs", **CONTACT), real_time=True)
    walls = open_links(bed / "walls.dump", describe_compute("walls", **WALL))
    assert pairs.steps.times == pytest.approx([0, 5e-4, 1e-3])
    assert len(pairs.read_snapshot(0).points) == 0
    particles = meshdump.open(bed / "atoms.dump")[1].point_data
    contacts, on_wall = pairs.read_snapshot(1).cell_data, walls.read_snapshot(1).cell_data
    total = np.zeros((33, 3))
    np.add.at(total, contacts["id1"].astype(int), contacts["force"])
    np.add.at(total, contacts["id2"].astype(int), -contacts["force"])
    np.add.at(total, on_wall["id2"].astype(int), on_wall["force"])
    true = np.column_stack([particles[name] for name in ("fx", "fy", "fz")])
    assert abs(true).max() > 0.1
    np.testing.assert_allclose(total[1:], true, atol=1e-5)
    assert (abs(contacts["position2"] - contacts["position1"]).max(axis=1) > 0.02).sum() == 16
    np.testing.assert_allclose(contacts["length"], 0.01, atol=1e-4)
    np.testing.assert_allclose(on_wall["length"], 0.005, atol=1e-4)


@pytest.mark.tools
@pytest.mark.parametrize("unwrap", [False, True])
def test_bonds_in_a_tilted_box_are_as_long_as_dist(chains, unwrap):
    reader = open_links(chains / "bonds.dump", BONDS, chains / "atoms.dump", unwrap=unwrap)
    for number, beads in enumerate(meshdump.open(chains / "atoms.dump", unwrap=unwrap)):
        step = reader.read_snapshot(number)
        ends, data = get_ends(step), step.cell_data
        assert len(ends) == 192
        np.testing.assert_allclose(data["length"], data["dist"], rtol=1e-12)
        np.testing.assert_allclose(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1), data["dist"])
        np.testing.assert_array_equal(ends[:, 0], beads.points[data["id1"].astype(int) - 1])
        np.testing.assert_allclose(step.point_data["force_magnitude"][::2], abs(data["force"]))


@pytest.mark.tools
def test_the_files_of_ranks_have_no_headers(chains):
    one, ranks = (
        open_links(chains / name, BONDS, chains / "atoms.dump").read_snapshot(2)
        for name in ("bonds.dump", "ranks.*")
    )
    assert ranks.points.tolist() == one.points.tolist()
    with pytest.raises(MeshDumpError, match=r"mixed\.1\.dump: .*where its steps begin"):
        meshdump.open(chains / "mixed.*")


def test_a_rank_whose_file_is_empty_cut_or_lost(dump):
    for step, rows in enumerate(["", CONTACTS[1], CONTACTS[1] + "\n", None, CONTACTS[1] + "\n"]):
        path = dump(table(CONTACTS[:1], 10 * step), f"fc.{10 * step}.0")
        if rows is not None:
            dump(rows, f"fc.{10 * step}.1")
    steps = meshdump.open(path.with_name("fc.*"), element_names=NAMES)
    assert [len(steps[number].points) for number in (0, 2, 4)] == [2, 4, 4]
    with pytest.raises(MeshDumpError, match=r"fc\.10\.1.*cut short"):
        steps[1]
    with pytest.warns(MeshDumpWarning, match="timestep 30 lacks the links of one part"):
        steps[3]


@pytest.mark.tools
def test_steps_and_ids_that_the_particles_lack_are_told(chains):
    reader = open_links(chains / "bonds.dump", BONDS, chains / "rare.dump")
    assert reader.steps.timesteps == [0, 100]
    assert "links of timestep 50 are left out" in str(*reader.dialect.timeline.warnings)
    said = []
    whole = reader.read_snapshot(1).cell_data
    kept = (whole["id1"] <= 60) & (whole["id2"] <= 60)
    some = open_links(chains / "bonds.dump", BONDS, chains / "some.dump", said.append)
    assert some.read_snapshot(2).cell_data["dist"].tolist() == whole["dist"][kept].tolist()
    assert f"{(~kept).sum()} link(s) end at a particle that is not dumped" in str(*said)


@pytest.mark.usefixtures("each_parser")
@pytest.mark.parametrize("word", ["ENTRIES", "CONTACTS", "MY CONTACTS"])
def test_a_dump_opens_alone_when_its_positions_are_named(dump, word):
    path = dump(table([], 0, word) + table(CONTACTS, 100, word) + table([], 200, word))
    steps = pickle.loads(pickle.dumps(meshdump.open(path, element_names=NAMES)))
    assert [len(step.points) for step in steps] == [0, 4, 0]
    step = steps[1]
    expected = [[[1, 2, 2], [2, 2, 2]], [[0.2, 1, 1], [-0.3, 1, 1]]]
    np.testing.assert_allclose(get_ends(step), expected)
    assert step.cell_data["length"] == pytest.approx([1, 0.5])
    assert step.point_data["force_magnitude"].tolist() == [5, 5, 2, 2]
    held = meshdump.open(path, element_names=NAMES, missing_values="hold")[2]
    assert held.cell_data["force"].shape == (0, 3)
    bare = meshdump.open(path, element_names=NAMES, cell_arrays=[], element_filter="$length < 1")
    assert bare[1].cell_data["element_id"].tolist() == [2]


@pytest.mark.parametrize("word", ["ENTRIES", "BONDS"])
def test_without_names_the_message_says_what_to_do(dump, word):
    with pytest.raises(MeshDumpError, match=r"dump local.*Names From Log.*position1.*position2"):
        meshdump.open(dump(table(["1 2 1"], word=word)))[0]


def test_names_from_a_log_that_is_found_or_given(tmp_path):
    path = EXAMPLES / "hopper/post/pairs_5000.dump"
    step = meshdump.open(path, names_from_log=True, element_names={9: "crosses"})[0]
    assert list(step.cell_data)[2:] == "length position1 position2 id1 id2 crosses force".split()
    with pytest.raises(MeshDumpError, match="Names From Log"):
        meshdump.open(path)[0]
    moved, log = shutil.copy(path, tmp_path), EXAMPLES / "hopper/log.liggghts"
    with pytest.raises(MeshDumpError, match="Names From Log"):
        meshdump.open(moved, names_from_log=True)[0]
    given = meshdump.open(moved, names_from_log=True, geometry_files=log)[0]
    assert given.points.tolist() == step.points.tolist()


def test_a_vector_that_lacks_a_column_is_not_filled_up(dump):
    header = " ".join(f"c_fc[{n}]" for n in (4, 5, 6, 3, 2, 1, 10, 12))
    path = dump(table(["2 2 2 1 2 3 7 9"], header=header))
    step = open_links(path, describe_compute("fc", **CONTACT)).read_snapshot(0)
    assert step.points.tolist() == [[3, 2, 1], [2, 2, 2]]
    assert [step.cell_data[name][0] for name in ("force[1]", "force[3]")] == [7, 9]
    assert "force_magnitude" not in step.point_data


def test_a_labelled_dump_that_is_still_being_written(dump):
    text = table(CONTACTS, 0, "BONDS") + table(CONTACTS, 100, "BONDS")
    for end in ("ITEM: BOX", "c_fc[7]", "0.2"):
        with pytest.warns(MeshDumpWarning, match="cut short"):
            assert meshdump.open(dump(text[: text.rindex(end)])).timesteps == [0]


@pytest.mark.parametrize("faces", ["pp pp pp", "pp ff pp", "ff pp fs"])
def test_the_nearest_image_in_a_tilted_box(dump, faces):
    edges = np.array([[4, 0, 0], [2, 3, 0], [-2, 1.5, 2]])
    box = f"ITEM: BOX BOUNDS xy xz yz {faces}\n-2 6 2\n0 4.5 -2\n0 2 1.5\n"
    ends = np.random.default_rng(1).random((300, 2, 3)) @ edges
    rows = [" ".join(map(repr, row)) for row in ends.reshape(-1, 6).tolist()]
    names = {"1-3": "position1", "4-6": "position2"}
    (step,) = meshdump.open(dump(table(rows, box=box)), element_names=names)
    counts = [range(-3, 4) if face == "pp" else [0] for face in faces.split()]
    images = (ends[:, 1] - ends[:, 0])[:, None] + np.array(list(product(*counts))) @ edges
    np.testing.assert_allclose(step.cell_data["length"], np.linalg.norm(images, axis=2).min(1))


def test_unwrapping_moves_a_contact_to_its_particle(dump):
    particles = dump(atoms(["1 9 2 2", "2 2 -2 2", "3 0.2 1 1", "4 3.7 1 1"], "id xu yu zu"), "a")
    path = dump(table(CONTACTS))
    pairs = open_links(path, describe_compute("fc", **CONTACT), particles, unwrap=True)
    assert get_ends(pairs.read_snapshot(0))[0].tolist() == [[9, 2, 2], [10, 2, 2]]
    wall = describe_compute("fc", position1=3, position2=3, triangle_id=1, id2=1)
    step = open_links(path, wall, particles, unwrap=True).read_snapshot(0)
    assert get_ends(step)[0].tolist() == [[1, -2, 2], [2, -2, 2]]
    with pytest.warns(MeshDumpWarning, match="not unwrapped"):
        meshdump.open(path, element_names=NAMES, unwrap=True)[0]


@pytest.mark.parametrize(
    ("row", "particles", "message"),
    [
        ("1 2", None, "particles are not open"),
        ("1 2", atoms(["1 1 1", "2 2 2"], "x y z"), "particles have no ids"),
        ("1 2", atoms(["1 1 1 1", "1 2 2 2"]), "share an id"),
        ("1 2.5", atoms(["1 1 1 1", "2 2 2 2"]), "id2 has the value 2.5"),
        ("1 1.23457e+06", atoms(["1 1 1 1", "1234570 2 2 2"]), "is rounded"),
        ("1 2", atoms(["1 1 1 1"]).replace("100", "50"), "at no step"),
    ],
)
def test_ids_that_cannot_be_followed(dump, row, particles, message):
    with pytest.raises(MeshDumpError, match=message):
        open_links(dump(table([row])), IDS, particles and dump(particles, "a")).read_snapshot(0)


def test_a_dump_with_no_box_takes_that_of_its_particles(dump):
    particles = dump(atoms(["1 0.5 1 1", "2 3.5 1 1"]), "a")
    step = open_links(dump(table(["1 2"], box="")), IDS, particles).read_snapshot(0)
    assert step.cell_data["length"].tolist() == [1]
    with pytest.warns(MeshDumpWarning, match="which sides are periodic"):
        meshdump.open(dump(table(CONTACTS, box="")), element_names=NAMES)[0]


def make_many(count):
    return [f"1 1 1 1 1 2 {n} 1 0 {n} 0 0" for n in range(1, count + 1)]


@pytest.mark.parametrize("options", [{}, {"element_filter": "$id1 > 14"}, {"point_averages": True}])
def test_pieces_have_each_link_once(dump, options):
    reader = open_links(dump(table(make_many(20))), describe_compute("fc", **CONTACT), **options)
    pieces = [reader.read_snapshot(0, Piece(number, 3)) for number in range(3)]
    ids = [piece.cell_data["element_id"].tolist() for piece in pieces]
    assert all(ids)
    assert np.concatenate(ids).tolist() == reader.read_snapshot(0).cell_data["id1"].tolist()
    for piece, own in zip(pieces, ids):
        assert piece.point_data["force_magnitude"][piece.cells[0].data[:, 1]].tolist() == own


def test_check_and_a_resumed_conversion(dump, convert):
    path = dump(table(CONTACTS))
    flags = [f"--element-name={columns}={name}" for columns, name in NAMES.items()]
    assert main(["check", str(path), *flags]) == 0
    first = next(convert(path, "a.pvd", *flags).parent.rglob("*100.vtu"))
    written = first.stat().st_mtime_ns
    dump(table(CONTACTS) + table([], 200))
    assert convert(path, "a.pvd", "--resume", *flags).read_text().count("<DataSet") == 2
    assert first.stat().st_mtime_ns == written


@pytest.mark.paraview
@pytest.mark.parametrize("ranks", [0, 3])
def test_force_chains_take_one_filter(dump, ranks):
    script = """
        reader = OpenDataFile(sys.argv[1])
        reader.ElementValueNames = ["1-3", "position1", "4-6", "position2", "10-12", "force"]
        reader.UpdatePipeline()
        answer(reader.GetDataInformation().GetNumberOfCells())
        tubes = Tube(Input=reader)
        tubes.VaryRadius = "By Scalar"
        tubes.UpdatePipeline()
        answer([list(tubes.Scalars), tubes.PointData["force_magnitude"].GetRange()])
    """
    path = dump(table(make_many(20), word="CONTACTS"), "dump.contacts")
    found = in_paraview(script, path, program=[*mpirun(ranks), "pvbatch"])
    assert found == [20, [["POINTS", "force_magnitude"], [1, 20]]]
