"""Run random histories through SPARTA, and count how the reader does with what they leave.

Usage: PYTHONPATH=python:tests python -m against_sparta.logs SPARTA FOLDER FIRST_SEED COUNT
The exit status is 1 if any step is wrong in silence.
"""

import random
import re
import resource
import shutil
import subprocess
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import meshdump
from against_sparta.random_decks import BODIES, KEYWORDS, SPECIES, WALL_KEYWORDS, Deck
from support.programs import environment
from support.sparta import has_true_shape, tables

HISTORIES = ["plain"] * 3 + ["one job"] * 3 + ["rerun", "rerun", "restart", "restart"]
HISTORIES += ["killed", "no commands", "no log", "moved"]
DOUBT = re.compile("assumed|not used|keep their headers|wall cannot be (shown|drawn)")
ABSENCE = re.compile("left out|cannot be shown|no file of|has overwritten|lack its last commands")
MOST_SIMULATIONS = 12
HIDDEN_TRUTH = ".truth"  # from open_run, which would join the true dumps to the others


def run_job(sparta, folder, deck, name="in.run", flags=(), may_be_killed=False):
    chance = deck.chance
    for file, text in {name: "\n".join(deck.lines) + "\n", **deck.files}.items():
        (folder / file).write_text(text)
    (folder / "truth/ballast").unlink(missing_ok=True)
    launcher = ["mpirun", "-np", "2"] if chance.random() < 0.1 and not may_be_killed else []
    most = chance.randint(60_000, 700_000) if may_be_killed else resource.RLIM_INFINITY
    return subprocess.run(
        [*launcher, sparta, "-in", name, *flags],
        cwd=folder,
        env=environment({"OMPI_MCA_btl": "self"} if may_be_killed else {}),
        capture_output=True,
        timeout=120,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most, most)),
    ).stdout


