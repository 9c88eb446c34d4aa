"""Figures of any wake file, comparisons and scaling."""
