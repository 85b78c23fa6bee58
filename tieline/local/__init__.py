"""A whole study on one machine: the launcher, and agents in this process."""
