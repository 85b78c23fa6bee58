"""SciPy's sparse LU factors, made and freed on one thread.

SuperLU never frees factors that are dropped on another thread than the one that made them, and a
server answers each request on any of its threads.
"""

import atexit
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache, partial
from queue import SimpleQueue
from typing import Any

import numpy as np


class SparseLu:
    """Takes the arguments of `scipy.sparse.linalg.splu`, and has its result's attributes."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._keeper, self._key = _keeper(os.getpid()), object()
        # Most agents never factorise anything, and need not load this.
        from scipy.sparse.linalg import splu

        kept, key = self._keeper.kept, self._key
        self._keeper.run(lambda: kept.update({key: splu(*arguments, **options)}))

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._keeper.kept[self._key], name)
        # A view of a permutation would keep the factors alive on the caller's thread.
        return found.copy() if isinstance(found, np.ndarray) else found

    def __del__(self) -> None:
        self._keeper.drop(self._key)


class _Keeper:
    """The thread, and the factors that it holds."""

    def __init__(self) -> None:
        self.kept: dict[object, Any] = {}
        self._jobs: SimpleQueue[tuple[Callable[[], object], Future[None] | None]] = SimpleQueue()
        threading.Thread(target=self._work, name="sparse-lu", daemon=True).start()

    def run(self, job: Callable[[], object]) -> None:
        done = Future[None]()
        self._jobs.put((job, done))
        done.result()

    def drop(self, key: object) -> None:
        """Takes no lock, since the garbage collector may call it anywhere."""
        self._jobs.put((partial(self.kept.pop, key, None), None))

    def _work(self) -> None:
        while True:
            job, done = self._jobs.get()
            try:
                job()
            except Exception as error:
                if done:
                    done.set_exception(error)
            else:
                if done:
                    done.set_result(None)


@cache
def _keeper(pid: int) -> _Keeper:
    """A forked process needs a thread of its own."""
    keeper = _Keeper()

    @atexit.register
    def free_all() -> None:
        """Factors that outlive their thread make Python's own exit fail."""
        if pid == os.getpid():
            keeper.run(keeper.kept.clear)

    return keeper
