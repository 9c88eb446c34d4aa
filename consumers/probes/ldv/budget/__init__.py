"""The error budget before a test, as a page and as text."""
