"""Calibrate a five-hole probe, and reduce its pressures."""
