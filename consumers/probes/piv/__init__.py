"""Planar PIV, with light sheets along the flow."""
