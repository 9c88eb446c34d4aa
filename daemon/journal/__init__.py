"""The journal: every message is stamped, committed to disk and only then published."""
