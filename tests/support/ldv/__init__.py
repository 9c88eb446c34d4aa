"""Bursts with known statistics, and files of them."""
