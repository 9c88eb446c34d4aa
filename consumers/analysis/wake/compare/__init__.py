"""A measured wake against a target."""
