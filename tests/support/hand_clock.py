"""`python hand_clock.py FILE ARGUMENTS` is `tieline ARGUMENTS`, with the time read from FILE.

A test then moves the coordinator's clock by hand, however slow the machine is.
"""

import sys
from pathlib import Path
from types import SimpleNamespace

if __name__ == "__main__":
    from coordinator.service import clock, retention
    from tieline.cli import main

    path = Path(sys.argv.pop(1))
    clock.time, clock.RETRY_S = SimpleNamespace(time=lambda: float(path.read_text())), 0.02
    # A real minute holds as many intervals as the machine can run, and they would all be kept.
    retention.LEAST_AGE_S = 0.0
    main()
