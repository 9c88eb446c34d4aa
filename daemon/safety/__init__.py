"""Limits, keep-out volumes and the routes between them. Geometry only: nothing here moves a drive."""
