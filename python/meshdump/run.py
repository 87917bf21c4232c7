"""A whole run of SPARTA, LAMMPS or LIGGGHTS, from its log."""

from __future__ import annotations

import os

import numpy as np

from .base.arrays import NumberArray
from .base.errors import MeshDumpError
from .case.case import Case
from .case.kinds import DUMP, SPARTA_RUN, find_kind
from .dump import Dump
from .itemfile.paths import Paths
from .options import DECLARATIONS, make_options


class Run:
    """What meshdump.open_run returns. Each part is a Dump, or None if the run has no such dump.

    SPARTA has a `flow`, a `wall` and `particles`. LAMMPS and LIGGGHTS have `particles`, `links`, a
    `wall`, a `box` and `subdomains`.
    """

    flow: Dump | None = None
    wall: Dump | None = None
    particles: Dump | None = None
    links: Dump | None = None
    box: Dump | None = None
    subdomains: Dump | None = None

    def __init__(self, case: Case) -> None:
        dumps = {part.name: Dump(part) for part in case.parts}
        self._part_names = case.kind.parts
        for name in self._part_names:
            setattr(self, name, dumps.get(name))

    def __repr__(self) -> str:
        dumps = {name: getattr(self, name) for name in self._part_names}
        counts = [f"{part} of {len(dump)} steps" for part, dump in dumps.items() if dump]
        return f"<Run: {', '.join(counts) or 'nothing yet'}>"

    def totals(self) -> dict[str, NumberArray]:
        """Over the wall's steps: timestep, time, total_force, heat_load and total_moment.

        Forces and moments have three columns. A group with a compute of its own also has
        total_force_GROUP, heat_load_GROUP and total_moment_GROUP, as far as they were dumped.
        A total with no dumped column is NaN. So is one that cannot be right, and a warning then
        gives the reason.
        """
        rows = [(step.timestep, step.time, step._totals) for step in self.wall or ()]
        table: dict[str, NumberArray] = {
            "timestep": np.array([timestep for timestep, _, _ in rows], np.int64),
            "time": np.array([time for _, time, _ in rows], np.float64),
            "total_force": np.full((len(rows), 3), np.nan),
            "heat_load": np.full(len(rows), np.nan),
            "total_moment": np.full((len(rows), 3), np.nan),
        }
        for name in dict.fromkeys(name for _, _, totals in rows for name in totals):
            table[name] = np.concatenate([totals[name] for _, _, totals in rows])
        return table


def open_run(
    path: str | os.PathLike[str],
    *,
    names_from_log: bool = True,
    point_averages: bool = True,
    true_shapes: bool = True,
    real_time: bool = True,
    zero_steps: bool = False,
    flow_group: str = "",
    wall_group: str = "",
    particle_group: str = "",
    simulation: int = 0,
    geometry_files: Paths | None = None,
    grid_levels: str = "",
    link_group: str = "",
    unwrap: bool = False,
) -> Run:
    """Find the dumps that a log names. Where the run does not allow an option, it warns.

    The log may be of SPARTA, LAMMPS or LIGGGHTS. Only SPARTA has point averages and true shapes.
    Any other option that is set for the wrong program is an error.

    Args:
        path: The log, the input script, or the run's folder.
        names_from_log: Whether arrays get names such as nrho.
        point_averages: Whether each cell array gets a point array of the same name.
        true_shapes: Whether the flow is cut at the wall, and divided where levels meet.
        real_time: Whether times are summed from the log, and are not the timesteps.
        zero_steps: Whether to keep the steps at which, by the log, no average has a result yet.
        flow_group: The group of cells, if several were dumped. The default is all, or the first.
        wall_group: The same for the elements of the surface, or the ID of a dump of meshes.
        particle_group: The same for the mixture of particles, or the ID of a dump of atoms.
        simulation: Which one to show, counted from 1, if clear or reset_timestep starts several.
            With 0, it is the first that clear separates, and of that the part after its last reset.
        geometry_files: Files of write_grid or write_surf, for geometry that the log does not give.
        grid_levels: The cells at each level, as in "15x12 2x2", if the log does not give them.
        link_group: The ID of the dump local to show as links, if there are several.
        unwrap: Whether atoms are placed by xu yu zu or by image flags. Links follow them.

    Raises:
        MeshDumpError: If there is no such log or group.
    """
    given = dict(locals())  # Each argument but the path is the option of the same name.
    del given["path"]
    paths = [os.fsdecode(path)]
    kind = find_kind(paths)
    if kind is DUMP and os.path.isfile(paths[0]) and not geometry_files:
        cause = "this is no log of SPARTA's, LAMMPS's or LIGGGHTS's"
        raise MeshDumpError(cause, "Give the log of a run, or its folder.", paths[0])
    if kind is DUMP:  # SPARTA's log may be among the geometry files.
        kind = SPARTA_RUN
    for name in ("point_averages", "true_shapes"):  # They are on without the user's doing.
        if kind.name not in DECLARATIONS[name].defaults:
            del given[name]
    options = make_options(kind.name, given)
    kind.refuse_other_options(options, str)
    return Run(Case(kind, paths, options))
