"""`calibrate`: the guided calibrations."""
