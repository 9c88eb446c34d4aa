"""Camera frames and masks."""
