"""Five-hole probes, in closed form and real."""
