"""The rig file, and what an edit to it makes invalid."""
