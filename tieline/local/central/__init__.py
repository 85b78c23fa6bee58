"""The method `central`, for whoever holds all the data. `tieline.central` is the separate check."""
