"""The alerts about five-hole heads, their tubes and their zeros."""
