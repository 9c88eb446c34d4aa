"""The simulated instruments' ports, the faults of their cables, and the framing of shared protocols."""
