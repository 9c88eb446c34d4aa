"""The report's sections on a five-hole probe or a rake."""
