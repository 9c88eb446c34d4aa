"""`wake`: analysis, comparison and scaling of wake files."""
