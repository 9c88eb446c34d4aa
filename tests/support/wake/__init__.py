"""Wakes with known answers."""
