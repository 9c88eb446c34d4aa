"""From measured points to a continuous field."""
