"""The report's sections on an LDV."""
