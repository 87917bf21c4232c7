"""Open a run of LAMMPS or LIGGGHTS as a case: its particles, links, wall, box and subdomains."""

from __future__ import annotations

import os
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from ...atoms.atom_headers import ATOMS
from ...atoms.box_edges import BoxEdges
from ...base.errors import Fallback, MeshDumpError, Report
from ...base.ranks import Ranks
from ...commands.nearby import detect_source_kind
from ...commands.run_provider import RunProvider
from ...commands.simulations import HOW_TO_CHOOSE
from ...dialect.interface import Dialect, LogFacts
from ...itemfile.catalog import Catalog
from ...itemfile.entry import UNKNOWN
from ...options import Options
from ..local_columns import LocalColumn
from ..local_headers import LINKS as KIND_OF_LINKS
from ..log.computes import fits_header, name_columns
from ..log.program import LAMMPS
from ..log.records import Content
from . import omissions
from .own_steps import select_own_entries, select_own_files
from .parts import Links, Subdomains, TextParticles, VtkBox, VtkParticles, Wall
from .plan import make_plan
from .runs import RunClock
from .series import Series, list_end_arrays
from .walls import WallComposer, WallDump, choose_distinct_dumps, list_dumped_meshes

PARTICLES, LINKS, WALL, BOX, SUBDOMAINS = "particles", "links", "wall", "box", "subdomains"
ALL_WALLS = "all"

_PART_OF_CONTENT = {
    Content.ATOMS: PARTICLES,
    Content.ATOMS_AS_VTK: PARTICLES,
    Content.BINARY: PARTICLES,
    Content.LINKS: LINKS,
    Content.WALL: WALL,
    Content.SUBDOMAINS: SUBDOMAINS,
}
_OPTION_OF_PART = {PARTICLES: "particle_group", LINKS: "link_group", WALL: "wall_group"}
_KINDS_OF_TEXT = {
    Content.ATOMS: (ATOMS,),
    Content.LINKS: (KIND_OF_LINKS,),
    Content.SUBDOMAINS: tuple(table.kind for table in Subdomains.tables),
}


