"""An area's part in the method `interior`."""
