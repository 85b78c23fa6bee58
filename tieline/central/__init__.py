"""What one joint operator with all the data would choose: the reference behind `--verify`."""
