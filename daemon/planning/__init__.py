"""Whether a plan can be carried out, and the passes and hours that it needs."""
