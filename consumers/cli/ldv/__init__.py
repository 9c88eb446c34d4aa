"""`ldv`: tools for burst files and signals."""
