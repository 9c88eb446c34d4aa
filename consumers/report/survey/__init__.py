"""The sections about a survey's record that every kind of probe shares."""
