"""Comparisons, scalings, and surveys side by side."""
