"""Tables of five-hole pressures and calibrations."""
