"""Reading people's text files: decoding, and tables."""