def make_history(sparta, folder, seed):
    """A job is killed when its particle dump outgrows a limit on the size of files."""
    chance = random.Random(seed)
    kind, dimension = chance.choice(HISTORIES), chance.choice([2, 2, 2, 3])
    (folder / "truth").mkdir(parents=True)
    (folder / "gas.species").write_text(SPECIES)
    (folder / "body.txt").write_text(BODIES[dimension])
    first, second = (
        Deck(chance, dimension, kind == "plain" or chance.random() < 0.3) for _ in "12"
    )
    second.suffix, second.count = first.suffix, 1000
    first.start()
    if kind == "restart":
        first.add(f"restart 10 {chance.choice(['state', 'state.*.bin'])}")
    first.body()
    if kind == "restart":
        first.add(f"write_restart {first.up}last.bin")
        run_job(sparta, folder, first, "in.first", chance.choice([[], ["-log", "log.first"]]))
        second.groups = first.groups
        second.restart(
            chance.choice(["last.bin", *sorted(each.name for each in folder.glob("state*"))[:1]])
        )
        second.add(*[second.move()] * chance.randint(0, 1))
        run_job(sparta, folder, second.body(), may_be_killed=chance.random() < 0.3)
        return kind
    flags = {"no log": ["-log", "none"], "no commands": ["-log", "none"]}.get(kind, [])
    if kind in ("plain", "one job") and chance.random() < 0.2:
        flags = ["-log", chance.choice(["run.log", "truth.txt"])]
    screen = run_job(sparta, folder, first, flags=flags, may_be_killed=kind == "killed")
    if kind == "no commands":
        (folder / "log.sparta").write_bytes(screen)
    if kind == "moved":
        (folder / "results").mkdir()
        for path in [*folder.glob("flow.*"), *folder.glob("wall.*")]:
            path.rename(folder / "results" / path.name)
    if kind == "rerun":
        if chance.random() < 0.4:
            (folder / "log.sparta").rename(folder / "log.old")
        second.start()
        lines = second.body().lines
        if chance.random() < 0.3:
            lines.insert(chance.randrange(len(lines) // 2, len(lines)), "no_such_command 1")
        run_job(sparta, folder, second, may_be_killed=chance.random() < 0.4)
    return kind


def true_steps(folder, name):
    """Return the entries of each step. A file that several simulations append to has several."""
    steps = {}
    for path in (folder / HIDDEN_TRUTH).glob("grid.*" if name == "flow" else "surf.*"):
        for timestep, columns in tables(path):
            steps.setdefault(timestep, []).append(columns)
    return steps


def has_true_names(snapshot, truth, name):
    """An array of NaN is one that this step does not have."""
    columns = {f"c_wall[{n + 1}]": each for n, each in enumerate(WALL_KEYWORDS)}
    if name == "flow":
        columns = {f"c_all[{n + 1}]": each for n, each in enumerate(KEYWORDS)}
        by_species = [f"{each}_{species}" for species in "GH" for each in KEYWORDS]
        columns |= {f"c_each[{n + 1}]": each for n, each in enumerate(by_species)}
    expected = {
        meaning: sorted(zip(truth["id"], truth[header])) for header, meaning in columns.items()
    }
    ids = snapshot.cell_data["element_id"].tolist()
    for array, values in snapshot.cell_data.items():
        if array.startswith(("element_", "sub_cell", "c_", "area")):
            continue
        array = array.replace("only", "")
        parts = (
            {array: values}
            if values.ndim == 1
            else {array.replace("velocity", each): values[:, n] for n, each in enumerate("uv")}
        )
        for meaning, column in parts.items():
            if not np.isnan(column).all() and sorted(zip(ids, column.tolist())) != expected.get(
                meaning
            ):
                return False
    return True


def dump_alone(folder, name, names_from_log):
    pattern = next(iter(folder.glob("results")), folder) / f"{name}.*"
    return [meshdump.open(pattern, names_from_log=names_from_log)]


def part_of_run(folder, name, names_from_log):
    """Return that part of each simulation, with the cells and steps of the dump alone."""
    options = dict.fromkeys(["point_averages", "true_shapes", "real_time"], False)
    options |= {"names_from_log": names_from_log, "zero_steps": True}
    parts = []
    for simulation in range(1, MOST_SIMULATIONS + 1):
        try:
            run = meshdump.open_run(folder, simulation=simulation, **options)
        except meshdump.MeshDumpError as error:
            if "there is no simulation" in error.cause:
                break
            warnings.warn(f"a simulation cannot be shown: {error}", stacklevel=1)
        else:
            parts.append(getattr(run, name))
    return [part for part in parts if part is not None]


def outcomes_of(folder, name, opened):
    """For each step, for its shape and for its names: right, told or silent."""
    for timestep, entries in sorted(true_steps(folder, name).items()):
        truths = entries[:1] if opened is dump_alone else entries  # In a dump, the first counts.
        for is_right, names_from_log in ((has_true_shape, False), (has_true_names, True)):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    dumps = opened(folder, name, names_from_log)
                    snapshots = [dump.at(timestep) for dump in dumps if timestep in dump.timesteps]
                except meshdump.MeshDumpError as error:
                    yield "told", f"{name} {timestep}: {error}"
                    continue
            telling = DOUBT if snapshots else ABSENCE
            said = [str(each.message) for each in caught if telling.search(str(each.message))]
            if said:
                yield "told", f"{name} {timestep}: {said}"
            elif not snapshots:
                yield "silent", f"{name} {timestep} is absent"
            else:
                is_true = all(
                    any(is_right(snapshot, truth, name) for truth in truths)
                    for snapshot in snapshots
                )
                yield "right" if is_true else "silent", f"{name} {timestep} {is_right.__name__}"


def main(sparta, home, first_seed, count):
    counts = Counter()
    for seed in range(int(first_seed), int(first_seed) + int(count)):
        folder = Path(home).resolve() / str(seed)
        if not (folder / "kind").exists():
            shutil.rmtree(folder, ignore_errors=True)
            (folder / "kind").write_text(make_history(sparta, folder, seed))
            (folder / "truth/ballast").unlink(missing_ok=True)
            (folder / "truth").rename(folder / HIDDEN_TRUTH)
        kind = (folder / "kind").read_text()
        for opened in (dump_alone, part_of_run):
            outcomes = [
                one for name in ("flow", "wall") for one in outcomes_of(folder, name, opened)
            ]
            found, way = dict(reversed(outcomes)), opened.__name__
            worst = next((each for each in ("silent", "told", "right") if each in found), "no dump")
            counts[way, kind, worst] += 1
            if worst != "right":
                example = found.get(worst, "").replace(f"{folder}/", "")
                print(seed, way, kind, worst, example, flush=True)
    for (way, kind, outcome), number in sorted(counts.items()):
        print(f"{way:12} {kind:12} {outcome:8} {number}")
    return int(any(outcome == "silent" for *_, outcome in counts))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
