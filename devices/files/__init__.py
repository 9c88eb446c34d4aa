"""Reads people's text files: their encodings, and the tables in them."""
