"""Random trees of cells, in six digits and any order, give the true cells or a refusal."""

import random
from collections import Counter

import numpy as np
import pytest

import meshdump
from meshdump import MeshDumpError
from support.dumps import by_id, pieces_by_id, plain
from support.internals import (
    frame_of,
)
from support.sparta import SAMPLES, boxes_of, dump_text, random_grid, rows_of


@pytest.mark.parametrize("hard", [False, True])
@pytest.mark.thousands_of_files
def test_true_cells_or_a_refusal(dump, hard):
    read = Counter()
    for seed in range(150):
        axes, levels, box, cells, is_group = random_grid(random.Random(seed), hard)
        lower, centre, upper = (" ".join(a + end for a in axes) for end in ("lo", "c", "hi"))
        truth = np.array(rows_of(cells, f"{lower} {upper}"))
        typed = " ".join("x".join(map(str, level[: len(axes)])) for level in levels)
        for n, cell in enumerate(cells):
            cell["v_row"] = n
        for way, names, given in (
            ("typed", f"id {centre}", typed),
            ("typed", "idstr", typed),
            ("inferred", f"{centre} id", None),
            ("inferred", f"idstr {centre}", None),
            ("inferred", f"id {lower} {centre}", None),
            ("corners", f"id {lower} {upper}", None),
            ("corners", f"{upper} {lower}", None),
            ("centres", centre, None),
        ):
            if is_group and way == "centres":
                continue  # the middle cell of three has just the centre of an undivided box
            path = dump(dump_text(f"{names} v_row", rows_of(cells, f"{names} v_row"), box))
            try:
                snapshot = meshdump.open(path, grid_levels=given)[0]
            except MeshDumpError as error:
                assert hard or way == "centres", (seed, names, error)
                assert way != "typed" or "no size" in error.cause
                continue
            read[way] += 1
            rows = snapshot.cell_data["v_row"].astype(int)
            digits = np.tile(np.abs(box).reshape(3, 2).max(axis=1)[: len(axes)] * 5.1e-6, 2)
            assert (np.abs(boxes_of(snapshot) - truth[rows]) <= digits).all(), (seed, names)
            assert not snapshot.cell_data["sub_cell"].any()
            if "id" in names:
                assert snapshot.cell_data["element_id"].tolist() == [cells[r]["id"] for r in rows]
    assert read["inferred"] > 200
    assert read["centres"] > 10


def check_pieces(path, count, ghost_levels, **options):
    reader = meshdump.open(path, **options)
    whole = plain(frame_of(reader, -1).snapshot)
    pieces = [plain(frame_of(reader, -1, n, count, ghost_levels).snapshot) for n in range(count)]
    cells, owned = by_id(whole)[3], []
    for piece in pieces:
        flags = piece["cell_data"].pop("vtkGhostType", [0] * len(piece["cells"]))
        found = by_id(piece)[3]
        expected = [cell for cell, is_ghost in zip(found, flags) if not is_ghost]
        owned += expected
        for _ in range(ghost_levels):
            nodes = {node for _, corners, _ in expected for node in corners}
            expected = [cell for cell in cells if nodes.intersection(cell[1])]
        assert found == expected or options.get("element_filter")
    assert sorted(owned, key=repr) == sorted(cells, key=repr)
    assert pieces_by_id(pieces)[2] == by_id(whole)[2]
    flags = (zip(p["point_data"]["node_id"], p["point_data"]["vtkGhostType"]) for p in pieces)
    owners = sorted(node for pairs in flags for node, is_ghost in pairs if not is_ghost)
    assert owners == whole["point_data"]["node_id"]
    for name, data in (("GlobalNodeId", "point_data"), ("GlobalElementId", "cell_data")):
        assert len(set(whole[data][name])) == len(whole[data][name])
        assert 0 < min(whole[data][name]) <= max(whole[data][name]) < 2**31


@pytest.mark.parametrize(("count", "ghost_levels"), [(2, 0), (3, 1), (7, 2), (40, 1)])
@pytest.mark.parametrize(
    "name",
    [
        "ball3d/idcentre.grid",
        "split2d/full.grid",
        "columns/group_full.grid",
        "ablate3d/full.surf",
        "axisym/full.surf",
    ],
)
def test_pieces_add_up_and_have_their_neighbours(name, count, ghost_levels):
    check_pieces(SAMPLES / name, count, ghost_levels)
    check_pieces(SAMPLES / name, count, ghost_levels, element_filter="$id % 3 == 0")
