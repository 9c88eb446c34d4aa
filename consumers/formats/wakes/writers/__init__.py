"""Writers of wake files for other programs."""
