"""Replace the PVDs of an earlier conversion with new ones: all of them, or none.

The new steps of each PVD wait in a staging folder, the stage. When all PVDs are written, each stage
gets a marker file, and then the staged steps replace the old steps. This is called the take-over.
If the process is killed during it, the next conversion finds a marker and finishes the take-over.
"""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..output import Output, make_temporary_path, replace_atomically
from .journal import Journal, Record
from .vtk_xml import format_pvd


class PvdFiles:
    """The paths that belong to one .pvd file.

    `home` is the folder vtk_data, which has the steps and the journal of the visible output.
    `stage` is the staging folder, in which the steps and the journal of a replacement wait. `mark`
    is the marker file, which exists while the steps of a complete stage are being moved home.
    """

    def __init__(self, path: Path, output: Output) -> None:
        self.path = output.check(path)
        self.home = path.with_name("vtk_data")
        self.stage = self.home / f"{path.stem}.new"
        self.mark = self.stage / "complete"
        self._output = output

    @property
    def is_staged(self) -> bool:
        """Whether a conversion has begun to write on the stage."""
        return self.get_journal(self.stage).path.exists()

    def get_journal(self, folder: Path) -> Journal:
        return Journal(self._output.check(folder / f"{self.path.stem}.journal"))

    def write_pvd(self, folder: Path, records: Iterable[Record]) -> None:
        """Make the .pvd file name these steps in this folder."""
        prefix = folder.relative_to(self.path.parent).as_posix()
        steps = sorted((record.time, f"{prefix}/{record.pvtu_name}") for record in records)
        with replace_atomically(self.path) as handle:
            handle.write(format_pvd(steps))

    def install_staged_steps(self) -> None:
        """Put the staged steps in place of those at home. This can be repeated after a kill."""
        options, records = self.get_journal(self.stage).read()
        names = {name for record in records for name in record.sizes}
        _, old_records = self.get_journal(self.home).read()
        old_names = {name for record in old_records for name in record.sizes}
        # While the files at home are a mix of old and new, the .pvd must point to the stage.
        self.write_pvd(self.stage, records)
        for name in names:
            _link_or_copy(self.stage / name, self._output.check(self.home / name))
        self.write_pvd(self.home, records)
        for name in old_names - names:
            self._output.check(self.home / name).unlink(missing_ok=True)
        self.get_journal(self.home).start(options or {}, records)

    def remove_stage(self) -> None:
        if self.stage.exists():
            for file in self.stage.iterdir():
                self._output.check(file).unlink()
            self.stage.rmdir()


def take_over(pvds: Sequence[PvdFiles]) -> None:
    """Replace the earlier output of all these PVDs with what is on their stages."""
    for pvd in pvds:
        pvd.mark.touch()
    for pvd in pvds:
        pvd.install_staged_steps()
    # No stage may go while a mark is left, since the mark would have it installed again.
    for pvd in pvds:
        pvd.mark.unlink()
    for pvd in pvds:
        pvd.remove_stage()


def finish_killed_take_over(pvds: Sequence[PvdFiles]) -> None:
    """Finish a take-over that was interrupted. One mark proves that all stages were complete."""
    if any(pvd.mark.exists() for pvd in pvds):
        take_over([pvd for pvd in pvds if pvd.is_staged])


def _link_or_copy(source: Path, target: Path) -> None:
    """Atomically replace `target` with a hard link to `source`, or else with a copy of it."""
    temporary = make_temporary_path(target)
    try:
        os.link(source, temporary)
    except OSError:  # a file system without hard links
        shutil.copyfile(source, temporary)
    os.replace(temporary, target)
    temporary.unlink(missing_ok=True)  # left if both were already the same file
