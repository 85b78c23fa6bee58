"""`python -m tieline`."""

import sys
from pathlib import Path

# Python looks in the working folder first, where a user's shared.py would hide our own package.
if sys.path[0] == str(Path.cwd()) and Path.cwd() != Path(__file__).resolve().parents[1]:
    del sys.path[0]

from tieline.cli import main

main()
