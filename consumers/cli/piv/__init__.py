"""`piv`: tools for image pairs, vector maps and campaigns."""
