"""Each rank writes only what has changed, and the ranks' files still give the whole mesh."""

import random

import pytest

import meshdump
from support import DATA
from support.dumps import (
    by_id,
    entry,
    pieces_by_id,
    plain,
    problems_in,
    read,
    read_with_warnings,
    values,
)
from support.internals import frames_on_ranks

SHAPES = {"TRIANGLES": 3, "SQUARES": 4}


class Solver:
    """A strip of squares, each whole or in two triangles, that moves, remeshes and rebalances."""

    def __init__(self, chance, ranks, length=8):
        self.chance, self.ranks = chance, ranks
        self.owners = [chance.randrange(ranks) for _ in range(length)]
        self.heights = [0] * (2 * length + 2)
        self.last_id = 0
        self.cells = [self.new_cells(n) for n in range(length)]

    def new_cells(self, n):
        a, b, c, d = 2 * n, 2 * n + 2, 2 * n + 3, 2 * n + 1
        split = [("TRIANGLES", a, b, c), ("TRIANGLES", a, c, d)]
        cells = self.chance.choice([[("SQUARES", a, b, c, d)], split])
        self.last_id += len(cells)
        return [(word, self.last_id - n, 1, *corners) for n, (word, *corners) in enumerate(cells)]

    def advance(self):
        for _ in range(self.chance.randrange(3)):
            n, change = self.chance.randrange(len(self.cells)), self.chance.random()
            if change < 0.4:
                self.cells[n] = self.new_cells(n)
            elif change < 0.8:
                self.heights[2 * n] += 1
            else:
                self.owners[n] = self.chance.randrange(self.ranks)

    def tables(self, step, rank=None):
        """Each table as its word, its rows and the names of its columns."""
        owned = (each for each, owner in zip(self.cells, self.owners) if rank in (None, owner))
        cells = [cell for each in owned for cell in each]
        nodes = sorted({node for cell in cells for node in cell[3:]})
        shapes = [(word, [c[1:] for c in cells if c[0] == word], "") for word in SHAPES]
        return {
            "nodes": [("NODES", [(n, 1, n // 2, n % 2, self.heights[n]) for n in nodes], "")],
            "elements": [each for each in shapes if each[1]] or shapes[:1],
            "heat": [("NODE VALUES", [(n, n + step) for n in nodes], "id heat")],
            "load": [("ELEMENT VALUES", [(c[1], c[1] * step) for c in cells], "id load")],
        }


NAMINGS = [
    "m.{rank}",
    "m.{step}.{rank}",
    "rank{rank}/m_{frame:03d}.mdump",
    "{table}.{rank}",
    "{step}/{table}-{rank}",
    "m.{rank}.{table}.{step}",
]


def run_solver(seed, dump):
    """Return the files of the ranks, and one file with all tables at all steps."""
    chance = random.Random(seed)
    naming, has_values = NAMINGS[seed % len(NAMINGS)], chance.random() < 0.6
    solver, texts, whole, written = Solver(chance, chance.randint(2, 4)), {}, "", {}
    for frame in range(8):
        step, is_step = 5 * frame, False
        for rank in range(solver.ranks):
            for table, entries in solver.tables(step, rank).items():
                is_mesh = table in ("nodes", "elements")
                if written.get((rank, table)) != entries if is_mesh else has_values:
                    written[rank, table], is_step = entries, True
                    name = naming.format(rank=rank, step=step, frame=frame, table=table)
                    for word, rows, names in entries:
                        text = entry(word, step, chance.sample(rows, len(rows)), names)
                        texts[name] = texts.get(name, "") + text
        for entries in list(solver.tables(step).values())[: (4 if has_values else 2) * is_step]:
            whole += "".join(entry(word, step, rows, names) for word, rows, names in entries)
        solver.advance()
    names = chance.sample(sorted(texts), len(texts))
    return [dump(texts[name], name) for name in names], dump(whole, "whole")


@pytest.mark.parametrize("seed", range(90))
def test_a_changing_mesh_split_in_any_way_reads_as_the_whole(dump, seed):
    paths, whole = run_solver(seed, dump)
    expected = read(whole)
    assert read(paths) == expected
    backwards = meshdump.open(paths)
    assert [plain(backwards[n]) for n in reversed(range(len(expected)))] == expected[::-1]
    assert len(problems_in(paths)) == len(problems_in([whole]))
    if seed % 5 == 0:
        by_rank = [frames for frames, _ in frames_on_ranks(3, paths, True, ghost_levels=0)]
        ((serial, _),) = frames_on_ranks(1, whole, True)
        for step, frames in zip(serial, zip(*by_rank)):
            assert pieces_by_id([plain(frame.snapshot) for frame in frames]) == by_id(
                plain(step.snapshot)
            )


def test_one_rank_remeshes():
    last = read(DATA / "mdump/one_rank_remeshes/m.*")[-1]
    assert [shape for shape, _ in last["cells"]] == ["triangle", "triangle", "quad"]
    assert last["cell_data"]["element_id"] == [2, 3, 1]


def test_one_rank_moves():
    last = read(DATA / "mdump/one_rank_moves/m.*")[-1]
    assert [x for x, _, _ in last["points"]] == [0, 0, 1, 1, 2.2, 2.2]
    assert last["point_data"]["T"] == [0, 0, 2, 2, 4, 4]


def test_ids_that_restart_on_each_rank():
    _, (said,) = read_with_warnings(DATA / "mdump/local_ids/m.*")
    assert "m.1.mdump" in said and "ids must be unique over all ranks" in said
    assert len(problems_in([DATA / "mdump/local_ids/m.*"])) == 1


def cells(step, ids, with_nodes=True):
    """Element n is a line from node n to node n + 1."""
    nodes = [(n, 1, n, 0, 0) for n in sorted({*ids, *(n + 1 for n in ids)})]
    lines = entry("LINES", step, [(n, 1, n, n + 1) for n in ids])
    return entry("NODES", step, nodes) * with_nodes + lines


def loads(step, ids):
    return values(step, *[(n, step) for n in ids], words="id load")


def elements_and_warnings(dump, texts):
    paths = [dump(text, name) for name, text in texts.items()]
    steps, said = read_with_warnings(paths)
    assert len(problems_in(paths)) >= len(said)
    return {step["timestep"]: step["cell_data"]["element_id"] for step in steps}, said


@pytest.mark.parametrize("restart", [4, 5, 7])
def test_a_restart_on_fewer_ranks_never_mixes_with_the_first_run(dump, restart):
    texts = {f"run1.{n}": cells(0, [n]) + loads(5, [n]) for n in (1, 2, 3)}
    texts["run2.1"] = cells(restart, [2, 1]) + cells(9, [11, 12])
    texts["run2.2"] = cells(restart, [3]) + cells(8, [13])
    found, said = elements_and_warnings(dump, texts)
    assert found == {0: [1, 2, 3], 5: [1, 2, 3], restart: [1, 2, 3], 8: [1, 2, 13], 9: [11, 12, 13]}
    assert said == []


def test_a_restart_that_repeats_a_mesh_keeps_its_own_parts(dump):
    texts = {f"run1.{n}": cells(0, [n]) + cells(4, [n, n + 5]) for n in (1, 2)}
    texts["run2.1"] = cells(4, [6, 1])
    texts["run2.2"] = cells(4, [7, 2]) + cells(9, [12])
    found, said = elements_and_warnings(dump, texts)
    assert found[9] == [1, 6, 12]
    assert ["duplicate entries" in each for each in said] == [True]


def test_files_of_single_steps_go_on_with_fewer_ranks(dump):
    texts = {f"m.0.{n}": cells(0, [n]) + loads(0, [n]) for n in (1, 2, 3)}
    texts |= {"m.5.1": cells(5, [1, 3]) + loads(5, [1, 3]), "m.5.2": loads(5, [2])}
    texts |= {"m.9.1": cells(9, [11]) + loads(9, [11]), "m.9.2": loads(9, [2])}
    assert elements_and_warnings(dump, texts) == ({0: [1, 2, 3], 5: [1, 2, 3], 9: [2, 11]}, [])


def test_a_rank_whose_first_cells_come_late(dump):
    texts = {"m.0": cells(0, [1]) + loads(5, [1]) + cells(9, [7])}
    texts["m.1"] = cells(5, [2]) + loads(5, [2])
    assert elements_and_warnings(dump, texts) == ({0: [1], 5: [1, 2], 9: [2, 7]}, [])


@pytest.mark.parametrize(
    "texts",
    [
        {"coarse": cells(0, [1]), "fine": cells(5, [7, 8])},
        {"m.0": cells(0, [1]), "m.5": cells(5, [7, 8])},
        {"mesh": cells(0, [1]), "run": loads(0, [1]) + cells(5, [7, 8])},
        {"run1": cells(0, [1]) + loads(5, [7]), "run2": cells(5, [7, 8]) + loads(9, [7])},
    ],
)
def test_a_new_mesh_in_a_new_file_replaces_the_old_one(dump, texts):
    found, said = elements_and_warnings(dump, texts)
    assert (found[0], found[5], said) == ([1], [7, 8], [])


@pytest.mark.parametrize(
    ("texts", "last", "message"),
    [
        (
            {"left": cells(0, [1]), "right": cells(0, [2]), "later": cells(5, [2, 3])},
            [2, 3],
            "left:16: these elements are left out from timestep 5 on",
        ),
        (
            {"m.0": cells(0, [1, 2]), "m.1": cells(0, [3]) + cells(5, [2, 3])},
            [2, 3],
            "m.0:17: this part of timestep 0 cannot be carried over",
        ),
        (
            {
                "m.0": cells(0, [1]),
                "m.1": cells(0, [2]) + entry("NODES", 5, ["2 1 2 7 0", "3 1 3 7 0"]),
            },
            [1, 2],
            "m.0:9: another file has changed some of these nodes",
        ),
        (
            {
                "m.0": cells(0, [1]) + loads(0, [1]),
                "m.1": cells(0, [2]) + loads(0, [2]) + loads(5, [2]),
            },
            [1, 2],
            "m.0: timestep 5 lacks the element values of one part",
        ),
    ],
)
def test_a_part_that_is_not_carried_over_is_named(dump, texts, last, message):
    found, said = elements_and_warnings(dump, texts)
    assert (found[5], [message in each for each in said]) == (last, [True])


def test_a_fault_in_a_part_spoils_only_the_steps_that_use_it(dump):
    broken = cells(0, [2]).replace("\n2 1 2 3\n", "\nx 1 2 3\n")
    steps = meshdump.open([dump(cells(0, [1]), "m.0"), dump(broken + cells(5, [3]), "m.1")])
    assert steps[1].cell_data["element_id"].tolist() == [1, 3]
    with pytest.raises(meshdump.MeshDumpError, match=r"m\.1:17: 'x' is not a number"):
        steps[0]
