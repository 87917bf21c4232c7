"""Ranks as threads of one process, so that many cases run in a moment."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

from meshdump.base.ranks import Ranks


class ThreadRanks(Ranks):
    def __init__(self, rank, messages, barrier):
        self.rank, self.size = rank, len(messages)
        self._messages, self._barrier = messages, barrier

    def exchange(self, mine):
        self._messages[self.rank] = pickle.dumps(mine)
        self._barrier.wait()
        values = list(map(pickle.loads, self._messages))
        self._barrier.wait()
        return values


def on_thread_ranks(count, work):
    """A rank that is left waiting breaks the barrier, and so fails the test."""
    messages, barrier = [b""] * count, threading.Barrier(count, timeout=20)
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(work, (ThreadRanks(n, messages, barrier) for n in range(count))))
