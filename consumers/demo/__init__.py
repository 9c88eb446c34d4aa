"""A whole day in the simulated tank, through the real processes."""
