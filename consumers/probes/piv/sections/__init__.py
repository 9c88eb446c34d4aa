"""The report's sections on a PIV campaign."""
