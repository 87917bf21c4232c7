"""Unwrap, on written dumps and against the xu yu zu of LAMMPS and LIGGGHTS."""

import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError
from support.dumps import problems_in, read
from support.internals import frames_on_ranks
from support.programs import in_paraview, run

BOX = "pp pp pp\n1 5\n0 2\n-1 2"
TILTED = "xy xz yz pp pp ff\n1 6 1\n0 2 0\n-1 2 0"
GENERAL = "abc origin pp pp pp\n2 2 0 10\n-4 4 0 20\n1 0 3 30"

DUMPS = """
dump true all custom 100 true.dump id x y z xu yu zu
dump flags all custom 100 flags.dump id x y z ix iy iz
dump scaled all custom 100 scaled.dump id xs ys zs xsu ysu zsu
dump both all custom 100 both.dump id xs ys zs ix iy iz
run 1000
"""
SHEARED_GAS = """
lattice sc 0.3
region box prism -1 2 0 3 1 4 0 0.4 -0.3
create_box 1 box
create_atoms 1 box
mass 1 1
pair_style lj/cut 1.2
pair_coeff * * 1 1
velocity all create 5 7
fix move all nve
fix shear all deform 1 xy erate 0.3 remap v
"""
FLYING_GRAINS = """
atom_style granular
atom_modify map array
boundary p p p
newton off
communicate single vel yes
units si
region box block -0.02 0.03 0 0.04 0 0.06 units box
create_box 1 box
neighbor 0.002 bin
create_atoms 1 single 0 0.01 0.01 units box
create_atoms 1 single 0.02 0.03 0.04 units box
set group all diameter 0.004 density 2500
velocity all set 13 -11 17 units box
fix young all property/global youngsModulus peratomtype 5e6
fix poisson all property/global poissonsRatio peratomtype 0.45
fix bounce all property/global coefficientRestitution peratomtypepair 1 0.9
fix rub all property/global coefficientFriction peratomtypepair 1 0.1
pair_style gran model hertz tangential history
pair_coeff * *
timestep 1e-5
fix move all nve/sphere
"""


def atoms(names, *rows, box=BOX):
    bounds = f"ITEM: BOX BOUNDS {box}\n" if box else ""
    head = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{len(rows)}\n{bounds}ITEM: ATOMS {names}\n"
    return head + "".join(row + "\n" for row in rows)


@pytest.mark.parametrize(
    ("box", "names", "row", "point"),
    [
        (BOX, "x y z xu yu zu ix iy iz", "2 1 0 7 8 9 1 1 1", [7, 8, 9]),
        (BOX, "x y z xsu ysu zsu", "2 1 0 1.25 -0.5 2", [6, -1, 5]),
        (BOX, "x y z ix iy iz", "2 1 0 1 -2 3", [6, -3, 9]),
        (BOX, "xs ys zs ix iy iz", "0.25 0.5 0 1 -2 3", [6, -3, 8]),
        (BOX, "xu yu zu ix iy iz", "7 8 9 1 1 1", [7, 8, 9]),
        (BOX, "x y ix iy", "2 1 1 1", [6, 3, 0]),
        (BOX, "xu y zs iy iz", "7 1 0 1 1", [7, 3, 2]),
        (TILTED, "x y z ix iy", "2 1 0 1 2", [8, 5, 0]),
        (TILTED, "xu y z iy", "8 1 0 2", [8, 5, 0]),
        (TILTED, "xs ys zs ix iy", "0 0.5 0 1 2", [7.5, 5, -1]),
        (GENERAL, "x y z ix iy iz", "10 21 31 1 2 -1", [3, 31, 28]),
        ("", "xu yu zu", "7 8 9", [7, 8, 9]),
    ],
)
def test_positions(dump, box, names, row, point):
    (step,) = read(dump(atoms(names, row, box=box)), unwrap=True)
    assert step["points"] == [point]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (atoms("id x y z", "1 2 1 0"), ":9: .* neither xu yu zu nor image flags. Dump xu yu zu"),
        (atoms("", "1 1 0 0 0 1 1 1"), "neither xu yu zu nor image flags"),
        (atoms("x y z ix iy", "2 1 0 1 1"), "periodic in z, but the dump has neither zu nor iz"),
        (atoms("x yu z ix", "2 1 0 1", box=TILTED), "periodic in y, .* neither xu nor iy"),
        (atoms("x y ix iy", "2 1 0 1", box=""), "image flags need a box"),
    ],
)
def test_what_cannot_be_unwrapped_is_an_error(dump, text, message):
    path = dump(text)
    assert len(read(path)) == 1
    with pytest.raises(MeshDumpError, match=message):
        read(path, unwrap=True)
    assert len(problems_in([path], "--unwrap")) == 1


def test_the_filter_and_the_ranks_take_the_unwrapped_positions(dump):
    path = dump(atoms("id x y ix iy", *(f"{n} 2 1 {n} 0" for n in range(6, 0, -1))))
    results = frames_on_ranks(2, path, True, unwrap=True, element_filter="$x > 15")
    places = [x for (frame,), _ in results for x in frame.snapshot.points[:, 0]]
    assert sorted(places) == [18, 22, 26]


@pytest.mark.paraview
def test_switching_it_in_the_reader(dump):
    script = """
        import sys

        reader = MeshDumpReader(FileNames=[sys.argv[1]])
        for reader.Unwrap in (0, 1, 0):
            answer(fetch(reader, 0).GetPoint(0))
    """
    path = dump(atoms("x y z ix iy iz", "2 1 0 1 0 0"))
    assert in_paraview(script, path) == [[2, 1, 0], [6, 1, 0], [2, 1, 0]]


@pytest.mark.tools
@pytest.mark.parametrize("program", ["lmp", "liggghts"])
def test_unwrapped_positions_equal_xu(tmp_path, program):
    (tmp_path / "in.deck").write_text((SHEARED_GAS if program == "lmp" else FLYING_GRAINS) + DUMPS)
    run(program, "-in", "in.deck", cwd=tmp_path)
    true_steps = list(meshdump.open(tmp_path / "true.dump"))
    size = true_steps[0].box_vectors[0, 0]
    for name in ("true.dump", "flags.dump", "scaled.dump", "both.dump"):
        steps = meshdump.open(tmp_path / name, unwrap=True)
        assert len(steps) == 11
        for step, true in zip(steps, true_steps):
            expected = np.column_stack([true.point_data[axis + "u"] for axis in "xyz"])
            np.testing.assert_allclose(step.points, expected, atol=5e-5 * size, rtol=0)
    assert (np.abs(expected - true.points).max(axis=0) > size / 2).all()
    if program == "lmp":
        tilts = [step.box_vectors[1, 0] for step in true_steps]
        assert np.diff(tilts).min() < -size / 2  # The box has flipped.
        lattice = 0.3 ** (-1 / 3)
        first = true_steps[0]
        np.testing.assert_allclose(first.box_origin / lattice, [-1, 0, 1], atol=1e-12)
        edges = [[3, 0, 0], [0, 3, 0], [0.4, -0.3, 3]]
        np.testing.assert_allclose(first.box_vectors / lattice, edges, atol=1e-12)
