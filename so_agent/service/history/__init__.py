"""An operator's own record of its runs: how each ended, and which may be removed."""
