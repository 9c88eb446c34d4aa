"""Turns samples into a wake field, the same way live and offline, and for every kind of probe."""
