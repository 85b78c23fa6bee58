"""Critical regions, in a form that shows no more than the set of states itself."""
