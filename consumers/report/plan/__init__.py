"""What can be said of a plan before any towing."""
