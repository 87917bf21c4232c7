"""Run random histories through SPARTA, and compare every total with its own compute reduce.

Usage: PYTHONPATH=python:tests python -m against_sparta.loads SPARTA FOLDER FIRST_SEED COUNT

Each total of each step of each simulation is right, told or silent. It is told if it is NaN,
absent or wrong, and a warning or an error says so of that very total or of the wall's steps.
The exit status is 1 if any is silent.
"""

import random
import re
import shutil
import sys
import warnings
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np

import meshdump
from against_sparta.load_decks import DUMP_INTERVAL, SUMMED_GROUPS, SUMMED_KEYWORDS, LoadDeck
from against_sparta.logs import run_job
from against_sparta.random_decks import BODIES, SPECIES

HISTORIES = ("one simulation", "one simulation", "several", "several", "loop", "killed")
SHAPES = ("plane", "axisymmetric", "solid")
COLUMNS_OF_TOTAL = {"total_force": slice(0, 3), "total_moment": slice(3, 6), "heat_load": 6}
# The sums that a plane or revolved body cannot have. The totals are 0 there.
ZERO_KEYWORDS = {"plane": "fz tx ty", "axisymmetric": "fy fz ty tz", "solid": ""}
TOLERANCE = 1e-4  # of the largest load on the wall, since dumps have six digits
LOST_STEPS = re.compile(
    "has overwritten|has written no step|does not show which simulation|lack its last commands"
    "|a dump is left out|of the wall is missing|wall cannot be shown|rows of removed elements"
    "|that the log does not explain are left out"
)
ONE_GROUP = re.compile(r"only of the group (\w+) \([\w ]*\), which")
INCOMPLETE = "the totals may lack elements"


def make_history(seed):
    """Return the kind of a seed's history, and its deck."""
    chance = random.Random(seed)
    kind, deck = chance.choice(HISTORIES), LoadDeck(chance, chance.choice(SHAPES))
    if kind == "loop":
        deck.add_sweep_as_loop()
        return kind, deck
    deck.start()
    deck.add_runs(deck.CHANGES if kind == "one simulation" else deck.CHANGES + deck.NEW_SIMULATIONS)
    if kind == "several":
        chance.choice(deck.NEW_SIMULATIONS)(deck)
        deck.run()
    return kind, deck


def run_history(sparta, folder, kind, deck):
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "truth").mkdir(parents=True)
    (folder / "gas.species").write_text(SPECIES)
    (folder / "body.txt").write_text(BODIES[deck.dimension])
    screen = run_job(sparta, folder, deck, may_be_killed=kind == "killed")
    (folder / "truth/ballast").unlink(missing_ok=True)
    (folder / "screen.out").write_bytes(b"".join(re.findall(b"ERROR.*", screen)))


def read_truth(folder, deck):
    """Return SPARTA's sums by simulation and step, as a list of (stage, sums by group).

    The list has two items at a step where one stage ends and the next begins.
    """
    is_zero = [keyword in ZERO_KEYWORDS[deck.shape].split() for keyword in SUMMED_KEYWORDS]
    truth = {}
    for path in sorted((folder / "truth").iterdir()):
        simulation, stage = map(int, path.name.split("."))
        for line in path.read_text().split("\n")[:-1]:
            if not line.startswith("#"):
                step, *numbers = line.split()
                sums = np.array(numbers, float).reshape(len(SUMMED_GROUPS), -1)
                sums[:, is_zero] = 0
                at_step = truth.setdefault(simulation, {}).setdefault(int(step), [])
                at_step.append((deck.stages[stage], dict(zip(SUMMED_GROUPS, sums))))
    return truth


def read_step(folder, simulation, step, dumped_group=""):
    """Return the totals of one step by name, and the causes of all warnings and errors.

    The run is opened anew, so that a warning about another step excuses nothing here.
    """
    totals = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            wall = meshdump.open_run(folder, simulation=simulation, wall_group=dumped_group).wall
            if wall is not None and step in wall.timesteps:
                totals = {name: array[0] for name, array in wall.at(step)._totals.items()}
        except meshdump.MeshDumpError as error:
            return {}, [f"the wall cannot be shown: {error.cause}"]
    return totals, [warning.message.cause for warning in caught]


def is_in_some_dump(folder, step):
    return any(f"TIMESTEP\n{step}\n" in path.read_text() for path in folder.glob("*.surf"))


def list_warnings_about(name, said):
    return [cause for cause in said if name in cause.partition(": ")[0].split(", ")]


def is_gap_told(name, value, said):
    """Tell whether the user learns why a total is NaN, or is absent if `value` is None."""
    if any("NaN" in cause for cause in list_warnings_about(name, said)):
        return True
    return (value is None or np.isnan(value).all()) and any(map(LOST_STEPS.search, said))


