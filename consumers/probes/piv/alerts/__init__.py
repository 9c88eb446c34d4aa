"""The alerts about a camera."""
