"""The names of the columns of dump local, against the physics in real runs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from meshdump.lammps.log.local_names import LogSearch
from support.lammps_decks import EXAMPLES, FLOOR, GRAINS, LIQUID, read_frames, simulate

pytestmark = pytest.mark.tools

WALL = """
timestep 1e-5
fix floor all mesh/surface file floor.stl type 1
fix wall all wall/gran model hertz tangential history mesh n_meshes 1 meshes floor
"""
HEAT = """
fix m5 all property/global thermalConductivity peratomtype 100
fix m6 all property/global thermalCapacity peratomtype 10
fix heat all heat/gran initial_temperature 300
run 0
set atom 2 property/atom Temp 400
"""
ALL_GROUPS = """delta contactArea torque_tangential torque_normal torque force_tangential
    force_normal force id vel pos""".split()


def read_arrays(path):
    """Return the named arrays of the last snapshot, and the header words that have no name."""
    frame = read_frames(path)[-1]
    columns, arrays = LogSearch().describe_columns(str(path), frame.step), {}
    for word, column in columns.items():
        array = arrays.setdefault(column.array, np.full((len(frame.rows), column.size), np.nan))
        array[:, column.component] = frame.rows[:, frame.header.index(word)]
    assert len(frame.rows) and not any(np.isnan(array).any() for array in arrays.values())
    arrays = {name: array[:, 0] if array.shape[1] == 1 else array for name, array in arrays.items()}
    return arrays, [word for word in frame.header if word not in columns]


def run_contacts(folder, style, keywords, numbers, more="", status=0):
    (folder / "floor.stl").write_text(FLOOR)
    columns = " ".join(f"c_c[{number}]" for number in numbers)
    deck = f"""{GRAINS}{WALL}{more}
        compute c all {style}/gran/local {" ".join(keywords)}
        dump c all local 10 contacts {columns}
        dump a all custom 10 atoms x y z vx vy vz
        dump_modify a sort id
        run 10
    """
    simulate(folder, "liggghts", deck, status=status)


def assert_parts_add_up(arrays, normal):
    force, across = arrays["force_normal"], arrays["force_tangential"]
    assert_allclose(force + across, arrays["force"], atol=0.02)
    assert_allclose(np.cross(force, normal), 0, atol=0.02)
    assert np.abs(force).max() > 100 * 0.02 and np.abs(across).max() > 0.02
    torque = arrays["torque_normal"] + arrays["torque_tangential"]
    assert_allclose(torque, arrays["torque"], atol=1e-4)
    assert np.abs(arrays["torque_normal"]).max() < 1e-6 < np.abs(arrays["torque"]).max()


def test_contacts_of_pairs(tmp_path):
    run_contacts(tmp_path, "pair", ["heatFlux", "contactPoint", *ALL_GROUPS], range(1, 40), HEAT)
    arrays, unnamed = read_arrays(tmp_path / "contacts")
    atoms = read_frames(tmp_path / "atoms")[-1].rows
    assert not unnamed
    for end in "12":
        rows = atoms[arrays["id" + end].astype(int) - 1]
        assert_allclose(arrays["position" + end], rows[:, :3], atol=1e-5)
        # The velocity of a periodic image is half a step old.
        assert_allclose(arrays["velocity" + end], rows[:, 3:], atol=1e-3)
    assert list(arrays["periodic"]) == list(arrays["id1"] > 2) and len(arrays["id1"]) == 2
    inner = {name: array[arrays["periodic"] == 0] for name, array in arrays.items()}
    line = inner["position2"] - inner["position1"]
    distance = np.linalg.norm(line)
    assert_allclose(inner["delta"], 0.2 - distance, rtol=1e-3)
    assert_allclose(inner["contactArea"], np.pi * (0.01 - distance**2 / 4), rtol=1e-3)
    assert_allclose(inner["contactPoint"], inner["position1"] + line / 2, atol=1e-5)
    assert_allclose(abs(inner["heatFlux"]), 200 * np.sqrt(inner["contactArea"]) * 100, rtol=1e-2)
    assert_parts_add_up(inner, line / distance)


def test_contacts_with_walls(tmp_path):
    run_contacts(tmp_path, "wall", ["contactPoint", *ALL_GROUPS], range(1, 36))
    arrays, unnamed = read_arrays(tmp_path / "contacts")
    assert not unnamed and sorted(arrays["id2"]) == [1, 3]
    assert not arrays["mesh_id"].any() and not arrays["triangle_id"].any()
    rows = read_frames(tmp_path / "atoms")[-1].rows[arrays["id2"].astype(int) - 1]
    assert_allclose(arrays["position1"], rows[:, :3] * [1, 1, 0], atol=1e-5)
    assert_allclose(arrays["position2"], rows[:, :3], atol=1e-5)
    assert_allclose(arrays["velocity2"], rows[:, 3:], atol=1e-5)
    assert_allclose(arrays["delta"], 0.1 - rows[:, 2], rtol=1e-3)
    assert_allclose(arrays["contactArea"], np.pi * (0.01 - rows[:, 2] ** 2), rtol=1e-3)
    assert_parts_add_up(arrays, [0, 0, 1])


@pytest.mark.parametrize("style", ["pair", "wall"])
def test_liggghts_has_no_more_columns_than_the_table(tmp_path, style):
    run_contacts(tmp_path, style, ["ms_id", "contactPoint", *ALL_GROUPS], [41], status=1)
    # After an error, LIGGGHTS logs a few stray bytes, which need not be UTF-8.
    assert b"out-of-range" in (tmp_path / "log.liggghts").read_bytes()


def test_default_groups_are_named_up_to_the_history(tmp_path):
    run_contacts(tmp_path, "pair", [], range(1, 26))
    arrays, unnamed = read_arrays(tmp_path / "contacts")
    assert (
        " ".join(arrays) == "position1 position2 velocity1 velocity2 id1 id2 periodic force torque"
    )
    assert unnamed == [f"c_c[{number}]" for number in range(22, 26)]
    assert sorted([*arrays["id1"], *arrays["id2"]]) == [1, 2, 3, 4]


def test_part_of_a_vector_gives_scalars(tmp_path):
    run_contacts(tmp_path, "pair", ["force", "id"], [6, 2, 1, 4])
    assert list(read_arrays(tmp_path / "contacts")[0]) == ["force_z", "id2", "id1", "force_x"]


def test_pairs_of_lammps(tmp_path):
    deck = f"""{LIQUID}
        compute ids all property/local ptype1 patom2 patom1 cutoff type
        compute values all pair/local fz force fy dist fx
        compute energy all pair/local eng
        compute again all pair/local eng
        dump pairs all local 1 pairs index c_ids[2*] c_values[*] c_energy c_again
        dump_modify pairs label PAIRS
        dump atoms all custom 1 atoms fx fy fz
        dump_modify atoms sort id
        run 0
    """
    simulate(tmp_path, "lmp", deck)
    arrays, unnamed = read_arrays(tmp_path / "pairs")
    assert unnamed == ["index", "c_again"]
    assert_allclose(arrays["eng"], 4 * (arrays["dist"] ** -12 - arrays["dist"] ** -6), atol=2e-3)
    assert_allclose(np.linalg.norm(arrays["f_xyz"], axis=1), abs(arrays["force"]), rtol=1e-4)
    total = np.zeros((27, 3))
    np.add.at(total, arrays["id1"].astype(int) - 1, arrays["f_xyz"])
    np.add.at(total, arrays["id2"].astype(int) - 1, -arrays["f_xyz"])
    assert_allclose(total, read_frames(tmp_path / "atoms")[0].rows, atol=2e-3)


def test_bonds_of_the_melt():
    arrays, unnamed = read_arrays(EXAMPLES / "melt" / "bonds.dump")
    assert not unnamed and list(arrays) == ["id1", "id2", "btype", "dist", "force", "engpot"]
    assert set(abs(arrays["id2"] - arrays["id1"])) == {1}
    length = arrays["dist"]
    repulsion = np.where(length < 2 ** (1 / 6), 48 * length**-13 - 24 * length**-7, 0)
    assert_allclose(arrays["force"], repulsion - 30 * length / (1 - (length / 1.5) ** 2), atol=0.01)
