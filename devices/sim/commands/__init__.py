"""The control port's commands, which report the truth and inject faults."""
