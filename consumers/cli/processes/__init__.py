"""The commands that start long-running processes, and `bench`."""
