"""Run random bodies through SPARTA, and hold their true shapes against its volumes.

Usage: PYTHONPATH=python:tests python -m against_sparta.shapes SPARTA FOLDER FIRST_SEED COUNT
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
from support.programs import environment
from support.sparta import tables
from support.true_shapes import check_flat

KINDS = ["stars", "on the lattice", "tiny", "inside", "clipped", "axisymmetric", "thin", "plates"]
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


def make_run(sparta, folder, seed):
    chance, kind = random.Random(seed), KINDS[seed % len(KINDS)]
    loops, keywords = bodies(chance, kind)
    lines = [(*a, *b) for loop in loops for a, b in zip(loop, loop[1:] + loop[:1])]
    chance.shuffle(lines)
    rows = "".join(
        f"{n} {' '.join(map(repr, map(float, row)))}\n" for n, row in enumerate(lines, 1)
    )
    cells = chance.choice(["12 8 1", "6 4 1", "24 16 1", "7 5 1"])
    finer = chance.choice(["2 2 1", "3 2 1"])
    levels = f"levels 3 subset 2 2*5 2*3 * {finer} region 3 core 2 2 1" * (chance.random() < 0.6)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "body.txt").write_text(f"body\n\n{len(lines)} lines\n\nLines\n\n{rows}")
    (folder / "in.run").write_text(f"""
        seed 1
        dimension 2
        boundary o {"ao" if kind == "axisymmetric" else "o"} p
        global gridcut -1.0 surfmax 200 splitmax 30
        create_box 0 1.2 0 0.8 -0.5 0.5
        region core block 0.35 0.65 0.2 0.45 INF INF
        create_grid {cells} {levels}
        read_surf body.txt {keywords}
        surf_collide wall specular
        surf_modify all collide wall
        compute gas property/grid all vol
        dump 1 grid all 1 flow.grid id vol
        dump 2 grid all 1 bare.grid id c_gas
        dump 3 grid all 1 true.grid {CORNERS}
        dump 4 surf all 1 true.surf v1x v1y v2x v2y
        dump_modify 3 format float %.12g
        dump_modify 4 format float %.12g
        run 0
    """)
    command = [sparta, "-in", "in.run"]
    done = subprocess.run(command, cwd=folder, env=environment(), capture_output=True, timeout=60)
    return kind, done.returncode == 0


def check_run(folder, is_axisymmetric):
    """With vol, and with only the log's flow volume."""
    ((_, truth),), ((_, wall),) = tables(folder / "true.grid"), tables(folder / "true.surf")
    lines = np.array(list(wall.values())).T.reshape(-1, 2, 2)
    for name in ("flow.grid", "bare.grid"):
        (step,) = meshdump.open(folder / name, true_shapes=True)
        check_flat(step, truth, lines, is_axisymmetric)


def main(sparta, home, first_seed, count):
    counts = Counter()
    warnings.simplefilter("error")
    for seed in range(int(first_seed), int(first_seed) + int(count)):
        folder = Path(home).resolve() / str(seed)
        kind, outcome = KINDS[seed % len(KINDS)], "right"
        if not folder.exists() and not make_run(sparta, folder, seed)[1]:
            (folder / "true.grid").unlink(missing_ok=True)
        try:
            if (folder / "true.grid").exists():
                check_run(folder, kind == "axisymmetric")
            else:
                outcome = "refused by SPARTA"
        except meshdump.MeshDumpWarning as warning:
            outcome = "told"
            print(seed, kind, warning)
        except Exception:
            outcome = "wrong"
            print(seed, kind, traceback.format_exc(limit=-1))
        counts[kind, outcome] += 1
    for (kind, outcome), number in sorted(counts.items()):
        print(f"{kind}: {number} {outcome}")
    return int(any(outcome == "wrong" for _, outcome in counts))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
