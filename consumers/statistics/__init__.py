"""The consumer that gives live statistics for each point, and says when one has converged."""
