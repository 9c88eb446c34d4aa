"""Vectors from particle images, and a wake field from many."""
