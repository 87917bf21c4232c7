"""Run random bodies through SPARTA, and hold their true shapes against its volumes.

Usage: PYTHONPATH=python:tests python -m against_sparta.shapes SPARTA FOLDER FIRST_SEED COUNT

Each run is read in several ways. A reading is right, told (some cells stay boxes, with a warning,
and all others are right) or silent (anything else).
"""

import random
import subprocess
import sys
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import meshdump
from support.programs import environment, mpirun
from support.sparta import tables
from support.true_shapes import check_flat, sums_by_row, volumes_of

KINDS = ["stars", "on the lattice", "tiny", "inside", "clipped", "axisymmetric", "thin", "plates"]
ROUND_KINDS = ["round panel", "round wedge", "round star", "on grid lines", "steps"]
READINGS = {  # the dump, and the file that gives the wall in place of the log
    "vol": ("flow.grid", None),
    "vol as %f": ("fixed.grid", None),
    "no vol": ("bare.grid", None),
    "no vol, wall dump": ("bare.grid", "wall.surf"),
    "vol, wall dump with no ids": ("flow.grid", "true.surf"),
}
CORNERS = "id split vol xlo ylo xhi yhi"


def star(chance, centre, radius, count):
    """Clockwise, so that the gas is outside."""
    angles = [-2 * np.pi * (n + chance.uniform(0, 0.8)) / count for n in range(count)]
    radii = [radius * chance.uniform(0.3, 1) for _ in angles]
    return [(centre[0] + r * np.cos(a), centre[1] + r * np.sin(a)) for a, r in zip(angles, radii)]


def bodies(chance, kind):
    """Loops in a box of 1.2 by 0.8, and the keywords of read_surf."""
    anywhere = (chance.uniform(0.3, 0.9), chance.uniform(0.3, 0.5))
    if kind == "stars":
        return [star(chance, (x, 0.4), 0.19, chance.randint(4, 40)) for x in (0.2, 0.6, 1)], ""
    if kind == "on the lattice":
        loop = np.round(np.array(star(chance, (0.6, 0.4), 0.38, chance.randint(4, 8))) * 20) / 20
        return [list(dict.fromkeys(map(tuple, loop.tolist())))], ""
    if kind == "tiny":
        return [
            star(chance, (anywhere[0] + 0.013 * n, anywhere[1]), 0.006, 6) for n in range(3)
        ], ""
    if kind == "inside":
        return [star(chance, (0.6, 0.4), 0.39, 30)[::-1], star(chance, (0.6, 0.4), 0.09, 7)], ""
    if kind == "clipped":
        centre = chance.choice([(0, 0), (0, 0.4), (1.2, 0.8), (0.6, 0.8), (0.6, 0.4)])
        return [star(chance, centre, chance.uniform(0.3, 1.5), 14)], "clip"
    if kind == "axisymmetric":
        return [star(chance, (0.4, 0), 0.3, 16), star(chance, (0.9, 0.5), 0.2, 9)], "clip"
    angle = chance.choice([0, np.pi / 2, np.pi / 4, chance.uniform(0, np.pi)])
    along, across = np.array([(np.cos(angle), np.sin(angle)), (-np.sin(angle), np.cos(angle))])
    centre = np.array(chance.choice([anywhere, (0.6, 0.4)]))
    ends = [centre - 0.27 * along, centre + 0.27 * along]
    if kind == "plates":
        return [ends], ""
    return [[ends[0], centre + 0.002 * across, ends[1], centre - 0.001 * across]], ""


def round_body(chance, kind):
    """A clockwise loop with coordinates as people type them, most of them on grid lines."""
    x0, x1 = chance.randint(1, 4) / 10, chance.randint(5, 11) / 10
    y0, y1 = chance.randint(1, 6) / 10, chance.randint(1, 6) / 10
    thick = chance.choice([0.01, 0.02, 0.05])
    if kind == "round panel":
        shift = chance.choice([0, 0, -thick, 0.05 - thick / 2])
        y0, y1 = y0 + shift, y1 + shift
        loop = [(x0, y0), (x0, y0 + thick), (x1, y1 + thick), (x1, y1)]
    elif kind == "round wedge":
        x, y = chance.choice([x0 + 0.1, (x0 + x1) / 2]), y0 + chance.choice([0, 0.05])
        loop = [(x0, y), (x, y + thick / 2), (x1 + 0.05, y), (x, y - thick / 2)]
    elif kind == "steps":
        top = y0 + chance.choice([0.1, 0.15])
        loop = [(x0, y0), (x0, top), (x0 + thick, top), (x0 + thick, y0 + thick)]
        loop += [(x1, y0 + thick), (x1, y0)]
    else:
        loop = np.round(star(chance, (0.6, 0.4), 0.34, chance.randint(4, 14)), 2)
        if kind == "on grid lines":
            for vertex in loop:
                axis = chance.randrange(2)
                vertex[axis] = round(vertex[axis], 1)
    if chance.random() < 0.3:  # Mirroring about a diagonal turns the body upright.
        loop = [(y + 0.2, x / 2 + 0.1) for x, y in loop][::-1]
    return list(dict.fromkeys((round(float(x), 4), round(float(y), 4)) for x, y in loop))


