"""Plots that several sections share."""
