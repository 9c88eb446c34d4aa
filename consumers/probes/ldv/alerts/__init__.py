"""The alerts about an LDV's signal."""
