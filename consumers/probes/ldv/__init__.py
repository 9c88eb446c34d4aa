"""Laser Doppler velocimeters."""
