"""The model of a survey that the daemon and the consumers share: plan, probes, events and record."""
