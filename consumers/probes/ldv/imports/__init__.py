"""From a processor's burst files to the points and windows of a survey."""