class LammpsProvider(RunProvider):
    """Makes a dialect for each part of a case: particles, links, wall, box and subdomains.

    A part is one output port of the reader, and shows one of the dumps that the log names. The wall
    may join several dumps. A group is the name by which the user chooses among the dumps of a part.
    """

    def __init__(self, paths: Sequence[str], options: Options) -> None:
        """Find the run that `paths[0]` stands for, and choose the dumps of each part."""
        self._plan = plan = make_plan(paths[0], options.simulation)
        super().__init__([plan.log], options)
        self.tell_of_log(plan.history.transcript, plan.choice)
        # By part, the series that can be shown, the most useful first.
        self._offered: dict[str, list[Series]] = {part: [] for part in _PART_OF_CONTENT.values()}
        self._offer_usable_series()
        # By part, the name of the chosen group, or "" if the part has no dump.
        self._chosen = {
            part: self._choose_group(part, getattr(options, option))
            for part, option in _OPTION_OF_PART.items()
        }
        self.warnings += omissions.list_warnings(plan)
        has_links = bool(self._offered[LINKS])
        self.notes += omissions.list_notes(plan, self._get_series(PARTICLES), has_links)

    @staticmethod
    def recognises(path: str) -> bool:
        return os.path.isdir(path) or bool(detect_source_kind(path, LAMMPS))

    def list_files(self) -> dict[str, list[str]]:
        """Return the files to index for each part that the case has.

        Only text dumps are indexed. The box and the parts in STL or VTK files have an empty list.
        """
        files: dict[str, list[str]] = {}
        for part in (PARTICLES, LINKS, WALL, BOX, SUBDOMAINS):
            if series := self._get_series(part):
                files[part] = series.paths if series.content in _KINDS_OF_TEXT else []
            elif (part == BOX and PARTICLES in files) or (part == WALL and self.list_groups(WALL)):
                files[part] = []
        return files

    def list_groups(self, part: str) -> list[str]:
        """Return the names of the dumps that the user can choose for a part, the default first."""
        names = [series.name for series in self._offered.get(part, ())]
        if part == WALL and (len(names) > 1 or self._has_walls_with_no_dump()):
            return [ALL_WALLS, *(name for name in names if name != ALL_WALLS)]
        return names if part in _OPTION_OF_PART else []

    def list_other_choices(self, options: Options) -> list[tuple[str, Options]]:
        """Return the part and the options that select it, for each group that is not chosen."""
        return [
            (part, replace(options, **{option: group}))  # type: ignore[arg-type]
            for part, option in _OPTION_OF_PART.items()
            for group in self.list_groups(part)
            if group != self._chosen[part]
        ]

    def explain_no_parts(self, notes: Sequence[str]) -> MeshDumpError:
        cause = "the run has no dump of particles, links, walls or subdomains to show"
        remedies = [HOW_TO_CHOOSE] if self.simulation_count > 1 else []
        return MeshDumpError(cause, " ".join([*notes, *remedies]), self._plan.log)

    def make_dialect(self, part: str, catalog: Catalog, report: Report, ranks: Ranks) -> Dialect:
        """Make the dialect of the particles. The other parts need it, and come from `make_part`."""
        series = self._get_series(part)
        assert series and part == PARTICLES
        particles: TextParticles | VtkParticles
        if series.content is Content.ATOMS:
            particles = self._make_text_particles(series, catalog, report)
        else:
            particles = self._make_vtk_particles(series, catalog, report)
        particles.gaps = series.find_gaps(self._plan.runs, particles.timesteps)
        return particles

    def make_part(
        self, part: str, catalog: Catalog, made: Mapping[str, Dialect], report: Report, ranks: Ranks
    ) -> Dialect | None:
        """Make the dialect of a part, or return None if the part has nothing to show.

        `made` has the dialects that were made before, by part. The particles come first, and give
        the other parts their clock.
        """
        particles = made.get(PARTICLES)
        clock = particles.find_log_facts(()) if particles else RunClock(self._plan.runs)
        if part == LINKS:
            return self._make_links(catalog, particles, clock, report)
        if part == WALL:
            return self._make_wall(catalog, made, clock, report)
        if part == BOX:
            return _make_box(particles)
        if part == SUBDOMAINS:
            return self._make_subdomains(catalog, particles, clock, report)
        return self.make_dialect(part, catalog, report, ranks)

    def find_hidden_steps(self, dumped: Mapping[str, Dialect]) -> set[int]:
        """Return the timesteps to leave off the time axis, given the dialects by part.

        These are the timesteps before the first particles, and those that only the subdomains have.
        Nothing is hidden if no timestep would remain.
        """
        steps = {part: set(dialect.timesteps) for part, dialect in dumped.items()}
        of_subdomains = steps.pop(SUBDOMAINS, set())
        start = _get_start(dumped.get(PARTICLES))
        of_other_parts = set[int]().union(*steps.values())
        shown = {step for step in of_other_parts if step >= start}
        return (of_subdomains | of_other_parts) - shown if shown else set()

    def _offer_usable_series(self) -> None:
        """Add each usable series to those offered for its part, and tell of each unusable series.

        An unusable series gets a warning if the user misses something by it, and otherwise a note.
        """
        unusable = []
        for series in self._plan.series:
            if reason := omissions.explain_unusable(series):
                unusable.append((series, reason))
            else:
                self._offered[_PART_OF_CONTENT[series.content]].append(series)
        for series, reason in unusable:
            part = _PART_OF_CONTENT.get(series.content)
            is_due = any(output.steps or output.extra_steps for output in series.outputs)
            # The wall joins all its dumps, so no dump of a wall stands in for another.
            lacks_substitute = part == WALL or (part is not None and not self._offered[part])
            # A dump local that is there but has no ends is usually meant as a table.
            was_meant_for_viewing = part == PARTICLES or not series.paths
            if is_due and lacks_substitute and was_meant_for_viewing:
                self.warnings.append(reason)
            else:
                self.notes.append(f"Note: {reason.cause}. {reason.remedy}".rstrip())

    def _choose_group(self, part: str, group: str) -> str:
        """Return the user's `group`, or else the part's default, or "". Raise if it is unknown."""
        groups = self.list_groups(part)
        if group and group not in groups:
            cause = f"the run has no dump {group!r} of the {part}"
            raise MeshDumpError(cause, f"Known are: {', '.join(groups) or 'none'}.", self._plan.log)
        return group or next(iter(groups), "")

    def _get_series(self, part: str) -> Series | None:
        """Return the series that a part shows, or None if it has none or joins all walls."""
        chosen_name = self._chosen.get(part)  # None for a part that gives no choice
        for series in self._offered.get(part, ()):
            if chosen_name is None or series.name == chosen_name:
                return series
        return None

    def _has_walls_with_no_dump(self) -> bool:
        """Tell whether some mesh that serves as a wall is in none of the usable dumps."""
        runs = self._plan.runs.as_logged
        walls = {mesh.name for run in runs for mesh in run.meshes if mesh.is_wall}
        return bool(walls.difference(*(list_dumped_meshes(s, runs) for s in self._offered[WALL])))

    def _select_entries(self, series: Series, catalog: Catalog, report: Report) -> Catalog:
        """Return a catalog with the entries that the chosen simulation wrote to a text dump.

        Raise if the files hold another kind of table than the log says, or no whole step.
        """
        catalog = select_own_entries(catalog, series, self._plan, report)
        kinds = _KINDS_OF_TEXT[series.content]
        for entry in catalog.entries:
            if entry.layout.kind not in (*kinds, UNKNOWN):
                raise entry.make_error("it is another kind of dump than the log says", "")
        if not any(entry.layout.kind in kinds for entry in catalog.entries):
            remedy = next((warning.remedy for warning in catalog.warnings), "")
            raise MeshDumpError("it has no whole step yet", remedy, series.paths[0])
        return catalog

    def _make_text_particles(
        self, series: Series, catalog: Catalog, report: Report
    ) -> TextParticles:
        """Make the particles of a text dump, from the first timestep that has any particles."""
        catalog = self._select_entries(series, catalog, report)
        start = min((entry.timestep for entry in catalog.entries if entry.rows), default=0)
        particles = TextParticles(_keep_steps_from(catalog, start), report)
        particles.clock = RunClock(self._plan.runs)
        if any(entry.times for entry in catalog.entries):
            # This second dialect serves only to read ITEM: TIME for the clock.
            with_times = TextParticles(_keep_steps_from(catalog, start, keeps_times=True), report)
            particles.clock = self._make_clock(with_times, report)
        return particles

    def _make_clock(self, particles: Dialect, report: Report) -> RunClock:
        """Return a clock from the times that the commands sum to, and the particles' ITEM: TIME.

        If the two sources agree wherever both are known, ITEM: TIME fills in what the sums lack. If
        they disagree, the sums from a log are used, since the program forgets its time at a
        restart. But sums from a script yield to ITEM: TIME, since the script may have been edited.
        """
        runs, read_time = self._plan.runs, particles.timeline.read_time
        written = {step: t for step in particles.timesteps if (t := read_time(step)) is not None}
        of_log = RunClock(runs)
        disagreeing_steps = of_log.list_disagreements(written.items())
        if not disagreeing_steps:
            unsummed = {step: t for step, t in written.items() if of_log.find_time(step) is None}
            return RunClock(runs, unsummed)
        first = disagreeing_steps[0]
        is_log = self._plan.history.transcript.is_log
        cause = (
            f"at timestep {first}, ITEM: TIME says {written[first]:g} but the runs sum to "
            f"{of_log.find_time(first):g}, and {'the sum' if is_log else 'ITEM: TIME'} is used"
        )
        remedy = "The program may count from a restart." if is_log else "Give the run's log."
        report(Fallback(cause, remedy, self._plan.log))
        return of_log if is_log else RunClock(runs, written, uses_log=False)

    def _make_vtk_particles(self, series: Series, catalog: Catalog, report: Report) -> VtkParticles:
        """Make the particles of dump custom/vtk, from the first timestep that has any particles."""
        files = select_own_files(series, self._plan, report)
        clock = RunClock(self._plan.runs)
        start = next((step for step in files if _may_have_particles(files[step])), 0)
        files = {step: paths for step, paths in files.items() if step >= start}
        particles = VtkParticles(catalog, files, clock, report, _find_box_files(files))
        particles.clock = clock
        return particles

    def _make_links(
        self, catalog: Catalog, particles: Dialect | None, clock: LogFacts, report: Report
    ) -> Links:
        """Make the links of the chosen dump local, from the first timestep of the particles.

        `particles` is None if the case has none. Raise if no link can be shown.
        """
        series = self._get_series(LINKS)
        assert series
        catalog = self._select_entries(series, catalog, report)
        catalog = _keep_steps_from(catalog, _get_start(particles))
        if not catalog.entries:
            raise MeshDumpError("they end before the first particles", path=series.paths[0])
        positions = {"position1", "position2"}
        has_positions = any(positions <= list_end_arrays(output) for output in series.outputs)
        if particles is None and not has_positions:
            cause = "they are given by the ids of particles, but the run has no dump of those"
            raise MeshDumpError(cause, "Dump the particles with their ids.", series.paths[0])
        describe = partial(_look_up_columns, self._name_link_columns(series, catalog))
        links = Links(catalog, report, particles, describe, clock)
        links.describe = describe
        _warn_of_held_particles(particles, LINKS, links.timesteps, report)
        return links

    def _name_link_columns(
        self, series: Series, catalog: Catalog
    ) -> dict[int, dict[str, LocalColumn]]:
        """Return the meaning of the links' columns, by timestep and then by word of the header.

        Raise if a header does not fit the dump command that wrote its timestep.
        """
        # Many timesteps share a command and a header, so each such pair is worked out once.
        by_output: dict[tuple[int, tuple[str, ...]], dict[str, LocalColumn]] = {}
        by_step = {}
        for entry in catalog.entries:
            step, header = entry.timestep, entry.layout.header
            if entry.layout.fault:
                continue
            last_writer = series.list_writers(self._plan.runs.list_at(step), step)[-1]
            key = id(last_writer), header
            if key not in by_output:
                if not fits_header(last_writer, header):
                    cause = "its columns are not those of the dump command"
                    raise entry.make_error(cause, "Give the log of the run that wrote it.")
                by_output[key] = name_columns(last_writer)
            by_step[step] = by_output[key]
        return by_step

    def _make_wall(
        self, catalog: Catalog, made: Mapping[str, Dialect], clock: LogFacts, report: Report
    ) -> Wall | None:
        """Make the wall from the chosen dumps and the input meshes, or return None if it is empty.

        `made` has the dialects of the other parts. A dump that cannot be used is left out with a
        warning, but its error is raised if nothing else makes a wall.
        """
        runs, particles = self._plan.runs, made.get(PARTICLES)
        # The first group is "all", or else a single dump that has every mesh.
        is_whole = self._chosen[WALL] == self.list_groups(WALL)[0]
        if is_whole:
            chosen = choose_distinct_dumps(self._offered[WALL], runs)
        else:
            chosen = [series for series in self._offered[WALL] if series.name == self._chosen[WALL]]
        dumps, errors = [], []
        for series in chosen:
            try:
                files = select_own_files(series, self._plan, report)
            except MeshDumpError as error:
                errors.append(error.copy())
                continue
            steps = _list_steps_from(files, _get_start(particles))
            dumps.append(WallDump(series, files, steps, series.find_gaps(runs, list(files))))
        shown = {step for dialect in made.values() for step in dialect.timesteps}
        if not shown and not dumps:  # With no dump at all, show the input meshes at the last step.
            shown = {run.last_step or run.first_step or 0 for run in runs.list_all()[-1:]}
        files_by_step, gaps = WallComposer(dumps, is_whole, runs, report).compose(shown)
        if errors and not files_by_step:
            raise errors[0]
        for failure in errors:
            cause = f"a dump of the wall is left out: {failure.cause}"
            report(Fallback(cause, failure.remedy, failure.path))
        if not files_by_step:
            return None
        wall = Wall(catalog, files_by_step, clock, report)
        wall.clock, wall.gaps = clock, gaps
        _warn_of_held_particles(particles, WALL, wall.timesteps, report)
        return wall

    def _make_subdomains(
        self, catalog: Catalog, particles: Dialect | None, clock: LogFacts, report: Report
    ) -> Subdomains:
        """Make the subdomains, from the balancing that is in force at the first particles."""
        series = self._get_series(SUBDOMAINS)
        assert series
        catalog = self._select_entries(series, catalog, report)
        steps = _list_steps_from((each.timestep for each in catalog.entries), _get_start(particles))
        subdomains = Subdomains(_keep_steps_from(catalog, steps[0]), report)
        subdomains.clock = clock
        return subdomains


