"""Grid files: reading a case, and dividing it among areas."""
