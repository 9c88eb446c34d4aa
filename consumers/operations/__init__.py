"""What an operator can do to a survey, for the command line and the console alike."""
