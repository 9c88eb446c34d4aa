"""Guided calibrations, each to a dated record."""
