"""Work with an LDV processor's burst files, and plan a test."""
