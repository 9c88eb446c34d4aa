"""Dated calibration records, and the fits that make them."""
