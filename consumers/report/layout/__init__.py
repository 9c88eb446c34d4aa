"""The page model, and its rendering."""
