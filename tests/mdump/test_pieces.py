import warnings

import numpy as np
import pytest

import meshdump
from support import DROPLET
from support.dumps import CLEAN, block_of_cubes, by_id, entry, nodes, pieces_by_id, plain, squares
from support.internals import (
    piece_of,
)

TEXTS = {
    "cubes": block_of_cubes(3),
    "mixed and moving": CLEAN + entry("TRIANGLES", 0, ["9 1 1 2 4", "0 2 2 5 4"]) + nodes(20, 1),
    "vertices": nodes() + entry("NODE VALUES", 0, ["4 1"]) + squares(1),
    "twisted": DROPLET.read_text(),
}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("count", [2, 3, 10])
@pytest.mark.parametrize("test", ["", "$type == 1"])
def test_the_pieces_together_are_the_whole(dump, each_parser, name, count, test):
    path = dump(TEXTS[name])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        whole, *ranks = (meshdump.open(path, element_filter=test) for _ in range(1 + count))
        for index in range(len(whole)):
            parts = [plain(piece_of(r, index, n, count)) for n, r in enumerate(ranks)]
            assert pieces_by_id(parts) == by_id(plain(whole[index]))
            flags = (
                zip(p["point_data"]["node_id"], p["point_data"]["vtkGhostType"]) for p in parts
            )
            owned = sorted(node for pairs in flags for node, is_ghost in pairs if not is_ghost)
            assert owned == whole[index].point_data["node_id"].tolist()


@pytest.mark.parametrize("levels", [0, 1, 2])
def test_a_piece_has_its_cells_their_neighbours_and_no_other_nodes(dump, levels):
    reader = meshdump.open(dump(block_of_cubes(5, steps=1)))
    whole = reader[0]
    corners = whole.point_data["node_id"][whole.cells[0].data]
    kept = own = np.isin(np.arange(125), range(16, 32))
    for _ in range(levels):
        kept = np.isin(corners, corners[kept]).any(axis=1)
    piece = piece_of(reader, 0, 1, 8, levels)
    node_ids = piece.point_data["node_id"]
    assert node_ids[piece.cells[0].data].tolist() == corners[kept].tolist()
    assert node_ids.tolist() == np.unique(corners[kept]).tolist()
    assert piece.cell_data["spin"].tolist() == whole.cell_data["spin"][kept].tolist()
    assert ("vtkGhostType" in piece.cell_data) == (levels > 0)
    if levels:
        assert piece.cell_data["vtkGhostType"].tolist() == (~own[kept]).tolist()
    owned = node_ids[piece.point_data["vtkGhostType"] == 0]
    assert set(np.setdiff1d(corners[own], corners[~own])) < set(owned) < set(corners[own].flat)


def test_a_filter_leaves_no_piece_empty_while_there_are_cells_to_share(dump, each_parser):
    reader = meshdump.open(dump(block_of_cubes(3)), element_filter="$v[1] == 2 and $type == 1")
    pieces = [piece_of(reader, 0, n, 4).cell_data["element_id"].tolist() for n in range(4)]
    assert pieces == [[126, 140], [154], [168], [182]]
