"""`pitot`: tools for five-hole calibrations and pressure tables."""