def is_shortfall_told(name, said, is_sum_of):
    """Tell whether the user learns that a total covers less than the wall.

    If the warning names a single group, `is_sum_of` must confirm that the total is that group's.
    """
    for cause in list_warnings_about(name, said):
        if single_group := ONE_GROUP.search(cause):
            return is_sum_of(single_group[1])
        if "less than the wall" in cause:
            return True
    return any(INCOMPLETE in cause for cause in said)


def judge_total(quantity, group, totals, said, at_step, tolerance):
    """Return right, told or silent for one total. `at_step` is as in read_truth."""
    name = quantity if group == "all" else f"{quantity}_{group}"
    value, columns = totals.get(name), COLUMNS_OF_TOTAL[quantity]
    dumped_groups = {stage.dumped_group for stage, _ in at_step}

    def is_sum_of(summed):
        return any(np.allclose(value, sums[summed][columns], 0, tolerance) for _, sums in at_step)

    if value is None or np.isnan(value).any():
        is_told = is_gap_told(name, value, said)
    elif any(map(is_sum_of, dumped_groups if group == "all" else [group])):
        return "right", ""
    elif dumped_groups == {"all"}:
        is_told = is_shortfall_told(name, said, is_sum_of)
    else:  # No true sum is of the elements that two groups have in common.
        is_told = is_shortfall_told(name, said, lambda summed: True)
    true_value = at_step[0][1][group][columns]
    return "told" if is_told else "silent", f"{name} is {value}, and not {true_value}; {said}"


def judge_simulation(folder, simulation, truth):
    """Yield the outcome of each total at each step, with a description."""
    on_wall = np.abs([sums["all"] for at_step in truth.values() for _, sums in at_step])
    # The box is about 1 m long, so the force is a scale for the moment too.
    largest = dict.fromkeys(COLUMNS_OF_TOTAL, on_wall[:, COLUMNS_OF_TOTAL["total_force"]].max())
    largest["heat_load"] = on_wall[:, COLUMNS_OF_TOTAL["heat_load"]].max()
    for step, at_step in truth.items():
        first_stage, _ = at_step[0]
        totals, said = read_step(folder, simulation, step, first_stage.dumped_group)
        if not totals and step == max(truth) and not is_in_some_dump(folder, step):
            continue  # The job was killed, or has crashed, between its sums and its dump.
        has_averages = all(sums["all"].any() for _, sums in at_step)
        if not has_averages and (not totals or not step):
            continue  # Such a step may be left out.
        own_groups = set.intersection(*(stage.own_groups for stage, _ in at_step))
        for group, quantity in product(SUMMED_GROUPS, COLUMNS_OF_TOTAL):
            is_due = group == "all" or group in own_groups
            if not is_due and np.isnan(totals.get(f"{quantity}_{group}", np.nan)).any():
                continue  # Only another stage has this total, if any does.
            tolerance = TOLERANCE * largest[quantity]
            outcome, text = judge_total(quantity, group, totals, said, at_step, tolerance)
            yield outcome, f"simulation {simulation}, step {step}: {text}"
    beyond = max(truth) + DUMP_INTERVAL
    if read_step(folder, simulation, beyond)[0]:
        yield "silent", f"simulation {simulation} is shown with step {beyond}, which it never had"


def main(sparta, home, first_seed, count):
    seed_counts, total_counts = Counter(), Counter()
    for seed in range(int(first_seed), int(first_seed) + int(count)):
        folder = Path(home).resolve() / str(seed)
        kind, deck = make_history(seed)
        if not (folder / "screen.out").exists():
            run_history(sparta, folder, kind, deck)
        outcomes = [
            outcome
            for simulation, truth in read_truth(folder, deck).items()
            for outcome in judge_simulation(folder, simulation, truth)
        ]
        total_counts.update(outcome for outcome, _ in outcomes)
        examples = dict(reversed(outcomes))
        worst = next((each for each in ("silent", "told", "right") if each in examples), "no sums")
        seed_counts[deck.shape, kind, worst] += 1
        example = "" if worst == "right" else examples.get(worst, "").replace(f"{folder}/", "")
        error = (folder / "screen.out").read_text()
        print(seed, deck.shape, kind, worst, error, example, flush=True)
    for (shape, kind, outcome), number in sorted(seed_counts.items()):
        print(f"{shape:13} {kind:15} {outcome:8} {number}")
    print("Totals:", *(f"{total_counts[each]} {each}" for each in ("right", "told", "silent")))
    return int(total_counts["silent"] > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
