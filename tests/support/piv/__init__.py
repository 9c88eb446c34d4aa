"""PIV images, maps and campaigns of known flows."""
