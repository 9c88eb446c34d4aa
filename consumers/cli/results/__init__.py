"""`report`, `verify`, `import` and `export`."""
