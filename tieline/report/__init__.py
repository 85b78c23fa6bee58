"""`tieline report`: a run as one page, made only from what its coordinator knew."""
