"""New data for an operator's folder, read as its first data was."""
