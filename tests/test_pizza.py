import json

import numpy as np
import pytest

from meshdump import MeshDumpError
from meshdump.pizza import mdump
from support import GRAINS
from support.dumps import CLEAN, MESH, block_of_cubes, entry, listed, values


def assert_close(ours, theirs):
    assert len(ours) == len(theirs)
    for our_part, their_part in zip(ours, theirs):
        assert np.shape(our_part) == np.shape(their_part)
        np.testing.assert_allclose(our_part, their_part, rtol=1e-14, atol=1e-15)


@pytest.mark.parametrize("shape", ["triangles", "squares", "tets", "cubes"])
def test_results_equal_those_of_pizza(samples, shape):
    name = f"pizza-{shape}.mdump"
    expected = json.loads((samples / "pizza-expected.json").read_text())[name]
    m = mdump(str(samples / name))
    m.map(2, "spin")
    assert m.time() == expected["time"]
    for index in range(m.nsnaps):
        assert_close(m.viz(index), expected["viz"][index])
        assert_close(m.mviz(index), expected["mviz"][index])
    m.etype = "spin"
    assert_close(m.viz(7, 1), expected["viz_etype_spin_at_time_7"])
    m.tselect.skip(2)
    assert m.time() == expected["time_after_skip_2"]


def test_time_selection_iteration_and_deletion_parse_nothing(parsed):
    m = mdump(str(GRAINS))
    m.tselect.test("$t >= 8 and $t < 36")
    m.tselect.skip(3)
    assert (m.time(), m.nsnaps, m.nselect, m.findtime(20)) == ([8, 20, 32], 11, 3, 5)
    assert [m.iterator(flag) for flag in (0, 1, 1, 1, 0)] == [
        (2, 8, 1), (5, 20, 1), (8, 32, 1), (0, 0, -1), (2, 8, 1),
    ]  # fmt: skip
    assert m.maxbox() == [0, 0, 0, 24, 24, 0]
    m.delete()
    m.tselect.none()
    assert m.time() == []
    m.tselect.one(20)
    assert (m.time(), m.findtime(20)) == ([20], 1)
    m.tselect.all()
    assert (m.time(), parsed) == ([8, 20, 32], [])
    with pytest.raises(MeshDumpError, match="no timestep 5"):
        m.findtime(5)


def test_element_selection_and_vecs(dump):
    m = mdump(str(dump(CLEAN)))
    m.map(1, "number", 2, "a", 3, "b")
    assert m.vecs(0, "a", "number") == [[1.5, 0.5], [1, 2]]
    m.eselect.test("$a > 1")
    assert (m.vecs(0, "b"), m.vecs(10, "id")) == ([-2000], [1, 2])
    m.eselect.test("$type == 2", 10)
    assert (m.vecs(0, "id"), m.vecs(10, "a")) == ([1], [3.5])
    assert [tri[0] for tri in m.viz(1)[4]] == [2, 2]
    assert len(m.mviz(1)[3]) == 2
    m.eselect.all(0)
    assert (m.vecs(0, "id"), m.vecs(10, "id")) == ([1, 2], [2])
    m.tselect.all()
    assert m.vecs(10, "id") == [1, 2]
    for mistake in (
        lambda: m.vecs(0, "c"),
        lambda: m.eselect.test("$c > 1"),
        lambda: m.map(9, "c"),
    ):
        with pytest.raises(MeshDumpError):
            mistake()


def test_mviz_gives_element_values_without_node_values(dump):
    assert listed(mdump(str(dump(CLEAN))).mviz(9, 1)[4:]) == [[], [[1, 1.5, -2000], [2, 0.5, 12]]]


def test_mviz_rounds_no_id_and_takes_mixed_meshes(dump):
    text = MESH + entry("TRIANGLES", 0, [(2**53 + 1, 1, 1, 2, 4)])
    assert listed(mdump(str(dump(text))).mviz(0)[3][:2]) == [
        [2**53 + 1, 1, 1, 2, 4],
        [1, 1, 1, 2, 5, 4],
    ]


def test_triangles_of_a_cube_face_outward(dump):
    tris = np.array(mdump(str(dump(block_of_cubes(1)))).viz(0)[4])
    centres = tris[:, 2:11].reshape(12, 3, 3).mean(axis=1)
    np.testing.assert_allclose(((centres - 0.5) * tris[:, 11:]).sum(axis=1), 0.5)


def test_one_at_a_time_from_several_files(dump, tmp_path):
    m = mdump(f"{tmp_path}/a {tmp_path}/b.*", 0)
    m.map(2, "spin")
    dump(MESH, "a")
    dump(values(5, "1 1", "2 2"), "b.1")
    assert (m.nsnaps, m.next(), m.nsnaps) == (0, 0, 1)
    m.tselect.none()
    m.delete()
    assert (m.next(), m.next(), m.vecs(5, "spin"), m.viz(0)[0]) == (5, -1, [1, 2], 5)
    dump(values(6, "1 1"), "b.2")
    assert (m.next(), m.time()) == (6, [5, 6])


def test_the_builtin_next_works_as_the_method_does():
    old, new = mdump(str(GRAINS), 0), mdump(str(GRAINS), 0)
    assert (
        [next(new) for _ in range(12)] == [old.next() for _ in range(12)] == [*range(0, 41, 4), -1]
    )
