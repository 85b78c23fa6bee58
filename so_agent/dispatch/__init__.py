"""An area's DC dispatch as a linear program whose right-hand side is its boundary state."""
