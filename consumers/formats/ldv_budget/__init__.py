"""The set-up files of an LDV's error budget."""