def _get_start(particles: Dialect | None) -> int:
    """Return the first timestep of the particles, or 0 if the case has no particles."""
    return particles.timesteps[0] if particles else 0


def _list_steps_from(steps: Iterable[int], start: int) -> list[int]:
    """Return the sorted timesteps, from the one that is still in view at the timestep `start`.

    For example, 0, 10, 20 and 30 with the start 15 give 10, 20 and 30.
    """
    rising = sorted(set(steps))
    return rising[max(bisect_right(rising, start) - 1, 0) :]


def _keep_steps_from(catalog: Catalog, start: int, keeps_times: bool = False) -> Catalog:
    """Return a catalog without the entries before the timestep `start`.

    Unless `keeps_times` is set, the entries lose their ITEM: TIME, so that all parts take their
    times from the one clock of the case.
    """
    kept = catalog.copy_for(catalog.patterns)
    kept.scans = {}
    for path, scan in catalog.scans.items():
        entries = [
            entry._replace(times=()) if entry.times and not keeps_times else entry
            for entry in scan.entries
            if entry.timestep >= start
        ]
        if entries or not scan.entries:
            kept.scans[path] = scan._replace(entries=entries)
    return kept


def _look_up_columns(
    by_step: Mapping[int, Mapping[str, LocalColumn]], path: str, timestep: int
) -> Mapping[str, LocalColumn]:
    """Return the columns of a timestep. `path` is there only to fit the type DescribeColumns."""
    return by_step.get(timestep, {})


