"""The memory of a process and of the agents that it has started."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

# Sampling takes at most about this share of one core.
SAMPLING_SHARE = 0.02


def memory_mb(root: psutil.Process) -> float:
    """A process and all below it. Shared pages count once where the system can tell (PSS)."""
    total = 0
    with suppress(psutil.Error):  # The processes are ending.
        for process in (root, *root.children(recursive=True)):
            used = process.memory_full_info()
            total += getattr(used, "pss", used.rss)
    return total / 1e6


@contextmanager
def sampled_mb(every_s: float) -> Iterator[list[float]]:
    """A list that fills with this process's `memory_mb`, the last taken as the block ends."""
    own, ended, sizes = psutil.Process(), threading.Event(), []

    def sample() -> None:
        pause_s = every_s
        while not ended.wait(pause_s):
            started = time.thread_time()
            sizes.append(memory_mb(own))
            pause_s = max(every_s, (time.thread_time() - started) / SAMPLING_SHARE)

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield sizes
    finally:
        ended.set()
        sampler.join()
    sizes.append(memory_mb(own))
