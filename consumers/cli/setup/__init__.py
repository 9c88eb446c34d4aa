"""The commands for getting started: `demo`, `init`, `check` and `commission`."""