def _make_box(particles: Dialect | None) -> Dialect | None:
    if isinstance(particles, VtkParticles):
        return VtkBox(particles) if particles.has_boxes else None
    return BoxEdges(particles) if particles else None


def _may_have_particles(paths: Sequence[str]) -> bool:
    """Tell whether any of the VTK files has particles or cannot be read."""
    try:
        return any(len(VtkParticles.read_file(path).points) for path in paths)
    except MeshDumpError:  # The error is raised again when the step is shown.
        return True


def _find_box_files(files: Mapping[int, Sequence[str]]) -> dict[int, str]:
    """Return, by timestep, the file with the box that custom/vtk has written beside the particles.

    `files` has the particles' paths by timestep. For p_50.vtk, LIGGGHTS writes the box to
    p_boundingBox_50.vtk, and LAMMPS to p_50_boundingBox.vtk. Steps with no such file are left out.
    """
    boxes = {}
    for step, (path, *_) in files.items():
        stem, ending = os.path.splitext(path)
        before_step = stem.rpartition(str(step))[0]
        # Zeros before the step may be its padding, or belong to the name.
        prefixes = {before_step, before_step.rstrip("0")}
        box_stems = [f"{prefix}boundingBox_{stem[len(prefix) :]}" for prefix in prefixes]
        box_stems.append(f"{stem}_boundingBox")
        # In the XML formats, an upright box is a .vtr file and a tilted box is a .vtu file.
        box_endings = [ending] if ending == ".vtk" else [".vtr", ".vtu"]
        candidates = (box_stem + box_ending for box_stem in box_stems for box_ending in box_endings)
        if box_path := next(filter(os.path.isfile, candidates), None):
            boxes[step] = box_path
    return boxes


def _warn_of_held_particles(
    particles: Dialect | None, part: str, steps: Iterable[int], report: Report
) -> None:
    """Warn once if, at one of the timesteps `steps`, the particles of an earlier step are shown.

    `part` names the links or the wall, whose timesteps those are.
    """
    if particles is None:
        return
    for step in steps:
        latest_index = bisect_right(particles.timesteps, step) - 1
        if latest_index < 0 or particles.timesteps[latest_index] == step:
            continue
        held = particles.list_mesh_entries(particles.timesteps[latest_index])[0]
        if not particles.is_replaced(held, step):
            cause = (
                f"the particles are not dumped at every step of the {part}, so at timestep {step} "
                f"those of timestep {held.timestep} are shown, and likewise at other such steps"
            )
            report(Fallback(cause, "Dump both at the same steps.", held.file.path))
            return
