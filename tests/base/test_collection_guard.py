"""scripts/compatibility runs this on the newest Python too, whose collector works otherwise."""

import sys

from support.programs import PACKAGE, run

SCRIPT = """
import gc, weakref
from meshdump.vtkio.collector import free_nothing_while

class Cycle:
    def __init__(self):
        self.itself = self

old, is_busy = [Cycle() for _ in range(1000)], True
watched = list(map(weakref.ref, old))
gc.collect()
free_nothing_while(lambda: is_busy)
del old
kept = [[] for _ in range(300_000)]  # which makes the collector run of itself
print(sum(each() is not None for each in watched))
is_busy = False
gc.collect()
print(sum(each() is not None for each in watched))
"""


def test_nothing_is_freed_during_a_request_and_all_after_it():
    assert run(sys.executable, "-c", SCRIPT, env=PACKAGE).stdout.split() == ["1000", "0"]
