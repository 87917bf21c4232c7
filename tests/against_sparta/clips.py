"""Let SPARTA clip random 3D bodies, and hold our wall against the vertices that it dumps.

Usage: PYTHONPATH=python:tests python -m against_sparta.clips SPARTA FOLDER FIRST_SEED COUNT

A seed is right if every id has SPARTA's type and vertices, told if meshdump raises or warns, and
silent otherwise. A seed whose folder exists is checked again without running SPARTA.
"""

import itertools
import random
import subprocess
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import meshdump
from support.programs import environment
from support.sparta import tables

VERTICES = "v1x v1y v1z v2x v2y v2z v3x v3y v3z"
LOWS, HIGHS = np.array([-1, 0, 0.25]), np.array([2, 2, 2.75])


def revolve(profile, count):
    """A closed body about the x axis. The first and last (x, radius) lie on the axis."""
    angles = 2 * np.pi * (np.arange(count + 1) % count) / count
    rings = [[(x, r * np.cos(a), r * np.sin(a)) for a in angles] for x, r in profile]
    triangles = []
    for (front, back), k in itertools.product(zip(rings, rings[1:]), range(count)):
        triangles += [(front[k], front[k + 1], back[k + 1]), (front[k], back[k + 1], back[k])]
    return np.array([each for each in triangles if len(set(each)) == 3])


def make_cube(divisions):
    """A cube from -1 to 1, with each side divided into squares."""
    marks, triangles = np.linspace(-1, 1, divisions + 1), []
    spans = list(zip(marks, marks[1:]))
    for axis, side, (a, b), (c, d) in itertools.product(range(3), (-1, 1), spans, spans):
        square = np.roll([(side, a, c), (side, b, c), (side, b, d), (side, a, d)], axis, 1)[::side]
        triangles += [square[[0, 1, 2]], square[[0, 2, 3]]]
    return np.array(triangles)


def make_body(chance):
    """A sphere, a box or a cone, within 0.3 of the origin."""
    kind = chance.choice(["sphere", "box", "cone"])
    if kind == "box":
        return make_cube(chance.choice([1, 2, 4])) * [chance.choice([0.125, 0.15]) for _ in "xyz"]
    if kind == "cone":
        profile = [(-0.25, 0), (0, 0.1), (0.125, 0.25), (0.125, 0)]
    else:
        angles = np.linspace(0, np.pi, chance.randint(3, 9))[1:-1]
        profile = [(-0.25, 0), *zip(-0.25 * np.cos(angles), 0.25 * np.sin(angles)), (0.25, 0)]
    return np.round(revolve(profile, chance.choice([3, 4, 7, 8, 12])), chance.choice([3, 6, 12]))


def write_body(chance, folder, name):
    """Write a body with shuffled rows, as one file or several. Return read_surf's first words."""
    triangles = [
        np.roll(each, chance.randrange(3), 0).ravel().tolist() for each in make_body(chance)
    ]
    chance.shuffle(triangles)
    ids = list(range(1, len(triangles) + 1))
    if chance.random() < 0.5:
        chance.shuffle(ids)
    has_types = chance.random() < 0.6
    rows = [
        " ".join(map(repr, [number, *[chance.randint(1, 9)] * has_types, *triangle]))
        for number, triangle in zip(ids, triangles)
    ]
    parts = {f"{name}.txt": rows}
    if chance.random() < 0.2:
        cuts = [0, *sorted(chance.sample(range(1, len(rows)), chance.randint(1, 2))), len(rows)]
        parts = {f"{name}.{n}.txt": rows[a:b] for n, (a, b) in enumerate(zip(cuts, cuts[1:]))}
        counts = f"{len(parts)} files\n{len(rows)} triangles"
        (folder / f"{name}.base.txt").write_text(f"body\n\n{counts}\n")
    for file, part in parts.items():
        text = f"body\n\n{len(part)} triangles\n\nTriangles\n\n" + "\n".join(part) + "\n"
        (folder / file).write_text(text)
    return (f"{name}.txt" if len(parts) == 1 else f"{name}.%.txt") + " type" * has_types


