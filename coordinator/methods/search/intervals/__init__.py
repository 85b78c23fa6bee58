"""`explore` over several intervals, with one piece of each Benders cut for each interval."""
