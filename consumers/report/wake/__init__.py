"""A wake analysis as sections, tables, text and JSON."""
