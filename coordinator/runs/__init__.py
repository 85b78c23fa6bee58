"""The kinds of run: deterministic, robust, market clearing and settlement."""
