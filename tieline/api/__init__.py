"""The calls behind `tieline.__all__`, which the commands use too."""
