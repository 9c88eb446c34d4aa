"""From a plan to its points, their order, and the passes and hours that they need."""
