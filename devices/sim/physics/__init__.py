"""The tank's true state: the carriage, the axes, the flow, and the probes and tubes in it."""
