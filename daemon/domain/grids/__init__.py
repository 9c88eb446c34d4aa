"""Where a plan's grid lies, and in which order it is measured. Each probe makes its stations from these."""
