"""The page that shows five-hole calibrations."""
