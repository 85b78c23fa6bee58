"""What noise on offers costs, and what it hides, for an analyst who holds a whole study."""
