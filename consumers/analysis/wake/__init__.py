"""The analysis of a whole wake field."""

USUAL_HUB = 0.2
"""The hub's radius over the propeller's, where none is stated."""
