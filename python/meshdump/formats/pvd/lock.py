"""Let one conversion at a time write a PVD, since two would mix their steps and journals."""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ...base.errors import MeshDumpError
from ...base.ranks import Ranks
from ..output import Output

if sys.platform == "win32":
    import msvcrt

    _OPEN_FLAGS = os.O_RDWR | os.O_CREAT | os.O_TEMPORARY  # or it could not be removed while open

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _is_held_by_another(error: OSError) -> bool:
        return error.errno != errno.EINVAL  # Windows gives EACCES, but Wine sets no number

else:
    import fcntl

    _OPEN_FLAGS = os.O_RDWR | os.O_CREAT

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _is_held_by_another(error: OSError) -> bool:
        return error.errno == errno.EWOULDBLOCK


@contextmanager
def lock_outputs(pvds: Sequence[Path], output: Output, ranks: Ranks) -> Iterator[None]:
    """Lock these .pvd files for the block, or raise if another conversion has one of them.

    Every rank calls this, and rank 0 holds the locks. The system releases them if it is killed.
    """
    with ExitStack() as cleanup:

        def take_locks() -> None:
            for pvd in pvds:
                _take_lock(pvd, output, cleanup)

        ranks.run_on_first(take_locks)
        yield


def _take_lock(pvd: Path, output: Output, cleanup: ExitStack) -> None:
    """Lock a hidden file beside the .pvd, and register its removal and release with `cleanup`."""
    path = output.check(pvd.with_name(f".{pvd.stem}.lock"))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, _OPEN_FLAGS, 0o666)
    except OSError:
        return  # Go on without a lock. Writing the output will fail too, with a clearer message.
    cleanup.callback(os.close, descriptor)
    if _is_in_use(path, descriptor):
        raise MeshDumpError(
            "another conversion is writing this output",
            "Wait for it, or choose another name. If mpirun started both, they are not ranks of "
            "one job: run mdump2pvd.py with a pvbatch that has MPI, and with that MPI's mpirun.",
            str(pvd),
        )
    cleanup.callback(_remove, path)


def _is_in_use(path: Path, descriptor: int) -> bool:
    """Try to lock the open file, and return True if another process has the lock instead."""
    try:
        _lock(descriptor)
        # The previous holder deletes the lock file as it ends, and a third process may then create
        # and lock a new file. So the lock counts only if the open file is still the file at `path`.
        return not os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return True
    except OSError as error:
        # Some cluster file systems have no locks. The conversion then goes on without a lock.
        return _is_held_by_another(error)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
