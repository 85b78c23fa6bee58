"""An operator's side of Algorithm 2: its scenarios, and the proven worst case over its ranges."""
