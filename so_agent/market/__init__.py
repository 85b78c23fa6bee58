"""An operator's side of a market: its equivalent, its real-time dispatch and its statement."""
