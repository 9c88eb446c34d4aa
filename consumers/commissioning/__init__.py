"""Setting up a rig: example files, checks, and the guided first connection."""
