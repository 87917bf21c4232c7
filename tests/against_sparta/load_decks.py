"""Seeded random input scripts with loads on groups of elements, and SPARTA's own sums of them.

A stage lasts from one definition of the fixes to the next. For each stage, fix ave/time writes the
results of compute reduce to truth/SIMULATION.STAGE. Those sums come from computes of their own,
which no dump has.
"""

from typing import NamedTuple

BODY_GROUPS = ("a", "b", "c")  # made by read_surf
CHOSEN_GROUPS = ("g", "h")  # made by group commands; they overlap the bodies and each other
GROUPS = (*BODY_GROUPS, *CHOSEN_GROUPS)
SUMMED_GROUPS = (*GROUPS, "all")  # in the order of the columns of a file in truth/
SUMMED_KEYWORDS = ("fx", "fy", "fz", "tx", "ty", "tz", "etot")
DUMP_INTERVAL = 10

_BOUNDARIES = {"plane": "o r p", "axisymmetric": "o ar p", "solid": "o r r"}
_CENTRE = "com 0.3 0 0"
_PLACES = {"a": (0.35, 0.22), "b": (0.62, 0.57), "c": (0.93, 0.24), "gauge": (0.17, 0.6)}
_SAMPLINGS = ("1 10 10", "1 10 10", "2 3 10", "1 5 5", "5 2 10", "10 1 10")
_FORCES = ("fx fy fz", "fx fy fz", "press shx shy shz", "px py pz shx shy shz")


class Stage(NamedTuple):
    """What the totals of a stage are expected to be of."""

    dumped_group: str
    own_groups: set  # those with a compute or fix of their own