def choose_moves(chance, site):
    """Keywords that take a body to a site, whose 0, 0.5 or 1 per axis are shares of the box."""
    words = []
    if chance.random() < 0.5:
        words += ["scale", *(chance.choice([1, 0.7, 1.25]) for _ in "xyz")]
    for _ in range(chance.choice([0, 0, 1, 1, 2])):
        axis = chance.choice([*np.eye(3), [1, 1, 1], [chance.uniform(-1, 1) for _ in "xyz"]])
        words += ["rotate", chance.choice([90, 180, -45, 30, chance.uniform(0, 360)]), *axis]
    # The round offsets put vertices, edges and whole sides exactly on a face.
    offsets = [chance.choice([0, 0, 0.125, chance.uniform(-0.1, 0.1)]) for _ in "xyz"]
    offsets = np.where(np.equal(site, 1), -1, 1) * offsets
    if chance.random() < 0.5:
        words += ["ftrans", *site, "trans", *offsets]
    else:
        words += [chance.choice(["trans", "atrans"]), *(LOWS + (HIGHS - LOWS) * site + offsets)]
    if chance.random() < 0.15:
        words += ["rotate", chance.choice([90, 17]), *chance.choice(list(np.eye(3)))]
    words += ["clip", chance.choice(["", "", 1e-8, 1e-3, 0.01])]
    if chance.random() < 0.15:  # Push the body out through the same faces, and clip again.
        words += ["trans", *(0.06 * (np.array(site) - 0.5)), "clip"]
    return " ".join(map(str, words))


def make_run(sparta, folder, seed):
    chance = random.Random(seed)
    folder.mkdir(parents=True)
    sites = list(itertools.product([0, 0.5, 1], repeat=3))
    reads = []
    for number, site in enumerate(chance.sample(sites, chance.choice([1, 1, 2, 3]))):
        name = f"body{number}"
        words = [write_body(chance, folder, name), choose_moves(chance, site), f"group {name}"]
        words += [word for word in ("typeadd 10", "transparent") if chance.random() < 0.2]
        reads.append("read_surf " + " ".join(words))
    # What is left after remove_surf shows whether each piece has its group.
    if len(reads) > 1 and chance.random() < 0.3:
        reads.append(f"remove_surf body{chance.randrange(len(reads))}")
    bounds = " ".join(f"{low} {high}" for low, high in zip(LOWS, HIGHS))
    commands = [
        "seed 1",
        "dimension 3",
        "boundary r r r",
        f"global gridcut -1.0 surfmax 1000 surfs explicit{chance.choice(['', '', '/distributed'])}",
        f"create_box {bounds}",
        "create_grid 3 3 3",
        *reads,
        "surf_collide wall specular",
        "surf_collide gauge transparent",
        "surf_modify all collide wall",
        *(
            f"surf_modify body{number} collide gauge"
            for number, read in enumerate(reads)
            if "transparent" in read
        ),
        "dump 1 surf all 1 ids.surf id",
        f"dump 2 surf all 1 true.surf id type {VERTICES}",
        "dump_modify 2 format float %.17g",
        "run 0",
    ]
    (folder / "in.run").write_text("\n".join(commands) + "\n")
    ranks = chance.choice([1, 1, 1, 2, 3, 4])
    launcher = ["mpirun", "--oversubscribe", "-np", str(ranks)] * (ranks > 1)
    command = [*launcher, sparta, "-in", "in.run"]
    done = subprocess.run(command, cwd=folder, env=environment(), capture_output=True, timeout=120)
    if done.returncode:
        (folder / "true.surf").unlink(missing_ok=True)


def is_wall_right(wall, true_dump):
    """Whether a snapshot has the ids, types and vertices of a dump that lists them."""
    ((_, truth),) = tables(true_dump)
    theirs, ours = np.argsort(truth["id"]), np.argsort(wall.cell_data["element_id"])
    vertices = np.array([truth[name] for name in VERTICES.split()]).T.reshape(-1, 3, 3)
    return (
        np.array_equal(wall.cell_data["element_id"][ours], np.array(truth["id"])[theirs])
        and np.array_equal(wall.cell_data["element_type"][ours], np.array(truth["type"])[theirs])
        and np.allclose(wall.points[wall.cells[0].data][ours], vertices[theirs], 0, 1e-11)
    )


def judge(folder):
    if not (folder / "true.surf").exists() or not tables(folder / "true.surf")[0][1]:
        return "refused by SPARTA, or empty", ""
    try:
        (wall,) = meshdump.open(folder / "ids.surf")
    except (meshdump.MeshDumpError, meshdump.MeshDumpWarning) as problem:
        return "told", str(problem)
    return ("right", "") if is_wall_right(wall, folder / "true.surf") else ("silent", "wrong wall")


def main(sparta, home, first_seed, count):
    counts = Counter({"right": 0, "told": 0, "silent": 0})
    warnings.simplefilter("error")
    for seed in range(int(first_seed), int(first_seed) + int(count)):
        folder = Path(home).resolve() / str(seed)
        if not folder.exists():
            make_run(sparta, folder, seed)
        outcome, detail = judge(folder)
        counts[outcome] += 1
        if detail:
            print(seed, outcome, detail, flush=True)
    for outcome, number in counts.items():
        print(f"{number} {outcome}")
    return int(counts["silent"] > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