def choose_kind(seed):
    """Two seeds of three have round coordinates."""
    return ROUND_KINDS[seed // 3 % len(ROUND_KINDS)] if seed % 3 else KINDS[seed // 3 % len(KINDS)]


def make_run(sparta, folder, seed):
    chance, kind = random.Random(seed), choose_kind(seed)
    if kind in ROUND_KINDS:
        loops = [round_body(chance, kind)]
        keywords = chance.choice(
            ["", "", "", "trans 0.05 0 0", "origin 0.6 0.4 0 rotate 180 0 0 1"]
        )
    else:
        loops, keywords = bodies(chance, kind)
    lines = [(*a, *b) for loop in loops for a, b in zip(loop, loop[1:] + loop[:1])]
    chance.shuffle(lines)
    rows = "".join(
        f"{n} {' '.join(map(repr, map(float, row)))}\n" for n, row in enumerate(lines, 1)
    )
    cells = chance.choice(["12 8 1", "6 4 1", "24 16 1", "7 5 1"])
    finer = chance.choice(["2 2 1", "3 2 1"])
    levels = f"levels 3 subset 2 2*5 2*3 * {finer} region 3 core 2 2 1" * (chance.random() < 0.6)
    # With a distributed surface, each rank lists the sub cells in an order of its own.
    is_distributed = seed % 7 == 0
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "body.txt").write_text(f"body\n\n{len(lines)} lines\n\nLines\n\n{rows}")
    (folder / "in.run").write_text(f"""
        seed 1
        dimension 2
        boundary o {"ao" if kind == "axisymmetric" else "o"} p
        global gridcut -1.0 surfmax 200 splitmax 30
        {"global surfs explicit/distributed gridcut 0.0" * is_distributed}
        create_box 0 1.2 0 0.8 -0.5 0.5
        region core block 0.35 0.65 0.2 0.45 INF INF
        create_grid {cells} {levels}
        {"balance_grid rcb cell" * is_distributed}
        read_surf body.txt {keywords}
        surf_collide wall specular
        surf_modify all collide wall
        compute gas property/grid all vol
        dump 1 grid all 1 flow.grid id vol
        dump 2 grid all 1 bare.grid id c_gas
        dump 3 grid all 1 true.grid {CORNERS}
        dump 4 surf all 1 true.surf v1x v1y v2x v2y
        dump 5 grid all 1 fixed.grid id vol c_gas
        dump 6 surf all 1 wall.surf id v1x v1y v2x v2y
        dump_modify 6 format float %.12g
        dump_modify 5 format float %f
        dump_modify 3 format float %.12g
        dump_modify 4 format float %.12g
        run 0
    """)
    command = [*(map(str, mpirun(2)) if is_distributed else ()), sparta, "-in", "in.run"]
    done = subprocess.run(command, cwd=folder, env=environment(), capture_output=True, timeout=60)
    return done.returncode == 0


def read_truth(folder):
    ((_, truth),), ((_, wall),) = tables(folder / "true.grid"), tables(folder / "true.surf")
    return truth, np.array(list(wall.values())).T.reshape(-1, 2, 2)


def check_run(folder, is_axisymmetric):
    """With vol, and with only the log's flow volume."""
    for name in ("flow.grid", "bare.grid"):
        (step,) = meshdump.open(folder / name, true_shapes=True)
        check_flat(step, *read_truth(folder), is_axisymmetric)


def check_all_but_boxes(step, truth, is_axisymmetric, tolerance):
    """Each row must have SPARTA's volume, or else be its whole box."""
    found = sums_by_row(step, volumes_of(step, is_axisymmetric))
    low, high = (np.column_stack([truth["x" + end], truth["y" + end]]) for end in ("lo", "hi"))
    boxes = (high - low).prod(axis=1) * (np.pi * (low + high)[:, 1]) ** is_axisymmetric
    for row, volume, box in zip(zip(truth["id"], truth["split"]), truth["vol"], boxes):
        assert min(abs(found[row] - volume), abs(found[row] - box)) < tolerance * box, row


def judge_dump(path, is_axisymmetric, wall=None):
    """Return "right" or "told", with the warnings. Raise if the shapes are wrong."""
    truth, lines = read_truth(path.parent)
    files = [path.with_name(name) for name in ("log.sparta", wall)] if wall else []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (step,) = meshdump.open(path, true_shapes=True, geometry_files=files)
    said = [str(each.message) for each in caught if each.category is not ResourceWarning]
    # A wall dump is trusted to six digits, and moved onto a grid line that is as near as that.
    tolerance = 1e-4 if wall else 1e-5
    try:
        check_flat(step, truth, lines, is_axisymmetric, tolerance)
    except AssertionError:
        if not any("stay boxes" in message for message in said):
            raise
        check_all_but_boxes(step, truth, is_axisymmetric, tolerance)
        return "told", said
    return "right", said


def main(sparta, home, first_seed, count):
    counts = Counter()
    for seed in range(int(first_seed), int(first_seed) + int(count)):
        folder, kind = Path(home).resolve() / str(seed), choose_kind(seed)
        if not folder.exists() and not make_run(sparta, folder, seed):
            (folder / "true.grid").unlink(missing_ok=True)
        if not (folder / "true.grid").exists():
            counts["all", "refused by SPARTA"] += 1
            continue
        for variant, (name, wall) in READINGS.items():
            try:
                outcome, said = judge_dump(folder / name, kind == "axisymmetric", wall)
            except Exception:
                outcome, said = "silent", [traceback.format_exc(limit=-1)]
            if outcome != "right":
                print(seed, kind, variant, outcome, *said)
            counts[variant, outcome] += 1
    for (variant, outcome), number in sorted(counts.items()):
        print(f"{variant}: {number} {outcome}")
    return int(any(outcome == "silent" for _, outcome in counts))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
