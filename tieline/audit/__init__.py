"""What each area disclosed in a run, and what a curious coordinator could make of it."""