class LoadDeck:
    """`lines` are the script so far. `shape` is "plane", "axisymmetric" or "solid"."""

    def __init__(self, chance, shape):
        self.chance, self.shape = chance, shape
        self.dimension = 3 if shape == "solid" else 2
        self.is_half_model = shape == "solid" and chance.random() < 0.25
        self.lines, self.files = [], {}
        self.stages = []
        self.simulation = 1  # or the variable that counts the simulations of a loop
        self.name_count = 0
        # How the dumps of successive stages and simulations share their files.
        self.file_style = chance.choice(["per step", "numbered", "numbered", "appended"])

    def add(self, *lines):
        self.lines += lines

    def make_name(self):
        self.name_count += 1
        return f"n{self.name_count}"

    def start(self):
        """Add the box, the bodies and their groups, and begin the first stage."""
        chance = self.chance
        self.add(f"seed {chance.randint(1, 999)}", f"dimension {self.dimension}")
        self.add(f"boundary {_BOUNDARIES[self.shape]}")
        self.add(f"global gridcut -1.0 nrho 1e18 fnum {3e14 if self.dimension == 3 else 1e15}")
        if chance.random() < 0.1:
            self.add("global surfs explicit/distributed")
        depth = "-0.5 0.5" if self.dimension == 2 else "0 0.2" if self.is_half_model else "-0.2 0.2"
        self.add(f"create_box 0 1.2 0 0.8 {depth}", "create_grid 5 3 1", "balance_grid rcb cell")
        self.add("species gas.species G H", "mixture onlyG G")
        self.add(f"mixture mix G H vstream {chance.randint(500, 1500)} 0 0 temp 250")
        self.add("timestep 2e-5", "group gauge surf clear")
        self.bodies = list(BODY_GROUPS[: chance.randint(1, 3)])
        for group in chance.sample([*self.bodies, "gauge"], len(self.bodies) + 1):
            if group != "gauge" or chance.random() < 0.6:
                self.read_body(group)
        self.add(*(f"group {group} surf clear" for group in GROUPS if group not in self.bodies))
        self.choose_members("g")
        if chance.random() < 0.3:
            self.add("group h surf subtract all g")
        else:
            self.choose_members("h")
        self.add("create_particles mix n 0")
        self.add_physics()
        self.begin_stage()

    def read_body(self, group):
        x, y = _PLACES[group]
        words = f"rotate {self.chance.randint(0, 359)} 0 0 1 trans {x} {y} 0"
        if self.is_half_model:
            words += " clip 1e-8"
        kind = "transparent" if group == "gauge" else f"typeadd {BODY_GROUPS.index(group)}"
        self.add(f"read_surf body.txt {words} group {group} {kind}")

    def make_region(self, may_combine=True):
        """Define a random region, and return its name."""
        chance = self.chance
        x, y = round(chance.uniform(0.25, 1), 2), round(chance.uniform(0.15, 0.65), 2)
        shapes = [
            f"block INF {x} INF INF INF INF",
            f"block 0 {x} {y} 1 -0.03 0.5",
            f"sphere {x} {y} 0 0.35",
            f"cylinder z {x} {y} 0.3 INF INF",
            f"cylinder x {y} 0 0.2 0 {x}",
            f"cylinder y {x} 0.01 0.3 {y} INF",
            f"plane {x} {y} 0 1 -2 0.5",
        ]
        shape = chance.choice(shapes)
        if may_combine and chance.random() < 0.2:
            first, second = self.make_region(False), self.make_region(False)
            shape = f"{chance.choice(['union', 'intersect'])} 2 {first} {second}"
        name = self.make_name()
        self.add(f"region {name} {shape}{chance.choice(['', '', ' side out'])}")
        return name

    def choose_members(self, group):
        chance = self.chance
        if chance.random() < 0.45:
            words = f"region {self.make_region()} {chance.choice(['all', 'one', 'center'])}"
        else:
            by_id = [f"id {chance.randint(1, 4)}:{chance.randint(5, 13)}", "id <> 3 7", "id > 4"]
            by_type = [f"type {chance.randint(1, 3)}", "type != 2"]
            words = chance.choice([*by_id, *by_type, "union a c", "subtract all a"])
        self.add(f"group {group} surf {words}")

    def add_physics(self):
        self.add("surf_collide cold diffuse 300 0.9", "surf_collide through transparent")
        self.assign_collisions()
        self.add("fix feed emit/face mix xlo", f"stats {self.chance.choice([5, 10, 100])}")
        self.is_sliding = False

    def assign_collisions(self):
        self.add("surf_modify all collide cold", "surf_modify gauge collide through")

    def update_summed_groups(self):
        """Give each group a twin without the transparent elements."""
        for group in SUMMED_GROUPS:
            self.add(f"group solid_{group} surf clear")
            self.add(f"group solid_{group} surf subtract {group} gauge")

    def begin_stage(self):
        """Define the computes, fixes and dumps that a user might have, and the true sums."""
        chance = self.chance
        is_averaged = chance.random() < 0.85
        self.sampling = chance.choice(_SAMPLINGS) if is_averaged else "10 1 10"
        self.averaging = " ave running" if is_averaged and chance.random() < 0.25 else ""
        self.computes, self.fixes, self.dumps = {}, [], []
        own_groups, columns = set(), []
        groups = chance.choice(
            [
                ["all"],
                list(self.bodies),
                ["g", "h"],
                chance.sample([*self.bodies, "g", "h", "all"], chance.randint(1, 3)),
                ["g", self.bodies[0], "all"],
            ]
        )
        for number, group in enumerate(groups):
            name, fix_group = f"load{number}", "all"
            own_groups.add(group)
            if is_averaged and chance.random() < 0.15:
                group, fix_group = "all", group
            elif is_averaged and group != "all" and chance.random() < 0.1:
                fix_group = chance.choice([group, "g"])
            mixture = chance.choice(["all"] * 12 + ["mix", "species", "species", "onlyG"])
            self.define_compute(name, group, mixture, chance.choice(_FORCES))
            if is_averaged:
                inputs = f"c_{name}[*]{self.averaging}"
                self.add(f"fix {name} ave/surf {fix_group} {self.sampling} {inputs}")
                self.fixes.append(name)
            columns.append(f"{'f' if is_averaged else 'c'}_{name}[*]")
        dumped_group = chance.choice(["all"] * 7 + [self.bodies[0]])
        self.define_dumps(dumped_group, columns)
        self.define_sums(Stage(dumped_group, own_groups - {"all"}))

    def define_compute(self, name, group, mixture, forces):
        keywords = [*forces.split(), "tx", "ty", "tz", "etot"]
        self.chance.shuffle(keywords)
        norm = self.chance.choice(["", " norm flow"])
        self.add(f"compute {name} surf {group} {mixture} {' '.join(keywords)} {_CENTRE}{norm}")
        self.computes[name] = group, mixture, forces

    def define_dumps(self, group, columns):
        """Put the columns into one dump, or share them out between two."""
        axes = "xyz"[: self.dimension]
        vertices = " ".join(f"v{n + 1}{axis}" for n in range(self.dimension) for axis in axes)
        shares = [columns]
        if len(columns) > 1 and self.chance.random() < 0.25:
            shares = [columns[:1], columns[1:]]
        for number, share in enumerate(shares):
            name = f"wall{number}"
            geometry = self.chance.choice(["id", "id", f"id {vertices}"])
            if self.file_style == "numbered":
                file = f"{name}_{self.simulation}_{len(self.stages)}.surf"
            elif self.file_style == "appended":
                file = f"{name}_{len(self.stages)}.surf"
            else:
                file = f"{name}_{len(self.stages) // 2}.*.surf"
            self.add(
                f"dump {name} surf {group} {DUMP_INTERVAL} {file} {geometry} {' '.join(share)}"
            )
            if self.file_style == "appended":
                self.add(f"dump_modify {name} append yes")
            self.dumps.append(name)
        # This dump grows fastest, so a limit on the size of files kills the job while it writes.
        self.add(
            "dump ballast particle all 5 truth/ballast id x y z", "dump_modify ballast append yes"
        )
        self.dumps.append("ballast")

    def define_sums(self, stage):
        self.update_summed_groups()
        for group in SUMMED_GROUPS:
            name, keywords = f"true_{group}", " ".join(SUMMED_KEYWORDS)
            self.add(f"compute {name} surf solid_{group} all {keywords} {_CENTRE} norm flow")
            self.add(f"fix {name} ave/surf all {self.sampling} c_{name}[*]{self.averaging}")
            self.add(f"compute sum_{group} reduce sum f_{name}[*]")
        sums = " ".join(f"c_sum_{group}[*]" for group in SUMMED_GROUPS)
        file = f"truth/{self.simulation}.{len(self.stages)}"
        self.add(f"fix sums ave/time {DUMP_INTERVAL} 1 {DUMP_INTERVAL} {sums} file {file}")
        self.stages.append(stage)

    def remove_sums(self):
        self.add("unfix sums")
        for group in SUMMED_GROUPS:
            self.add(f"uncompute sum_{group}", f"unfix true_{group}", f"uncompute true_{group}")

    def end_stage(self):
        self.remove_sums()
        self.add(*(f"undump {name}" for name in self.dumps))
        self.add(*(f"unfix {name}" for name in self.fixes))
        self.add(*(f"uncompute {name}" for name in self.computes))

    def run(self):
        """Add one run, or a loop of short ones."""
        chance, kind = self.chance, self.chance.random()
        if kind < 0.7:
            self.add(f"run {chance.choice([10, 20, 20, 15, 25])}")
        elif kind < 0.8:
            self.add(f"run 20 every {chance.choice([4, 10])} \"print 'going on'\"")
        else:
            name = self.make_name()
            self.add(f"variable {name} loop 4", f"label {name}", f"run {chance.choice([3, 5, 10])}")
            self.add(f"next {name}", f"jump SELF {name}")

    def add_runs(self, changes):
        """Add some runs, with one of the `changes` between each and the next."""
        self.run()
        for _ in range(self.chance.randint(0, 3)):
            self.chance.choice(changes)(self)
            self.run()

    def add_sweep_as_loop(self):
        self.simulation = "${case}"
        self.add("variable case loop 2", "label case")
        self.start()
        self.add("global nrho $(1e18*v_case)")
        self.add_runs(self.CHANGES)
        self.add("clear", "next case", "jump SELF case")

    def change_timestep(self):
        self.add(f"timestep {self.chance.choice([1e-5, 3e-5])}")

    def redefine_all(self):
        self.end_stage()
        self.begin_stage()

    def redefine_compute(self):
        """Define a compute again, mostly in other words, and leave its fix and its dump alone."""
        name = self.chance.choice(list(self.computes))
        old_line = next(
            line for line in reversed(self.lines) if line.startswith(f"compute {name} ")
        )
        self.add(f"uncompute {name}")
        if self.chance.random() < 0.3:
            self.add(old_line)
        else:
            self.define_compute(name, *self.computes[name])

    def regroup(self):
        group = self.chance.choice(CHOSEN_GROUPS)
        if self.chance.random() < 0.5:
            self.add(f"group {group} surf clear")
        self.choose_members(group)
        self.update_summed_groups()

    def move(self):
        if not self.is_half_model:
            group = self.chance.choice(self.bodies)
            x, y = _PLACES[group]
            words = self.chance.choice([f"rotate 20 0 0 1 {x} {y} 0", "trans 0.005 0.007 0"])
            self.add(f"move_surf {group} {words}")

    def slide(self):
        if not self.is_half_model:
            x, y = _PLACES[self.bodies[0]]
            words = self.chance.choice([f"rotate 90 0 0 1 {x} {y} 0", "trans 0.01 0.01 0"])
            self.add(f"fix slide move/surf {self.bodies[0]} 5 200 {words}")
            self.is_sliding = True

    def stop_sliding(self):
        if self.is_sliding:
            self.add("unfix slide")
        self.is_sliding = False

    def remove_body(self):
        """Remove a body, and sometimes leave the user's fixes and dumps as they are."""
        if len(self.bodies) < 2:
            return
        self.stop_sliding()
        keeps_definitions = self.chance.random() < 0.4
        if keeps_definitions:
            self.remove_sums()
        else:
            self.end_stage()
        self.add(f"remove_surf {self.bodies.pop()}")
        if keeps_definitions:
            self.define_sums(self.stages[-1])
        else:
            self.begin_stage()

    def reset(self):
        self.stop_sliding()
        self.end_stage()
        self.add("reset_timestep 0")
        self.simulation += 1
        self.begin_stage()

    def clear(self):
        self.add("clear")
        self.simulation += 1
        self.start()

    CHANGES = (change_timestep, redefine_all, redefine_compute, regroup, move, slide, remove_body)
    NEW_SIMULATIONS = (reset, reset, clear, clear)
