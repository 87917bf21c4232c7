"""Seeded random input scripts. Each dump has a copy in truth/, with true corners and columns."""

KEYWORDS = ["n", "nrho", "u", "v", "temp", "ke"]
WALL_KEYWORDS = ["n", "press", "ke", "nflux"]
SPECIES = "G 40 6.6e-26 0 0 0 0 0 1 0\nH 4 6.6e-27 0 0 0 0 0 1 0\n"
BODIES = {
    2: """a body

5 points
5 lines

Points

1 -0.11 0.01
2 -0.03 0.09
3 0.1 0.04
4 0.08 -0.07
5 -0.04 -0.08

Lines

1 1 2
2 2 3
3 3 4
4 4 5
5 5 1
""",
    3: """a body

4 points
4 triangles

Points

1 -0.1 -0.07 -0.06
2 0.11 -0.08 -0.05
3 0.01 0.1 -0.07
4 0.02 0.01 0.12

Triangles

1 1 3 2
2 1 2 4
3 2 3 4
4 3 1 4
""",
}


class Deck:
    """`lines` are the script so far. A plain one has what most users write, and nothing else."""

    def __init__(self, chance, dimension, is_plain):
        self.chance, self.dimension, self.is_plain = chance, dimension, is_plain
        self.lines, self.files = [], {}
        self.suffix = chance.choice([".*", ".*", ".all"])
        self.groups, self.up = [], ""
        self.count = 0

    def add(self, *lines):
        self.lines += lines

    def new_name(self):
        self.count += 1
        return f"k{self.count}"

    def number(self, value):
        """Written out, or through one of the kinds of variables."""
        kind, name = self.chance.random(), self.new_name()
        if kind < 0.6:
            return str(value)
        if kind < 0.7:
            return f"$({value}*2^2/4)"
        style = "index" if kind < 0.75 else "string" if kind < 0.8 else "equal"
        self.add(f"variable {name} {style} {value}" + "*sqrt(4)/2" * (style == "equal"))
        return f"${{{name}}}"

    def cells(self):
        counts = [self.chance.choice([2, 2, 3]) for _ in range(self.dimension)]
        return " ".join(map(str, [*counts, 1][:3]))

    def start(self):
        chance, is_3d = self.chance, self.dimension == 3
        self.add(f"seed {chance.randint(1, 999)}", f"dimension {self.dimension}")
        self.add("boundary o r p", "global gridcut -1.0 nrho 1e18 fnum 1e15")
        self.add(f"create_box 0 {self.number(1.2)} 0 0.8 -0.5 0.5")
        nx, ny = chance.choice([(6, 4), (4, 6), (8, 3), (3, 8), (5, 5)])
        grid = f"create_grid {self.number(nx)} {self.number(ny)} {3 if is_3d else 1}"
        kind = chance.random()
        if kind < 0.2:
            grid += f" levels 2 subset 2 2*3 2 * {self.cells()}"
        elif kind < 0.35:
            low = chance.choice([0.1, 5])
            self.add(f"region r block {low} {low + 0.3} 0 0.4 -1 1")
            grid += f" levels 2 region 2 r {self.cells()}"
        self.add(grid, "balance_grid rcb cell", f"species {self.up}gas.species G H")
        self.add("mixture mix G H vstream 700 0 0 temp 250", "mixture parts H G group SELF")
        self.add(f"timestep {self.number(2e-5)}")
        self.groups = ["a", "b"][: chance.randint(1, 2)]
        for group, x in zip(self.groups, (0.35, 0.85)):
            angle, y = chance.randint(0, 359), self.number(round(chance.uniform(0.35, 0.45), 3))
            moves = (
                f"rotate {angle} 0 0 1 &\n  scale 0.9 {chance.choice([0.8, 1])} 1 trans {x} {y} 0"
            )
            self.add(f"read_surf {self.up}body.txt {moves} group {group}")
        self.add("create_particles mix n 0")
        self.after_geometry()

    def restart(self, file):
        self.add(f"seed {self.chance.randint(1, 999)}", f"read_restart {file}")
        self.after_geometry()

    def after_geometry(self):
        self.add("surf_collide cold diffuse 300 1.0", "surf_modify all collide cold")
        self.add("fix feed emit/face mix xlo", f"stats {self.chance.choice([1, 10, 100])}")
        self.add(f"dump ballast particle all 5 {self.up}truth/ballast id x y z vx vy vz xs ys zs")
        self.add("dump_modify ballast append yes")
        for name, mixture in (("all", "all"), ("each", "species")):
            self.add(f"compute {name} grid all {mixture} {' '.join(KEYWORDS)}")
        self.add(f"compute wall surf all all {' '.join(WALL_KEYWORDS)}")
        self.computes()
        self.dumps()

    def computes(self):
        chance = self.chance
        mixture = chance.choice(["all", "mix", "parts", "species"])
        self.add(f"compute g grid all {mixture} {' '.join(chance.sample(KEYWORDS, 2))}")
        self.add(f"compute s surf all all {' '.join(chance.sample(WALL_KEYWORDS, 2))}")

    def dumps(self):
        interval = self.chance.choice([10, 10, 5, 20])
        axes = "xyz"[: self.dimension]
        corners = " ".join(axis + end for end in ("lo", "hi") for axis in axes)
        vertices = " ".join(f"v{n + 1}{axis}" for n in range(self.dimension) for axis in axes)
        for name, kind, columns in (
            ("flow", "grid", "c_g[*]"),
            ("wall", "surf", "c_s[1] c_s[2]"),
            ("truth/grid", "grid", f"{corners} c_all[*] c_each[*]"),
            ("truth/surf", "surf", f"{vertices} c_wall[*]"),
        ):
            file = self.up + name + self.suffix
            self.add(f"dump {name.replace('/', '_')} {kind} all {interval} {file} id {columns}")
        if not self.is_plain and self.chance.random() < 0.15:
            option = self.chance.choice(["append yes", "first yes", "every 4"])
            self.add(*(f"dump_modify {name} {option}" for name in _DUMPS))

    def move(self):
        group, chance = self.chance.choice(["all", *self.groups]), self.chance
        if chance.random() < 0.3:
            return f"move_surf {group} rotate {chance.choice(['3', '2-1'])} 0 0 1 0.6 0.4 0"
        x, y = (round(chance.uniform(-0.012, 0.012), 4) for _ in "xy")
        return f"move_surf {group} trans {x} {y} 0"

    def run(self):
        steps, kind = self.chance.choice([10, 20, 20, 25, 30]), self.chance.random()
        if self.is_plain or kind < 0.75:
            self.add(f"run {self.number(steps)}")
        elif kind < 0.85:
            self.add(f'run {steps} {self.chance.choice(["", "post no "])}every 10 "{self.move()}"')
        elif kind < 0.9:
            self.add(f"run $(step+{steps}) upto")
        else:
            name = self.new_name()
            self.add(f"variable {name} loop 3", f"label {name}", "run 10", self.move())
            self.add(f"next {name}", f"jump SELF {name}")

    def body(self):
        for number in range(self.chance.randint(1, 2 if self.is_plain else 4)):
            for _ in range(self.chance.randint(0, 1 if self.is_plain else 3) if number else 0):
                self.chance.choice(self.PLAIN_CHANGES if self.is_plain else self.CHANGES)(self)
            self.run()
        return self

    def adapt(self):
        cells = "" if self.is_plain or self.chance.random() < 0.5 else f" cells {self.cells()}"
        action = self.chance.choice(["refine", "refine coarsen"])
        command = self.chance.choice(["adapt_grid", "fix refine adapt 10"])
        self.add(f"{command} all {action} particle 30 10 maxlevel 3{cells}")

    def change_timestep(self):
        self.add(f"timestep {self.chance.choice([1e-5, 3e-5])}")

    def redefine(self):
        self.add(*(f"undump {name}" for name in _DUMPS), "uncompute g", "uncompute s")
        self.computes()
        self.dumps()

    def dump_again_after_move(self):
        self.add(*(f"undump {name}" for name in _DUMPS), self.move())
        self.dumps()

    def just_move(self):
        self.add(
            self.chance.choice(
                ["{}", "{}", "  {} # moved", 'if "1 > 0" then "{}"', 'if "1 > 2" then "{}"']
            ).format(self.move())
        )

    def include_move(self):
        name = f"part.{self.new_name()}"
        self.files[name] = self.move() + "\n"
        self.add(f"include {self.up}{name}")

    def remove(self):
        if len(self.groups) > 1:
            self.add(*(f"undump {name}" for name in _DUMPS))
            self.add(f"remove_surf {self.groups.pop(self.chance.randrange(2))}")
            self.dumps()

    def regroup(self):
        self.add(
            *self.chance.choice(
                [
                    ["mixture parts G group onlyG", "mixture parts H group onlyH"],
                    ["mixture parts group SELF"],
                    ["mixture parts H group onlyH"],
                ]
            )
        )

    def print_commands(self):
        self.add(
            self.chance.choice(
                [
                    f'print "{self.move()}"',
                    f'print """\n{self.move()}\nclear\n"""',
                    f'print "{self.move()}" screen no',
                    f'fix say print 7 "{self.move()}"',
                ]
            )
        )

    def switch_log(self):
        name = f"{self.up}notes.{self.new_name()}"
        self.add(
            *self.chance.choice(
                [
                    [f"log {name}", self.move()],
                    [f"log {name}", self.move(), f"log {self.up}log.sparta append"],
                    ["log none", self.move()],
                ]
            )
        )

    def hide(self):
        self.add("echo none", self.move(), *["echo log"] * self.chance.randint(0, 1))

    def rewind(self):
        self.add(f"reset_timestep {self.chance.choice([0, 0, 15, 200])}")

    def halt(self):
        name = self.new_name()
        self.add(f"variable {name} equal step%17", f"fix halt halt 1 v_{name} == 0 error continue")

    def slide(self):
        self.add(f"fix slide move/surf {self.groups[0]} 10 100 trans 0.03 0 0")

    def go_to_folder(self):
        if not self.up:
            self.add("shell mkdir below", "shell cd below")
            self.up = "../"
            self.dump_again_after_move()

    def clear(self):
        self.add("clear")
        self.start()

    PLAIN_CHANGES = (adapt, change_timestep, redefine)
    CHANGES = (
        *PLAIN_CHANGES,
        *(adapt, dump_again_after_move, just_move, just_move, include_move, remove, regroup),
        *(print_commands, switch_log, hide, rewind, halt, slide, go_to_folder, clear),
    )


_DUMPS = ("flow", "wall", "truth_grid", "truth_surf")
